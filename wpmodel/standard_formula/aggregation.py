"""From the loss under each shock to the SCR and the MCR.

An amount is a number, or an array of estimates of it whose first is the one to report. The others
give its standard error, so any choice between shocks is made on the first alone.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from esg.arrays import Floats
from wpmodel.standard_formula.regime import LIFE_RISKS, MARKET_RISKS, MODULES, Regime

Amount = Any


class Loss(NamedTuple):
    """A fall in own funds."""

    gross: Amount = 0.0
    """With the value of future discretionary benefits held as it was."""
    net: Amount = 0.0
    """With that value free to move."""

    def floored(self) -> "Loss":
        return Loss(np.maximum(self.gross, 0.0), np.maximum(self.net, 0.0))


INTEREST_SHOCKS = ("interest_down", "interest_up")
LAPSE_SHOCKS = ("lapse_down", "lapse_up", "lapse_mass")
EQUITY_SHOCKS = ("equity_type_1", "equity_type_2")
_CURRENCY = "currency_"
_SINGLE_SHOCKS = (
    "property", "spread", "concentration", "default",
    "mortality", "longevity", "disability", "expense", "revision", "catastrophe",
)  # fmt: skip


def currency_shocks(currency: str) -> tuple[str, str]:
    """The names of a foreign currency's fall and rise."""
    return f"{_CURRENCY}{currency}_down", f"{_CURRENCY}{currency}_up"


class BasicScr(NamedTuple):
    by_risk: dict[str, Loss]
    by_module: dict[str, Loss]
    total: Loss
    chosen: list[str]
    """The shocks of interest, lapse and each currency that count."""


def basic_scr(losses: Mapping[str, Loss], regime: Regime) -> BasicScr:
    """From the loss under each shock, by its name. A shock that is not given has no loss."""
    currencies = dict.fromkeys(
        name.removeprefix(_CURRENCY).rpartition("_")[0]
        for name in losses
        if name.startswith(_CURRENCY)
    )
    alternatives = [INTEREST_SHOCKS, LAPSE_SHOCKS, *map(currency_shocks, currencies)]
    known = [*_SINGLE_SHOCKS, *EQUITY_SHOCKS, *(name for each in alternatives for name in each)]
    if unknown := losses.keys() - set(known):
        raise ValueError(f"the standard formula has no shock named '{min(unknown)}'")
    charges = {name: losses.get(name, Loss()).floored() for name in known}

    chosen = [_worst(names, charges) for names in alternatives]
    interest, lapse, *each_currency = (charges[name] for name in chosen)
    between_types = np.where(np.eye(2), 1.0, regime.equity.correlation)
    by_risk = {name: charges[name] for name in _SINGLE_SHOCKS} | {
        "interest": interest,
        "equity": combined([charges[name] for name in EQUITY_SHOCKS], between_types),
        "currency": added(each_currency),
        "lapse": lapse,
    }
    matrix = regime.correlations.matrix
    market = matrix("market_up" if "interest_up" in chosen else "market_down")
    by_module = {
        "market": combined([by_risk[name] for name in MARKET_RISKS], market),
        "default": by_risk["default"],
        "life": life_module(by_risk, regime),
    }
    total = combined([by_module[name] for name in MODULES], matrix("modules"))
    return BasicScr(by_risk, by_module, total, chosen)


def life_module(by_risk: Mapping[str, Loss], regime: Regime) -> Loss:
    charges = [by_risk.get(name, Loss()) for name in LIFE_RISKS]
    return combined(charges, regime.correlations.matrix("life"))


def combined(charges: Sequence[Loss], correlations: Floats) -> Loss:
    """sqrt(x' C x), gross and net."""

    def root(amounts: Sequence[Amount]) -> Amount:
        x = np.stack(np.broadcast_arrays(*amounts), axis=-1)
        return np.sqrt(np.maximum(((x @ correlations) * x).sum(axis=-1), 0))

    return Loss(root([each.gross for each in charges]), root([each.net for each in charges]))


def added(charges: Sequence[Loss]) -> Loss:
    return Loss(sum(each.gross for each in charges), sum(each.net for each in charges))


def _worst(names: Sequence[str], charges: Mapping[str, Loss]) -> str:
    """The shock with the largest net charge. In a tie, the one with the largest gross charge."""

    def reported(name: str) -> tuple[float, float]:
        return np.ravel(charges[name].net)[0], np.ravel(charges[name].gross)[0]

    return max(names, key=reported)


def loss_absorbing_adjustment(basic: Loss, discretionary_benefits: Amount) -> Amount:
    """For technical provisions: -max(min(gross - net, future discretionary benefits), 0)."""
    return 0.0 - np.maximum(np.minimum(basic.gross - basic.net, discretionary_benefits), 0.0)


def operational_risk(
    gross_basic_scr: Amount,
    provisions: Amount,
    premiums: Amount,
    premiums_the_year_before: Amount,
    regime: Regime,
) -> Amount:
    """``provisions`` have no risk margin, and ``premiums`` were earned in the last 12 months."""
    rates = regime.operational
    growth = np.maximum(premiums - rates.growth_allowed * premiums_the_year_before, 0)
    on_premiums = rates.of_premiums * (premiums + growth)
    on_provisions = rates.of_provisions * np.maximum(provisions, 0)
    largest = rates.largest_share_of_basic_scr * gross_basic_scr
    return np.minimum(np.maximum(on_premiums, on_provisions), largest)


def linear_mcr(
    guaranteed_benefits: Amount,
    discretionary_benefits: Amount,
    capital_at_risk: Amount,
    other_provisions: Amount,
    regime: Regime,
) -> Amount:
    rates = regime.minimum_capital
    return (
        rates.of_guaranteed_benefits * np.maximum(guaranteed_benefits, 0)
        - rates.off_discretionary_benefits * np.maximum(discretionary_benefits, 0)
        + rates.of_other_provisions * np.maximum(other_provisions, 0)
        + rates.of_capital_at_risk * capital_at_risk
    )


def mcr(linear: Amount, scr: Amount, regime: Regime) -> Amount:
    rates = regime.minimum_capital
    above_floor = np.maximum(linear, rates.least_share_of_scr * scr)
    in_corridor = np.minimum(above_floor, rates.largest_share_of_scr * scr)
    return np.maximum(in_corridor, rates.absolute_floor)

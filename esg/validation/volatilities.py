"""Implied volatilities recovered from the paths, beside the model's own."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from esg.arrays import Floats, Integers
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.pricing import black
from esg.pricing.equity_options import forward_put
from esg.rates.decay import duration
from esg.rates.gaussian import GaussianRates
from esg.sampling.estimates import RunningMean
from esg.scenario_set import ScenarioSet
from esg.validation.check import IMMATERIAL, TOO_FEW, Check, critical_value, largest_plausible
from esg.variables import Variables

if TYPE_CHECKING:
    import xarray as xr

MATERIAL_VOLATILITY = 0.05
"""The check passes only if it rules out an error of this share of the volatility at the money."""
MATERIAL_PRICE = 0.001
"""Or of this much in the value of a put on 1, if that is more."""

_EXPIRIES = (1, 2, 3, 5, 7, 10, 15, 20, 30)
_STRIKES = (0.8, 1.0, 1.2)
_BOND_TERM = 10.0
_FEW_PAYOFFS = 100
"""With fewer paths in the money than this, a standard error is too rough to test against."""


class VolatilityTests:
    """Prices puts on equity, and on the ten-year zero-coupon bond, block by block.

    Strikes are multiples of the forward price. That is the curve's where there is one, and
    otherwise the first block's. Models with a closed form are tested against it.
    """

    def __init__(self, grid: TimeGrid, terms: tuple[float, ...], economy: Economy | None) -> None:
        self._expiries = np.array([each for each in _EXPIRIES if each <= grid.horizon])
        self._dates, self._economy = self._expiries * grid.steps_per_year, economy
        self._bond = terms.index(_BOND_TERM) if _BOND_TERM in terms else None
        self._options = [f"equity at {strike:.0%}" for strike in _STRIKES]
        self._options += ["ten-year bond"] * (self._bond is not None)
        self._strikes = np.array([*_STRIKES, 1.0])[: len(self._options), None]
        self._puts, self._paying = RunningMean(), np.zeros((), dtype=int)
        self._today: tuple[Floats, Floats] | None = None
        if economy:
            discounts = economy.curve.discount([self._expiries, self._expiries + _BOND_TERM])
            self._today = discounts[0], discounts[1]

    def add(self, paths: ScenarioSet, replicate: Integers) -> None:
        assert paths.deflator is not None
        deflator = paths.deflator[:, self._dates]
        assets = [paths.equity_index[:, self._dates]] * len(_STRIKES)
        bonds = np.ones_like(deflator)
        if self._bond is not None and paths.zero_coupon_price is not None:
            bonds = paths.zero_coupon_price[:, self._dates, self._bond]
        if self._today is None:
            self._today = deflator.mean(axis=0), (deflator * bonds).mean(axis=0)
        discount, bond_price = self._today
        per_unit = np.stack([*assets, bonds / bond_price][: len(self._options)], axis=1)
        payoffs = np.maximum(self._strikes / discount - per_unit, 0)
        self._puts.add(deflator[:, None] * payoffs, replicate)
        self._paying = self._paying + (payoffs > 0).sum(axis=0)

    def results(self) -> xr.Dataset:
        puts, dims = self._puts.estimate(), ("option", "expiry")
        out = Variables()
        out.axis("option", self._options, "underlying and strike, as a share of the forward")
        out.axis("expiry", self._expiries, "expiry", "year")
        out.estimate("put", puts, "value of a put on 1 of the underlying", "1", dims)
        recovered = self._volatility(puts.value)
        out.put("implied_volatility", recovered, "volatility recovered from paths", "1", dims)
        if self._economy and isinstance(self._economy.rates, GaussianRates):
            exact = self._closed_forms(self._economy, self._economy.rates)
            limit = critical_value(exact.size, self._puts.groups)
            band = limit * puts.standard_error + IMMATERIAL
            band[self._paying < _FEW_PAYOFFS] = np.inf
            out.put("model_put", exact, "the model's value of the put", "1", dims)
            out.put("put_band", band, "allowed gap between the two", "1", dims)
            out.put("model_volatility", self._volatility(exact), "model volatility", "1", dims)
        return out.dataset()

    def _volatility(self, puts: Floats) -> Floats:
        return black.implied_deviation(puts, 1.0, self._strikes) / np.sqrt(self._expiries)

    def _closed_forms(self, economy: Economy, rates: GaussianRates) -> Floats:
        a = rates.reversions()
        b, columns = duration(a, _BOND_TERM), []
        for expiry in self._expiries:
            variance = b @ (rates.covariance() * duration(a + a[:, None], expiry)) @ b
            on_equity = forward_put(rates, economy.equity, expiry, _STRIKES)
            columns.append([*on_equity, black.put(1.0, 1.0, variance)])
        return np.array(columns).T[: len(self._options)]


def volatility_checks(results: xr.Dataset) -> list[Check]:
    """One check of all the puts, where the model has closed forms for them."""
    if "model_put" not in results:
        return []
    gap, band = (results["put"] - results["model_put"]).values, results["put_band"].values
    error, material = results["put_se"].values, _material_gaps(results)
    check = Check.of_gaps(
        "options reprice", "", gap=gap, allowed=band, standard_error=error, material=material
    )
    if check.outcome == TOO_FEW:
        words, shares = "least certain", largest_plausible(gap, error) / material
    else:
        words, shares = "worst", abs(gap) / band
    option, expiry = np.unravel_index(np.argmax(shares), shares.shape)  # a NaN, if there is one
    worst = results.isel(option=option, expiry=expiry)
    detail = (
        f"{words} for {worst['option'].item()} at {int(worst['expiry'])} years: volatility "
        f"{float(worst['implied_volatility']):.2%} against {float(worst['model_volatility']):.2%}"
    )
    return [replace(check, detail=detail)]


def _material_gaps(results: xr.Dataset) -> Floats:
    """For each put (option, expiry), what a material error in volatility is worth at the money."""
    variance = results["model_volatility"].fillna(0).values ** 2 * results["expiry"].values
    higher = black.put(1.0, 1.0, variance * (1 + MATERIAL_VOLATILITY) ** 2)
    return np.maximum(higher - black.put(1.0, 1.0, variance), MATERIAL_PRICE)

"""The analysis ``greeks``: how the guarantee cost and the stakes move, by central differences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.asset_names import STANDARD
from esg.economy import Economy
from esg.parameters import Fault, Number, Parameters
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis, StudyOutline
from wpmodel.analyses.case import CaseRun, Variant
from wpmodel.analyses.layout import Column, Layout, heading
from wpmodel.analyses.matched_gilts import MatchedGilts
from wpmodel.analyses.sample import Mean, Sample, estimates
from wpmodel.analyses.valuation import Valuation
from wpmodel.engine.ledger import Reason
from wpmodel.engine.stress import Stress

if TYPE_CHECKING:
    import xarray as xr

_Bump = Annotated[Number, Field(ge=1e-4, le=0.5)]


class GreekSettings(Parameters):
    """Rules and lapses are step functions, so a smaller bump has less bias but more noise."""

    delta_bump: _Bump = 0.02
    """A proportion of asset shares, or of equities."""
    gamma_bump: _Bump = 0.1
    """A proportion of asset shares."""
    volatility_bump: _Bump = 0.02
    """Added to equity volatility and taken from it, for vega."""
    rate_bump: Annotated[Number, Field(ge=1e-5, le=0.05)] = 0.0025
    """Added to every spot rate and taken from it, for rho."""
    asset_share_multiples: tuple[Annotated[Number, Field(gt=0, le=10)], ...] = (
        0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6,
    )  # fmt: skip
    """Where the base strategy's cost and delta are drawn as curves."""

    def bumps(self, economy: Economy | None) -> dict[str, tuple[Stress, Stress]]:
        """Each stress down and up. Without an economy there is none of volatility or rates."""
        sizes = {
            "delta": ("asset_shares", self.delta_bump),
            "gamma": ("asset_shares", self.gamma_bump),
            "equities": ("equity_level", self.delta_bump),
        }
        pairs = {
            name: (Stress.model_validate({key: -size}), Stress.model_validate({key: size}))
            for name, (key, size) in sizes.items()
        }
        if economy:
            indices = (economy.equity, *economy.equities.values())
            down = min(self.volatility_bump, *(each.least_volatility() for each in indices))
            pairs["vega"] = (
                Stress(equity_volatility=-down),
                Stress(equity_volatility=self.volatility_bump),
            )
            pairs["rho"] = Stress(curve=-self.rate_bump), Stress(curve=self.rate_bump)
        return pairs

    def curve_stresses(self) -> list[Stress]:
        return [
            Stress(asset_shares=multiple * (1 + sign * self.delta_bump) - 1)
            for multiple in self.asset_share_multiples
            for sign in (-1, 0, 1)
        ]


class Greeks(Analysis):
    name = "greeks"
    key, Keys = "greeks", GreekSettings
    keys: GreekSettings
    needs_values = True
    includes = (Valuation,)

    def faults(self, study: StudyOutline) -> Iterator[Fault]:
        if study.central:
            cause = "'greeks' needs random scenarios, and a central run has one fixed path"
            yield ("analyses",), cause

    def notes(self, study: StudyOutline) -> Iterator[str]:
        if any(asset.name not in STANDARD for asset in study.assets_held):
            yield (
                "Vega and effective equities move every equity index together. Effective gilts "
                "include the interest rate risk of corporate bonds, and leave out their spreads. "
                "For each asset on its own, add the analysis 'holdings'."
            )

    def further_results(self, case: CaseRun) -> Variables:
        bumps = self.keys.bumps(case.economy)
        variants = [Variant(stress) for down_and_up in bumps.values() for stress in down_and_up]
        samples = case.project(variants, "Greeks")
        pairs = zip(samples[::2], samples[1::2], strict=True)
        bumped = dict(zip(bumps, pairs, strict=True))
        gilts = MatchedGilts.of(case.book(), case.strategy, case.economy) if case.economy else None
        return greeks(case.valued, bumped, self.keys, case.economy, gilts)

    def study_results(self, base: CaseRun) -> Variables:
        if not self.keys.asset_share_multiples or not base.solved:
            return Variables()
        frozen = base.strategy.model_copy(update={"discretion": False})
        variants = [
            Variant(stress, strategy)
            for strategy in (base.strategy, frozen)
            for stress in self.keys.curve_stresses()
        ]
        return curves(base.project(variants, "Cost curves"), self.keys)

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        columns = [Column(heading(name), name) for name in ("delta", "gamma", "vega", "rho")]
        note = (
            "Per unit of asset share, of equity volatility and of interest rates, so a point is a "
            "hundredth of vega or rho."
        )
        yield Layout("Hedging", "Greeks of the guarantee cost", columns, note)
        options = [
            Column(each.heading, f"annuity_option_{each.result}", unless_zero=True)
            for each in columns
        ]
        yield Layout("Hedging", "Greeks of the annuity options", options, note)
        holdings = [Column("Equities", "effective_equities"), Column("Gilts", "effective_gilts")]
        yield Layout("Hedging", "Effective holdings", holdings, by="party")


def greeks(
    centre: Sample,
    bumped: Mapping[str, tuple[Sample, Sample]],
    settings: GreekSettings,
    economy: Economy | None,
    gilts: MatchedGilts | None = None,
) -> Variables:
    """Stakes are taken from transfers, which have far less noise than cash flows.

    An effective holding of gilts is of the asset shares' matched ``gilts``, or else the gilt fund.
    """
    stresses, asset_shares = settings.bumps(economy), centre["opening_asset_shares"][0]
    per_share = 1 / asset_shares if asset_shares else np.nan

    def change(name: str) -> Floats:
        down, up = bumped[name]
        return _amounts(up) - _amounts(down)

    bend = _amounts(bumped["gamma"][0]) + _amounts(bumped["gamma"][1]) - 2 * _amounts(centre)
    slopes = {
        "delta": (change("delta") * per_share / (2 * settings.delta_bump), "of asset share", "1"),
        "gamma": (
            bend * (per_share / settings.gamma_bump) ** 2,
            "of asset share, twice",
            f"1/{MONEY}",
        ),
    }
    holdings = {"equities": change("equities") / (2 * settings.delta_bump)}
    if economy:
        down, up = stresses["vega"]
        width = up.equity_volatility - down.equity_volatility
        slopes["vega"] = (change("vega") / width, "of equity volatility", MONEY)
        slopes["rho"] = (change("rho") / (2 * settings.rate_bump), "of all spot rates", MONEY)
        before, after = (each.jump(economy) for each in stresses["rho"])
        assert before and after
        returns = [gilts.instant_return(each) if gilts else each.gilts for each in (before, after)]
        holdings["gilts"] = change("rho") / (returns[1] - returns[0])
    means, party = {}, ("party",)
    for name, (values, of, units) in slopes.items():
        means[name] = Mean(values[:, 0], f"change in guarantee cost per unit {of}", units)
        long_name = f"change in the cost of annuity options per unit {of}"
        means[f"annuity_option_{name}"] = Mean(values[:, 1], long_name, units)
        means[f"stake_{name}"] = Mean(values[:, 2:], f"change in stake per unit {of}", units, party)
    for name, values in holdings.items():
        long_name = f"holding of {name} that moves as the stake does"
        means[f"effective_{name}"] = Mean(values[:, 2:], long_name, MONEY, party)
    out = estimates(means, centre.replicate)
    if economy:
        lower, higher = (each["opening_asset_shares"][0] for each in bumped["rho"])
        long_name = "change in today's asset shares per unit of all spot rates"
        out.put("asset_share_rho", (higher - lower) / (2 * settings.rate_bump), long_name, MONEY)
    return out


def curves(samples: list[Sample], settings: GreekSettings) -> Variables:
    """From ``curve_stresses``, run with discretion and then without."""
    shape = (-1, 2, len(settings.asset_share_multiples), 3)
    costs = np.stack([_amounts(each)[:, 0] for each in samples], axis=1).reshape(shape)
    shares = np.array([each["opening_asset_shares"][0] for each in samples]).reshape(shape)
    width = shares[..., 2] - shares[..., 0]
    delta = (costs[..., 2] - costs[..., 0]) / np.where(width > 0, width, np.nan)
    dims = ("discretion", "asset_share_multiple")
    means = {
        "cost_curve": Mean(costs[..., 1], "the base strategy's guarantee cost", MONEY, dims),
        "delta_curve": Mean(delta, "the base strategy's delta", "1", dims),
    }
    out = estimates(means, samples[0].replicate)
    out.axis("discretion", ["with", "without"], "management's discretion")
    out.axis(dims[1], settings.asset_share_multiples, "multiple of today's asset shares")
    return out


def _amounts(sample: Sample) -> Floats:
    """The guarantee cost, that of annuity options, then each party's stake (scenario, amount)."""
    cost = sample["deflated_guarantee_payments"].sum(axis=1)
    options = sample["deflated_estate_outgo"][:, Reason.ANNUITY_OPTIONS]
    return np.column_stack([cost, options, sample["deflated_transfers"]])

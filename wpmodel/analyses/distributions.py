"""The analysis ``estate``: how the estate and the fund's decisions may turn out."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from esg.grid import TimeGrid
from esg.sampling.estimates import percentiles
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import ProjectedCase
from wpmodel.analyses.layout import Column, Layout, at_anniversaries
from wpmodel.analyses.sample import Mean, Sample, estimates
from wpmodel.engine.outputs import OUTPUTS

if TYPE_CHECKING:
    import xarray as xr

PERCENTILES = (0.5, 1.0, 5.0, 10.0, 25.0, 50.0, 75.0, 90.0, 95.0, 99.0, 99.5)
CONFIDENCES = (95.0, 99.0, 99.5)

_FANS = ("estate", "bonus_rate", "equity_backing_ratio", "terminal_bonus_rate")


class Estate(Analysis):
    name = "estate"
    needs_real_world = True
    suits_savings = True
    headline = (Column("Chance of ruin", "ruin_probability", "percent"),)

    def summarise(self, case: ProjectedCase) -> Variables:
        out = case.expectations(partial(expectations, grid=case.grid))
        out.update(estimates(mean_balances(case.real), case.real.replicate))
        out.update(fans(case.real, case.grid, case.percentiles))
        return out

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        outcomes = [
            Column("Chance of ruin", "ruin_probability", "percent"),
            Column("Chance of statutory insolvency", "insolvency_probability", "percent"),
            Column("Chance that any maturity guarantee bites", "guarantee_probability", "percent"),
            Column("Mean benefits paid", "mean_payout"),
            Column("Mean closing estate", "mean_closing_estate"),
        ]
        note = "In the real world, and not discounted. Ruin is the estate running out at any date."
        yield Layout("The estate", "Outcomes", outcomes, note)
        if "estate_percentile" in results:
            levels = [each for each in results["percentile"].values if each in (0.5, 5, 50, 95)]
            fan = at_anniversaries(results, "estate_percentile")
            yield Layout("The estate", "Estate percentiles", fan, by="percentile", only=levels)


def expectations(sample: Sample, grid: TimeGrid) -> dict[str, Mean]:
    years = np.arange(grid.horizon)
    ruined = sample["ruin_time"][:, None] <= years + 1
    means = {
        "ruin_probability": Mean(ruined[:, -1] * 1.0, "chance that the estate ever runs out", "1"),
        "cumulative_ruin": Mean(ruined * 1.0, "chance of ruin by the year's end", "1", ("year",)),
        "mean_payout": Mean(sample["total_benefits"], "mean of all benefits, not discounted"),
        "mean_closing_estate": Mean(sample["closing_estate"], "mean estate at the horizon"),
        "mean_estate_claims": Mean(
            sample["estate_claims"], "mean top-ups and smoothing less charges, not discounted"
        ),
        "guarantee_probability": Mean(
            (sample["maturity_top_ups"] > 0) * 1.0, "chance that a maturity guarantee bites", "1"
        ),
    }
    if "insolvency_time" in sample:
        failed = (sample["insolvency_time"][:, None] <= years) * 1.0
        name = "chance of ever failing the statutory test"
        means["insolvency_probability"] = Mean(
            np.isfinite(sample["insolvency_time"]) * 1.0, name, "1"
        )
        means["cumulative_insolvency"] = Mean(
            failed, f"{name}, by the year's start", "1", ("year",)
        )
    return means


def mean_balances(sample: Sample) -> dict[str, Mean]:
    """The fund's run-off, from whichever of its paths were kept."""
    return {
        f"mean_{name}": Mean(sample[name], f"mean {OUTPUTS[name].long_name}", MONEY, ("time",))
        for name in ("assets", "asset_shares", "guarantees")
        if name in sample
    }


def fans(sample: Sample, grid: TimeGrid, levels: tuple[float, ...]) -> Variables:
    """Percentiles of whichever paths were kept."""
    out = Variables()
    for name, (values, long_name, units, dims) in fanned(sample, grid).items():
        estimate = percentiles(values, levels, sample.replicate)
        out.estimate(f"{name}_percentile", estimate, long_name, units, ("percentile", *dims))
    return out


def fanned(sample: Sample, grid: TimeGrid) -> dict[str, Mean]:
    """The paths that have percentiles. A ratio is NaN once any path has no policies."""
    paths = {name: Mean(sample[name], *OUTPUTS[name]) for name in _FANS if name in sample}
    if all(name in sample for name in ("statutory_liability", "assets", "asset_shares")):
        starts = slice(0, -1, grid.steps_per_year)
        amounts = {name: sample[name][:, starts] for name in ("assets", "asset_shares")}
        amounts["liability"] = sample["statutory_liability"]
        for top, bottom in (
            ("assets", "liability"),
            ("asset_shares", "liability"),
            ("assets", "asset_shares"),
        ):
            ratio = amounts[top] / np.where(amounts[bottom] > 0, amounts[bottom], np.nan)
            long_name = f"{top} over {bottom} at the year's start".replace("_", " ")
            paths[f"{top}_to_{bottom}"] = Mean(ratio, long_name, "1", ("year",))
    return paths

"""What grouping changes: each figure policy by policy, less the same figure from the groups.

It runs whenever a fund is grouped, and is not listed under ``analyses``.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from esg.arrays import Floats, Integers
from esg.sampling import two_levels
from esg.sampling.estimates import Estimate, mean
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses import distributions, valuation
from wpmodel.analyses.analysis import Analysis, StudyOutline
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.layout import Column, Layout, across, at_anniversaries
from wpmodel.analyses.runoff import RunoffCapital
from wpmodel.analyses.sample import Mean, Sample

if TYPE_CHECKING:
    import xarray as xr

SECTION = "Grouping"

_MEANS = ("guarantee_cost", "annuity_option_cost", "stake_from_transfers", "ruin_probability")
_FEWEST_EACH_SIDE, _MOST_EACH_SIDE = 2, 8
"""Scenarios on either side of a percentile, over which its gap is averaged."""
_IN_A_TAIL = 16


class GroupingGaps(Analysis):
    name = "grouping"

    def __init__(self, beside: Sequence[Analysis]) -> None:
        """``beside`` are the study's own analyses."""
        super().__init__()
        self._beside = beside

    def notes(self, study: StudyOutline) -> Iterator[str]:
        if self._runs(distributions.Estate) or self._runs(RunoffCapital):
            yield (
                "Percentiles and run-off capital cannot be corrected for grouping, and are the "
                "groups'. What each would gain policy by policy is estimated as NAME_grouping_gap."
            )
        if self._runs(distributions.Estate):
            yield (
                "The correction for grouping moves a chance in steps, and can take a small one "
                "below zero. If that matters, raise fund.grouping.scenarios."
            )
        for each in self._beside:
            if each.under_grouping:
                yield f"Under grouping, in '{each.name}': {each.under_grouping}"

    def further_results(self, case: CaseRun) -> Variables:
        out, grid = Variables(), case.book().grid
        if self._runs(valuation.Valuation):
            out.update(_of_means(valuation.values(case.valued), case.valued))
        if self._runs(distributions.Estate):
            out.update(_of_means(distributions.expectations(case.real, grid), case.real))
            for name, path in distributions.fanned(case.real, grid).items():
                gap = percentile_gaps(path.values, case.percentiles, case.real.replicate)
                long_name, dims = gap_in(path.long_name), ("percentile", *path.dims)
                out.estimate(f"{name}_percentile_grouping_gap", gap, long_name, path.units, dims)
        if self._runs(RunoffCapital):
            out.update(_of_capital(case))
        return out

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        corrections = [
            Column("Guarantee cost", "guarantee_cost_grouping_gap"),
            Column("Annuity options", "annuity_option_cost_grouping_gap"),
            Column("Realistic estate", "stake_from_transfers_grouping_gap", at={"party": "estate"}),
            Column("Chance of ruin", "ruin_probability_grouping_gap", "percent"),
        ]
        note = "Policy by policy, less grouped. The results include these, and their errors."
        yield Layout(SECTION, "Corrections for grouping", corrections, note)
        note = "Policy by policy, less grouped. The results do not include these."
        capital = [
            *across(results, "runoff_capital_grouping_gap", "confidence", form="{}%"),
            *across(
                results,
                "runoff_capital_tail_mean_grouping_gap",
                "confidence",
                form="Tail mean, {}%",
            ),
        ]
        yield Layout(SECTION, "Grouping's gap in run-off capital", capital, note)
        one_year = across(results, "one_year_capital_grouping_gap", "confidence", form="{}%")
        yield Layout(SECTION, "Grouping's gap in one-year capital", one_year, note)
        if (name := "estate_percentile_grouping_gap") in results:
            levels = [each for each in results["percentile"].values if each in (0.5, 5, 50, 95)]
            fan = at_anniversaries(results, name)
            title = "Grouping's gap in the estate"
            yield Layout(SECTION, title, fan, note, by="percentile", only=levels)

    def _runs(self, kind: type[Analysis]) -> bool:
        return any(isinstance(each, kind) for each in self._beside)


def percentile_gaps(values: Floats, levels: Sequence[float], replicate: Integers) -> Estimate:
    """How far percentiles (level, ...) would move if every scenario had its exact value.

    To first order, it is the mean gap of the scenarios that lie at the percentile. Those are taken
    from among the few that have both values.
    """
    gaps = two_levels.gaps(values, replicate).values
    grouped = two_levels.approximate(values, replicate).values[: len(gaps)]
    by_rank = np.take_along_axis(gaps, np.argsort(grouped, axis=0, kind="stable"), axis=0)
    by_rank = np.where(np.isnan(values).any(axis=0), np.nan, by_rank)
    return means_of_each([by_rank[ranks_at(level, len(gaps))] for level in levels])


def _of_means(means: dict[str, Mean], sample: Sample) -> Variables:
    out = Variables()
    for name in (name for name in _MEANS if name in means):
        values, long_name, units, dims = means[name]
        gap = mean(*two_levels.gaps(values, sample.replicate))
        out.estimate(f"{name}_grouping_gap", gap, gap_in(long_name), units, dims)
    return out


def _of_capital(case: CaseRun) -> Variables:
    """The first few scenarios seldom reach so far into the tail, so others are chosen from it."""
    needed = case.real.grouped()["capital_needed"]
    ranked, levels = np.argsort(needed, kind="stable"), distributions.CONFIDENCES
    at_level = [ranked[ranks_at(level, len(ranked))] for level in levels]
    in_tail = [ranked[_ranks_above(level, len(ranked))] for level in levels]
    chosen, gaps = np.unique(np.concatenate([*at_level, *in_tail])), np.zeros(len(ranked))
    gaps[chosen] = case.project_ungrouped(chosen.tolist())["capital_needed"] - needed[chosen]

    out = Variables()
    for name, long_name, scenarios in (
        ("runoff_capital", "run-off capital", at_level),
        ("runoff_capital_tail_mean", "mean capital needed in the tail", in_tail),
    ):
        gap = means_of_each([gaps[each] for each in scenarios])
        out.estimate(f"{name}_grouping_gap", gap, gap_in(long_name), MONEY, ("confidence",))
    return out


def ranks_at(level: float, count: int) -> Integers:
    """Those of the scenarios around a percentile.

    >>> ranks_at(50, 101)[[0, -1]], ranks_at(99, 101)
    (array([42, 58]), array([ 97,  98,  99, 100]))
    """
    centre = round(level / 100 * (count - 1))
    side = int(np.clip(min(centre, count - 1 - centre), _FEWEST_EACH_SIDE, _MOST_EACH_SIDE))
    return np.arange(max(centre - side, 0), min(centre + side + 1, count))


def _ranks_above(level: float, count: int) -> Integers:
    """The middle of each of some equal parts of the tail, or the whole tail if it is short."""
    first = max(min(int(level / 100 * count), count - 2), 0)
    middles = first + (count - first) * (np.arange(_IN_A_TAIL) + 0.5) / _IN_A_TAIL
    return np.unique(middles.astype(np.int64))


def means_of_each(samples: Sequence[Floats]) -> Estimate:
    """The scenarios of each sample are taken as independent."""
    values, errors = zip(*(mean(each, np.arange(len(each))) for each in samples), strict=True)
    return Estimate(np.array(values), np.array(errors))


def gap_in(long_name: str) -> str:
    return f"{long_name}: policy by policy, less grouped"

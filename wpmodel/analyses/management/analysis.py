"""The analysis ``management``: what the fund pays, what management does, and what that is worth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Parameters, Whole
from esg.sampling.estimates import Estimate
from esg.sampling.sampler import Sampler
from esg.scenario_set import MONEY
from esg.validation.check import Check
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import CaseRun, Variant
from wpmodel.analyses.layout import Column, Layout
from wpmodel.analyses.management import tables
from wpmodel.analyses.management.full_valuations import FALLS, LEVELS, SCRAMBLES, FullValuations
from wpmodel.analyses.management.outcomes import outcomes
from wpmodel.analyses.management.watch import Watch
from wpmodel.analyses.sample import Mean, Sample, estimates
from wpmodel.engine.ledger import TO_POLICYHOLDERS, Reason
from wpmodel.engine.markets import Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.projection import tile_width

if TYPE_CHECKING:
    import xarray as xr

_PART = 1024
"""Scenarios in one piece of work."""
_LARGEST_ERROR = 0.1
"""Of the realistic estate, as a share of the value of guarantees. Beyond it the run says so."""


class ManagementSettings(Parameters):
    """These results take projections of their own, which are kept small."""

    scenarios: Annotated[Whole, Field(ge=64)] = 1024
    """How many of each set's scenarios are used, from the first."""
    check_years: Annotated[tuple[Annotated[Whole, Field(ge=1)], ...], Field(max_length=20)] = (
        1,
        5,
        15,
    )
    """The years at which the realistic estate is compared with full valuations, besides today. Any
    from the horizon on, or after the last policy has gone, is left out."""
    check_paths: Annotated[Whole, Field(ge=32, le=65_536)] = 128
    """For each of those valuations."""


class ManagementResults(Analysis):
    """Values need a set that gives them. Without one there are only the real world's results."""

    name = "management"
    key, Keys = "management", ManagementSettings
    needs_real_world = True
    in_short_steps = True
    under_grouping = (
        "shares, chances and values are corrected. Percentiles are the groups', each with its "
        "NAME_grouping_gap, and so are the full valuations that test the realistic estate."
    )
    headline = (Column("Maturities topped up", "guarantee_bite_share", "percent"),)

    def further_results(self, case: CaseRun) -> Variables:
        ungrouped = case.on_every_policy(_watched, "Payouts and actions")
        replicate = case.real.grouped().replicate
        count = max(self.keys.scenarios, len(ungrouped.replicate) if ungrouped else 0)
        rows = range(len(replicate))[:count]
        parts = [rows[start : start + _PART] for start in rows[::_PART]]
        found = case.share_out(_watched, parts, "Payouts and actions")
        outputs = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
        seen = Sample(outputs, replicate[: len(rows)])
        seen = seen.corrected_by(ungrouped) if ungrouped else seen
        out = outcomes(seen, case.book(), case.strategy, case.percentiles)
        if case.samples.valued:
            out.update(self._value_of_actions(case))
        if case.strategy.realistic and (case.pricing_economy or case.has_deflators):
            out.update(self._against_full_valuations(case))
        return out

    def checks(self, results: xr.Dataset, replicates: int) -> Iterator[Check]:
        """A strategy with no range has no such result."""
        if "payouts_outside_range" in results:
            most = float(results["payouts_outside_range"].max())
            detail = f"at most {most:,.6g} maturities on a path were outside it"
            yield Check("no payout leaves its range before its guarantee", most == 0, detail)

    def result_notes(self, results: xr.Dataset) -> Iterator[str]:
        if "realistic_estate_error" not in results:
            return
        errors = results["realistic_estate_error"]
        if (errors > _LARGEST_ERROR).any():
            worst = errors.idxmax("strategy").item()
            yield (
                f"Under '{worst}', the realistic estate that rules see differs from full "
                f"valuations by {float(errors.max()):.0%} of the value of guarantees. More "
                "realistic_estate.paths, or more management.check_paths, may narrow that."
            )

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        return tables.layouts(results)

    def _value_of_actions(self, case: CaseRun) -> Variables:
        """With no distributions, which would hand any saving back to policyholders."""
        own = case.strategy.without_distributions()
        no_ladder = own.model_copy(update={"ladder": ()})
        frozen = no_ladder.model_copy(update={"discretion": False})
        wanted = [own, no_ladder, frozen] if own.discretion else [frozen] * 3
        distinct = [each for place, each in enumerate(wanted) if each not in wanted[:place]]
        variants = [Variant(strategy=each) for each in distinct]
        found = case.project(variants, "Value of actions", scenarios=self.keys.scenarios)
        costs = [_costs(each) for each in found]
        with_all, with_rules, with_none = (costs[distinct.index(each)] for each in wanted)
        means = {
            "cost_without_actions": Mean(with_none["net"], "estate's net cost with no discretion"),
            "cost_with_actions": Mean(with_all["net"], "estate's net cost with it"),
            "management_value": Mean(
                with_none["net"] - with_all["net"], "value of all management actions to the estate"
            ),
            "ladder_value": Mean(with_rules["net"] - with_all["net"], "the ladder's part of that"),
            "guarantee_saving": Mean(
                with_none["guarantees"] - with_all["guarantees"],
                "the part of it that is a lower cost of guarantees and options",
            ),
        }
        return estimates(means, found[0].replicate)

    def _against_full_valuations(self, case: CaseRun) -> Variables:
        book, years = case.book(), [0]
        if case.pricing_economy:
            later = (
                year for year in sorted(set(self.keys.check_years)) if year < book.grid.horizon
            )
            years += [y for y in later if book.occupied[:, y * book.grid.steps_per_year].any()]
        items = [(year, self.keys.check_paths) for year in years]
        found = case.share_out(_valued_in_full, items, "Full valuations")
        seen, full, error, guarantees = (
            np.concatenate([each[name] for each in found])
            for name in ("seen", "full", "error", "guarantees")
        )
        states = [f"today, asset shares down {fall:.0%}" if fall else "today" for fall in FALLS]
        states += [f"year {year}, percentile {level:g}" for year in years[1:] for level in LEVELS]
        out, by_state = Variables(), ["realistic_state"]
        out.axis("realistic_state", states, "state that was valued in full")
        name = "value of the estate's net outgo"
        out.put("outgo_seen_by_rules", seen, f"{name}, as rules see it", MONEY, by_state)
        out.estimate("outgo_in_full", Estimate(full, error), f"{name}, in full", MONEY, by_state)
        out.put(
            "guarantees_in_full", guarantees, "value of guarantees and options", MONEY, by_state
        )
        scale = guarantees.mean() if guarantees.mean() > 0 else np.nan
        for name, gaps, what in (
            ("realistic_estate_error", seen - full, "gap from full valuations"),
            ("full_valuation_error", error, "standard error of those valuations"),
        ):
            long_name = f"root mean square {what}, over the mean value of guarantees"
            out.put(name, np.sqrt((gaps**2).mean()) / scale, long_name, "1")
        return out


def _watched(case: CaseRun, rows: range) -> dict[str, Floats]:
    book, strategy, (tiles, jump) = (
        case.book(),
        case.strategy,
        case.scenarios(rows, real_world=True),
    )
    width = tile_width(book, strategy)
    return tiles.map(width, lambda markets: Watch(Office(book, strategy, markets, jump)).run())


def _costs(sample: Sample) -> dict[str, Floats]:
    outgo = sample["deflated_estate_outgo"]
    return {
        "net": outgo[:, [*TO_POLICYHOLDERS, Reason.EXPENSES]].sum(axis=1),
        "guarantees": outgo[:, [Reason.GUARANTEES, Reason.ANNUITY_OPTIONS]].sum(axis=1),
    }


def _valued_in_full(case: CaseRun, item: tuple[int, int]) -> dict[str, Floats]:
    (year, paths), book, economy = item, case.book(), case.pricing_economy
    rows = range(paths * len(FALLS))
    if not economy:
        tiles, jump = case.scenarios(range(min(len(rows), case.scenario_count)))
        return FullValuations(book, case.strategy, jump).today(tiles)
    valuations = FullValuations(book, case.strategy, case.jump)
    sampler = Sampler(case.seed).fresh("full valuations")
    if year:
        return valuations.later(year, economy, sampler, paths)
    sampler = sampler.fresh("today", replicates=len(FALLS) * SCRAMBLES)
    today = economy.generate(book.grid, "risk_neutral", sampler, rows)
    return valuations.today(
        Tiles(today, book.grid, economy.terms, economy.curve_terms, economy.equity)
    )

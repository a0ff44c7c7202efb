"""A with-profits fund as the subject of a study."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from esg.arrays import Floats
from esg.parameters import Fault
from esg.scenario_set import MONEY
from esg.validation.check import Check
from esg.variables import Axes, Variables
from wpmodel.analyses import distributions
from wpmodel.analyses.analysis import add_results
from wpmodel.analyses.case import CaseRun, FundChange, ProjectedCase
from wpmodel.analyses.fair_pricing import (
    fair_loadings,
    pricing_checks,
    with_loadings,
)
from wpmodel.analyses.high_bonus import bonus_notes, highest_bonus
from wpmodel.analyses.management.fit import fitted_weights, with_weights
from wpmodel.engine import outputs
from wpmodel.engine.book import Book
from wpmodel.engine.breakdown import groups_of
from wpmodel.engine.ledger import REASONS
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.matched_liabilities import parties_of, with_matched_liabilities
from wpmodel.engine.notes import strategy_notes
from wpmodel.engine.office import EVENTS
from wpmodel.engine.outputs import OUTPUTS, Output
from wpmodel.engine.principles.future_claims import future_claims_of
from wpmodel.engine.projection import project
from wpmodel.engine.run_off import FLOWS
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.engine.terminal_bonus import scale_names
from wpmodel.fund import Fund
from wpmodel.rules.strategy import Strategy
from wpmodel.subjects.subject import Samples, Subject, is_by_date

if TYPE_CHECKING:
    import xarray as xr

_BOOKS_KEPT = 4
_BALANCED = 1e-9
"""The largest error in the books that rounding can explain, relative to their size."""


@dataclass(frozen=True)
class FundSubject(Subject):
    fund: Fund
    breakdown: tuple[str, ...] = ()
    terminal_bonus_terms: tuple[int, ...] = ()
    percentiles: tuple[float, ...] = distributions.PERCENTILES
    _books: dict[Any, Book] = field(default_factory=dict, compare=False, repr=False, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_books": {}}

    def changed(self, change: FundChange) -> Self:
        """For a change that suits a fund whether or not it is grouped."""
        return replace(self, fund=change(self.fund))

    def with_fund(self, fund: Fund) -> Self:
        """Another fund, not yet grouped, which is projected as this one is."""
        return replace(self, fund=fund)

    def ungrouped_fund(self, with_ids: bool = False) -> Fund:
        """With every row of its extracts, even if it projects them in groups."""
        return self.fund

    def book(self, stress: Stress = NO_STRESS, itemised: bool = True) -> Book:
        return self._book(stress, self.breakdown if itemised else ())

    def _book(self, stress: Stress, breakdown: tuple[str, ...]) -> Book:
        key = (stress.of_fund, breakdown)
        book = self._books.get(key)
        if book is None:
            if len(self._books) >= _BOOKS_KEPT:
                self._books.clear()
            book = self._books[key] = Book(stress.fund(self.fund), self.grid, breakdown)
        return book

    @property
    def effort(self) -> int:
        return 100 + len(self.book().points)

    @property
    def paths(self) -> dict[str, bool]:
        paths = dict.fromkeys(outputs.BALANCES | outputs.DECISIONS, True)
        if not self.fund.statutory:
            del paths["statutory_liability"]
        if not self.terminal_bonus_terms:
            del paths["terminal_bonus_rate"]
        return paths | dict.fromkeys(
            outputs.CASH_FLOWS | outputs.POLICY_TOTALS | outputs.PRINCIPLES, False
        )

    def outputs(self, keep: Collection[str], priced: bool) -> dict[str, Output]:
        asked = [name for each in self.running for name in each.outputs]
        names = [*keep, *(name for name in asked if name not in outputs.PRESENT_VALUES)]
        names += outputs.OUTCOMES
        if priced:
            names += [
                name
                for name, output in outputs.PRESENT_VALUES.items()
                if name in asked
                or not (is_by_date(output) or name == "deflated_estate_outgo_by_group")
            ]
        absent = {
            "insolvency_time": not self.fund.statutory,
            "deflated_by_group": not self.breakdown,
        }
        return {name: OUTPUTS[name] for name in names if not absent.get(name)}

    def label_axes(self, out: Axes) -> None:
        groups = list(groups_of(self.book()))
        out.axis("party", parties_of(self.fund), "party")
        out.axis("event", EVENTS, "kind of claim")
        out.axis("reason", REASONS, "reason for a transfer")
        out.axis("pool", self.book().pools, "pool of policies")
        out.axis("item", outputs.ITEMS, "amount")
        out.axis("flow", FLOWS, "kind of cash flow")
        out.axis("scale", scale_names(self.terminal_bonus_terms), "terminal bonus scale")
        out.axis("group", [f"{column}={value}" for column, value in groups], "group of policies")
        for name in self.breakdown:
            out.axis(f"{name}_group", [value for column, value in groups if column == name], name)
        out.axis("percentile", self.percentiles, "percentile", "percent")
        out.axis("confidence", distributions.CONFIDENCES, "confidence", "percent")

    def faults(self, strategy: Strategy, stress: Stress) -> Iterator[Fault]:
        return strategy.faults(
            self.fund, self.book().pools, self.grid.horizon, self.grid.steps_per_year
        )

    def series_needed(self, strategy: Strategy) -> dict[str, str]:
        return strategy.series_needed(self.fund)

    def series_read(self, strategy: Strategy) -> set[str]:
        reads_curve = strategy.reads_curve or self.fund.buys_annuities
        curve = {"zero_coupon_price"} if reads_curve else set()
        cash = {"cash_index" for each in strategy.payouts if each.varies_by_scenario}
        return {*self.series_needed(strategy), *curve, *cash}

    def notes(self, strategy: Strategy, has_curve: bool) -> Iterator[str]:
        return strategy_notes(strategy, self.book(), has_curve)

    def project(
        self,
        strategy: Strategy,
        stress: Stress,
        jump: Jump | None,
        tiles: Tiles,
        keep: Collection[str],
    ) -> dict[str, Floats]:
        def on(book: Book, wanted: Collection[str], terms: Sequence[int] = ()) -> dict[str, Floats]:
            if strategy.realistic:
                future_claims_of(book)  # before any tile's state takes up memory
            return project(book, strategy, tiles, wanted, jump, terms)

        if outputs.BY_ENTRY_YEAR.keys() & keep:
            projected = on(self._book(stress, ("entry",)), ["deflated_estate_outgo_by_group"])
        elif outputs.RUN_OFF.keys() & keep:
            projected = on(self._book(stress, ("pool",)), keep)
            del projected["deflated_by_group"]  # its groups are not the study's
        else:
            book = self.book(stress, itemised="deflated_by_group" in keep)
            projected = on(book, keep, self.terminal_bonus_terms)
        return with_matched_liabilities(projected, self.fund)

    def summarise(
        self,
        strategy: Strategy,
        samples: Samples,
        base: Samples | None = None,
        of_base: Self | None = None,
    ) -> Variables:
        out = Variables()
        present = [sample for sample in samples if sample]
        for name in outputs.OUTCOMES:
            if name.startswith("opening"):
                out.put(name, present[0][name][0], *OUTPUTS[name])
        worst = np.max([sample["imbalance"].max() for sample in present])
        out.put("imbalance", worst, *OUTPUTS["imbalance"])
        out.update(highest_bonus(present[-1], self.book()))
        if samples.real and any(name in samples.real for name in outputs.DECISIONS):
            out.update(self._occupancy())
        groups = list(groups_of(self.book())) if self.breakdown else []
        case = ProjectedCase(strategy, samples, base, self.grid, self.percentiles, groups)
        for analysis in self.running:
            if analysis.can_summarise(samples):
                add_results(out, analysis.signed(analysis.summarise(case)))
        return out

    def _occupancy(self) -> Variables:
        """A pool's rules go on giving rates after its last policy has gone, which mean nothing."""
        out, at_year_starts = Variables(), self.book().occupied[:, : -1 : self.grid.steps_per_year]
        name = "1 if the pool can have policies at the year's start"
        out.put("pool_has_policies", at_year_starts * 1.0, name, "1", ["pool", "year"])
        return out

    def needs_fitting(self, strategy: Strategy) -> bool:
        return strategy.pricing.needs_loadings or strategy.needs_weights

    def fit_needs_values(self, strategy: Strategy) -> bool:
        return strategy.pricing.needs_loadings

    def fit(self, case: CaseRun) -> Variables:
        """Each of the two can alter the other, so with both the loadings are found twice."""
        strategy, found = case.strategy, Variables()
        if strategy.pricing.needs_loadings:
            found.update(fair_loadings(case, strategy))
        if strategy.needs_weights:
            priced = strategy
            if found:
                priced = with_loadings(strategy, found["premium_loading"].values)
            found.update(fitted_weights(case, priced))
            if strategy.pricing.needs_loadings:
                weighted = with_weights(strategy, found["realistic_weight"].values)
                found.update(fair_loadings(case, weighted))
        return found

    def fitted(self, strategy: Strategy, found: Mapping[Any, Any]) -> Strategy:
        if strategy.pricing.needs_loadings:
            strategy = with_loadings(strategy, found["premium_loading"].values)
        if strategy.needs_weights:
            strategy = with_weights(strategy, found["realistic_weight"].values)
        return strategy

    def result_notes(self, results: xr.Dataset) -> list[str]:
        notes = [*bonus_notes(results), *super().result_notes(results)]
        if "realistic_fit_paths" in results and (results["realistic_fit_paths"] == 0).any():
            notes.append(
                "No set gives values, so the realistic estate that rules see is the closed form, "
                "unfitted and unchecked."
            )
        return notes

    def totals(self) -> Variables:
        out = Variables()
        assets = self.fund.assets + self.fund.matched_liabilities
        out.put("initial_assets", np.float64(assets), "assets today, with no stress", MONEY)
        return out

    def checks(self, results: xr.Dataset, replicates: int) -> list[Check]:
        worst = float(results["imbalance"].max(skipna=False))
        detail = f"largest error {worst:.1e} of the fund's size"
        balanced = Check("the books balance on every path", worst <= _BALANCED, detail)
        return [balanced, *pricing_checks(results), *super().checks(results, replicates)]

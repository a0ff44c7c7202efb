"""A with-profits fund whose policies are grouped, as the subject of a study."""

import pickle
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from wpmodel.analyses.case import FundChange
from wpmodel.engine.book import Book
from wpmodel.engine.claim_dates import claim_dates_of
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.fund import Fund
from wpmodel.fund.between_steps import in_steps
from wpmodel.fund.grouping.grouping import Grouping, GroupingKeys
from wpmodel.fund.model_points import ModelPoints
from wpmodel.rules.strategy import Strategy
from wpmodel.subjects.with_profits_fund import FundSubject


@dataclass(frozen=True, kw_only=True)
class GroupedFund(FundSubject):
    """Its ``fund`` has the groups' model points."""

    grouping: Grouping
    keys: GroupingKeys
    as_loaded: Fund
    changes: tuple[FundChange, ...] = ()
    """Those that an analysis has made to ``as_loaded``, which give ``fund``."""

    def __post_init__(self) -> None:
        if self.fund is not self.as_loaded and not self.changes:
            raise TypeError(
                "a grouped fund is replaced by 'with_fund' or 'changed', with its policies"
            )
        super().__post_init__()

    @classmethod
    def of(cls, subject: FundSubject, grouping: Grouping, keys: GroupingKeys) -> Self:
        fund = replace(subject.fund, model_points=grouping.points)
        arguments: dict[str, Any] = _arguments(subject) | {"fund": fund}
        return cls(**arguments, grouping=grouping, keys=keys, as_loaded=fund)

    @property
    def ungrouped_scenarios(self) -> int:
        return self.keys.scenarios

    @property
    def ungrouped(self) -> FundSubject:
        return _EveryPolicy(**_arguments(self))

    def changed(self, change: FundChange) -> Self:
        return replace(self, fund=change(self.fund), changes=(*self.changes, change))

    def with_fund(self, fund: Fund) -> Self:
        grouping = group_policies(fund.model_points, self.keys.points, self)
        grouped = replace(fund, model_points=grouping.points)
        return replace(self, fund=grouped, grouping=grouping, as_loaded=grouped, changes=())

    def ungrouped_fund(self, with_ids: bool = False) -> Fund:
        fund = replace(self.as_loaded, model_points=self.grouping.policies(with_ids))
        for change in self.changes:
            fund = change(fund)
        return fund

    def notes(self, strategy: Strategy, has_curve: bool) -> Iterator[str]:
        rows, points = len(self.grouping), len(self.grouping.points)
        yield (
            f"The fund's {rows:,} rows are grouped into {points:,} model points. Every mean is "
            f"corrected by projecting each row on the first {self.keys.scenarios:,} scenarios, and "
            "its standard error allows for that. The paths in projections/SET.zarr are the "
            "groups', with no correction."
        )
        if self.grouping.mixes_kinds:
            yield (
                "Some groups mix policies that differ in such things as sex, premiums or guarantee "
                "dates. More points would keep them apart, and give smaller standard errors."
            )
        if strategy.needs_weights:
            yield "The realistic estate that rules see is fitted on the groups, with no correction."
        yield from super().notes(strategy, has_curve)


def group_policies(policies: ModelPoints, most: int, subject: FundSubject) -> Grouping:
    """It keeps apart whatever the subject reports apart: its breakdown, and its bonus scales."""
    each_year = subject.grid.steps_per_year
    written_for = in_steps(policies.duration + policies.term, each_year)
    scale = written_for * np.isin(written_for, np.multiply(subject.terminal_bonus_terms, each_year))
    breakdown = [name for name in subject.breakdown if name in policies.label_names]
    return Grouping.of(policies, most, breakdown, [scale])


@dataclass(frozen=True, kw_only=True)
class _EveryPolicy(GroupedFund):
    """It differs only in the book that it projects."""

    @property
    def effort(self) -> int:
        return 100 + len(self.grouping)

    def book(self, stress: Stress = NO_STRESS, itemised: bool = True) -> Book:
        """Always itemised, since a second book would cost more than the breakdown does."""
        return self._book(stress, self.breakdown)

    def _book(self, stress: Stress, breakdown: tuple[str, ...]) -> Book:
        def make() -> Book:
            book = Book(stress.fund(self.ungrouped_fund()), self.grid, breakdown)
            # The book has its own copy of the rows. Of its fund's it reads only totals, which the
            # groups have too, so a second copy need not be kept.
            book.fund = replace(book.fund, model_points=self.fund.model_points)
            claim_dates_of(book)  # once, and before any tile's state takes up memory
            return book

        form = (pickle.dumps(self.changes), stress.of_fund, breakdown)
        return _LATEST.book(self.as_loaded, form, make)


class _LatestBook:
    """A book of every policy may take a gigabyte, so a process keeps only the one last used."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: tuple[Fund, object, Book] | None = None

    def book(self, fund: Fund, form: object, make: Callable[[], Book]) -> Book:
        with self._lock:
            if not (self._kept and self._kept[0] is fund and self._kept[1] == form):
                self._kept = None  # so that it is freed before the next is made
                self._kept = fund, form, make()
            return self._kept[2]


_LATEST = _LatestBook()


def _arguments(subject: FundSubject) -> dict[str, Any]:
    return {each.name: getattr(subject, each.name) for each in fields(subject) if each.init}

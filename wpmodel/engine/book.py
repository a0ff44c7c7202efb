"""A fund's model points, sorted and grouped for projection.

From the coarsest:

pool      shares a bonus rate and an investment rule
group     a pool's rows with one product and the same dates to come
cell      a group's rows in one segment and one account; the kernel's unit of work
tranche   a group's rows that share their start date too; the finest that a rule can ask to see

Two more cut across them. An *account* earns one return: it is a pool, unless the strategy invests
more finely or its products' charges differ. A *segment* has one value in each ``breakdown`` column,
and serves only for reporting.
"""

import math
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, Literal, TypeVar, cast

import numpy as np

from esg.arrays import Flags, Floats, Integers
from esg.grid import TimeGrid
from wpmodel.engine.annuity_book import AnnuityBook
from wpmodel.engine.guarantee_dates import with_dates_on_steps
from wpmodel.fund import Fund, decrements
from wpmodel.fund.annuity_payments import annuity_faults
from wpmodel.fund.between_steps import either_side, exact_steps, in_steps
from wpmodel.fund.decrements import distinct_rows
from wpmodel.fund.model_points import PRODUCTS, ModelPoints, RowFault
from wpmodel.kernels.policy_layout import CELL, POLICY, PRODUCT_TERMS, Amounts, Records

AccountLevel = Literal["pool", "guarantee_date", "tranche"]
_Answer = TypeVar("_Answer")

TERMS = (
    *("pool", "maturity", *PRODUCT_TERMS, "product", "growth", "guarantee_date", "interval"),
    *("entry", "has_option", "premium_end"),
)
"""What the rows of a group share. Paid-up rows differ from their sources in the last alone."""
_KEYS = {
    "pool": ("pool",),
    "guarantee_date": ("pool", "maturity", "guarantee_date", "interval", "entry"),
    "tranche": (*TERMS, "issue", "regular", "paid_up"),
}
_WORKING_OUT = threading.RLock()
"""Threads that share a large book wait for one answer, since each may take a gigabyte to find."""


def row_faults(fund: Fund, points: ModelPoints, grid: TimeGrid) -> Iterator[RowFault]:
    """Every reason that these rows cannot be projected in this fund."""
    sound = np.ones(len(points), dtype=bool)
    for rows, column, cause in points.faults(grid.steps_per_year):
        sound &= ~rows
        yield rows, column, cause
    if sound.any():
        checked = points if sound.all() else points.take(sound)
        faults = chain(decrements.table_faults(fund, checked, grid), annuity_faults(fund, checked))
        for among, column, cause in faults:
            rows = np.zeros(len(points), dtype=bool)
            rows[sound] = among
            yield rows, column, cause


def in_force(groups: Records, date: int) -> Flags:
    """Of each cell or tranche, once the day's new business is written."""
    return (groups["entry"] <= date) & (date < groups["maturity"])


def steps_left(groups: Records, date: int) -> Integers:
    """From ``date`` to each cell's or tranche's next guarantee date, or else its maturity."""
    first, interval, maturity = groups["guarantee_date"], groups["interval"], groups["maturity"]
    dates_passed = np.maximum(date - first, -1) // np.maximum(interval, 1) + 1
    following = first + dates_passed * interval
    applies = (first > 0) & (following > date)
    return np.where(applies, np.minimum(following, maturity), maturity) - date


class Book:
    """One row for each model point, or two if its guarantee date falls between steps. Each has a
    further row for its paid-up policies, if it has any."""

    def __init__(self, fund: Fund, grid: TimeGrid, breakdown: Sequence[str] = ()) -> None:
        points = fund.all_model_points(grid.horizon)
        for rows, column, cause in row_faults(fund, points, grid):
            if rows.any():
                raise ValueError(f"model point {points.id[rows][0]}: {column} {cause}")
        self.fund, self.grid, self.pools = fund, grid, points.pools

        points, guaranteed_today = with_dates_on_steps(points, grid.steps_per_year)
        points = _without_ceased_premiums(points, grid)
        paying = np.flatnonzero((points.premium > 0) & (fund.lapses.paid_up > 0))
        paid_up = np.arange(len(points) + len(paying)) >= len(points)
        if paying.size:
            columns, twice = dict(vars(points)), np.append(np.arange(len(points)), paying)
            del points
            points = ModelPoints.taken_from(columns, twice)
            points.count[paid_up] = points.premium[paid_up] = 0
            points.minimum_death_benefit[paid_up] = 0

        labels = {name: points.label(name) for name in breakdown}
        example, segment = distinct_rows(np.zeros(len(points)), *labels.values())
        self.segments = {name: values[example] for name, values in labels.items()}
        """Each segment's value in each breakdown column."""
        self.segment_count = len(example)

        terms = self._terms_of(points)
        terms["segment"], terms["paid_up"] = segment, paid_up
        sort_keys = [*(terms[key] for key in TERMS), segment, ~paid_up]
        order = np.lexsort([terms["regular"], terms["issue"], *reversed(sort_keys)])
        new_place = np.argsort(order)
        self.of_policy = terms.take(order)
        """Each row's terms, as a cell of its own."""
        columns = dict(vars(points))
        del points, terms, sort_keys, labels
        self.points = ModelPoints.taken_from(columns, order)
        self.paying, self.paid_up = new_place[paying], new_place[paid_up]
        """The rows that can become paid-up, and the rows that they then join."""

        self._guaranteed_today = new_place[guaranteed_today]
        self.early_share = self.of_policy["early_share"].copy()
        """Of each row's survivors, who mature a step before its cell does."""
        self.of_policy["group"] = np.cumsum(self._starts(TERMS)) - 1
        if self.early_share.any():
            self.of_policy["early_share"] = self.mean_in_group(self.early_share, self.sizes)
        self.annuities = AnnuityBook.of(fund, self.points, self.of_policy, self.early_share)
        """Or None if no policy buys one."""

        self.death_rates, death_column = decrements.death_rates(fund, self.points, grid)
        self.lapse_rates, lapse_column = decrements.lapse_rates(fund, self.points, grid)
        self.policies = self._policies(death_column, lapse_column)
        self._cells: dict[tuple[AccountLevel, bool], Records] = {}
        self._worked_out: dict[Hashable, Any] = {}

    def once(self, question: Hashable, work: Callable[[], _Answer]) -> _Answer:
        """What depends on the book alone, and so serves every tile, strategy and thread."""
        if question not in self._worked_out:
            with _WORKING_OUT:
                if question not in self._worked_out:
                    self._worked_out[question] = work()
        return cast(_Answer, self._worked_out[question])

    def cells(self, accounts: AccountLevel = "pool", by_product: bool = False) -> Records:
        """With accounts at some level. If that is the tranche, each cell lies in one tranche.

        ``by_product`` gives each product accounts of its own, and leaves the cells as they are.
        """
        if (accounts, by_product) not in self._cells:
            self._cells[accounts, by_product] = self._make_cells(accounts, by_product)
        return self._cells[accounts, by_product]

    def mean_in_group(self, values: Floats, weights: Floats) -> Floats:
        """For each row, the mean over the rows with its terms."""
        group = self.of_policy["group"]
        totals = np.maximum(np.bincount(group, weights), 1e-300)
        return (np.bincount(group, weights * values) / totals)[group]

    @cached_property
    def sizes(self) -> Floats:
        """Each row's weight in an average of terms: its asset shares and premiums to come.

        It is never quite zero. A paid-up row has that of its source.
        """
        points = self.points
        paid_in = np.abs(points.asset_share) + points.premium * points.years_of_premiums
        sizes = np.maximum(points.count, 1e-100) * np.maximum(paid_in, 1e-9)
        sizes[self.paid_up] = sizes[self.paying]
        return sizes

    @cached_property
    def has_ceasing_premiums(self) -> bool:
        return bool(self.of_policy["premium_end"].any())

    @cached_property
    def last_premium_share(self) -> Floats:
        """Where premiums cease before maturity, the part of a whole one that a row's last is."""
        rows = self.of_policy
        last_due = rows["premium_end"] - 1
        still_in_force = np.clip(rows["maturity"] - self.early_share - last_due, 1e-9, 1)
        share = (self.policies["premium_end"] - last_due) / still_in_force
        return np.where(rows["premium_end"] > 0, share, 1.0)

    @cached_property
    def tranches(self) -> Records:
        """Each one's terms, from its first cell."""
        cells = self.cells("tranche")
        return cells[distinct_rows(cells["tranche"])[0]]

    @cached_property
    def tranche_of_row(self) -> Integers:
        cells = self.cells("tranche")
        return np.repeat(cells["tranche"], cells["end"] - cells["first"])

    @cached_property
    def opening(self) -> Amounts:
        """Of each row, on the day that it is first in force. A deferred annuity's are yearly."""
        points = self.points
        guarantee = points.sum_assured + points.attached_bonus
        unknown = np.isnan(points.smoothed_value)
        return Amounts(
            in_force=points.count,
            asset_share=points.asset_share,
            guarantee=guarantee,
            sum_assured=points.sum_assured,
            smoothed=np.where(unknown, points.asset_share, points.smoothed_value),
            vested=guarantee,
        )

    @cached_property
    def guarantee_weights(self) -> Floats:
        """Each row's opening guarantees, for averages. A paid-up row has those of its source."""
        weights = self.opening.in_force * self.opening.guarantee
        if self.annuities:
            deferred = self.of_policy["pays_annuity"] > 0
            weights[deferred] *= self.annuities.usual_prices[self.annuities.of_row[deferred]]
        weights[self.paid_up] = weights[self.paying]
        return weights

    @cached_property
    def mean_lapse_rates(self) -> Floats:
        """By (pool, date), weighted by opening guarantees. The horizon has the last step's."""
        weights = np.zeros((len(self.pools), self.lapse_rates.shape[1]))
        place = self.of_policy["pool"], self.policies["lapse_column"]
        np.add.at(weights, place, self.guarantee_weights)
        totals = np.stack([(self.lapse_rates * each).sum(axis=1) for each in weights])
        means = totals / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        return np.column_stack([means, means[:, -1]])

    @cached_property
    def taxed(self) -> Flags:
        """Of each pool."""
        return ~np.isin(self.pools, self.fund.tax.exempt_pools)

    @cached_property
    def occupied(self) -> Flags:
        """Whether a pool has policies (pool, date), once the day's new business is written."""
        rows, dates = self.of_policy, self.grid.steps + 1
        shape, has_policies = (len(self.pools), dates + 1), self.points.count > 0

        def rows_by(date: Integers) -> Floats:
            place = np.ravel_multi_index((rows["pool"], np.minimum(date, dates)), shape)
            return np.bincount(place, has_policies, math.prod(shape)).reshape(shape)

        change = rows_by(rows["entry"]) - rows_by(rows["maturity"])
        return change.cumsum(axis=1)[:, :dates] > 0

    @cached_property
    def paid_in_by_cell(self) -> Floats:
        """Today's asset shares and all future premiums, with no return and no decrements."""
        points = self.points
        by_row = points.count * (points.asset_share + points.premium * points.years_of_premiums)
        return np.add.reduceat(by_row, self.cells()["first"])

    @cached_property
    def last_entry(self) -> int:
        """The date on which the last policy is written."""
        return int(self.of_policy["entry"][self.points.count > 0].max(initial=0))

    def in_force(self, date: int) -> Flags:
        """Of each tranche."""
        return in_force(self.tranches, date)

    def steps_left(self, date: int) -> Integers:
        """Of each tranche."""
        return steps_left(self.tranches, date)

    def _terms_of(self, points: ModelPoints) -> Records:
        def steps(years: Floats) -> Integers:
            return in_steps(years, self.grid.steps_per_year)

        terms, entry = np.zeros(len(points), CELL), steps(points.entry)
        terms["pool"] = np.searchsorted(self.pools, points.pool)
        for name in PRODUCT_TERMS:
            terms[name] = points.product_term(name)
        for place, name in enumerate(PRODUCTS):
            terms["product"][points.product == name] = place
        terms["has_option"] = points.has_annuity_option
        terms["entry"], terms["entry_year"] = entry, points.entry
        terms["issue"] = entry - steps(points.duration)
        last_step, terms["early_share"] = either_side(points.outstanding, self.grid.steps_per_year)
        terms["maturity"] = entry + last_step
        premiums = exact_steps(points.years_of_premiums, self.grid.steps_per_year)
        cease = (points.premium > 0) & (premiums < last_step - terms["early_share"] - 1e-9)
        terms["premium_end"] = np.where(cease, entry + np.ceil(premiums), 0)
        dated = points.guarantee_date > 0
        terms["guarantee_date"] = np.where(dated, entry + steps(points.guarantee_date), 0)
        terms["interval"] = steps(points.guarantee_interval)
        terms["growth"] = (1 + points.guaranteed_growth) ** self.grid.step_length - 1
        terms["regular"] = (points.premium > 0) & ~np.isnan(points.duration)
        return terms

    def _policies(self, death_column: Integers, lapse_column: Integers) -> Records:
        points = self.points
        policies = np.zeros(len(points), POLICY)
        policies["premium"] = points.premium * self.grid.step_length
        policies["withdrawal"] = points.withdrawal * self.grid.step_length
        policies["sum_assured"] = points.sum_assured
        chances = decrements.paid_up_chances(self.fund, points)
        policies["paid_up_chance"][self.paying] = chances[self.paying]
        policies["paid_up_row"][self.paying] = self.paid_up
        steps_in_force = np.nan_to_num(points.duration) * self.grid.steps_per_year
        policies["issue"] = self.of_policy["entry"] - steps_in_force
        policies["death_column"], policies["lapse_column"] = death_column, lapse_column
        policies["early_share"] = self.early_share
        premiums = exact_steps(points.years_of_premiums, self.grid.steps_per_year)
        policies["premium_end"] = self.of_policy["entry"] + premiums
        policies["minimum_death_benefit"] = points.minimum_death_benefit
        policies["death_benefit_factor"] = points.death_benefit_factor
        policies["pays_annuity"] = self.of_policy["pays_annuity"]
        policies["guarantee_date_today"][self._guaranteed_today] = True
        if self.annuities:
            policies["annuity"] = self.annuities.of_row
        return policies

    def _starts(self, keys: Iterable[str]) -> Flags:
        """Whether each row differs from the one before it."""
        rows = self.of_policy
        starts = np.arange(len(rows)) == 0
        for key in keys:
            starts[1:] |= rows[key][1:] != rows[key][:-1]
        return starts

    def _make_cells(self, accounts: AccountLevel, by_product: bool) -> Records:
        rows, points = self.of_policy, self.points
        starts_a_cell = self._starts({"group", "segment", "paid_up", *_KEYS[accounts]})
        first = np.flatnonzero(starts_a_cell)
        cells = rows[first]
        cells["first"], cells["end"] = first, np.append(first[1:], len(rows))
        keys = (*_KEYS[accounts], "product") if by_product else _KEYS[accounts]
        cells["account"] = distinct_rows(*(cells[key] for key in keys))[1]
        if accounts == "tranche":
            cells["tranche"] = cells["account"]
        cells["withdraws"] = np.add.reduceat(self.points.withdrawal, first) > 0
        differs = (points.minimum_death_benefit > 0) | (points.death_benefit_factor != 1)
        cells["own_death_benefit"] = np.logical_or.reduceat(differs, first) | cells["pays_annuity"]
        cell_of_row = np.cumsum(starts_a_cell) - 1
        cells["paid_up_cell"] = -1
        cells["paid_up_cell"][cell_of_row[self.paying]] = cell_of_row[self.paid_up]
        return cells


def _without_ceased_premiums(points: ModelPoints, grid: TimeGrid) -> ModelPoints:
    ceased = exact_steps(points.years_of_premiums, grid.steps_per_year) == 0
    return replace(points, premium=np.where(ceased, 0.0, points.premium))

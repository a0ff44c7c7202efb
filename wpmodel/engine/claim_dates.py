"""When the policies in force are expected to claim, for rules that look ahead."""

from functools import partial
from math import ceil
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats, Integers
from esg.grid import TimeGrid
from wpmodel.engine.book import AccountLevel, Book, in_force, steps_left
from wpmodel.fund import decrements
from wpmodel.fund.assumptions.mortality_bases import has_deaths
from wpmodel.fund.decrements import distinct_rows
from wpmodel.kernels.claim_dates import Grouping
from wpmodel.kernels.policy_layout import Records
from wpmodel.kernels.prospects import GROUP

Deaths = Literal["whole_of_life", "all", "on_the_mean_date"]
"""Whose deaths are spread over the steps to come. With the last, no one's are, and a whole-of-life
policy claims all at once on the mean date."""

_KIND = ("has_units", "growth", "bonus_costed_at_face")
_AT_RETIREMENT = ("pays_annuity", "has_option")


def groups_like(cells: Records, left: Integers) -> Records:
    """A group for each cell or tranche, with so many steps left."""
    groups = np.zeros(len(cells), GROUP)
    groups["steps_left"] = left
    for name in _KIND:
        groups[name] = cells[name]
    return groups


def survival(book: Book, rows: Integers, group: Integers) -> Floats:
    """The share of each group of rows that has not died (group, date), up to its maturity.

    Rows are weighted by their opening guarantees. That may take the mortality table beyond the
    horizon, where a life that outlives it is taken to die.
    """
    terms, per_year = book.of_policy[rows], book.grid.steps_per_year
    grid = TimeGrid(ceil(terms["maturity"].max() / per_year), per_year)
    rates, column = decrements.death_rates(book.fund, book.points.take(rows), grid)
    entry = np.zeros(rates.shape[1])
    entry[column] = terms["entry"]
    written = np.arange(grid.steps)[:, None] >= entry
    alive = np.ones((rates.shape[1], grid.steps + 1))
    alive[:, 1:] = np.cumprod(1 - written * np.nan_to_num(rates, nan=1.0), axis=0).T
    weights = csr_array((np.maximum(book.guarantee_weights[rows], 1e-100), (group, column)))
    return weights @ alive / weights.sum(axis=1)[:, None]


class ClaimDates:
    """For one book. Each grouping is worked out once, and serves every tile and strategy."""

    def __init__(self, book: Book) -> None:
        self._groupings: dict[tuple[object, ...], Grouping] = {}
        self._survival = np.ones((0, 1))
        self._survival_row = np.full(len(book.points), -1)
        """Of each row. Rows with the same terms share one, however cells happen to split them."""
        rows = book.of_policy
        is_covered = (book.fund.life_cover == "asset_shares") & (rows["pays_annuity"] == 0)
        mortal = np.flatnonzero(rows["for_life"] | is_covered)
        if mortal.size and has_deaths(book.fund.mortality):
            group = distinct_rows(rows["group"][mortal])[1]
            self._survival_row[mortal], self._survival = group, survival(book, mortal, group)

    def expected_steps(self, cells: Records, step: int, date: int) -> Integers:
        """From ``date`` to the claim of cells or tranches that are in force in ``step``.

        It is their guarantee date, but for a whole-of-life policy the mean date of its claim. A
        maturity between two steps is taken at the nearer.
        """
        left = steps_left(cells, step) - (date - step) - (_early_share(cells, step) > 0.5)
        row = self._survival_row[cells["first"]]
        mortal = np.flatnonzero(cells["for_life"] & (row >= 0) & (left > 0))
        alive = self._survival[row[mortal], date:]
        lived = np.where(np.arange(alive.shape[1]) < left[mortal, None], alive, 0).sum(axis=1)
        if mortal.size:
            left[mortal] = np.maximum(np.rint(lived / np.maximum(alive[:, 0], 1e-300)), 1)
        return left

    def grouping(
        self,
        book: Book,
        level: AccountLevel,
        pool: int,
        step: int,
        date: int,
        deaths: Deaths,
    ) -> Grouping:
        """Of a pool's cells that are in force in ``step``, seen from its start or its end."""
        key = (level, pool, step, date, deaths)
        if key not in self._groupings:
            self._groupings[key] = self._group(book, level, pool, step, date, deaths)
        return self._groupings[key]

    def _group(
        self, book: Book, level: AccountLevel, pool: int, step: int, date: int, deaths: Deaths
    ) -> Grouping:
        cells = book.cells(level)
        kinds = book.once(("kinds of cell", level), partial(_kinds_of, cells))
        chosen = np.flatnonzero(in_force(cells, step) & (cells["pool"] == pool))
        cells = cells.take(chosen)
        left = steps_left(cells, step) - (date - step)
        row, early = self._survival_row[cells["first"]], _early_share(cells, step)
        if deaths == "on_the_mean_date":
            early = np.zeros(len(cells))
            left, row = self.expected_steps(cells, step, date), np.full(len(cells), -1)
        elif deaths == "whole_of_life":
            row = np.where(cells["for_life"], row, -1)

        kind, on_death = kinds.of_cell[chosen], kinds.on_death[chosen]
        has_claims = np.zeros((len(kinds.examples), left.max(initial=0) + 1), dtype=bool)
        has_claims[kind, left] = has_claims[kind, left - (early > 0)] = True
        for each in set(on_death[row >= 0].tolist()):
            has_claims[each, 1 : left[(on_death == each) & (row >= 0)].max(initial=0)] = True
        group_at = np.cumsum(has_claims).reshape(has_claims.shape) - 1
        of_kind, steps_ahead = np.nonzero(has_claims)
        groups = groups_like(kinds.examples[of_kind], steps_ahead)
        return Grouping(
            date, groups, group_at, chosen, kind, on_death, left, early, row, self._survival
        )


class _Kinds(NamedTuple):
    """Of cell, for looking ahead. A death has the kind that its cell would have with no annuity."""

    examples: Records
    of_cell: Integers
    on_death: Integers


def _kinds_of(cells: Records) -> _Kinds:
    both = np.concatenate([cells, cells])
    for name in _AT_RETIREMENT:
        both[name][len(cells) :] = 0
    example, kinds = distinct_rows(*(both[name] for name in (*_KIND, *_AT_RETIREMENT)))
    return _Kinds(both[example], kinds[: len(cells)], kinds[len(cells) :])


def _early_share(cells: Records, step: int) -> Floats:
    """Of each one's survivors, who are still to mature a step before its next guarantee date."""
    to_maturity = cells["maturity"] - step
    applies = (steps_left(cells, step) == to_maturity) & (to_maturity > 1)
    return np.where(applies, cells["early_share"], 0.0)


def claim_shares(grouping: Grouping, places: Integers, with_deaths: Flags) -> csr_array:
    """How some of a grouping's cells are shared among its groups (group, cell).

    It is what ``add_up_by_claim_date`` does. A cell's deaths count only ``with_deaths``.
    """
    last, row = grouping.steps_left[places], grouping.survival_row[places]
    each, ahead = np.arange(len(places)), np.arange(max(last.max(), 1))
    alive = np.ones((len(places), len(ahead)))
    mortal = each[row >= 0]
    mortal = mortal[grouping.survival[row[mortal], grouping.date] > 0] if mortal.size else mortal
    if mortal.size:
        living = grouping.survival[row[mortal], grouping.date :][:, : len(ahead)]
        alive[mortal, : living.shape[1]] = living / living[:, :1]
    dying = -np.diff(alive, axis=1, prepend=1) * (ahead < last[:, None]) * with_deaths[:, None]
    cell, step = np.nonzero(dying)
    surviving, early = alive[each, np.maximum(last - 1, 0)], grouping.early_share[places]
    kind, group_at = grouping.kind[places], grouping.group_at
    groups = [
        group_at[grouping.kind_on_death[places][cell], step],
        group_at[kind, last - (early > 0)],
        group_at[kind, last],
    ]
    shares = [dying[cell, step], surviving * early, surviving * (1 - early)]
    place = np.concatenate(groups), np.concatenate([cell, each, each])
    return csr_array((np.concatenate(shares), place), (len(grouping.groups), len(places)))


_KNOWN: WeakKeyDictionary[Book, ClaimDates] = WeakKeyDictionary()


def claim_dates_of(book: Book) -> ClaimDates:
    if book not in _KNOWN:
        _KNOWN[book] = ClaimDates(book)
    return _KNOWN[book]

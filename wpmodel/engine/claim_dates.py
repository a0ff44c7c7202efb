"""When the policies in force are expected to claim, for rules that look ahead."""

from weakref import WeakKeyDictionary

import numpy as np

from esg.arrays import Integers
from wpmodel.engine.book import AccountLevel, Book, in_force, steps_left
from wpmodel.fund.decrements import distinct_rows
from wpmodel.kernels.claim_dates import Grouping
from wpmodel.kernels.policy_layout import Records
from wpmodel.kernels.prospects import GROUP

_KIND = ("has_units", "growth", "bonus_costed_at_face")


def groups_like(cells: Records, left: Integers) -> Records:
    """A group for each cell or tranche, with so many steps left."""
    groups = np.zeros(len(cells), GROUP)
    groups["steps_left"] = left
    for name in _KIND:
        groups[name] = cells[name]
    return groups


class ClaimDates:
    """For one book's cells. Each grouping is worked out once, and serves every tile."""

    def __init__(self, book: Book, level: AccountLevel) -> None:
        self._cells = book.cells(level)
        self.survival = np.ones((0, 1))
        self._groupings: dict[tuple[int, int, int], Grouping] = {}

    def grouping(self, pool: int, step: int, date: int) -> Grouping:
        """Of a pool's cells that are in force in ``step``, seen from its start or its end."""
        key = (pool, step, date)
        if key not in self._groupings:
            self._groupings[key] = self._group(*key)
        return self._groupings[key]

    def _group(self, pool: int, step: int, date: int) -> Grouping:
        chosen = np.flatnonzero(in_force(self._cells, step) & (self._cells["pool"] == pool))
        cells = self._cells[chosen]
        left = steps_left(cells, step) - (date - step)
        example, kind = distinct_rows(*(cells[name] for name in _KIND))
        has_claims = np.zeros((len(example), left.max(initial=0) + 1), dtype=bool)
        has_claims[kind, left] = True
        group_at = np.cumsum(has_claims).reshape(has_claims.shape) - 1
        of_kind, steps_ahead = np.nonzero(has_claims)
        groups = groups_like(cells[example[of_kind]], steps_ahead)
        return Grouping(
            date, groups, group_at, chosen, kind, left, np.full(len(chosen), -1), self.survival
        )


_KNOWN: WeakKeyDictionary[Book, dict[AccountLevel, ClaimDates]] = WeakKeyDictionary()


def claim_dates_of(book: Book, level: AccountLevel) -> ClaimDates:
    known = _KNOWN.setdefault(book, {})
    if level not in known:
        known[level] = ClaimDates(book, level)
    return known[level]

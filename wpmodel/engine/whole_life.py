"""The cost of bonus on conventional whole-of-life policies, for shareholders' transfers."""

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.book import Book
from wpmodel.engine.claim_dates import survival
from wpmodel.fund.distinct import distinct_rows
from wpmodel.kernels.annuities import assurance_values
from wpmodel.kernels.prospects import discount_factors

_ONE_BAND = np.zeros(0, dtype=np.int64)


class WholeLifeClaims:
    """When each group of such policies is expected to claim, on its lives' average mortality."""

    def __init__(self, book: Book, rows: np.ndarray) -> None:
        example, group = distinct_rows(book.of_policy["group"][rows])
        self._terms = book.of_policy[rows[example]]
        self._groups = self._terms["group"].astype(np.int64)
        self._ends = self._terms["maturity"].copy()
        alive = survival(book, rows, group)
        alive = np.where(np.arange(alive.shape[1]) < self._ends[:, None], alive, 0)
        self._claims = np.ascontiguousarray(alive[:, :-1] - alive[:, 1:])

    def set_values(self, step: int, one_step_discount: Floats, values: Floats) -> None:
        """Fill in ``values`` (group, scenario) of 1 paid on death, at the end of ``step``.

        ``one_step_discount`` is by pool. Deaths at that step's end are yet to be paid.
        """
        live = (self._terms["entry"] <= step) & (step < self._ends)
        for pool in np.unique(self._terms["pool"][live]):
            chosen = np.flatnonzero(live & (self._terms["pool"] == pool))
            discount = np.empty((self._ends[chosen].max() - step, values.shape[1]))
            discount_factors(one_step_discount[pool : pool + 1], _ONE_BAND, discount)
            assurance_values(self._claims, chosen, self._groups, step, self._ends, discount, values)


def whole_life_claims(book: Book) -> WholeLifeClaims | None:
    """None if the book has no whole-of-life policy whose bonus is discounted."""

    def work() -> WholeLifeClaims | None:
        terms = book.of_policy
        rows = np.flatnonzero((terms["for_life"] > 0) & (terms["bonus_costed_at_face"] == 0))
        return WholeLifeClaims(book, rows) if rows.size else None

    return book.once("whole-of-life claims", work)

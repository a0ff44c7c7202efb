"""The statutory liability of a book of policies."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats
from wpmodel.engine.book import Book, in_force, steps_left
from wpmodel.fund.decrements import death_rates_from_issue
from wpmodel.kernels.net_premium import add_reserves
from wpmodel.kernels.policy_layout import Totals

_ROWS_AT_ONCE = 20_000
"""Each row may have an age at issue of its own, and so its own rates."""


class NetPremiumValuation:
    """Values each tranche as one policy, on its model points' ultimate mortality today, averaged
    by guaranteed benefit. Two lives are taken as they were at issue, whichever has died since. No
    allowance is made for future bonus.

    Units are valued at their face value with its guaranteed growth, discounted from their
    guarantee date, with no credit for future premiums. Whole-of-life units with no such date
    ahead are held at face value.
    """

    def __init__(self, book: Book) -> None:
        assert book.fund.statutory
        self._basis = book.fund.statutory
        rows, grid = book.of_policy, book.grid
        steps = int((rows["maturity"] - rows["issue"]).max())
        years_in_force = (rows["entry"] - rows["issue"]) * grid.step_length
        weighted = np.zeros((len(book.tranches), steps))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = np.arange(start, min(start + _ROWS_AT_ONCE, len(rows)))
            rates, column = death_rates_from_issue(
                book.fund, book.points.take(part), years_in_force[part], steps, grid.steps_per_year
            )
            places = book.tranche_of_row[part], column
            shape = len(weighted), rates.shape[1]
            weighted += csr_array((book.guarantee_weights[part], places), shape) @ rates.T
        totals = np.bincount(book.tranche_of_row, book.guarantee_weights)
        self._death_rates = weighted / np.maximum(totals, 1e-300)[:, None]

    def at(self, book: Book, date: int, live: Flags, totals: Totals) -> Callable[[Floats], Floats]:
        """The liability as a function of the running yield, before the day's new business.

        ``totals`` are those of the tranches that are ``live``.
        """
        tranches = book.tranches[live]
        left = steps_left(tranches, date)
        undated = (tranches["for_life"] > 0) & (left == tranches["maturity"] - date)
        valued = in_force(tranches, date) & ((tranches["entry"] < date) | (date == 0))
        at_face = totals.guarantee[valued & undated].sum(axis=0)
        taxed, h = book.taxed[tranches["pool"]], book.grid.step_length
        groups = [
            (
                1 - book.fund.tax.on_return * each,
                np.flatnonzero(valued & ~undated & (taxed == each)),
            )
            for each in (False, True)
        ]
        terms = tranches, left, date, self._death_rates[live], totals, self._basis.zillmer

        def liability(running_yield: Floats) -> Floats:
            rate, total = self._basis.rate(running_yield), at_face.copy()
            for kept, chosen in groups:
                add_reserves(total, chosen, *terms, (1 + rate * kept) ** -h)
            return total

        return liability


_VALUATIONS: WeakKeyDictionary[Book, NetPremiumValuation] = WeakKeyDictionary()


def valuation_of(book: Book) -> NetPremiumValuation:
    """Its tables are built once, however many tiles and strategies use the book."""
    if book not in _VALUATIONS:
        _VALUATIONS[book] = NetPremiumValuation(book)
    return _VALUATIONS[book]

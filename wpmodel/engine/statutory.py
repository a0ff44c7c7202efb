"""The statutory liability of a book of policies."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats
from wpmodel.engine.book import Book, in_force, steps_left
from wpmodel.fund.decrements import chance_of_death
from wpmodel.kernels.net_premium import add_reserves
from wpmodel.kernels.policy_layout import Totals


class NetPremiumValuation:
    """Values each tranche as one policy, on its model points' ultimate mortality today, averaged
    by guaranteed benefit. No allowance is made for future bonus.

    Units are valued at their face value with its guaranteed growth, discounted from their
    guarantee date, with no credit for future premiums. Whole-of-life units with no such date
    ahead are held at face value.
    """

    def __init__(self, book: Book) -> None:
        assert book.fund.statutory
        self._basis = book.fund.statutory
        points, rows, h = book.points, book.of_policy, book.grid.step_length
        steps = np.arange((rows["maturity"] - rows["issue"]).max())
        age_at_issue = points.age - (rows["entry"] - rows["issue"]) * h
        ages, place = np.unique(age_at_issue, return_inverse=True)
        unknown, today = np.array(np.nan), np.zeros(())
        rates = chance_of_death(
            book.fund.mortality, ages[:, None] + steps * h, unknown, today, book.grid
        )
        # Ages outside the table lie beyond the steps that any valuation reads.
        rates = np.nan_to_num(rates, nan=1.0)
        weights = csr_array((book.guarantee_weights, (book.tranche_of_row, place)))
        self._death_rates = weights @ rates / np.maximum(weights.sum(axis=1), 1e-300)[:, None]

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

"""The statutory liability of a book of policies."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from esg.arrays import Flags, Floats, combine
from wpmodel.engine.book import Book, in_force, steps_left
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
        age = np.floor((points.age - (rows["entry"] - rows["issue"]) * h) / h + 1e-3) * h
        ages, place = np.unique(age, return_inverse=True)
        yearly = book.fund.mortality.at(ages[:, None] + steps * h, np.array(np.nan), np.zeros(()))
        # Ages outside the table lie beyond the steps that any valuation reads.
        rates = 1 - (1 - np.nan_to_num(yearly, nan=1.0)) ** h
        mix = np.zeros((len(book.tranches), len(ages)))
        np.add.at(mix, (book.tranche_of_row, place), book.guarantee_weights)
        mix /= np.maximum(mix.sum(axis=1, keepdims=True), 1e-300)
        self._death_rates = combine(mix, rates)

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

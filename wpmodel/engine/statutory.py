"""The statutory liability of a book of policies."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats
from wpmodel.engine.annuity_book import AnnuityBook, as_means
from wpmodel.engine.book import Book, in_force, steps_left
from wpmodel.fund.decrements import death_rates_from_issue
from wpmodel.kernels.net_premium import BENEFITS, add_reserves
from wpmodel.kernels.policy_layout import Records, Totals

_ROWS_AT_ONCE = 20_000
"""Each row may have an age at issue of its own, and so its own rates."""


class NetPremiumValuation:
    """Values each tranche as one policy, on its model points' ultimate mortality today, averaged
    by guaranteed benefit. Two lives are taken as they were at issue, whichever has died since. No
    allowance is made for future bonus.

    Units are valued at their face value with its guaranteed growth, discounted from their
    guarantee date, with no credit for future premiums. Whole-of-life units with no such date
    ahead are held at face value. Annuities are priced at the gross rate of interest.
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
        self._benefits = _mean_benefits(book)
        if book.annuities:
            retiring = np.flatnonzero(self._benefits["annuity"] >= 0)
            by_tranche = book.annuities.weights(book.tranche_of_row, book.sizes, len(weighted))
            self._annuity_weights = as_means(by_tranche[retiring])

    def at(
        self, book: Book, date: int, live: Flags, totals: Totals, annuity_prices: Floats
    ) -> Callable[[Floats], Floats]:
        """The liability as a function of the running yield, before the day's new business.

        ``totals`` are those of the tranches that are ``live``, with deferred annuities at
        ``annuity_prices``.
        """
        tranches = book.tranches[live]
        left = steps_left(tranches, date)
        undated = (tranches["for_life"] > 0) & (left == tranches["maturity"] - date)
        undated &= tranches["has_units"] > 0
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
        benefits, rates = self._benefits[live], self._death_rates[live]
        terms = tranches, benefits, left, date, rates, totals, self._basis.zillmer

        def liability(running_yield: Floats) -> Floats:
            rate, total = self._basis.rate(running_yield), at_face.copy()
            multiples = np.ones((0, len(total)))
            if book.annuities:
                multiples = self._annuity_weights @ _multiples(book.annuities, rate, annuity_prices)
            for kept, chosen in groups:
                add_reserves(total, chosen, *terms, multiples, (1 + rate * kept) ** -h)
            return total

        return liability


def _mean_benefits(book: Book) -> Records:
    points, tranche = book.points, book.tranche_of_row

    def mean(values: Floats, weights: Floats) -> Floats:
        weights = np.maximum(weights, 1e-100)
        return np.bincount(tranche, weights * values) / np.bincount(tranche, weights)

    benefits, deferred = np.zeros(len(book.tranches), BENEFITS), book.tranches["pays_annuity"] > 0
    factor = mean(points.death_benefit_factor, book.guarantee_weights)
    benefits["on_death"] = np.where(deferred, 0, factor)
    benefits["minimum_death_benefit"] = mean(points.minimum_death_benefit, points.count)
    benefits["early_share"] = mean(book.early_share, book.guarantee_weights)
    retiring = deferred | (book.tranches["has_option"] > 0)
    benefits["annuity"] = np.where(retiring, np.cumsum(retiring) - 1, -1)
    return benefits


def _multiples(annuities: AnnuityBook, rate: Floats, market_prices: Floats) -> Floats:
    """What is owed at retirement for each 1 of guarantee (annuity, scenario), at one ``rate``."""
    every, prices = np.arange(len(market_prices)), np.empty_like(market_prices)
    bond_prices = (1 + rate) ** -np.arange(annuities.years + 1.0)[:, None]
    annuities.price(every, np.zeros_like(every), bond_prices, prices)
    repriced = np.where(annuities.terms["deferred"][:, None], prices / market_prices, 1.0)
    return repriced * (1 + annuities.uplifts(every, prices))


_VALUATIONS: WeakKeyDictionary[Book, NetPremiumValuation] = WeakKeyDictionary()


def valuation_of(book: Book) -> NetPremiumValuation:
    """Its tables are built once, however many tiles and strategies use the book."""
    if book not in _VALUATIONS:
        _VALUATIONS[book] = NetPremiumValuation(book)
    return _VALUATIONS[book]

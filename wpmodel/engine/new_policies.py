"""Writing a year's new business."""

import numpy as np
from scipy.special import exprel

from esg.arrays import Floats, Integers
from wpmodel.engine.in_force import InForce
from wpmodel.engine.markets import Markets
from wpmodel.rules.strategy import Strategy


class Sales:
    """A policy's amounts stay in today's money, and its number in force carries any inflation."""

    def __init__(self, policies: InForce, strategy: Strategy, markets: Markets) -> None:
        self._policies, self._strategy, self._markets = policies, strategy, markets
        self._dates = set(policies.cells["entry"].tolist()) - {0}
        self._standing: dict[tuple[int, float], Floats] = {}
        """The latest scale of regular premium sums assured, by pool and term."""

    def are_due(self, date: int) -> bool:
        return date in self._dates

    def write(self, date: int, still_open: Floats, expense: Floats) -> tuple[Floats, Floats]:
        """Returns the single premiums (segment, scenario), and the expenses taken from them."""
        policies, book, fund = self._policies, self._policies.book, self._policies.book.fund
        rows = np.flatnonzero(book.of_policy["entry"] == date)
        points, size = book.points.take(rows), np.ones(policies.width)
        if fund.new_business and fund.new_business.follows_prices:
            size = self._markets["inflation_index"][date]
        policies.policies_per_unit[date // book.grid.steps_per_year] = 1 / size
        policies.set_amount("in_force", rows, np.outer(points.count, size * still_open))

        costs = (
            fund.expenses.of_premium * points.asset_share + fund.expenses.initial * points.premium
        )
        for name in ("asset_share", "smoothed"):
            policies.set_amount(name, rows, (points.asset_share - costs)[:, None])
        if self._strategy.pricing.rule != "fixed":
            priced = ~points.unitised & (points.count * points.sum_assured > 0)
            for pool in np.unique(book.of_policy["pool"][rows[priced]]):
                own = priced & (book.of_policy["pool"][rows] == pool)
                self._price(
                    date, pool, rows[own], (points.asset_share - costs)[own], expense / size
                )
        policies.recount(policies.cells["entry"] == date)

        segment = book.of_policy["segment"][rows]
        premiums = np.bincount(segment, points.count * points.asset_share, book.segment_count)
        return np.outer(premiums, size * still_open), (
            points.count * costs
        ).sum() * size * still_open

    def _price(
        self, date: int, pool: int, rows: Integers, invested: Floats, expense: Floats
    ) -> None:
        book, expenses = self._policies.book, self._policies.book.fund.expenses
        points, h = book.points.take(rows), book.grid.step_length
        tranches, place = np.unique(book.tranche_of_row[rows], return_inverse=True)
        single, premium, assured, number = (
            np.bincount(place, points.count * amount)[:, None]
            for amount in (invested, points.premium * h, points.sum_assured, 1)
        )
        gilt_yield = self._markets["bond_yield"][date] * (
            1 - book.fund.tax.on_return * book.taxed[pool]
        )
        kept = (1 - expenses.of_asset_share) * (1 - self._strategy.charge.rate)
        force = np.log((1 + gilt_yield) * kept) * h
        steps = book.tranches["maturity"][tranches] - date
        whole = steps[:, None] * force
        annuity = (
            (np.exp(force) - expenses.of_premium) * steps[:, None] * exprel(whole) / exprel(force)
        )
        real = force - np.log1p(expenses.inflation) * h
        upkeep = (
            expense
            * np.exp(whole - force)
            * steps[:, None]
            * exprel(-steps[:, None] * real)
            / exprel(-real)
        )
        proceeds = (single * np.exp(whole) + premium * annuity - number * upkeep) / assured

        terms, regular = steps * h, premium[:, 0] > 0
        standing = np.stack(
            [self._standing.get((pool, each), np.ones_like(force)) for each in terms]
        )
        scales = self._strategy.pricing.scales(proceeds, terms, regular, standing)
        self._standing |= {(pool, terms[each]): scales[each] for each in np.flatnonzero(regular)}
        for name in ("guarantee", "sum_assured", "vested"):
            planned = getattr(book.opening, name)[rows, None]
            self._policies.set_amount(name, rows, planned * scales[place])

"""Writing a year's new business, and pricing it."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Floats, Integers
from wpmodel.engine.book import Book
from wpmodel.engine.claim_dates import groups_like, survival
from wpmodel.engine.foresight import Foresight
from wpmodel.engine.in_force import InForce
from wpmodel.engine.markets import Markets
from wpmodel.engine.premiums import premiums_left
from wpmodel.kernels.policy_layout import Totals
from wpmodel.rules.look_ahead import Assumptions, Expected, Outlook
from wpmodel.rules.premium_stops import PremiumStops
from wpmodel.rules.strategy import Strategy


class Sales:
    """A policy's amounts stay in today's money, and its number in force carries any inflation."""

    def __init__(
        self, policies: InForce, strategy: Strategy, markets: Markets, foresight: Foresight
    ) -> None:
        self._policies, self._book, self._pricing = policies, policies.book, strategy.pricing
        self._markets, self._foresight = markets, foresight
        self.dates = set(policies.cells["entry"].tolist()) - {0}
        self._standing: dict[tuple[int, float], Floats] = {}
        """The latest scale of regular premium sums assured, by pool and term."""
        self._loading = np.zeros(len(policies.policies_per_unit))
        """By the year of entry."""
        given = (self._pricing.loadings or ())[: len(self._loading) - 1]
        self._loading[1 : len(given) + 1] = given

    def loadings(self, date: int, single_premiums: Floats | float) -> Floats | None:
        """What each segment pays the estate on top of the day's premiums, if any cohort does."""
        if not self._loading.any():
            return None
        on_regular = self._policies.rated_by_segment(
            lambda totals, cells: totals.premium * self._loading[cells["entry_year"], None]
        )
        if not self.are_due(date):
            return on_regular
        return on_regular + single_premiums * self._loading[date // self._book.grid.steps_per_year]

    def are_due(self, date: int) -> bool:
        return date in self.dates

    def write(self, date: int, still_open: Floats, pool_mix: Floats) -> tuple[Floats, Floats]:
        """Returns the single premiums (segment, scenario), and the expenses taken from them."""
        policies, book, fund = self._policies, self._book, self._book.fund
        rows = np.flatnonzero(book.of_policy["entry"] == date)
        points, size = book.points.take(rows), np.ones(policies.width)
        if fund.new_business and fund.new_business.follows_prices:
            size = self._markets["inflation_index"][date]
        policies.policies_per_unit[date // book.grid.steps_per_year] = 1 / size
        volume = size * still_open
        policies.set_amount("in_force", rows, np.outer(points.count, volume))

        expenses = policies.expenses[policies.account_of_row[rows]]
        costs = expenses["of_premium"] * points.asset_share + expenses["initial"] * points.premium
        invested = points.asset_share - costs
        for name in ("asset_share", "smoothed"):
            policies.set_amount(name, rows, invested[:, None])
        if self._pricing.rule != "fixed":
            priced = ~points.unitised & (points.count * points.sum_assured > 0)
            pool_of_row = book.of_policy["pool"][rows]
            for pool in np.unique(pool_of_row[priced]).tolist():
                own = priced & (pool_of_row == pool)
                assumptions = self._foresight.assumptions(pool, date, pool_mix)
                self._price(pool, rows[own], invested[own], _per_unit(assumptions, size))
        policies.recount(policies.cells["entry"] == date)

        segment = book.of_policy["segment"][rows]
        premiums = np.bincount(segment, points.count * points.asset_share, book.segment_count)
        return np.outer(premiums, volume), (points.count * costs).sum() * volume

    def _price(self, pool: int, rows: Integers, invested: Floats, assumptions: Assumptions) -> None:
        """Scale the guarantees of some rows of a pool, which have so much ``invested``."""
        book = self._book
        place = np.unique(book.tranche_of_row[rows], return_inverse=True)[1]
        in_cash = np.ones((len(rows), self._policies.width))
        deferred = book.policies["pays_annuity"][rows]
        in_cash[deferred] = self._policies.annuity_prices[book.policies["annuity"][rows[deferred]]]
        planned = _Planned(book, rows, place, invested, in_cash)
        supportable = planned.supportable_scales(self._pricing.bonus, assumptions, False)
        if book.fund.life_cover == "asset_shares":
            with_cover = planned.supportable_scales(self._pricing.bonus, assumptions, True)
            supportable = np.minimum(supportable, with_cover)

        terms, regular = planned.steps * book.grid.step_length, planned.totals.premium > 0
        unchanged = np.ones(self._policies.width)
        standing = np.stack([self._standing.get((pool, each), unchanged) for each in terms])
        proceeds = supportable * (1 + self._pricing.bonus) ** terms[:, None]
        scales = self._pricing.scales(proceeds, terms, regular, standing)
        self._standing |= {(pool, terms[each]): scales[each] for each in np.flatnonzero(regular)}
        for name in ("guarantee", "sum_assured", "vested"):
            amounts = getattr(book.opening, name)[rows, None]
            self._policies.set_amount(name, rows, amounts * in_cash * scales[place])


def _per_unit(assumptions: Assumptions, size: Floats) -> Assumptions:
    """For policies whose amounts are in today's money, though they are ``size`` times as large."""
    deductions = assumptions.deductions
    smaller = deductions._replace(policy_expense=deductions.policy_expense / size)
    return replace(assumptions, deductions=smaller)


class _Planned:
    """Tranches that are about to be written, with the sums assured that the plan gives them."""

    def __init__(
        self, book: Book, rows: Integers, tranche: Integers, invested: Floats, in_cash: Floats
    ) -> None:
        """``in_cash`` (row, scenario) is the price of a deferred annuity, and otherwise 1."""
        self._book, self._rows, self._tranche = book, rows, tranche
        self._terms = book.of_policy[rows[np.unique(tranche, return_index=True)[1]]]
        self.steps = self._terms["maturity"] - self._terms["entry"]
        number, opening = book.points.count[rows], book.opening
        each_policy = Totals(
            in_force=1.0,
            asset_share=invested,
            guarantee=opening.guarantee[rows],
            sum_assured=opening.sum_assured[rows],
            premium=book.policies["premium"][rows],
        )
        self.totals = Totals(*(np.bincount(tranche, number * each) for each in each_policy))
        shape = len(self.steps), len(rows)
        weights = csr_array(
            (number * each_policy.guarantee, (tranche, np.arange(len(rows)))), shape
        )
        self._in_cash = weights @ in_cash / self.totals.guarantee[:, None]

    def supportable_scales(self, bonus: float, assumptions: Assumptions, deaths: bool) -> Floats:
        """The multiples (tranche, scenario) of the guarantees that payouts would just meet."""
        tranche, steps_ahead, share = self._claims(deaths)
        level = np.ones(assumptions.rates.shape[1])
        totals = Totals(*(np.outer(share * each[tranche], level) for each in self.totals))
        totals.guarantee[:] *= self._in_cash[tranche]
        totals.sum_assured[:] *= self._in_cash[tranche]
        terms, entry = self._terms[tranche], self._terms["entry"][0]
        premium_steps = premiums_left(self._book, terms, entry - 1, entry)
        stops = PremiumStops.of_groups(steps_ahead, premium_steps, totals.premium)
        outlook = Outlook(
            Expected(groups_like(terms, steps_ahead), totals, stops=stops), assumptions
        )
        factor = assumptions.payout_factor
        available = factor * outlook.resources
        owed = outlook.guarantees(bonus) + factor * outlook.transfers(bonus)
        first = np.searchsorted(tranche, np.arange(len(self.steps)))
        return np.add.reduceat(available, first) / np.add.reduceat(owed, first)

    def _claims(self, deaths: bool) -> tuple[Integers, Integers, Floats]:
        """Each expected claim's tranche, its date in steps ahead, and its share of the tranche."""
        alive = np.ones((len(self.steps), self.steps.max() + 1))
        if deaths or self._terms["for_life"].any():
            # A deferred annuity has no guarantee on death, and a whole-of-life policy no other.
            mortal = ((self._terms["for_life"] > 0) | deaths) & (self._terms["pays_annuity"] == 0)
            living = survival(self._book, self._rows, self._tranche)[:, self._terms["entry"][0] :]
            alive[mortal] = living[mortal, : alive.shape[1]]
        alive[np.arange(len(alive)), self.steps - 1] *= 1 - self._terms["early_share"]
        alive = np.where(np.arange(alive.shape[1]) < self.steps[:, None], alive, 0)
        leaving = alive[:, :-1] - alive[:, 1:]
        tranche, step = np.nonzero(leaving)
        return tranche, step + 1, leaving[tranche, step]

"""The multiple of asset share that each account's claims are paid, and the smoothing account."""

from collections import deque
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.answers import answer_of
from wpmodel.engine.briefing import Briefing, Moment
from wpmodel.engine.ledger import Reason
from wpmodel.engine.principles.adjustments import Adjustments
from wpmodel.fund.past_actions import by_pool
from wpmodel.rules.look_ahead import TINY
from wpmodel.rules.neutral_limits import MIXES, Risks, neutral_limits
from wpmodel.rules.payout import LikePolicies, Payout

_WIDEST_RATIOS = (0.4, 2.5)
"""With no target range, the limits are made neutral as if for this one."""
_HIGHEST_ANSWER = 10.0


class PayoutRates(NamedTuple):
    """For one step (account, scenario)."""

    ratio: Floats
    reduction_lag: Floats


class Payouts:
    """Like policies mature a year apart. Had the year between them earned the risk-free rate, their
    asset shares would be equal. So they differ by the year's return over that rate, after tax, and
    ``_markets`` is the product of those factors."""

    def __init__(self, briefing: Briefing) -> None:
        policies, book = briefing.policies, briefing.policies.book
        self._briefing, self._book, self._pool_of = briefing, book, policies.pool_of_account
        self._rules = [briefing.strategy.payout_for(pool) for pool in book.pools]
        self._varies = any(rule.varies_by_scenario for rule in self._rules)
        self._markets = np.ones((len(self._pool_of), policies.width))
        self._markets_at_reset = self._markets.copy()
        opening = np.array([self._opening_ratio(pool) for pool in range(len(book.pools))])
        briefing.decisions.payout_ratio[:] = opening[:, None]
        self.latest = PayoutRates(self._markets * opening[self._pool_of, None], self._markets)
        self._year_of_payouts = deque([self.latest.ratio] * book.grid.steps_per_year)
        """An index of like policies' payouts, at each date of the past year."""

    def note_jump(self, growth: Floats) -> None:
        """An instant move counts as part of the first step's return."""
        self._markets = self._markets * growth
        policies, ratios = self._briefing.policies, self._briefing.decisions.payout_ratio
        unchanged = policies.mean_by_pool(self.latest.ratio / growth)
        for pool, rule in enumerate(self._rules):
            if isinstance(rule.smoothing, LikePolicies):
                ratios[pool] = unchanged[pool]

    def after(self, moment: Moment, gross_returns: Floats, mix: Floats) -> PayoutRates:
        """For the claims at the end of a step in which accounts held this mix, and earned this."""
        if not self._varies:
            return self.latest
        book, foresight = self._book, self._briefing.foresight
        after_tax = (1 - book.fund.tax.gains_rate * book.taxed)[self._pool_of, None]
        risk_free = foresight.risk_free_return(moment.step)
        expected = 1 + after_tax * risk_free
        self._markets = self._markets * (1 + after_tax * gross_returns) / expected

        unchanged = self._year_of_payouts.popleft() / self._markets
        ratio, lag = np.ones((2, *unchanged.shape))
        for pool, rule in enumerate(self._rules):
            own = self._pool_of == pool
            if isinstance(rule.smoothing, LikePolicies):
                ratio[own] = self._smoothed(pool, unchanged[own], mix[own], moment.step)
            if move := rule.market_value_reduction.reset_on_move:
                stale, now = self._markets_at_reset[own], self._markets[own]
                self._markets_at_reset[own] = np.where(np.abs(now / stale - 1) < move, stale, now)
                lag[own] = self._markets_at_reset[own] / now
        self._year_of_payouts.append(ratio * self._markets)
        self.latest = PayoutRates(self._with_own_rules(ratio, moment), lag)
        briefing = self._briefing
        briefing.decisions.payout_ratio[:] = briefing.policies.mean_by_pool(self.latest.ratio)
        return self.latest

    def _smoothed(self, pool: int, unchanged: Floats, mix: Floats, step: int) -> Floats:
        """The ratio nearest to 1 that the limits allow, given the one at which payouts would be
        ``unchanged`` from a year ago. If the limits and the target range conflict, the range wins.
        """
        rule, book = self._rules[pool], self._book
        assert isinstance(rule.smoothing, LikePolicies)
        of_equities = round(
            float(self._briefing.foresight.equity_volatility(step, np.ones(1))[0]), 3
        )
        of_gilts = rule.smoothing.gilt_volatility
        risks = Risks(
            of_equities,
            of_equities / 3 if of_gilts is None else of_gilts,
            after_tax=float(1 - book.fund.tax.gains_rate * book.taxed[pool]),
            rebalancings=self._rebalancings(pool),
        )
        low, high = rule.ratio_range
        tabulated = neutral_limits(
            rule.smoothing.largest_change,
            float(np.clip(low, _WIDEST_RATIOS[0], 1)),
            float(np.clip(high, 1, _WIDEST_RATIOS[1])),
            risks,
        )
        least, greatest = (np.interp(mix, MIXES, each) for each in tabulated)
        return np.clip(np.clip(1.0, unchanged * least, unchanged * greatest), low, high)

    def _rebalancings(self, pool: int) -> int:
        strategy = self._briefing.strategy
        rule = strategy.rules_for(self._book.pools[pool])[1]
        if rule.between_reviews == "rebalance":
            return self._book.grid.steps_per_year
        return strategy.reviews.per_year if rule.REBALANCES else 1

    def _with_own_rules(self, ratio: Floats, moment: Moment) -> Floats:
        asked = [pool for pool, rule in enumerate(self._rules) if not isinstance(rule, Payout)]
        if asked:
            fund = self._briefing.view(moment)
            for pool in asked:
                rule, view = self._rules[pool], fund.pools[pool]
                ratio[self._pool_of == pool] *= answer_of(
                    rule, view, "payout ratio", most=_HIGHEST_ANSWER
                )
            fund.close()
        return ratio

    def _opening_ratio(self, pool: int) -> float:
        """The pool's smoothed values over its asset shares."""
        if not isinstance(self._rules[pool].smoothing, LikePolicies):
            return 1.0
        rows, opening = self._book.of_policy, self._book.opening
        number = opening.in_force * ((rows["pool"] == pool) & (rows["entry"] == 0))
        asset_shares = (number * opening.asset_share).sum()
        return float((number * opening.smoothed).sum() / asset_shares) if asset_shares > 0 else 1.0


class SmoothingAccount:
    """What smoothing has left with the estate (pool, scenario), for the pools that recycle it."""

    def __init__(self, briefing: Briefing) -> None:
        book = briefing.policies.book
        rules = [briefing.strategy.payout_for(pool) for pool in book.pools]
        self._factors = np.array([[rule.bounded(rule.factor)] for rule in rules])
        self._shares = np.array([[rule.recycling.share if rule.recycling else 0] for rule in rules])
        self._caps = np.array([[rule.recycling.cap if rule.recycling else 0] for rule in rules])
        self.is_kept = self._shares > 0
        """Of each pool (pool, 1)."""
        opening = by_pool(book.fund.past_actions.smoothing_account, book.pools)[:, None]
        self.balance = self.is_kept * opening * np.ones(briefing.policies.width)

    def note_step(self, estate_growth: Floats, released: Floats, smoothing: Floats) -> None:
        """Given each pool's claims. What the payout factor keeps back is meant for the estate."""
        self.balance *= estate_growth
        self.balance -= self.is_kept * (smoothing - (self._factors - 1) * released)

    def recycle(self, adjustments: Adjustments) -> None:
        asset_shares = adjustments.asset_shares
        rates = self._shares * self.balance / np.maximum(asset_shares, TINY)
        self.balance -= adjustments.scale(Reason.SMOOTHING, np.clip(rates, -self._caps, self._caps))
        self.balance *= asset_shares > 0  # an empty pool's balance falls to the estate

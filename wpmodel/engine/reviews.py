"""The reviews: when each rule is asked, and what is done with its answer."""

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.book import in_force
from wpmodel.engine.briefing import Briefing, Moment
from wpmodel.engine.in_force import InForce
from wpmodel.engine.investments import Earned, Investments, weighted_mean
from wpmodel.engine.ledger import Ledger
from wpmodel.engine.markets import Markets
from wpmodel.kernels.prospects import StepBonus
from wpmodel.rules.look_ahead import step_rates
from wpmodel.rules.rule import Rule, RuleError
from wpmodel.rules.strategy import Strategy
from wpmodel.rules.views import FundView, PoolView


class Management:
    """Holds the decisions in force. Bonus rates are (pool, scenario), as is ``pool_mix``, which
    averages ``mix`` (account, scenario)."""

    def __init__(
        self,
        policies: InForce,
        strategy: Strategy,
        markets: Markets,
        ledger: Ledger,
        investments: Investments,
    ) -> None:
        self._policies, self._book, self._strategy = policies, policies.book, strategy
        self._ledger = ledger
        self._briefing = Briefing(policies, strategy, markets, ledger, investments)
        book, width = self._book, markets.width
        self._bonus_rules, self._mix_rules = zip(*map(strategy.rules_for, book.pools), strict=True)
        self.in_arrears = np.array([rule.declared == "in_arrears" for rule in self._bonus_rules])
        self.bonus_rate, self.rate_on_bonus, self.pool_mix = np.zeros((3, len(book.pools), width))
        self.step_bonus = StepBonus(*np.zeros((3, *self.pool_mix.shape)))
        for pool, rule in enumerate(self._bonus_rules):
            self._declare(pool, 0, np.full(width, rule.opening()))
            self.pool_mix[pool] = self._mix_rules[pool].opening() or 0.0
        self.mix = self.pool_mix[policies.pool_of_account]
        floats = np.array([not rule.REBALANCES for rule in self._mix_rules])
        self._floating = np.flatnonzero(floats[policies.pool_of_account])
        self._reviewed = False
        self.statutory_liability = np.zeros(width)
        """At the latest review, on the mix then chosen."""

    def review(self, date: int, assets_before: Floats, yield_change: float = 0.0) -> None:
        """At an anniversary, set the mix and any bonus that is declared in advance."""
        fund = self._view(Moment(date, assets_before, yield_change=yield_change))
        for pool, view in enumerate(fund.pools):
            bonus_rule, mix_rule = self._bonus_rules[pool], self._mix_rules[pool]
            if self._reviewed and not self._strategy.discretion:
                continue
            if date and not self.in_arrears[pool]:
                self._declare(pool, fund.year, _answer(bonus_rule, view, "bonus rate", False))
            if date or mix_rule.opening() is None:
                ratio = _answer(mix_rule, view, "equity backing ratio", mix_rule.by_tranche)
                self._rebalance(pool, date, view, ratio)
        self._reviewed = True
        if self._book.fund.statutory:
            self.statutory_liability = fund.statutory_liability(self.fund_mix)
        fund.close()

    @property
    def fund_mix(self) -> Floats:
        """The equity backing ratio of all asset shares, with the day's premiums."""
        weights = np.maximum(self._policies.invested, 0)
        return weighted_mean(self.mix, weights, self.pool_mix.mean(axis=0))

    def declare_in_arrears(self, step: int, growth: Floats) -> None:
        """At a year's last step, once asset shares have had its premium and its ``growth``."""
        if not (self._strategy.discretion and self.in_arrears.any()):
            return
        fund = self._view(Moment(step, self._ledger.assets, growth))
        for pool in np.flatnonzero(self.in_arrears).tolist():
            rate = _answer(self._bonus_rules[pool], fund.pools[pool], "bonus rate", False)
            self._declare(pool, fund.year - 1, rate)
        fund.close()

    def drift(self, earned: Earned) -> None:
        """Let a floating mix move with the step's returns."""
        if self._floating.size:
            drifted = np.clip(self.mix * (1 + earned.equities) / earned.growth, 0, 1)
            self.mix[self._floating] = drifted[self._floating]
            pool_of_account = self._policies.pool_of_account
            weights = np.maximum(self._policies.by_account.asset_share, 0)
            for pool in np.unique(pool_of_account[self._floating]):
                own = pool_of_account == pool
                self.pool_mix[pool] = weighted_mean(self.mix[own], weights[own], self.mix[own][-1])

    def _declare(self, pool: int, year: int, rate: Floats) -> None:
        self.bonus_rate[pool] = rate
        self.rate_on_bonus[pool] = self._bonus_rules[pool].on_bonus(year, rate)
        yearly = self.bonus_rate[pool], self.rate_on_bonus[pool]
        in_a_step = step_rates(*yearly, self._book.grid.step_length)
        for held, new in zip(self.step_bonus, in_a_step, strict=True):
            held[pool] = new

    def _rebalance(self, pool: int, date: int, view: PoolView, ratio: Floats) -> None:
        own = self._policies.pool_of_account == pool
        if ratio.ndim == 1:
            self.mix[own] = self.pool_mix[pool] = ratio
        else:
            live = in_force(self._policies.accounts, date)
            self.mix[own & live] = ratio
            weights = np.maximum(view.asset_share + view.premium, 0)
            self.pool_mix[pool] = weighted_mean(ratio, weights, self.pool_mix[pool])
            self.mix[own & ~live] = self.pool_mix[pool]

    def _view(self, moment: Moment) -> FundView:
        return self._briefing.view(moment, self.bonus_rate, self.pool_mix)


def _answer(rule: Rule, pool: PoolView, quantity: str, by_tranche: bool) -> Floats:
    """A rule's decision, checked. Each must be a decimal from 0 to 1."""
    shape = pool.asset_share.shape if by_tranche else pool.gilt_yield.shape
    where = f"the rule '{rule.rule}', setting the {quantity} of '{pool.name}' in year {pool.year},"
    try:
        answer = np.asarray(rule.review(pool), dtype=float)
    except Exception as error:
        raise RuleError(f"{where} raised {type(error).__name__}: {error}") from error
    if answer.shape not in (shape, ()):
        raise RuleError(f"{where} gave the shape {answer.shape}, where {shape} is needed")
    if answer.size and not 0 <= answer.min() <= answer.max() <= 1:
        wrong = answer[~((answer >= 0) & (answer <= 1))].flat[0]
        raise RuleError(f"{where} gave {'NaN' if np.isnan(wrong) else wrong}, not from 0 to 1")
    return answer if answer.shape else np.full(shape, answer)

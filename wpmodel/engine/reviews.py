"""The reviews: when each rule is asked, and what is done with its answer."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from esg.arrays import Flags, Floats, Integers
from wpmodel.engine.answers import answer_of
from wpmodel.engine.book import in_force
from wpmodel.engine.briefing import Briefing, Moment
from wpmodel.engine.decisions import Decisions, after_cuts
from wpmodel.engine.hedging import hedge_of
from wpmodel.engine.in_force import InForce
from wpmodel.engine.investments import Earned, Investments, weighted_mean
from wpmodel.engine.ledger import Ledger
from wpmodel.engine.markets import Jump, Markets
from wpmodel.kernels.policy_layout import StepBonus
from wpmodel.rules.look_ahead import step_rates
from wpmodel.rules.rule import Rule
from wpmodel.rules.strategy import Strategy
from wpmodel.rules.views import FundView, PoolView


class Management:
    """Asks the rules, and holds their ``Decisions``."""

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
        book, width = self._book, markets.width
        self._decisions = decisions = Decisions.blank(len(book.pools), width)
        self.bonus_rate, self.rate_on_bonus = decisions.bonus_rate, decisions.rate_on_bonus
        self.step_bonus, self.pool_mix = decisions.step_bonus, decisions.pool_mix
        self.briefing = Briefing(policies, strategy, markets, ledger, investments, decisions)
        self._bonus_rules, self._mix_rules = zip(*map(strategy.rules_for, book.pools), strict=True)
        per_year, reviews = book.grid.steps_per_year, strategy.reviews
        for _, cause in reviews.faults(per_year, book.fund.valuation_month):
            raise ValueError(f"the strategy's reviews: {cause}")
        self._steps_between_reviews = per_year // reviews.per_year
        self._bonus_step = reviews.months_to_bonus(book.fund.valuation_month) * per_year // 12
        """Within each year."""
        self._first_policies = book.occupied.argmax(axis=1)
        """The date on which each pool first has any."""

        self.in_arrears = np.array([rule.declared == "in_arrears" for rule in self._bonus_rules])
        self._declares_in_arrears = strategy.discretion and self.in_arrears.any()
        self._no_interim_steps = np.zeros(len(book.pools), dtype=np.int64)
        for pool, rule in enumerate(self._bonus_rules):
            self._declare(pool, 0, np.full(width, rule.opening()))
            self.pool_mix[pool] = self._mix_rules[pool].opening() or 0.0

        pool_of_account = policies.pool_of_account
        self.mix = self.pool_mix[pool_of_account]
        """The ratio that each account holds over the coming step (account, scenario)."""
        self._target_mix = self.mix.copy()
        self._mix_cut: Floats | None = None
        """What the ladder has taken off each account's ratio."""
        floats = np.array([not rule.REBALANCES for rule in self._mix_rules])
        holds = np.array([rule.between_reviews == "hold" for rule in self._mix_rules])
        if self._steps_between_reviews == 1:
            holds[:] = False  # every step ends in a review
        self._floating_pools = np.flatnonzero(floats)
        self._drifting = np.flatnonzero((floats | holds)[pool_of_account])
        self._restored = np.flatnonzero((holds & ~floats)[pool_of_account])
        self.hedge = hedge_of(book, strategy, markets)
        self._reviewed = False
        self.statutory_liability = np.zeros(width)
        """At the latest anniversary, on the mix then chosen."""

    @property
    def lets_a_mix_drift(self) -> bool:
        return bool(self._drifting.size)

    @cached_property
    def can_be_judged(self) -> Flags:
        """Whether a pool has policies, after its first day (pool, date)."""
        occupied = self._book.occupied
        return occupied & (np.arange(occupied.shape[1]) != self._first_policies[:, None])

    def ends_in_a_declaration(self, steps: Integers | int) -> Any:
        """Whether a bonus is declared in arrears at the end of each."""
        ends_a_bonus_year = (steps + 1) % self._book.grid.steps_per_year == self._bonus_step
        return ends_a_bonus_year & self._declares_in_arrears

    def note_routine_reviews(self, with_new_bonus: Integers) -> None:
        """They set only ``pool_mix``, and some pools' ``bonus_rate`` and ``step_bonus``. This sets
        the other records of bonus and mix to match."""
        self.mix[:] = self.pool_mix[self._policies.pool_of_account]
        for pool in with_new_bonus.tolist():
            self._declare(pool, 0, self.bonus_rate[pool])

    def is_due(self, date: int) -> bool:
        """Whether there is anything to review before the step that starts at ``date``."""
        per_year, month = self._book.grid.steps_per_year, self._book.fund.valuation_month
        return self._strategy.reviews.is_due(date, per_year, month)

    def review(self, date: int, assets_before: Floats, before: Jump | None = None) -> None:
        """Set any bonus that is due to be declared in advance, then the mix and any hedge."""
        if self._is_mix_date(date):
            self._lift_cut()
        fund = self.briefing.view(Moment(date, assets_before, before=before))
        if self._strategy.discretion and self._is_bonus_date(date):
            self._review_bonus(fund, date, np.flatnonzero(~self.in_arrears), fund.year)
        if self._is_mix_date(date):
            self._review_mix(fund, date, range(len(fund.pools)))
            if self.hedge:
                self.hedge.review(fund, date)
        fund.close()

    def set_opening_mix(self) -> None:
        """Ask any rule that has no opening ratio for it, ahead of the first review."""
        fund = self.briefing.view(Moment(0, self._ledger.assets))
        self._review_mix(fund, 0, range(len(fund.pools)))
        fund.close()

    def review_at_horizon(self) -> None:
        """For the last statutory test. A rule that responds to the fund may still change the mix.

        Other rules are not asked, since a schedule need not go beyond the horizon.
        """
        date = self._book.grid.steps
        self._lift_cut()
        fund = self.briefing.view(Moment(date, self._ledger.assets))
        rules = enumerate(self._mix_rules)
        self._review_mix(fund, date, [pool for pool, rule in rules if rule.responds_to_the_fund])
        fund.close()

    def declare_in_arrears(self, step: int, growth: Floats) -> tuple[StepBonus, Integers]:
        """In the step that ends a bonus year, once asset shares have had its premium and its
        ``growth``.

        Returns the interim rates that it replaces, and for each pool in how many earlier steps.
        """
        per_year = self._book.grid.steps_per_year
        if not self.ends_in_a_declaration(step):
            return self.step_bonus, self._no_interim_steps
        interim = StepBonus(*(each.copy() for each in self.step_bonus))
        steps_due = min(per_year, step + 1)
        fund = self.briefing.view(Moment(step, self._ledger.assets, growth, steps_due))
        self._review_bonus(fund, step, np.flatnonzero(self.in_arrears), step // per_year)
        fund.close()
        return interim, self.in_arrears * (steps_due - 1)

    def drift(self, earned: Earned) -> None:
        """Let the mixes that are not restored at every step move with this step's returns."""
        if not self._drifting.size:
            return
        self.mix[self._drifting] = earned.drifted(self.mix)[self._drifting]
        for pool in self._floating_pools:
            own = self._policies.pool_of_account == pool
            weights = np.maximum(self._policies.by_account.asset_share[own], 0)
            self.pool_mix[pool] = weighted_mean(self.mix[own], weights, self.mix[own][-1])

    @property
    def fund_mix(self) -> Floats:
        """The equity backing ratio of all asset shares, with the day's premiums."""
        weights = np.maximum(self._policies.invested, 0)
        return weighted_mean(self.mix, weights, self.pool_mix.mean(axis=0))

    def _is_mix_date(self, date: int) -> bool:
        return date % self._steps_between_reviews == 0

    def _is_bonus_date(self, date: int) -> bool:
        return date > 0 and date % self._book.grid.steps_per_year == self._bonus_step

    def _review_bonus(self, fund: FundView, step: int, pools: Integers, year: int) -> None:
        for pool in pools.tolist():
            rule = self._bonus_rules[pool]
            if self._is_asked(rule, pool, step, from_first_day=self.in_arrears[pool]):
                self._declare(pool, year, answer_of(rule, fund.pools[pool], "bonus rate"))

    def _review_mix(self, fund: FundView, date: int, pools: Iterable[int]) -> None:
        if self._restored.size:
            self.mix[self._restored] = self._target_mix[self._restored]
        for pool in pools if self._strategy.discretion or not self._reviewed else ():
            rule, view = self._mix_rules[pool], fund.pools[pool]
            has_opening = rule.opening() is not None
            is_asked = self._is_asked(rule, pool, date, from_first_day=not has_opening)
            if is_asked and (date or not has_opening):
                ratio = answer_of(rule, view, "equity backing ratio", rule.by_tranche)
                self._set_mix(pool, date, view, ratio)
        self._reviewed = True
        self._cut_mix()
        if self._book.fund.statutory and date % self._book.grid.steps_per_year == 0:
            self.statutory_liability = fund.statutory_liability(self.fund_mix)

    def _is_asked(self, rule: Rule, pool: int, date: int, from_first_day: bool) -> bool:
        """A rule that judges its pool waits until the pool has policies."""
        is_ready = self._book.occupied if from_first_day else self.can_be_judged
        return not rule.judges_its_pool or is_ready[pool, date]

    def _declare(self, pool: int, year: int, rate: Floats) -> None:
        rule, decisions = self._bonus_rules[pool], self._decisions
        uncut = rate if rule.maximum_rate is None else np.minimum(rate, rule.maximum_rate)
        decisions.uncut_bonus_rate[pool] = uncut
        self.bonus_rate[pool] = rate = after_cuts(uncut, decisions.bonus_cuts)
        self.rate_on_bonus[pool] = rule.on_bonus(year, uncut)
        if decisions.bonus_cuts:
            self.rate_on_bonus[pool] *= np.divide(rate, uncut, out=rate * 0 + 1, where=uncut > 0)
        in_a_step = step_rates(rate, self.rate_on_bonus[pool], self._book.grid.step_length)
        for held, new in zip(self.step_bonus, in_a_step, strict=True):
            held[pool] = new

    def _cut_mix(self) -> None:
        if cuts := self._decisions.equity_cuts:
            self._mix_cut = self.mix - after_cuts(self.mix, cuts)
            self._decisions.mix_cut[:] = self.pool_mix - after_cuts(self.pool_mix, cuts)
            self.mix -= self._mix_cut
            self.pool_mix -= self._decisions.mix_cut

    def _lift_cut(self) -> None:
        """So that each rule carries on from its own last answer."""
        if self._mix_cut is not None:
            np.minimum(self.mix + self._mix_cut, 1, out=self.mix)
            self.pool_mix[:] = self._decisions.uncut_mix
            self._mix_cut, self._decisions.mix_cut[:] = None, 0

    def _set_mix(self, pool: int, date: int, view: PoolView, ratio: Floats) -> None:
        """``ratio`` is for the whole pool, or for each of its tranches in force."""
        own = self._policies.pool_of_account == pool
        if ratio.ndim == 1:
            self.mix[own] = self.pool_mix[pool] = ratio
        else:
            live = in_force(self._policies.accounts, date)
            weights = np.maximum(view.asset_share + view.premium, 0)
            self.pool_mix[pool] = weighted_mean(ratio, weights, self.pool_mix[pool])
            self.mix[own & live], self.mix[own & ~live] = ratio, self.pool_mix[pool]
        if self._restored.size:
            self._target_mix[own] = self.mix[own]

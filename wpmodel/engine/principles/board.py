"""What is decided for the fund as a whole, before the reviews of bonus and investment."""

from functools import cache

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.engine.answers import answer_of
from wpmodel.engine.briefing import Briefing, Moment
from wpmodel.engine.investments import Investments
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.engine.principles.adjustments import Adjustments
from wpmodel.engine.principles.charges import Charges
from wpmodel.engine.principles.ladder import Ladder, Means
from wpmodel.engine.principles.payouts import SmoothingAccount
from wpmodel.engine.principles.realistic_value import RealisticValue, Valuation
from wpmodel.engine.principles.support import Loan
from wpmodel.fund.past_actions import by_pool
from wpmodel.rules.distribution import Distribution
from wpmodel.rules.ladder import Support
from wpmodel.rules.realistic_estate import RealisticPosition


class Board:
    """Finds the realistic estate, climbs the ladder, distributes, and sets the charges."""

    def __init__(self, briefing: Briefing, ledger: Ledger, investments: Investments) -> None:
        policies, strategy, decisions = briefing.policies, briefing.strategy, briefing.decisions
        book, past = policies.book, policies.book.fund.past_actions
        self._briefing, self._ledger, self._investments = briefing, ledger, investments
        decisions.enhancement[:] = by_pool(past.enhancements, book.pools)[:, None]
        self.adjustments = Adjustments(policies, ledger, decisions)
        self.charges = Charges(briefing)
        self.account = SmoothingAccount(briefing)
        rungs = strategy.ladder if strategy.discretion else ()
        support = next((rung for rung in rungs if isinstance(rung, Support)), None)
        self.loan = Loan(support, past.support, ledger, investments.holdings)
        self.ladder = Ladder(rungs, Means(self.adjustments, decisions, self.loan), past)
        self.realistic = RealisticValue(briefing, self.account) if strategy.realistic else None
        self.valuation: Valuation | None = None
        self.realistic_estate = np.full(policies.width, np.nan)
        """Both are from the latest review, before its actions."""
        self.stands_down_at: float = np.inf
        """From this date it takes no action and makes no distribution, as the realistic estate
        assumes. Only a trial sets it."""
        self.acts = self.acts_at_horizon = True
        self._distribution = strategy.estate.distribution
        self._has_past = bool(strategy.ladder or self._distribution or past.enhancements)
        self._before_premiums: Floats
        self._estate_index = np.ones(policies.width)
        self._known: tuple[int, RealisticPosition] | None = None
        """The position, as it was after so many adjustments."""

    def meet(self, date: int) -> None:
        """Today, and at each anniversary: after its claims, and before its new business."""
        grid = self._briefing.policies.book.grid
        self.adjustments.start_meeting()
        if date >= self.stands_down_at:
            self._stand_down()
        if date and self.account.is_kept.any():
            self.account.recycle(self.adjustments)
        self.value(date)
        if date < grid.steps or self.acts_at_horizon:
            self._act(date)
        if date < grid.steps:
            self._set_charges(date, date // grid.steps_per_year)
        if self.loan.applies:
            self.adjustments.add_flow("shareholder_support", self.loan.collect())

    def value(self, date: int) -> None:
        if self.realistic:
            self.valuation, self._known = self.realistic.at(date), None
            self._briefing.decisions.position = position = self._position()
            self.realistic_estate = position.estate

    def await_premiums(self) -> None:
        if self._has_past:
            self._before_premiums = self.adjustments.asset_shares

    def note_premiums(self) -> None:
        if self._has_past:
            self.adjustments.dilute(self._before_premiums)

    def note_claims(self) -> None:
        """The loan and the smoothing account have earned what the estate has."""
        if self.loan.applies or self.account.is_kept.any():
            index, claims = self._investments.estate_index, self._briefing.policies.claims_by_pool
            growth, self._estate_index = index / self._estate_index, index.copy()
            self.loan.owed *= growth
            if self.account.is_kept.any():
                self.account.note_step(growth, *claims)

    def settle_loan(self, ended: Flags | bool) -> Floats:
        """Keep the estate from going negative, and repay what it can where the fund has ``ended``.

        Returns the amount lent.
        """
        self.loan.draw_to(0.0)
        self.loan.repay_to(0.0, where=ended)
        return self.loan.collect()

    @property
    def may_distribute(self) -> Flags | bool:
        return np.logical_not(self.ladder.enhancements_stopped) & self.acts

    def _stand_down(self) -> None:
        self.acts, self.ladder.actions = False, []
        self.loan.stop_lending()
        self._briefing.decisions.bonus_cuts.clear()
        self._briefing.decisions.equity_cuts.clear()

    def _act(self, date: int) -> None:
        decisions, rule = self._briefing.decisions, self._distribution
        if self.ladder.actions:
            self.ladder.review(self._position)
            decisions.position = self._position()
        if rule is None or isinstance(rule, Distribution) or not self.acts:
            return
        fund = self._briefing.view(Moment(date, self._ledger.assets))
        rates = np.array([answer_of(rule, pool, "enhancement", most=np.inf) for pool in fund.pools])
        fund.close()
        rates = self.adjustments.affordable(rates * self.may_distribute, self.loan.owed)
        self.adjustments.scale(Reason.DISTRIBUTIONS, rates)
        if self.realistic:
            decisions.position = self._position()

    def _set_charges(self, date: int, year: int) -> None:
        view = cache(lambda: self._briefing.view(Moment(date, self._ledger.assets)))
        self.charges.review(year, view, self.ladder.charge_for_year())
        if view.cache_info().currsize:
            view().close()

    def _position(self) -> RealisticPosition:
        if self._known is None or self._known[0] != self.adjustments.count:
            self._known = self.adjustments.count, self._position_now()
        return self._known[1]

    def _position_now(self) -> RealisticPosition:
        """What has been added to asset shares since the valuation moves it in a straight line."""
        valuation, adjustments = self.valuation, self.adjustments
        assert valuation
        of_pools = adjustments.asset_shares
        asset_shares = of_pools.sum(axis=0)
        added = asset_shares - valuation.asset_shares
        outgo = valuation.net_outgo + (valuation.cost_of_enhancing - 1) * added
        return RealisticPosition(
            estate=self._ledger.shares[Party.ESTATE] - self.loan.owed - outgo,
            asset_shares=asset_shares,
            enhancements=(adjustments.enhancement * of_pools).sum(axis=0),
            future_premiums=valuation.future_premiums,
            cost_of_enhancing=valuation.cost_of_enhancing,
            estate_index=self._investments.estate_index.copy(),
        )

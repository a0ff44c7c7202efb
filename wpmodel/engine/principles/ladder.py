"""The ladder at work: each rung's state on a tile of scenarios, and the order in which they act."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.engine.decisions import Cut, Decisions
from wpmodel.engine.ledger import Reason
from wpmodel.engine.principles.adjustments import Adjustments
from wpmodel.engine.principles.support import Loan
from wpmodel.fund.past_actions import PastActions
from wpmodel.rules import ladder as rungs
from wpmodel.rules.look_ahead import TINY
from wpmodel.rules.realistic_estate import RealisticPosition

_ROUNDING = 1e-9
"""A rung that restores the cover exactly must not set off the next one."""
_DEEPEST_REMOVAL = 0.99
"""Of asset shares, at one time. If all were taken, there would be nothing to give it back to."""

Position = Callable[[], RealisticPosition]


class Action(ABC):
    """One rung. Flags and amounts are (scenario,)."""

    def __init__(self, rung: rungs.Rung, width: int) -> None:
        self.rung = rung
        self.in_force: Flags = np.zeros(width, dtype=bool)

    @abstractmethod
    def take(self, needed: Flags, position: RealisticPosition) -> None:
        """Go as far as one year allows, where the cover is under the trigger."""

    @abstractmethod
    def undo(self, allowed: Flags, position: RealisticPosition) -> None:
        """The reverse, where the cover has recovered and every later rung is undone."""


class _Switch(Action):
    def take(self, needed: Flags, position: RealisticPosition) -> None:
        self.in_force |= needed

    def undo(self, allowed: Flags, position: RealisticPosition) -> None:
        self.in_force &= ~allowed


class _Cutting(Action):
    """Holds a decision under the rule's own, which is ``uncut`` (pool, scenario)."""

    def __init__(
        self, rung: rungs.CutBonus | rungs.CutEquity, uncut: Callable[[], Floats], width: int
    ) -> None:
        super().__init__(rung, width)
        self.cut, self._step, self._uncut = Cut(np.zeros(width), rung.minimum), rung.step, uncut

    def take(self, needed: Flags, position: RealisticPosition) -> None:
        depth = self.cut.depth
        room = np.maximum(self._uncut().max(axis=0) - self.cut.minimum, depth)
        self._set(np.where(needed, np.minimum(depth + self._step, room), depth))

    def undo(self, allowed: Flags, position: RealisticPosition) -> None:
        self._set(self.cut.depth - self._step * allowed)

    def _set(self, depth: Floats) -> None:
        self.in_force = depth > _ROUNDING
        self.cut.depth[:] = np.where(self.in_force, depth, 0)


class _Charging(_Switch):
    def __init__(self, rung: rungs.RaiseCharge, taken: float, width: int) -> None:
        super().__init__(rung, width)
        self._rate, self.taken = rung.rate, np.full(width, taken)
        self._cap = np.inf if rung.lifetime_cap is None else rung.lifetime_cap

    def rate_for_year(self) -> Floats:
        rate = self.in_force * np.clip(self._cap - self.taken, 0, self._rate)
        self.taken += rate
        return rate


class _Removing(Action):
    """Takes from asset shares what is needed, and later gives it back."""

    reason: Reason

    def __init__(self, rung: rungs.Rung, adjustments: Adjustments, loan: Loan, owed: float) -> None:
        super().__init__(rung, len(loan.owed))
        self._adjustments, self._loan = adjustments, loan
        self.to_give_back = adjustments.new_proportion(owed)
        self._note_state()

    @abstractmethod
    def _most(self) -> Floats:
        """The rates (pool, scenario) that may be taken this year."""

    def take(self, needed: Flags, position: RealisticPosition) -> None:
        if needed.any():
            most = np.minimum(self._most(), _DEEPEST_REMOVAL)
            rates = most * self._share_of(most, -position.to_reach(self.rung.below) * needed)
            self._adjustments.scale(self.reason, -rates)
            self._note_taken(rates)
        self._note_state()

    def undo(self, allowed: Flags, position: RealisticPosition) -> None:
        if (allowed & self.in_force).any():
            owed, spare = self.to_give_back, position.to_reach(self.rung.restored_at) * allowed
            rates = owed * self._share_of(owed, spare)
            rates = self._adjustments.affordable(rates, self._loan.owed)
            self._note_given(rates)
            self._adjustments.scale(self.reason, rates)
        self._note_state()

    def _share_of(self, rates: Floats, amount: Floats) -> Floats:
        """The part of these rates that comes to an amount, or the whole if that is too little."""
        return np.clip(amount / np.maximum(self._adjustments.amount(rates), TINY), 0, 1)

    def _note_taken(self, rates: Floats) -> None:
        self.to_give_back[:] = (self.to_give_back + rates) / (1 - rates)

    def _note_given(self, rates: Floats) -> None:
        self.to_give_back[:] = (self.to_give_back - rates) / (1 + rates)

    def _note_state(self) -> None:
        has_policies = self._adjustments.asset_shares > 0
        self.in_force = np.asarray((has_policies & (self.to_give_back > _ROUNDING)).any(axis=0))


class _TakingBack(_Removing):
    reason = Reason.DISTRIBUTIONS
    rung: rungs.TakeBackEnhancements

    def _most(self) -> Floats:
        return np.minimum(self._adjustments.enhancement, self.rung.yearly_cap)


class _Levying(_Removing):
    reason = Reason.LEVIES
    rung: rungs.Levy

    def __init__(
        self, rung: rungs.Levy, adjustments: Adjustments, loan: Loan, levied: float
    ) -> None:
        super().__init__(rung, adjustments, loan, owed=levied * rung.refunded)
        self.levied = np.full(len(loan.owed), levied)
        """The total of the yearly rates, less the part that has been refunded."""

    def _most(self) -> Floats:
        most = np.clip(self.rung.lifetime_cap - self.levied, 0, self.rung.yearly_cap)
        return np.broadcast_to(most, self.to_give_back.shape)

    def undo(self, allowed: Flags, position: RealisticPosition) -> None:
        if self.rung.refunded:
            super().undo(allowed, position)
        else:
            self.in_force = self.in_force & ~allowed

    def _note_taken(self, rates: Floats) -> None:
        self.levied += rates[0]
        if self.rung.refunded:
            super()._note_taken(rates)
        else:
            self.in_force = self.in_force | (rates[0] > 0)

    def _note_given(self, rates: Floats) -> None:
        """A refund restores the cap by no more than the least that any pool gets back."""
        has_policies = self._adjustments.asset_shares > 0
        least = np.where(has_policies, rates / (1 + rates), np.inf).min(axis=0)
        self.levied = np.maximum(self.levied - np.where(has_policies.any(axis=0), least, 0), 0)
        super()._note_given(rates)

    def _note_state(self) -> None:
        if self.rung.refunded:
            super()._note_state()


class _Borrowing(Action):
    def __init__(self, rung: rungs.Support, loan: Loan) -> None:
        super().__init__(rung, len(loan.owed))
        self._loan = loan

    def take(self, needed: Flags, position: RealisticPosition) -> None:
        self._loan.draw_to(self.rung.below * position.asset_shares - position.estate)
        self.undo(needed, position)  # this year's levy may have made room to repay

    def undo(self, allowed: Flags, position: RealisticPosition) -> None:
        self._loan.repay_to(self.rung.restored_at * position.asset_shares - position.estate)
        self.in_force = self._loan.owed > 0


class Means(NamedTuple):
    """What the rungs act on."""

    adjustments: Adjustments
    decisions: Decisions
    loan: Loan


class Ladder:
    def __init__(self, ladder: Sequence[rungs.Rung], means: Means, past: PastActions) -> None:
        self.actions = list[Action]()
        for rung in ladder:
            is_first = all(type(each.rung) is not type(rung) for each in self.actions)
            self.actions.append(_action(rung, means, past if is_first else PastActions()))

    def review(self, position: Position) -> None:
        """Undo what cover allows, from the last rung back. Then take what it needs, in order."""
        later_undone: Flags | bool = True
        for action in reversed(self.actions):
            now = position()
            recovered = (now.cover > action.rung.restored_at + _ROUNDING) & (now.asset_shares > 0)
            action.undo(later_undone & recovered, now)
            later_undone = later_undone & ~action.in_force
        for action in self.actions:
            now = position()
            action.take((now.cover < action.rung.below - _ROUNDING) & (now.asset_shares > 0), now)

    @property
    def enhancements_stopped(self) -> Flags | bool:
        stops = [each for each in self.actions if isinstance(each.rung, rungs.StopEnhancements)]
        return np.any([each.in_force for each in stops], axis=0) if stops else False

    def charge_for_year(self) -> Floats | float:
        """The further rate. It counts towards the caps, so ask once a year."""
        return sum(each.rate_for_year() for each in self.actions if isinstance(each, _Charging))

    def levies(self, otherwise: float) -> float:
        """As ``PastActions`` has them, on the first scenario, if any rung is a levy."""
        totals = [float(each.levied[0]) for each in self.actions if isinstance(each, _Levying)]
        return min(sum(totals), 1.0) if totals else otherwise

    def raised_charges(self, otherwise: float) -> float:
        totals = (float(each.taken[0]) for each in self.actions if isinstance(each, _Charging))
        return next(totals, otherwise)


def _action(rung: rungs.Rung, means: Means, past: PastActions) -> Action:
    adjustments, decisions, loan = means
    width = len(loan.owed)
    match rung:
        case rungs.TakeBackEnhancements():
            return _TakingBack(rung, adjustments, loan, owed=0.0)
        case rungs.CutBonus():
            cutting = _Cutting(rung, lambda: decisions.uncut_bonus_rate, width)
            decisions.bonus_cuts.append(cutting.cut)
            return cutting
        case rungs.CutEquity():
            cutting = _Cutting(rung, lambda: decisions.uncut_mix, width)
            decisions.equity_cuts.append(cutting.cut)
            return cutting
        case rungs.RaiseCharge():
            return _Charging(rung, past.raised_charges, width)
        case rungs.Levy():
            return _Levying(rung, adjustments, loan, past.levies)
        case rungs.Support():
            return _Borrowing(rung, loan)
    return _Switch(rung, width)

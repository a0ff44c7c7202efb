"""How management looks ahead: what policies will hold, and what they will be owed.

Every built-in rule, and the pricing of new business, projects through ``Outlook``.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field
from scipy.special import exprel

from esg.arrays import Flags, Floats, Integers
from esg.parameters import Number, Parameters
from wpmodel.kernels import prospects
from wpmodel.kernels.policy_layout import Records, StepBonus, Totals
from wpmodel.kernels.prospects import Deductions
from wpmodel.rules.premium_stops import PremiumStops
from wpmodel.rules.retirements import Retirements
from wpmodel.rules.roots import falling_root

TINY = 1e-100
"""Stands in for zero in a divisor."""


class LookAhead(Parameters):
    """How rules judge a pool whose policies mature on many dates."""

    offset_surpluses: bool = True
    """Whether one date's surplus offsets another's shortfall. If so, rules compare the pool's
    totals, and young policies' future premiums can hide old policies' deficit. If not, they act on
    the date with the weakest cover, however few policies it has."""
    annuity_options: bool = True
    """Whether a guarantee counts at its cost with any annuity option, on the scenario's forward
    rates. If not, rules leave those options to the estate. The estate's hedge always sees them."""
    volatility: Annotated[Number, Field(ge=0, le=1)] | None = None
    """Of equities, as the realistic estate and neutral smoothing assume it. By default it is that
    of the scenarios' model, so it must be given if any set has none."""


@dataclass(frozen=True)
class Expected:
    """Policies in groups, by the date on which they are expected to claim."""

    groups: Records
    """Of ``prospects.GROUP``."""
    totals: Totals
    """Each (group, scenario)."""
    steps_due: int = 0
    """When bonus is declared in arrears: the steps gone by that it will cover. Asset shares then
    have the last of those steps' premium and return, and guarantees have neither."""
    interim: StepBonus | None = None
    """The rates at which bonus has accrued in all but the last of those steps."""
    is_sorted: bool = False
    """Whether like groups stand together, in rising order of term."""
    stops: PremiumStops | None = None
    """The premiums that cease before their policies claim, if any do."""
    option_uplift: Floats | None = None
    """What annuity options add to each 1 of guarantee (group, scenario), where rules count them."""
    retirements: Retirements | None = None
    """The annuities that the groups will buy, if any will."""

    @cached_property
    def order(self) -> Integers:
        if self.is_sorted:
            return np.arange(len(self.groups))
        keys = ("steps_left", "bonus_costed_at_face", "growth", "has_units")
        return np.lexsort([self.groups[key] for key in keys])

    @cached_property
    def before_interim_bonus(self) -> Totals:
        """With each guarantee as it stood ``steps_due`` steps ago."""
        if self.steps_due <= 1:
            return self.totals
        assert self.interim
        totals, nothing = self.totals, np.zeros_like(self.totals.guarantee)
        added = self._after_interim(totals._replace(guarantee=nothing), self.interim)
        growth = self._after_interim(
            Totals(nothing, nothing, nothing + 1, nothing, nothing), self.interim
        )
        return totals._replace(guarantee=(totals.guarantee - added) / growth)

    @property
    def interim_bonus(self) -> Floats:
        """What it has added to each group's guarantee."""
        no_bonus = StepBonus(*np.zeros((3, self.totals.guarantee.shape[1])))
        return self.totals.guarantee - self._after_interim(self.before_interim_bonus, no_bonus)

    def only(self, chosen: Flags) -> Self:
        totals = Totals(*(amounts[chosen] for amounts in self.totals))
        return replace(
            self,
            groups=self.groups[chosen],
            totals=totals,
            stops=self.stops and self.stops.only(chosen),
            option_uplift=None if self.option_uplift is None else self.option_uplift[chosen],
            retirements=self.retirements and self.retirements.only(chosen),
        )

    def to_project(self, bonus: StepBonus) -> Totals:
        """What guarantees are projected from. Where premiums cease, units have the level premium
        that would buy as much under this ``bonus``."""
        totals, groups = self.before_interim_bonus, self.groups
        if not self.stops or not (has_units := groups["has_units"] > 0).any():
            return totals
        premium, steps = totals.premium.copy(), groups["steps_left"] + self.steps_due
        for growth in np.unique(groups["growth"][has_units]):
            own = has_units & (groups["growth"] == growth)
            worth = (1 + np.maximum(bonus.on_units, growth)) ** -np.arange(steps.max())[:, None]
            premium[own] -= self.stops.level_shortfall(worth, steps, self.steps_due)[own]
        return totals._replace(premium=premium)

    def _after_interim(self, totals: Totals, bonus: StepBonus) -> Floats:
        today, values = self.groups.copy(), np.empty(totals.guarantee.shape)
        today["steps_left"] = 0
        prospects.promises(today, self.order, totals, self.steps_due - 1, bonus, values)
        return values


@dataclass(frozen=True)
class Assumptions:
    """About the years to come."""

    step_length: float
    rates: Floats
    """The yearly return after tax (band of terms, scenario). It is also the rate of discount."""
    deductions: Deductions
    on_bonus_ratio: float = 1.0
    offset_surpluses: bool = True
    band_ends: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The steps ahead at which each band but the last ends."""
    payout_factor: float = 1.0
    shareholder_share: float = 0.0
    bonus_discount: Floats | None = None
    """One step's factor (scenario,) in the cost of bonus, if shareholders have a share of it."""
    lapse_rate: float = 0.0
    """The pool's usual chance of lapse in a step. A lapse takes its asset share with it, so this
    matters only to the value of guarantees."""


@dataclass(frozen=True)
class Outlook:
    """Groups of policies, each projected to its date. Amounts are (group, scenario)."""

    expected: Expected
    assumptions: Assumptions

    def at_rate(self, rate: Floats) -> Self:
        """With one yearly return (scenario,) for every term."""
        return replace(self, assumptions=replace(self.assumptions, rates=rate[None]))

    def less_margin(self, margin: float) -> Self:
        """With every yearly return lower by so much."""
        lower = replace(self.assumptions, rates=self.assumptions.rates - margin)
        return replace(self, assumptions=lower) if margin else self

    def only(self, chosen: Flags) -> Self:
        return replace(self, expected=self.expected.only(chosen))

    def without_options(self) -> Self:
        """With guarantees at their face value, whatever annuity options would add."""
        if self.expected.option_uplift is None:
            return self
        return replace(self, expected=replace(self.expected, option_uplift=None))

    @property
    def years_left(self) -> Floats:
        return self.expected.groups["steps_left"] * self.assumptions.step_length

    @cached_property
    def discount(self) -> Floats:
        """The present value of 1 on each group's date."""
        return self._discount_by_step[self.expected.groups["steps_left"]]

    @cached_property
    def resources(self) -> Floats:
        """The present value of the asset shares on that date, with premiums to come.

        It is after expenses and charges, but before shareholders' ``transfers``.
        """
        expected, deductions, values = self.expected, self.assumptions.deductions, self._blank()
        totals = expected.totals
        if expected.steps_due:
            unpaid = totals.in_force * deductions.policy_expense / deductions.expense_growth
            totals = totals._replace(
                asset_share=totals.asset_share - unpaid + self._paid_on_account
            )
        if expected.stops:
            unpaid = expected.stops.level_shortfall(
                self._premium_worth, expected.groups["steps_left"]
            )
            totals = totals._replace(premium=totals.premium - unpaid)
        prospects.resources(
            expected.groups, expected.order, totals, self._discount_by_step, deductions, values
        )
        return values

    def promises(self, bonus_rate: Floats | float, on_bonus: Floats | None = None) -> Floats:
        """The guarantee on that date, if bonus continues at a yearly rate.

        The rate ``on_bonus`` is by default in the strategy's usual ratio to it. A deferred annuity
        is at its forward price, and a guarantee with an annuity option at its cost with the option.
        """
        expected, values = self.expected, self._blank()
        bonus = self._step_bonus(bonus_rate, on_bonus)
        totals = expected.to_project(bonus)
        prospects.promises(
            expected.groups, expected.order, totals, expected.steps_due, bonus, values
        )
        if expected.option_uplift is not None:
            values *= 1 + expected.option_uplift
        return values

    def guarantees(self, bonus_rate: Floats | float, on_bonus: Floats | None = None) -> Floats:
        """The present value of ``promises``."""
        values = self.promises(bonus_rate, on_bonus)
        values *= self.discount
        return values

    def transfers(self, bonus_rate: Floats | float) -> Floats | float:
        """The present value of what shareholders' part of that bonus takes from ``resources``."""
        expected, assumptions, values = self.expected, self.assumptions, self._blank()
        if assumptions.bonus_discount is None:
            return 0.0
        bonus = self._step_bonus(bonus_rate, None)
        prospects.bonus_costs(
            expected.groups,
            expected.order,
            expected.to_project(bonus),
            expected.steps_due,
            bonus,
            self._discount_by_step,
            assumptions.deductions.kept,
            assumptions.bonus_discount,
            values,
        )
        return values * self._transfer_ratio

    def to_compare(self, available: Floats, owed: Floats) -> tuple[Floats, Floats]:
        """The two amounts (scenario,) that a rule weighs against each other.

        They are the pool's totals, or if surpluses do not offset, those of the weakest group.
        """
        if self.assumptions.offset_surpluses or not len(owed):
            return available.sum(axis=0), owed.sum(axis=0)
        cover = np.where(owed > 0, available / np.maximum(owed, TINY), np.inf)
        weakest = cover.argmin(axis=0), np.arange(cover.shape[1])
        return available[weakest], owed[weakest]

    def supportable_rate(self, share: float, low: Floats, high: Floats) -> Floats:
        """The bonus in a range at which guarantees are that ``share`` of the final asset shares.

        A scenario with no guarantee in force gets the highest rate if it has any asset shares.
        """
        available = share * self.resources
        return self.rate_that_covers(
            available, lambda rate: self.guarantees(rate) + share * self.transfers(rate), low, high
        )

    def rate_that_covers(
        self, available: Floats, owed_at: Callable[[Floats], Floats], low: Floats, high: Floats
    ) -> Floats:
        """The bonus in a range at which what is owed comes to what is ``available``."""

        def margin(rate: Floats) -> Floats:
            held, owed = self.to_compare(available, owed_at(rate))
            # In logs the equation is nearly linear, so that a few steps solve it.
            return np.log(np.maximum(held, TINY) / np.maximum(owed, TINY))

        return falling_root(margin, low, high)

    @property
    def _transfer_ratio(self) -> float:
        return self.assumptions.shareholder_share / (1 - self.assumptions.shareholder_share)

    @property
    def _paid_on_account(self) -> Floats | float:
        """Shareholders' part of interim bonus, which the declaration is about to replace."""
        groups, wait = self.expected.groups, self.assumptions.bonus_discount
        if wait is None or self.expected.steps_due <= 1:
            return 0.0
        steps = np.where(groups["bonus_costed_at_face"], 0, groups["steps_left"])
        return self._transfer_ratio * self.expected.interim_bonus * wait ** steps[:, None]

    @property
    def _premium_worth(self) -> Floats:
        """What 1 paid in each step adds to ``resources`` (step, scenario), but for a factor that
        depends on the claim date alone."""
        deductions, discount = self.assumptions.deductions, self._discount_by_step
        before_charges = discount * deductions.kept ** -np.arange(len(discount))[:, None]
        invested = deductions.premium_invested * before_charges[:-1]
        return invested - deductions.premium_expense * before_charges[1:]

    @cached_property
    def _discount_by_step(self) -> Floats:
        assumptions = self.assumptions
        longest = self.expected.groups["steps_left"].max(initial=0)
        factors = np.empty((longest + 1, assumptions.rates.shape[1]))
        step_discounts = (1 + assumptions.rates) ** -assumptions.step_length
        prospects.discount_factors(step_discounts, assumptions.band_ends, factors)
        return factors

    def _step_bonus(self, bonus_rate: Floats | float, on_bonus: Floats | None) -> StepBonus:
        assumptions = self.assumptions
        yearly = bonus_rate + np.zeros(assumptions.rates.shape[1])
        on_bonus = yearly * assumptions.on_bonus_ratio if on_bonus is None else on_bonus
        return step_rates(yearly, on_bonus, assumptions.step_length)

    def _blank(self) -> Floats:
        return np.empty(self.expected.totals.guarantee.shape)


def step_rates(on_sum: Floats, on_bonus: Floats, step_length: float) -> StepBonus:
    """A step's rates of bonus, that compound to these yearly ones.

    >>> [float(each.round(6)) for each in step_rates(np.array(0.21), np.array(0.21), 0.5)]
    [0.1, 0.1, 0.1]
    """
    if step_length == 1:
        return StepBonus(on_sum, on_bonus, on_sum)
    force = np.log1p(on_bonus)
    part = step_length * exprel(step_length * force) / exprel(force)
    return StepBonus(on_sum * part, on_bonus * part, np.expm1(step_length * np.log1p(on_sum)))

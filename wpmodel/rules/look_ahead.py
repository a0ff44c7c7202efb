"""How management looks ahead: what policies will hold, and what they will be owed.

Every built-in rule, and the pricing of new business, projects through ``Outlook``.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import exprel

from esg.arrays import Flags, Floats, Integers
from wpmodel.kernels import prospects
from wpmodel.kernels.policy_layout import Records, Totals
from wpmodel.kernels.prospects import Deductions, StepBonus

TINY = 1e-100
"""Stands in for zero in a divisor."""


@dataclass(frozen=True)
class Expected:
    """Policies in groups, by the date on which they are expected to claim."""

    groups: Records
    """Of ``prospects.GROUP``."""
    totals: Totals
    """Each (group, scenario)."""
    steps_due: int = 0
    """Of bonus for time already gone, when it is declared in arrears."""

    @cached_property
    def order(self) -> Integers:
        keys = ("steps_left", "bonus_costed_at_face", "growth", "has_units")
        return np.lexsort([self.groups[key] for key in keys])

    def only(self, chosen: Flags) -> Self:
        totals = Totals(*(amounts[chosen] for amounts in self.totals))
        return replace(self, groups=self.groups[chosen], totals=totals)


@dataclass(frozen=True)
class Assumptions:
    """About the years to come."""

    step_length: float
    rates: Floats
    """The yearly return after tax (band of terms, scenario). It is also the rate of discount."""
    deductions: Deductions
    on_bonus_ratio: float = 1.0
    band_ends: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The steps ahead at which each band but the last ends."""

    def at_rate(self, rate: Floats) -> Self:
        """With one return for every term."""
        return replace(self, rates=rate[None])


@dataclass(frozen=True)
class Outlook:
    """Groups of policies, each projected to its date. Amounts are (group, scenario)."""

    expected: Expected
    assumptions: Assumptions

    @property
    def years_left(self) -> Floats:
        return self.expected.groups["steps_left"] * self.assumptions.step_length

    @cached_property
    def discount(self) -> Floats:
        """The present value of 1 on each group's date."""
        return self._discount_by_step[self.expected.groups["steps_left"]]

    @cached_property
    def resources(self) -> Floats:
        """The present value of the asset shares on that date, with premiums and deductions."""
        expected, values = self.expected, self._blank()
        prospects.resources(
            expected.groups,
            expected.order,
            expected.totals,
            self._discount_by_step,
            self.assumptions.deductions,
            values,
        )
        return values

    def promises(self, bonus_rate: Floats | float) -> Floats:
        """The guarantee on that date, if bonus continues at a yearly rate."""
        expected, values = self.expected, self._blank()
        if len(values):
            bonus = self._step_bonus(bonus_rate)
            prospects.promises(
                expected.groups, expected.order, expected.totals, expected.steps_due, bonus, values
            )
        return values

    def guarantees(self, bonus_rate: Floats | float) -> Floats:
        """The present value of ``promises``."""
        values = self.promises(bonus_rate)
        values *= self.discount
        return values

    def only(self, chosen: Flags) -> Self:
        return replace(self, expected=self.expected.only(chosen))

    @cached_property
    def _discount_by_step(self) -> Floats:
        assumptions = self.assumptions
        longest = self.expected.groups["steps_left"].max(initial=0)
        factors = np.empty((longest + 1, assumptions.rates.shape[1]))
        step_discounts = (1 + assumptions.rates) ** -assumptions.step_length
        prospects.discount_factors(step_discounts, assumptions.band_ends, factors)
        return factors

    def _step_bonus(self, bonus_rate: Floats | float) -> StepBonus:
        assumptions = self.assumptions
        yearly = bonus_rate + np.zeros(assumptions.rates.shape[1])
        return step_rates(yearly, yearly * assumptions.on_bonus_ratio, assumptions.step_length)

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

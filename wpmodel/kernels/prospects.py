"""What groups of policies will hold and owe on their guarantee dates. ``Outlook`` uses these.

Amounts are (group, scenario). Each kernel walks forward a step at a time, and carries on from one
group to the next where it can, so ``order`` lists like groups together in rising order of term.
"""

from typing import Any, NamedTuple

import numpy as np

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.down_columns import load_row, store_row
from wpmodel.kernels.lanes import LANES, Lanes, larger, load, spread
from wpmodel.kernels.policy_layout import Records, StepBonus, Totals
from wpmodel.kernels.policy_state import record

GROUP = np.dtype(
    [("steps_left", "i8"), ("has_units", "i8"), ("growth", "f8"), ("bonus_costed_at_face", "i8")]
)
"""Policies that are expected to claim on one date, with the terms that their bonus depends on."""


class Deductions(NamedTuple):
    """From asset shares, in one step."""

    kept: float
    """The share that proportional expenses and charges leave."""
    premium_invested: float
    """The share of a premium that earns the step's return."""
    premium_expense: float
    """The share of a premium that is taken at the step's end."""
    policy_expense: Floats
    """In the coming step (scenario,)."""
    expense_growth: Floats
    """The factor by which that grows (scenario,)."""


@kernel
def discount_factors(step_discounts: Floats, band_ends: Integers, factors: Floats) -> None:
    """Fill ``factors`` (steps ahead, scenario), from one step's factor in each band of terms.

    The last band has no end.
    """
    for at in range(0, factors.shape[1], LANES):
        factor, band = spread(1.0), 0
        for steps in range(len(factors)):
            store_row(factors, steps, at, factor)
            if band < len(step_discounts) - 1 and steps == band_ends[band]:
                band += 1
            factor *= load(step_discounts, (band, at))


@kernel
def resources(
    groups: Records,
    order: Integers,
    totals: Totals,
    discount: Floats,
    deductions: Deductions,
    values: Floats,
) -> None:
    """Fill ``values`` with the present value of each group's asset shares on its date.

    With D the ``discount`` factors, that value V starts at today's asset share, and in step s

        V' = (V + premium invested * D(s)) * kept - expenses * D(s + 1)
    """
    for at in range(0, discount.shape[1], LANES):
        steps, of_asset_share, of_premium, of_policy = 0, 1.0, spread(0.0), spread(0.0)
        expense = load(deductions.policy_expense, (at,))
        for index in order:
            steps_left = record(groups, index).steps_left
            if steps_left < steps:
                steps, of_asset_share, of_premium, of_policy = 0, 1.0, spread(0.0), spread(0.0)
                expense = load(deductions.policy_expense, (at,))
            while steps < steps_left:
                start, end = load_row(discount, steps, at), load_row(discount, steps + 1, at)
                of_asset_share *= deductions.kept
                of_premium = (of_premium + deductions.premium_invested * start) * deductions.kept
                of_premium -= deductions.premium_expense * end
                of_policy = of_policy * deductions.kept + expense * end
                expense *= load(deductions.expense_growth, (at,))
                steps += 1
            value = load_row(totals.asset_share, index, at) * of_asset_share
            value += load_row(totals.premium, index, at) * of_premium
            store_row(values, index, at, value - load_row(totals.in_force, index, at) * of_policy)


@kernel
def promises(
    groups: Records,
    order: Integers,
    totals: Totals,
    steps_due: int,
    bonus: StepBonus,
    values: Floats,
) -> None:
    """Fill ``values`` with each group's guarantee after ``steps_due`` steps, and its steps left.

    Each step takes a guarantee G to G * factor + addition, as ``_growth`` gives them.
    """
    for at in range(0, values.shape[1], LANES):
        steps, power, series, previous = 0, spread(1.0), spread(0.0), 0
        for index in order:
            group = record(groups, index)
            factor, addition = _growth(group, totals, bonus, index, at)
            if not _follows(group, record(groups, previous)):
                steps, power, series = 0, spread(1.0), spread(0.0)
            while steps < steps_due + group.steps_left:
                power, series, steps = power * factor, series * factor + 1, steps + 1
            guarantee = load_row(totals.guarantee, index, at)
            store_row(values, index, at, guarantee * power + addition * series)
            previous = index


@kernel
def bonus_costs(
    groups: Records,
    order: Integers,
    totals: Totals,
    steps_due: int,
    bonus: StepBonus,
    discount: Floats,
    kept: float,
    bonus_discount: Floats,
    values: Floats,
) -> None:
    """Fill ``values`` with the present value of the cost of each group's future bonus.

    Each step's bonus is discounted from the group's date by ``bonus_discount``, as shareholders'
    transfers cost it. What is taken from an asset share bears no later charges, hence ``kept``.
    """
    for at in range(0, values.shape[1], LANES):
        steps, power, series, previous = 0, spread(1.0), spread(0.0), 0
        of_guarantee = of_addition = spread(0.0)
        for index in order:
            group = record(groups, index)
            factor, addition = _growth(group, totals, bonus, index, at)
            if not _follows(group, record(groups, previous)):
                steps, power, series = 0, spread(1.0), spread(0.0)
                of_guarantee = of_addition = spread(0.0)
            rate = factor - (1 + group.growth)
            bonus_in_addition = rate / factor if group.has_units else spread(1.0)
            wait = spread(1.0) if group.bonus_costed_at_face else load(bonus_discount, (at,))
            while steps < steps_due + group.steps_left:
                ahead = max(steps + 1 - steps_due, 0)
                today = load_row(discount, ahead, at)
                carried = wait * kept if ahead else spread(1.0)
                of_guarantee = of_guarantee * carried + power * rate * today
                of_addition = of_addition * carried + (series * rate + bonus_in_addition) * today
                power, series, steps = power * factor, series * factor + 1, steps + 1
            guarantee = load_row(totals.guarantee, index, at)
            store_row(values, index, at, guarantee * of_guarantee + addition * of_addition)
            previous = index


@inline
def _growth(
    group: Any, totals: Totals, bonus: StepBonus, index: int, at: int
) -> tuple[Lanes, Lanes]:
    """A step's factor on the guarantee, and what the step adds besides.

    Units grow by the greater of the bonus and their guaranteed growth, and gain a premium. A
    conventional guarantee grows at the rate on bonus, and gains any further rate on the sum.
    """
    if group.has_units:
        factor = 1 + larger(load(bonus.on_units, (at,)), group.growth)
        return factor, load_row(totals.premium, index, at) * factor
    on_bonus = load(bonus.on_bonus, (at,))
    further = load(bonus.on_sum, (at,)) - on_bonus
    return 1 + on_bonus, load_row(totals.sum_assured, index, at) * further


@inline
def _follows(group: Any, previous: Any) -> bool:
    """Whether the walk can carry on from the previous group."""
    return bool(
        group.steps_left >= previous.steps_left
        and group.has_units == previous.has_units
        and group.growth == previous.growth
        and group.bonus_costed_at_face == previous.bonus_costed_at_face
    )

"""Policies that stop paying premiums at an anniversary, and become paid-up.

They join their model point's paid-up row, which then has their new average amounts. A paid-up cell
comes before the cell that feeds it, so by then it has had its own step.
"""

from typing import Any

from wpmodel.kernels.compiling import inline
from wpmodel.kernels.lanes import Lanes, larger, spread
from wpmodel.kernels.policy_layout import Amounts, Basis, Policies, Totals
from wpmodel.kernels.policy_state import (
    no_totals,
    numbering,
    read,
    record,
    sum_assured_of,
    with_policies,
    write,
    write_in_force,
)


@inline
def some_stop_paying(basis: Basis, cell: Any, date: int) -> bool:
    is_anniversary = date % basis.steps_per_year == 0
    return bool(cell.paid_up_cell >= 0 and is_anniversary and date < cell.maturity)


@inline
def look_up_stopping(policies: Policies, cell: Any, date: int) -> None:
    """They keep their bonuses, and the part of the sum assured that their premiums have bought."""
    for row in range(cell.first, cell.end):
        policy, found = record(policies.rows, row), record(policies.stopping, row)
        found.chance = policy.paid_up_chance if date < policy.premium_end else 0.0
        found.paid_up_row, found.premium = policy.paid_up_row, policy.premium
        if found.chance and not cell.has_units:
            # In a last part of a step, the few who have not matured have all its premiums to pay.
            part_of_step = min(cell.maturity - policy.early_share - date, 1.0)
            to_pay, in_all = policy.premium_end - date, policy.premium_end - policy.issue
            found.unpaid_share = min(to_pay / (part_of_step * in_all), 1.0)
            found.unpaid_sum = found.unpaid_share * policy.sum_assured


@inline
def make_paid_up(policies: Policies, cell: Any, block: int) -> tuple[Totals, Totals]:
    """Returns the totals that leave this cell, and those that arrive in the paid-up one."""
    features, left, all_lost = policies.features, no_totals(), spread(0.0)
    for row in range(cell.first, cell.end):
        stopping = record(policies.stopping, row)
        if not stopping.chance > 0:
            continue
        paying = read(policies, features, block, row)
        number = paying.in_force * stopping.chance
        write_in_force(policies, block, row, paying.in_force - number)
        left = with_policies(
            left, numbering(paying, number), stopping.premium, features.sum_assured_slot
        )

        lost = _sum_assured_lost(policies, cell, block, row, paying)
        all_lost += number * lost
        newcomers = Amounts(
            in_force=number,
            asset_share=paying.asset_share,
            guarantee=paying.guarantee - lost,
            sum_assured=paying.sum_assured - lost,
            smoothed=paying.smoothed,
            vested=paying.vested - lost,
        )
        paid_up = read(policies, features, block, stopping.paid_up_row)
        write(policies, features, block, stopping.paid_up_row, _averaged(paid_up, newcomers))

    arrived = Totals(
        in_force=left.in_force,
        asset_share=left.asset_share,
        guarantee=left.guarantee - all_lost,
        sum_assured=left.sum_assured - all_lost if features.sum_assured_slot else spread(0.0),
        premium=spread(0.0),
    )
    return left, arrived


@inline
def _sum_assured_lost(
    policies: Policies, cell: Any, block: int, row: int, paying: Amounts
) -> Lanes:
    stopping = record(policies.stopping, row)
    if policies.features.sum_assured_slot or cell.pays_annuity:
        return sum_assured_of(policies, paying, block, row) * stopping.unpaid_share
    return spread(stopping.unpaid_sum)


@inline
def _averaged(held: Amounts, newcomers: Amounts) -> Amounts:
    in_force = held.in_force + newcomers.in_force
    weight = newcomers.in_force / larger(in_force, 1e-300)
    return Amounts(
        in_force,
        held.asset_share + weight * (newcomers.asset_share - held.asset_share),
        held.guarantee + weight * (newcomers.guarantee - held.guarantee),
        held.sum_assured + weight * (newcomers.sum_assured - held.sum_assured),
        held.smoothed + weight * (newcomers.smoothed - held.smoothed),
        held.vested + weight * (newcomers.vested - held.vested),
    )

"""What may happen to a policy at a step's end: it matures, or it makes a withdrawal.

Each function works on one cell in one block.
"""

from typing import Any

from wpmodel.kernels.compiling import inline
from wpmodel.kernels.lanes import LANES, Lanes, larger, load, spread, where
from wpmodel.kernels.policy_claims import Claims, no_claims, with_claim
from wpmodel.kernels.policy_layout import Amounts, Basis, Policies, Totals
from wpmodel.kernels.policy_payouts import PayoutMultiples, payout_of
from wpmodel.kernels.policy_state import no_totals, numbering, read, record, with_policies, write


@inline
def mature(
    policies: Policies,
    basis: Basis,
    cell: Any,
    block: int,
    multiples: PayoutMultiples,
    early: bool,
) -> tuple[Totals, Claims, Lanes, Lanes]:
    """Pay every survivor, or a step ``early`` each row's early share of them.

    Returns the totals of those who stay, the claims, their top-ups, and the cost of their annuity
    options. After the last have gone the state is left as it stood just before,
    since nothing moves it again.
    """
    features, staying, claims = policies.features, no_totals(), no_claims()
    top_ups = options = spread(0.0)
    for row in range(cell.first, cell.end):
        policy, held = record(policies.rows, row), read(policies, features, block, row)
        number = held.in_force * policy.early_share if early else held.in_force
        payout, vested = (
            payout_of(
                held.smoothed, basis.payout_factor, held.asset_share, multiples, basis, features
            ),
            held.vested,
        )
        top_ups += number * larger(held.guarantee - payout, 0.0)
        if cell.has_option and (policy.early_share or not early):
            uplift = load(policies.option_uplifts, (policy.annuity, block * LANES))
            final_bonus = larger(payout - held.guarantee, 0.0)
            cash = held.guarantee + (1 - basis.shareholder_share) * final_bonus
            if cell.pays_annuity:  # the cash option is on the guaranteed annuity alone
                options += number * larger(held.guarantee * (1 + uplift) - cash, 0.0)
            else:
                options += number * cash * uplift
            vested *= 1 + uplift
        claims = with_claim(
            claims, features, number, held.asset_share, payout, held.guarantee, vested
        )
        if early:
            held = numbering(held, held.in_force - number)
            write(policies, features, block, row, held)
            staying = with_policies(staying, held, policy.premium)
    return staying, claims, top_ups, options


@inline
def withdraw(
    policies: Policies,
    basis: Basis,
    cell: Any,
    block: int,
    multiples: PayoutMultiples,
) -> tuple[Totals, Claims, Lanes]:
    """Cash in enough of each policy to pay its withdrawal, on the terms of a death claim.

    That is enough for the shareholders' part of its final bonus too. A policy that this empties
    comes to an end, unless it has premiums to come. Returns the cell's new totals, the claims and
    their top-ups.
    """
    features, totals = policies.features, no_totals()
    claims, top_ups = no_claims(), spread(0.0)
    for row in range(cell.first, cell.end):
        policy, held = record(policies.rows, row), read(policies, features, block, row)
        if policy.withdrawal > 0:
            payout = payout_of(
                held.smoothed, basis.payout_factor, held.asset_share, multiples, basis, features
            )
            final_bonus = larger(payout - held.guarantee, 0.0)
            whole_value = held.guarantee + (1 - basis.shareholder_share) * final_bonus
            part = policy.withdrawal / larger(whole_value, policy.withdrawal)
            lasts = part < 1 - 1e-9
            part = where(lasts, part, 1.0)
            cashed = held.in_force * part
            claims = with_claim(
                claims, features, cashed, held.asset_share, payout, held.guarantee, held.vested
            )
            top_ups += cashed * larger(held.guarantee - payout, 0.0)
            left = 1 - part
            held = Amounts(
                held.in_force if policy.premium else where(lasts, held.in_force, 0.0),
                held.asset_share * left,
                held.guarantee * left,
                held.sum_assured * left,
                held.smoothed * left,
                held.vested * left,
            )
            write(policies, features, block, row, held)
        totals = with_policies(totals, held, policy.premium)
    return totals, claims, top_ups

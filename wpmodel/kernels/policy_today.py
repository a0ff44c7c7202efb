"""Claims that are paid on the valuation date itself, before the first premiums.

They are the early share of the policies whose maturity or guarantee date is under a step away.
"""

from typing import Any

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import LANES, Lanes, larger, load, spread, where
from wpmodel.kernels.policy_claims import Claims, add_claims, add_movement, no_claims, with_claim
from wpmodel.kernels.policy_exits import mature
from wpmodel.kernels.policy_layout import MOVED, Basis, Policies, Records
from wpmodel.kernels.policy_payouts import PayoutMultiples, payout_of
from wpmodel.kernels.policy_state import numbering, read, record, write


@kernel
def pay_today(
    policies: Policies,
    cells: Records,
    chosen: Integers,
    basis: Basis,
    payout_ratio: Floats,
    movements: Floats,
) -> None:
    """Add what the ``chosen`` cells are paid to ``movements``. They must then be counted again."""
    for block in range(len(policies.state)):
        for index in chosen:
            cell = record(cells, index)
            ratio = load(payout_ratio, (cell.account, block * LANES))
            multiples = PayoutMultiples(ratio, reduction_lag=spread(1.0))
            claims, top_ups = _surrender(policies, basis, cell, block, multiples)
            add_claims(movements, policies.features, cell, block, claims)
            add_movement(movements, MOVED.surrender_top_ups, cell, block, top_ups)
            if cell.maturity == 1:
                _, claims, top_ups, options = mature(policies, basis, cell, block, multiples, True)
                add_claims(movements, policies.features, cell, block, claims)
                add_movement(movements, MOVED.maturity_top_ups, cell, block, top_ups)
                add_movement(movements, MOVED.annuity_options, cell, block, options)


@inline
def _surrender(
    policies: Policies, basis: Basis, cell: Any, block: int, multiples: PayoutMultiples
) -> tuple[Claims, Lanes]:
    """Pay those who leave on a guarantee date today because the guarantee bites."""
    features, claims, top_ups = policies.features, no_claims(), spread(0.0)
    for row in range(cell.first, cell.end):
        if record(policies.rows, row).guarantee_date_today:
            held = read(policies, features, block, row)
            payout = payout_of(
                held.smoothed, basis.payout_factor, held.asset_share, multiples, basis, features
            )
            leaving = where(payout < held.guarantee, held.in_force * basis.take_up, 0.0)
            claims = with_claim(
                claims, features, leaving, held.asset_share, payout, held.guarantee, held.vested
            )
            top_ups += leaving * larger(held.guarantee - payout, 0.0)
            write(policies, features, block, row, numbering(held, held.in_force - leaving))
    return claims, top_ups

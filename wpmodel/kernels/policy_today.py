"""Claims that are paid on the valuation date itself, before the first premiums.

They are the early share of the policies whose maturity or guarantee date is under a step away.
"""

from typing import Any

from esg.arrays import Floats, Integers
from wpmodel.kernels import policy_events as events
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import LANES, Lanes, larger, load, spread, where
from wpmodel.kernels.policy_events import Claims
from wpmodel.kernels.policy_layout import Basis, Movements, Policies, Records
from wpmodel.kernels.policy_payouts import PayoutMultiples, payout_of
from wpmodel.kernels.policy_state import add_movements, numbering, read, record, write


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
    zero = spread(0.0)
    for block in range(len(policies.state)):
        for index in chosen:
            cell = record(cells, index)
            ratio = load(payout_ratio, (cell.account, block * LANES))
            multiples = PayoutMultiples(ratio, reduction_lag=spread(1.0))
            claims, surrender_top_ups = _surrender(policies, basis, cell, block, multiples)
            maturity_top_ups = annuity_options = zero
            if cell.maturity == 1:
                _, claims, maturity_top_ups, annuity_options = events.mature(
                    policies, basis, cell, block, multiples, claims, True
                )
            moved = Movements(
                premiums=zero,
                bonus_cost=zero,
                released=claims.released,
                smoothing=claims.smoothing,
                final_bonus=claims.final_bonus,
                vested_claims=claims.vested_claims,
                life_cover=zero,
                death_top_ups=zero,
                surrender_top_ups=surrender_top_ups,
                maturity_top_ups=maturity_top_ups,
                annuity_options=annuity_options,
                expense_overruns=zero,
            )
            add_movements(movements, cell.segment, block, moved, True)


@inline
def _surrender(
    policies: Policies, basis: Basis, cell: Any, block: int, multiples: PayoutMultiples
) -> tuple[Claims, Lanes]:
    """Pay those who leave on a guarantee date today because the guarantee bites."""
    features, claims, top_ups = policies.features, events.no_claims(), spread(0.0)
    for row in range(cell.first, cell.end):
        if record(policies.rows, row).guarantee_date_today:
            held = read(policies, features, block, row)
            payout = payout_of(
                held.smoothed, basis.payout_factor, held.asset_share, multiples, basis, features
            )
            leaving = where(payout < held.guarantee, held.in_force * basis.take_up, 0.0)
            claims = events.with_claim(
                claims, features, leaving, held.asset_share, payout, held.guarantee, held.vested
            )
            top_ups += leaving * larger(held.guarantee - payout, 0.0)
            write(policies, features, block, row, numbering(held, held.in_force - leaving))
    return claims, top_ups

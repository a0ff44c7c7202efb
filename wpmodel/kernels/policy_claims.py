"""Adding up a cell's claims, and entering them among the step's movements."""

from typing import Any, NamedTuple

from esg.arrays import Floats
from wpmodel.kernels.compiling import inline
from wpmodel.kernels.lanes import LANES, Lanes, add_to, larger, spread
from wpmodel.kernels.policy_layout import MOVED, Features


class Claims(NamedTuple):
    """Running totals, as ``Movements`` describes them."""

    released: Lanes
    smoothing: Lanes
    final_bonus: Lanes
    vested_claims: Lanes


@inline
def no_claims() -> Claims:
    zero = spread(0.0)
    return Claims(zero, zero, zero, zero)


@inline
def with_claim(
    claims: Claims,
    features: Features,
    number: Lanes,
    asset_share: Lanes,
    payout: Lanes,
    guarantee: Lanes,
    vested: Lanes,
) -> Claims:
    """The totals once ``number`` more policies have left, each for ``payout`` before any top-up."""
    smoothing, vested_claims = claims.smoothing, claims.vested_claims
    if features.payout_factors:
        smoothing += number * (payout - asset_share)
    if features.vested_slot:
        vested_claims += number * vested
    final_bonus = claims.final_bonus + number * (larger(payout, guarantee) - guarantee)
    return Claims(claims.released + number * asset_share, smoothing, final_bonus, vested_claims)


@inline
def add_movement(movements: Floats, item: int, cell: Any, block: int, amount: Lanes) -> None:
    add_to(movements, (item, cell.segment, block * LANES), amount)


@inline
def add_claims(
    movements: Floats, features: Features, cell: Any, block: int, claims: Claims
) -> None:
    add_movement(movements, MOVED.released, cell, block, claims.released)
    add_movement(movements, MOVED.final_bonus, cell, block, claims.final_bonus)
    if features.payout_factors:
        add_movement(movements, MOVED.smoothing, cell, block, claims.smoothing)
    if features.vested_slot:
        add_movement(movements, MOVED.vested_claims, cell, block, claims.vested_claims)

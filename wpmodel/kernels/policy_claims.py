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
    claims = with_payout(claims, features, number, asset_share, payout, guarantee)
    return with_vested(claims, features, number, vested)


@inline
def with_payout(
    claims: Claims,
    features: Features,
    number: Lanes,
    asset_share: Lanes,
    payout: Lanes,
    guarantee: Lanes,
) -> Claims:
    """As ``with_claim``, without what was vested."""
    released, smoothing, final_bonus, vested_claims = claims
    if _has_smoothing(features):
        smoothing += number * (payout - asset_share)
    final_bonus += number * (larger(payout, guarantee) - guarantee)
    return Claims(released + number * asset_share, smoothing, final_bonus, vested_claims)


@inline
def with_vested(claims: Claims, features: Features, number: Lanes, vested: Lanes) -> Claims:
    released, smoothing, final_bonus, vested_claims = claims
    if features.vested_slot:
        vested_claims += number * vested
    return Claims(released, smoothing, final_bonus, vested_claims)


@inline
def _has_smoothing(features: Features) -> bool:
    """Whether a payout can differ from the asset share, before any guarantee."""
    return bool(features.payout_factors or features.smoothed_slot)


@inline
def add_movement(movements: Floats, item: int, cell: Any, block: int, amount: Lanes) -> None:
    add_to(movements, (item, cell.segment, block * LANES), amount)


@inline
def add_claims(
    movements: Floats, features: Features, cell: Any, block: int, claims: Claims
) -> None:
    add_movement(movements, MOVED.released, cell, block, claims.released)
    add_movement(movements, MOVED.final_bonus, cell, block, claims.final_bonus)
    if _has_smoothing(features):
        add_movement(movements, MOVED.smoothing, cell, block, claims.smoothing)
    if features.vested_slot:
        add_movement(movements, MOVED.vested_claims, cell, block, claims.vested_claims)

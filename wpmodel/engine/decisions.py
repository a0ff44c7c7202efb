"""The decisions that are in force."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from esg.arrays import Floats
from wpmodel.kernels.lanes import filled
from wpmodel.kernels.policy_layout import StepBonus
from wpmodel.rules.realistic_estate import RealisticPosition


class Cut(NamedTuple):
    """How far a rung of the ladder holds a decision under the rule's own."""

    depth: Floats
    """(scenario,)"""
    minimum: float


def after_cuts(uncut: Floats, cuts: Sequence[Cut]) -> Floats:
    for depth, minimum in cuts:
        uncut = np.maximum(uncut - depth, np.minimum(uncut, minimum))
    return uncut


@dataclass
class Decisions:
    """Each array is (pool, scenario). Reviews change them in place."""

    bonus_rate: Floats
    """Yearly, on the sum assured and on units."""
    rate_on_bonus: Floats
    step_bonus: StepBonus
    """The same, for one step."""
    pool_mix: Floats
    """The equity backing ratio as last set, or if it floats as markets have left it."""
    uncut_bonus_rate: Floats
    """As the bonus rule set it."""
    mix_cut: Floats
    """What the ladder has taken off ``pool_mix``."""
    charge_rate: Floats
    enhancement: Floats
    payout_ratio: Floats
    """These three are as ``PoolView`` describes them."""
    bonus_cuts: list[Cut] = field(default_factory=list)
    equity_cuts: list[Cut] = field(default_factory=list)
    position: RealisticPosition | None = None

    @classmethod
    def blank(cls, pools: int, width: int) -> Self:
        def zeros() -> Floats:
            return filled(0.0, pools, width)

        return cls(
            bonus_rate=zeros(),
            rate_on_bonus=zeros(),
            step_bonus=StepBonus(zeros(), zeros(), zeros()),
            pool_mix=zeros(),
            uncut_bonus_rate=zeros(),
            mix_cut=zeros(),
            charge_rate=zeros(),
            enhancement=zeros(),
            payout_ratio=zeros() + 1,
        )

    @property
    def uncut_mix(self) -> Floats:
        return np.minimum(self.pool_mix + self.mix_cut, 1)

"""The decisions that are in force."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.arrays import Floats
from wpmodel.kernels.policy_layout import StepBonus


@dataclass(frozen=True)
class Decisions:
    """Each is (pool, scenario). Reviews change them in place."""

    bonus_rate: Floats
    """Yearly, on the sum assured and on units."""
    rate_on_bonus: Floats
    step_bonus: StepBonus
    """The same, for one step."""
    pool_mix: Floats
    """The equity backing ratio as last set, or if it floats as markets have left it."""

    @classmethod
    def blank(cls, pools: int, width: int) -> Self:
        bonus_rate, rate_on_bonus, pool_mix, *step_bonus = np.zeros((6, pools, width))
        return cls(bonus_rate, rate_on_bonus, StepBonus(*step_bonus), pool_mix)

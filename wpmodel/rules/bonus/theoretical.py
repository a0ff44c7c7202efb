"""A regular bonus that follows the theoretical equity backing ratio."""

from typing import Literal

import numpy as np

from esg.arrays import Floats
from esg.parameters import PositiveRate
from wpmodel.rules.rule import BonusRule
from wpmodel.rules.theoretical_ratio import TheoreticalTerms
from wpmodel.rules.views import PoolView


class TheoreticalBonus(BonusRule, TheoreticalTerms):
    """The rule of Spiers et al. (2004), A4. The rate moves by at most ``step`` towards

    the pool's theoretical equity backing ratio * gilt yield * (1 - tax) / bonus_divisor
    """

    rule: Literal["theoretical"] = "theoretical"
    step: PositiveRate = 0.005
    """The most that the rate moves at one declaration: 0.01 is one percentage point."""

    @property
    def judges_its_pool(self) -> bool:
        return True

    def review(self, pool: PoolView) -> Floats:
        target = self.bonus_at(pool, self.pooled_ratio([pool]))
        return np.clip(target, pool.bonus_rate - self.step, pool.bonus_rate + self.step)

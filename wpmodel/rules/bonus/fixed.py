"""A regular bonus that never changes."""

from typing import Literal

from wpmodel.rules.rule import BonusRule
from wpmodel.rules.views import PoolView


class FixedBonus(BonusRule):
    """The same rate every year."""

    READS_CURVE = False

    rule: Literal["fixed"] = "fixed"

    def review(self, pool: PoolView) -> float:
        return self.rate

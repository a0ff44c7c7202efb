"""A regular bonus that follows the gilt yield, and is cut when guarantees are at risk."""

from typing import Literal

from esg.arrays import Floats
from esg.parameters import PositiveRate, Proportion, Rate
from wpmodel.kernels.dynamic_rules import next_bonus_rate
from wpmodel.rules.rule import BonusRule
from wpmodel.rules.views import PoolView


class DynamicBonus(BonusRule):
    """The rule of Hibbert and Turnbull (2003), 2.3.2, whose figures are the defaults.

    The rate moves by at most ``step`` towards ``yield_share * (gilt yield - margin)``. On a
    projected shortfall it falls by ``step`` instead. It is never below zero.
    """

    READS_CURVE = False

    rule: Literal["dynamic"] = "dynamic"
    step: PositiveRate = 0.01
    """The most that the rate moves at one declaration: 0.01 is one percentage point."""
    yield_share: Proportion = 0.8
    """The share of the gilt yield, less ``margin``, at which the rate aims."""
    margin: Rate = 0.01
    """The amount that is first taken off the gilt yield."""

    @property
    def judges_its_pool(self) -> bool:
        return True

    def review(self, pool: PoolView) -> Floats:
        return next_bonus_rate(self, pool.bonus_rate, pool.gilt_yield, pool.shortfall)

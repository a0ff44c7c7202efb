"""A mix that sells equities when guarantees are at risk, and buys them back when they are not."""

from typing import Literal, Self

from pydantic import model_validator

from esg.arrays import Floats
from esg.parameters import Proportion, refuse
from wpmodel.kernels.dynamic_rules import next_mix
from wpmodel.rules.rule import InvestmentRule
from wpmodel.rules.views import PoolView


class DynamicMix(InvestmentRule):
    """The rule of Hibbert and Turnbull (2003), 2.3.3.

    The equity backing ratio falls by ``step`` on a projected shortfall, and otherwise rises by it.
    """

    READS_CURVE = False

    rule: Literal["dynamic"] = "dynamic"
    equity_backing_ratio: Proportion
    step: Proportion = 0.1
    """How far the ratio moves at one review: 0.1 is ten percentage points, unless ``relative``."""
    relative: bool = False
    """Whether the step is a proportion of the ratio, and not a number of points."""
    minimum: Proportion = 0.0
    """The lowest equity backing ratio."""
    maximum: Proportion | None = None
    """The highest equity backing ratio. By default, the first year's."""

    @model_validator(mode="after")
    def _starts_within_limits(self) -> Self:
        if not self.minimum <= self.equity_backing_ratio <= self.ceiling:
            refuse([(("equity_backing_ratio",), "must be between the minimum and the maximum")])
        return self

    @property
    def judges_its_pool(self) -> bool:
        return True

    def review(self, pool: PoolView) -> Floats:
        return next_mix(self, pool.equity_backing_ratio, pool.shortfall)

    @property
    def ceiling(self) -> float:
        return self.equity_backing_ratio if self.maximum is None else self.maximum

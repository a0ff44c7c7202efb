"""A constant mix of equities and gilts."""

from typing import Literal

from esg.parameters import Proportion
from wpmodel.rules.rule import InvestmentRule
from wpmodel.rules.views import PoolView


class FixedMix(InvestmentRule):
    """The same ratio, restored at every step."""

    READS_CURVE = False

    rule: Literal["fixed"] = "fixed"
    equity_backing_ratio: Proportion
    """The share of asset shares that is in equities and property."""

    def review(self, pool: PoolView) -> float:
        return self.equity_backing_ratio

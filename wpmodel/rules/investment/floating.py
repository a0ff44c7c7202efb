"""A mix that only markets move."""

from typing import Literal

import numpy as np

from esg.arrays import Floats
from esg.parameters import Proportion
from wpmodel.rules.rule import InvestmentRule
from wpmodel.rules.views import PoolView


class FloatingMix(InvestmentRule):
    """The floating strategy of Spiers et al. (2004), 4.1.

    The ratio drifts with returns net of tax, and cash flows are met in the mix of the day.
    Equities above ``maximum`` are sold at each anniversary.
    """

    REBALANCES = False
    READS_CURVE = False

    rule: Literal["floating"] = "floating"
    between_reviews: Literal["hold"] = "hold"
    """A floating mix is never restored."""
    equity_backing_ratio: Proportion
    maximum: Proportion = 1.0
    """The cap on the equity backing ratio."""

    def review(self, pool: PoolView) -> Floats:
        return np.minimum(pool.equity_backing_ratio, self.maximum)

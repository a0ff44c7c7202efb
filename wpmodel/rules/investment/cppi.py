"""Constant proportion portfolio insurance."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Number, Proportion
from wpmodel.rules.look_ahead import TINY
from wpmodel.rules.rule import BetweenReviews, InvestmentRule
from wpmodel.rules.views import PoolView


class ConstantProportion(InvestmentRule):
    """Equities are ``multiple`` times the cushion: ratio = multiple * (1 - K / S).

    S is asset shares and future premiums net of all deductions, and K the guarantees. Both are
    discounted on the yield curve, after tax.
    """

    rule: Literal["cppi"] = "cppi"
    between_reviews: BetweenReviews = "hold"
    """By default holdings stand until the next review. To restore the ratio would buy into a
    fall."""
    multiple: Annotated[Number, Field(ge=0, le=100)]
    """The equities that are held for each unit of the cushion, S - K."""
    maximum: Proportion = 1.0
    """The cap on the equity backing ratio."""
    future_bonus: Literal["none", "declared"] = "none"
    """Whether K has no further bonus, or bonus that continues at the rate last declared."""

    @property
    def judges_its_pool(self) -> bool:
        return True

    def review(self, pool: PoolView) -> Floats:
        outlook = pool.outlook
        rate, on_bonus = pool.declared_bonus if self.future_bonus == "declared" else (0.0, None)
        available = outlook.resources - outlook.transfers(rate)
        held, floor = outlook.to_compare(available, outlook.guarantees(rate, on_bonus))
        cushion = np.maximum(held - floor, 0) / np.maximum(held, TINY)
        return np.minimum(self.multiple * cushion, self.maximum)

"""Constant proportion portfolio insurance."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Number, Proportion
from wpmodel.rules.look_ahead import Outlook
from wpmodel.rules.rule import BetweenReviews, InvestmentRule
from wpmodel.rules.views import PoolView


class ConstantProportion(InvestmentRule):
    """Equities are ``multiple`` times the cushion: ratio = multiple * (1 - K / S).

    S is asset shares and future premiums net of charges, and K the guarantees with no further
    bonus, both discounted at the net gilt yield.
    """

    rule: Literal["cppi"] = "cppi"
    between_reviews: BetweenReviews = "hold"
    """By default holdings stand until the next review. To restore the ratio would buy into a fall."""
    multiple: Annotated[Number, Field(ge=0, le=100)]
    maximum: Proportion = 1.0

    @property
    def judges_its_pool(self) -> bool:
        return True

    def review(self, pool: PoolView) -> Floats:
        outlook = Outlook(pool.by_date, pool.assuming(pool.net_gilt_yield, pool.charges))
        held, floor = outlook.resources.sum(axis=0), outlook.guarantees(0.0).sum(axis=0)
        cushion = np.maximum(held - floor, 0) / np.maximum(held, 1e-100)
        return np.minimum(self.multiple * cushion, self.maximum)

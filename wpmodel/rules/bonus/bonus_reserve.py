"""The regular bonus that a bonus reserve valuation supports."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Number, PositiveRate, Rate
from wpmodel.rules.look_ahead import Outlook
from wpmodel.rules.rule import BonusRule
from wpmodel.rules.views import PoolView

HIGHEST_BONUS = 0.25


class BonusReserve(BonusRule):
    """The rule of Smith (2000).

    Guarantees are projected at b / (1 - shareholders' share), which allows for their transfers,
    and discounted on the yield curve, after tax and less ``margin``. The rate b makes them
    ``proportion`` of what asset shares and future premiums will pay after all deductions, or comes
    as near as the limits on movement allow. If the transfers will take more than Smith's allowance,
    the rate is lower, and allows for them in full.
    """

    rule: Literal["bonus_reserve"] = "bonus_reserve"
    declared: Literal["in_advance", "in_arrears"] = "in_arrears"
    proportion: Annotated[Number, Field(gt=0, le=2)]
    """The share of payouts that guarantees are to take. The rest is left for final bonus."""
    margin: Rate = 0.0
    """Taken off the yield, for prudence."""
    largest_rise: PositiveRate = 0.01
    """The most that the rate rises at one declaration: 0.01 is one percentage point."""
    largest_fall: PositiveRate = 0.01
    """The most that the rate falls at one declaration."""

    @property
    def judges_its_pool(self) -> bool:
        return True

    def review(self, pool: PoolView) -> Floats:
        low = np.maximum(pool.bonus_rate - self.largest_fall, 0)
        rate = np.minimum(pool.bonus_rate + self.largest_rise, HIGHEST_BONUS)
        for outlook in pool.outlooks_to_meet:
            rate = self._supported(outlook.less_margin(self.margin), low, rate)
        return rate

    def _supported(self, outlook: Outlook, low: Floats, high: Floats) -> Floats:
        kept = 1 - outlook.assumptions.shareholder_share
        share = self.proportion * outlook.assumptions.payout_factor
        available = share * outlook.resources
        rate = kept * outlook.rate_that_covers(
            available, outlook.guarantees, low / kept, high / kept
        )
        return rate if kept == 1 else outlook.supportable_rate(share, low, rate)

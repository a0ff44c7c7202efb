"""The regular bonus that a bonus reserve valuation supports."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Number, PositiveRate, Rate
from wpmodel.rules.look_ahead import TINY, Outlook
from wpmodel.rules.roots import falling_root
from wpmodel.rules.rule import BonusRule
from wpmodel.rules.views import PoolView

HIGHEST_BONUS = 0.25


def supportable_rate(outlook: Outlook, available: Floats, low: Floats, high: Floats) -> Floats:
    """The rate in a range at which the discounted guarantees come to what is ``available``.

    A scenario with no guarantee in force gets the lowest rate.
    """

    def margin(rate: Floats) -> Floats:
        promised = outlook.guarantees(rate).sum(axis=0)
        # In logs the equation is nearly linear, so that a few steps solve it.
        return np.log(np.maximum(available, TINY) / np.maximum(promised, TINY))

    return falling_root(margin, low, high)


class BonusReserve(BonusRule):
    """The rule of Smith (2000).

    Guarantees are projected at b / (1 - shareholders' share), which allows for their transfers,
    and discounted at the net gilt yield less ``margin``. The rate b makes them ``proportion`` of
    asset shares and future premiums, or comes as near as the limits on movement allow.
    """

    rule: Literal["bonus_reserve"] = "bonus_reserve"
    declared: Literal["in_advance", "in_arrears"] = "in_arrears"
    proportion: Annotated[Number, Field(gt=0, le=2)]
    margin: Rate = 0.0
    largest_rise: PositiveRate = 0.01
    largest_fall: PositiveRate = 0.01

    @property
    def judges_its_pool(self) -> bool:
        return True

    def review(self, pool: PoolView) -> Floats:
        kept = 1 - pool.fund.shareholder_share
        outlook = Outlook(pool.by_date, pool.assuming(pool.net_gilt_yield - self.margin))
        low = np.maximum(pool.bonus_rate - self.largest_fall, 0) / kept
        high = np.minimum(pool.bonus_rate + self.largest_rise, HIGHEST_BONUS) / kept
        available = self.proportion * outlook.resources.sum(axis=0)
        return kept * supportable_rate(outlook, available, low, high)

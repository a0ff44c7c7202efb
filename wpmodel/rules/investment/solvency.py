"""A mix that moves into gilts as statutory solvency weakens."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Fault, Number, Proportion
from wpmodel.rules.roots import falling_root
from wpmodel.rules.rule import BetweenReviews, InvestmentRule
from wpmodel.rules.views import FundView, PoolView

_Cover = Annotated[Number, Field(gt=0, le=10)]


class SolvencySwitch(InvestmentRule):
    """Policy II of Ross (1989), A3, whose figures are the defaults.

    Gilts yield more than equities, so holding them lowers the statutory liability L. The whole
    fund's ratio p, from 0 to ``maximum``, solves

        assets / L(p) = all_gilts_at + (unconstrained_at - all_gilts_at) p / maximum
    """

    READS_ESTATE: ClassVar[bool] = True
    READS_CURVE = False

    rule: Literal["solvency"] = "solvency"
    between_reviews: BetweenReviews = "hold"
    """By default holdings stand until the next review. To restore the ratio would buy into a
    fall."""
    maximum: Annotated[Proportion, Field(gt=0)] = 0.8
    """The equity backing ratio while solvency is no constraint."""
    all_gilts_at: _Cover = 1.05
    """The ratio of assets to the statutory liability at or under which no equities are held."""
    unconstrained_at: _Cover = 1.25
    """The ratio of assets to that liability at or over which ``maximum`` is held."""

    def review(self, pool: PoolView) -> Floats:
        return pool.fund.once(self, lambda: self._solve(pool.fund))

    def faults(self, horizon: int) -> Iterator[Fault]:
        if self.unconstrained_at < self.all_gilts_at:
            yield ("unconstrained_at",), "must not be under 'all_gilts_at'"

    def _solve(self, fund: FundView) -> Floats:
        assets = fund.assets_before_new_business
        slope = (self.unconstrained_at - self.all_gilts_at) / self.maximum

        def spare(ratio: Floats) -> Floats:
            liability = fund.statutory_liability(ratio)
            return np.where(
                liability > 0, assets - (self.all_gilts_at + slope * ratio) * liability, 1
            )

        return falling_root(spare, np.zeros_like(assets), np.full_like(assets, self.maximum))

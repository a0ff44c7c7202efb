"""The mix that replicates the guarantee."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from esg.arrays import Floats
from esg.parameters import Proportion, refuse
from wpmodel.rules.rule import BetweenReviews, InvestmentRule
from wpmodel.rules.theoretical_ratio import TheoreticalTerms
from wpmodel.rules.views import PoolView


class TheoreticalMix(InvestmentRule, TheoreticalTerms):
    """The dynamic strategy of Spiers et al. (2004): hold the theoretical equity backing ratio.

    With no ``equity_backing_ratio`` it sets the first year's too.
    """

    rule: Literal["theoretical"] = "theoretical"
    between_reviews: BetweenReviews = "hold"
    """By default holdings stand until the next review. To restore the ratio would buy into a
    fall."""
    level: Literal["cohort", "pool", "fund"] = "pool"
    """Whether each tranche, each pool or the whole fund has a ratio of its own."""
    future_bonus: Literal["theoretical", "declared"] = "theoretical"
    """The bonus that the guarantee is projected with: Spiers's, from the equation above, or the
    rate that the strategy's own bonus rule last declared."""
    tolerance: Proportion = 0.0
    """The ratio is left as it is while it is within this of the theoretical one, and is otherwise
    brought just within it. 0.05 is five points."""

    @model_validator(mode="after")
    def _tolerance_has_a_start(self) -> Self:
        if self.tolerance and (self.by_tranche or self.equity_backing_ratio is None):
            cause = "needs an 'equity_backing_ratio' to start from, and a level of pool or fund"
            refuse([(("tolerance",), cause)])
        return self

    @property
    def assumes_declared_bonus(self) -> bool:
        return self.future_bonus == "declared"

    @property
    def by_tranche(self) -> bool:
        return self.level == "cohort"

    @property
    def judges_its_pool(self) -> bool:
        return self.level != "fund"

    @property
    def responds_to_the_fund(self) -> bool:
        return True

    def review(self, pool: PoolView) -> Floats:
        if self.by_tranche:
            return self.ratio_by_tranche(pool)
        ratio = self.pooled_ratio(pool.fund.pools if self.level == "fund" else [pool])
        highest = np.minimum(ratio + self.tolerance, self.maximum)
        return np.clip(pool.equity_backing_ratio, ratio - self.tolerance, highest)

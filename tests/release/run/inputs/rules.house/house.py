import numpy as np

from wpmodel.rules import BonusRule


class ShareOfYield(BonusRule):
    share: float = 0.4

    def review(self, pool):
        return np.where(pool.shortfall, 0, self.share * np.maximum(pool.gilt_yield, 0))

"""The values of each model point, as ``CaseRun.policy_values`` gives them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.arrays import Floats
from esg.sampling.estimates import Estimate
from wpmodel.engine.policy_values import POLICY_ITEMS


@dataclass(frozen=True)
class PolicyValues:
    """Present values of all of a model point's policies together, by the names in POLICY_ITEMS.

    Rows are those of ``fund.model_points``, and then one for all of any planned new business.
    """

    totals: Floats
    """(group, item, row), over the scenarios in each of some independent groups."""
    sizes: Floats
    """The number of scenarios in each group."""

    def __getitem__(self, item: str) -> Floats:
        """The mean (row,)."""
        return self.totals[:, POLICY_ITEMS.index(item)].sum(axis=0) / self.sizes.sum()

    def __add__(self, more: Self) -> Self:
        """Over the scenarios of both."""
        return type(self)(self.totals + more.totals, self.sizes + more.sizes)

    @property
    def cost_to_estate(self) -> Floats:
        """Its guarantees, options, smoothing and the like, less what it pays the estate."""
        reasons = [item for item in POLICY_ITEMS if item.startswith("from_estate_")]
        return np.sum([self[item] for item in reasons], axis=0)

    def estimate(self, **weights: float) -> Estimate:
        """Of a sum of items, such as benefits=1, premiums=-1. With one group, the error is NaN."""
        parts = [
            weight * self.totals[:, POLICY_ITEMS.index(item)] for item, weight in weights.items()
        ]
        return mean_over_groups(np.sum(parts, axis=0), self.sizes)


def mean_over_groups(totals: Floats, sizes: Floats) -> Estimate:
    """From totals (group, ...) over independent groups of scenarios, given the size of each."""
    totals, sizes = totals[sizes > 0], sizes[sizes > 0]
    value, groups = totals.sum(axis=0) / sizes.sum(), len(sizes)
    squares = ((totals - np.multiply.outer(sizes, value)) ** 2).sum(axis=0)
    return Estimate(value, np.sqrt(squares * groups / (groups - 1 or np.nan)) / sizes.sum())

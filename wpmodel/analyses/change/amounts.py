"""A balance sheet on each scenario, and differences between such that keep their errors."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.arrays import Floats, Integers
from esg.sampling.estimates import Estimate, mean
from wpmodel.analyses.sample import Sample
from wpmodel.analyses.solvency.basis import Stakes
from wpmodel.fund import Fund

QUANTITIES = {
    "assets": "assets",
    "best_estimate": "best estimate: benefits and expenses, less premiums",
    "shareholder_transfers": "value of future shareholders' transfers",
    "tax": "value of future tax",
    "other_liabilities": "other liabilities, non-profit business and any loan from shareholders",
    "estate": "realistic estate: the assets, less all the rest",
}
"""The assets, and then ``Stakes``."""


@dataclass(frozen=True)
class Amounts:
    """A sum of valuations. Those on the same random numbers are added scenario by scenario."""

    parts: Mapping[Hashable, tuple[Floats, Integers]]
    """Values (scenario, quantity) and replicate labels, by what identifies the random numbers."""

    @classmethod
    def of(cls, sample: Sample, random_numbers: Hashable, fund: Fund) -> Self:
        stakes = Stakes.of(sample, fund.past_actions.support)
        values = np.column_stack([sample["opening_assets"], *stakes])
        return cls({random_numbers: (values, sample.replicate)})

    def __add__(self, other: Self) -> Self:
        parts = dict(self.parts)
        for numbers, (values, replicate) in other.parts.items():
            parts[numbers] = (parts[numbers][0] + values if numbers in parts else values), replicate
        return type(self)(parts)

    def __mul__(self, factor: float) -> Self:
        scaled = {key: (factor * values, labels) for key, (values, labels) in self.parts.items()}
        return type(self)(scaled)

    def __sub__(self, other: Self) -> Self:
        return self + other * -1.0

    def moved_to(self, means: Floats) -> Self:
        """With these means (quantity,), and the same errors."""
        gap, first = means - self.estimate().value, next(iter(self.parts))
        values, replicate = self.parts[first]
        return type(self)({**self.parts, first: (values + gap, replicate)})

    def estimate(self) -> Estimate:
        values, errors = zip(*(mean(*part) for part in self.parts.values()), strict=True)
        return Estimate(np.sum(values, axis=0), np.sqrt(np.square(errors).sum(axis=0)))

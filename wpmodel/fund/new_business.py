"""A plan for writing new cohorts."""

from dataclasses import dataclass, replace

import numpy as np

from wpmodel.fund.model_points import ModelPoints


@dataclass(frozen=True)
class NewBusiness:
    """The same mix of policies, written at the start of each of the years 1 to ``years``."""

    model_points: ModelPoints
    """A year's business at today's volume. An ``asset_share`` here is a single premium."""
    years: int
    growth: float = 0.0
    """Of the number of policies, in a year."""
    follows_prices: bool = False
    """Whether the size of every later policy grows with the scenarios' price index."""

    def cohorts(self, horizon: int) -> list[ModelPoints]:
        plan = self.model_points
        return [
            replace(
                plan,
                id=np.char.add(plan.id, f"@{year}"),
                count=plan.count * (1 + self.growth) ** year,
                entry=np.full(len(plan), float(year)),
                duration=np.zeros(len(plan)),
            )
            for year in range(1, min(self.years, horizon - 1) + 1)
        ]

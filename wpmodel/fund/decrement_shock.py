"""A shock to deaths or lapses that falls on chosen model points alone."""

from dataclasses import dataclass, replace

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.fund.assumptions.mortality import MortalityTable, whole_years
from wpmodel.fund.assumptions.mortality_bases import Mortality
from wpmodel.fund.model_points import ModelPoints

_CHOSEN = "shock/chosen"
"""A label, so that it stays with its row. A user's breakdown cannot have a / in its name."""


@dataclass(frozen=True)
class DecrementShock:
    mortality: float = 1.0
    """A multiple of the rates."""
    first_year_deaths: float = 0.0
    """Added to the yearly rates, for twelve months."""
    lapse_change: float = 0.0
    """A proportional change in the yearly rates of lapse and of becoming paid-up."""
    largest_lapse_fall: float = 1.0

    @property
    def moves_deaths(self) -> bool:
        return self.mortality != 1 or self.first_year_deaths != 0

    def on_mortality(self, mortality: Mortality) -> Mortality:
        def shocked(table: MortalityTable) -> MortalityTable:
            own = _WithCatastrophe(**vars(table), first_year_deaths=self.first_year_deaths)
            return replace(own, multiplier=table.multiplier * self.mortality)

        return mortality.changed(shocked)

    def on_lapses(self, yearly: Floats) -> Floats:
        """
        >>> DecrementShock(lapse_change=-0.5, largest_lapse_fall=0.2).on_lapses(np.array([.1, .9]))
        array([0.05, 0.7 ])
        """
        change = np.maximum(self.lapse_change * yearly, -self.largest_lapse_fall)
        return np.minimum(yearly + change, 1)


def with_chosen(points: ModelPoints, chosen: Flags) -> ModelPoints:
    return replace(points, labels={**points.labels, _CHOSEN: np.where(chosen, "y", "")})


def chosen_among(points: ModelPoints) -> Flags:
    if _CHOSEN not in points.labels:
        return np.zeros(len(points), dtype=bool)
    return points.labels[_CHOSEN] == "y"


@dataclass(frozen=True)
class _WithCatastrophe(MortalityTable):
    first_year_deaths: float = 0.0

    def at(self, age: Floats, duration: Floats, time: Floats) -> Floats:
        added = self.first_year_deaths * (whole_years(time) == 0)
        return np.minimum(super().at(age, duration, time) + added, 1)

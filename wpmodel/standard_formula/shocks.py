"""How large each shock is. The numbers come from a regime's file."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from esg.arrays import Floats
from esg.parameters import Number, Parameters, Proportion, Rate, refuse

Fall = Annotated[Number, Field(ge=0, le=0.85)]
_CREDIT_QUALITY_STEPS = ("0", "1", "2", "3", "4", "5", "6", "unrated")


class ByTerm(Parameters):
    """Linear between the terms, and level outside them."""

    terms: Annotated[tuple[Annotated[Number, Field(gt=0)], ...], Field(min_length=1)]
    values: tuple[Annotated[Number, Field(ge=-1, le=1)], ...]

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.values) != len(self.terms):
            cause = f"has {len(self.values)} entries, for {len(self.terms)} terms"
            refuse([(("values",), cause)])
        if any(later <= earlier for earlier, later in pairwise(self.terms)):
            refuse([(("terms",), "must rise")])
        return self

    def at(self, terms: ArrayLike) -> Floats:
        return np.interp(np.asarray(terms, dtype=float), self.terms, self.values)


class InterestShocks(Parameters):
    """Of annually compounded spot rates r:

    up   = r + max(r up_share + up_shift, least_rise)
    down = max(r (1 - down_share) - down_shift, down_floor)
    """

    up_share: ByTerm
    down_share: ByTerm
    up_shift: ByTerm | None = None
    down_shift: ByTerm | None = None
    least_rise: Rate | None = None
    down_floor: ByTerm | None = None
    negative_rates_fall: bool
    """Otherwise the down shock leaves a negative rate as it is."""
    caveat: str = ""
    """For the notes of a run."""

    def up(self, rates: ArrayLike, terms: ArrayLike) -> Floats:
        rates = np.asarray(rates, dtype=float)
        rise = rates * self.up_share.at(terms) + (self.up_shift.at(terms) if self.up_shift else 0)
        return rates + (rise if self.least_rise is None else np.maximum(rise, self.least_rise))

    def down(self, rates: ArrayLike, terms: ArrayLike) -> Floats:
        rates = np.asarray(rates, dtype=float)
        shift = self.down_shift.at(terms) if self.down_shift else 0
        shocked = rates * (1 - self.down_share.at(terms)) - shift
        if self.down_floor:
            shocked = np.maximum(shocked, self.down_floor.at(terms))
        return shocked if self.negative_rates_fall else np.where(rates < 0, rates, shocked)


class EquityShocks(Parameters):
    type_1: Fall
    type_2: Fall
    strategic: Fall
    """Of strategic and long-term holdings, which have no symmetric adjustment."""
    correlation: Proportion
    """Between the two types' charges."""
    largest_adjustment: Annotated[Number, Field(ge=0, lt=0.15)]
    """The symmetric adjustment lies within this, either way."""
    adjustment_share: Proportion
    adjustment_offset: Proportion

    def fall(self, equity_type: int, adjustment: float, strategic: bool = False) -> float:
        usual = {1: self.type_1, 2: self.type_2}[equity_type] + adjustment
        return self.strategic if strategic else usual

    def symmetric_adjustment(self, index_over_its_mean: float) -> float:
        """From the regulator's index, over its mean in the last 36 months."""
        unbounded = self.adjustment_share * (index_over_its_mean - 1 - self.adjustment_offset)
        return float(np.clip(unbounded, -self.largest_adjustment, self.largest_adjustment))


class SpreadShocks(Parameters):
    """A bond of modified duration D loses min(a + b (D - the band's lower end), 1)."""

    bands_from: Annotated[tuple[Annotated[Number, Field(ge=0)], ...], Field(min_length=1)]
    """Each band's lower end, in years. A band includes its upper end."""
    least_duration: Annotated[Number, Field(gt=0)]
    by_step: dict[str, tuple[tuple[Proportion, Proportion], ...]]
    """For each credit quality step from 0 to 6, and for ``unrated``: (a, b) in each band."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        bands = self.bands_from
        if bands[0] != 0 or any(later <= earlier for earlier, later in pairwise(bands)):
            refuse([(("bands_from",), "must rise from 0")])
        refuse(
            (("by_step", step), f"needs a pair of numbers for each of the {len(bands)} bands")
            for step in _CREDIT_QUALITY_STEPS
            if len(self.by_step.get(step, ())) != len(bands)
        )
        refuse(
            (("by_step", step), f"is not one of {', '.join(_CREDIT_QUALITY_STEPS)}")
            for step in self.by_step
            if step not in _CREDIT_QUALITY_STEPS
        )
        return self

    def fall(self, credit_quality_step: int | None, modified_duration: float) -> float:
        duration = max(modified_duration, self.least_duration)
        band = int(np.searchsorted(self.bands_from, duration, side="left")) - 1
        step = "unrated" if credit_quality_step is None else str(credit_quality_step)
        at_lower_end, per_year = self.by_step[step][band]
        return min(at_lower_end + per_year * (duration - self.bands_from[band]), 1.0)


class LifeShocks(Parameters):
    mortality: Proportion
    """The proportional rise in mortality rates."""
    longevity: Proportion
    """Their proportional fall."""
    catastrophe: Proportion
    """Added to yearly mortality rates, for twelve months."""
    expenses: Proportion
    """The proportional rise in their amounts."""
    expense_inflation: Annotated[Number, Field(ge=0, le=0.1)]
    lapse_up: Proportion
    lapse_down: Proportion
    largest_lapse_fall: Proportion
    """In points of the yearly rate."""
    mass_lapse: Annotated[Number, Field(ge=0, lt=1)]

"""Mortality by age last birthday."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Number, Parameters, Proportion
from wpmodel.fund.assumptions.improvement import ImprovementTable

OLDEST_AGE = 150


@dataclass(frozen=True)
class MortalityTable:
    """The chance q of dying within a year, for each whole age from ``first_age``.

    The rate used is q * multiplier * (1 - improvement)^(years from the table's date), at most 1.
    An ``improvement_table`` gives a further factor, by age and year.
    A table whose last rate is 1 is closed. A multiplier or improvement may leave survivors of that
    last age; they all die in the year after it.
    """

    first_age: int
    rates: Floats
    select: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Rates (age, whole years since entry) for the select period."""
    first_select_age: int = 0
    multiplier: float = 1.0
    improvement: float = 0.0
    years_improved: float = 0.0
    """From the table's date to today."""
    select_by_attained_age: bool = False
    """Otherwise the select rates' ages are those at entry."""
    improvement_table: ImprovementTable | None = None

    def __post_init__(self) -> None:
        if not ((self.rates >= 0) & (self.rates <= 1)).all():
            raise ValueError("mortality rates must be between 0 and 1")

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.rates) - 1

    @property
    def youngest_age(self) -> int:
        """The first at which there is both a rate and its improvement."""
        falls = self.improvement_table
        return max(self.first_age, falls.first_age) if falls else self.first_age

    @property
    def ages(self) -> str:
        """Those that it covers, for a message."""
        ages, falls = f"{self.first_age} to {self.last_age}", self.improvement_table
        if not falls:
            return ages
        return f"{ages}, and its improvement from {falls.first_age} to {falls.last_age}"

    @property
    def tables(self) -> tuple["MortalityTable", ...]:
        """As a choice of tables by sex, product or pool has."""
        return (self,)

    def changed(self, change: Callable[["MortalityTable"], "MortalityTable"]) -> "MortalityTable":
        return change(self)

    @property
    def is_closed(self) -> bool:
        return bool(self.rates[-1] == 1)

    def at(self, age: Floats, duration: Floats, time: Floats) -> Floats:
        """Yearly rates, ``time`` years from today. They are NaN where the table has none.

        A life whose duration is not known has the ultimate rates.
        """
        age, years = np.broadcast_arrays(whole_years(age), whole_years(duration))
        q = _look_up(self.rates, age - self.first_age)
        for year, rates in enumerate(self.select.T):
            row = age if self.select_by_attained_age else age - year
            q = np.where(years == year, _look_up(rates, row - self.first_select_age), q)
        years_on = self.years_improved + whole_years(time)
        improved = (1 - self.improvement) ** years_on
        if self.improvement_table:
            improved = improved * self.improvement_table.factor(age, years_on)
        beyond_the_close = self.is_closed & (age > self.last_age)
        return np.where(beyond_the_close, 1.0, np.minimum(q * self.multiplier * improved, 1))


def whole_years(years: Floats) -> Floats:
    # The nudge keeps an age such as 40 + 1/12, written to four places, in its own month.
    return np.floor(years + 1e-3)


def _look_up(rates: Floats, place: Floats) -> Floats:
    inside = (place >= 0) & (place < len(rates))
    return np.where(inside, rates[np.where(inside, place, 0).astype(int)], np.nan)


NO_DEATHS = MortalityTable(0, np.zeros(2 * OLDEST_AGE))


class Makeham(Parameters):
    """The force of mortality at age x is a + b c^x.

    >>> round(float(Makeham(a=0.00022, b=2.7e-6, c=1.124).table().rates[65]), 6)
    0.005915
    """

    a: Proportion
    """The part of the yearly force of mortality that does not depend on age."""
    b: Proportion
    """The part that grows with age, as it stands at age 0."""
    c: Annotated[Number, Field(gt=1, le=2)]
    """The factor by which that part grows with each year of age."""

    def table(self) -> MortalityTable:
        ages = np.arange(OLDEST_AGE + 1, dtype=np.float64)
        force = self.a + self.b * self.c**ages * (self.c - 1) / np.log(self.c)
        return MortalityTable(0, -np.expm1(-force))

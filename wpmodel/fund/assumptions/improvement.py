"""Improvement in mortality, by age and calendar year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.arrays import Floats


@dataclass(frozen=True)
class ImprovementTable:
    """The fall r(x, y) in the rate at age x from year y - 1 to year y.

        q(x, y) = q(x, y - 1) (1 - r(x, y))

    Years are counted from the mortality table's own, which is year 0. The last year's rates
    continue for ever.
    """

    first_age: int
    first_year: int
    """Of the rates. It is 1 or less, so that they reach back to the mortality table."""
    rates: Floats
    """By (age, year)."""

    def __post_init__(self) -> None:
        if self.first_year > 1:
            raise ValueError("improvement must start by the year after the mortality table's")

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.rates) - 1

    def factor(self, age: Floats, year: Floats) -> Floats:
        """q(x, year) / q(x, 0) at whole ages and years. It is NaN where the table has no rates.

        >>> table = ImprovementTable(60, 1, np.array([[0.5, 0.2]]))
        >>> table.factor(np.array(60), np.array([-1, 0, 1, 2, 3])).round(2)
        array([ nan, 1.  , 0.5 , 0.4 , 0.32])
        """
        row = age - self.first_age
        known = (row >= 0) & (row < len(self.rates)) & (year >= self.first_year - 1)
        row = np.where(known, row, 0).astype(int)
        year = np.where(known, year, 0)
        return np.where(known, self._level(row, year) / self._level(row, np.zeros(())), np.nan)

    def _level(self, row: np.ndarray, year: Floats) -> Floats:
        """Mortality as a share of that in the year before the first."""
        years_passed = year - (self.first_year - 1)
        tabled = np.minimum(years_passed, self.rates.shape[1]).astype(int)
        return self._levels[row, tabled] * (1 - self.rates[row, -1]) ** (years_passed - tabled)

    @cached_property
    def _levels(self) -> Floats:
        return np.insert(np.cumprod(1 - self.rates, axis=1), 0, 1.0, axis=1)

"""What any mortality file comes down to, and what the ages of its select rates mean."""

import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

SelectAges = Literal["entry", "attained"]

_CMI_00_SERIES = re.compile(r"\b[A-Z]{3}00\b|\b00\W* series", re.IGNORECASE)
_TOO_OFTEN = 0.1
"""The share of select rates above the ultimate that rules a reading out. Read rightly, published
tables have a few at extreme ages; the CMI's 00 tables read wrongly have a quarter or more."""


class SelectReading(NamedTuple):
    ages: SelectAges
    reason: str


@dataclass(frozen=True)
class MortalityRates:
    first_age: int
    rates: NDArray[np.float64]
    description: str = ""
    first_select_age: int = 0
    select: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    """(age, years since entry)."""
    from_cmi: bool = False
    name: str = ""

    def select_reading(self) -> SelectReading | None:
        """What the select rates' ages are, and how that is known; None if there is no doubt.

        XTbML means the age at entry, and so do the CMI's 00 tables. But its 92 tables are laid out
        by attained age, as they were printed, and no field of the file says which it is.
        """
        if self.select.shape[1] < 2:
            return None
        if self._ends_on_a_diagonal():
            return SelectReading("attained", "its last rows hold only the later years")
        if not self.from_cmi:
            return None
        if self.rules_out("attained"):
            return SelectReading("entry", "by attained age they would exceed the ultimate rates")
        if _CMI_00_SERIES.search(f"{self.name} {self.description}"):
            return SelectReading("entry", "the CMI's 00 series is laid out so")
        return SelectReading("attained", "the CMI's 92 series is laid out so")

    def rules_out(self, ages: SelectAges) -> bool:
        """Whether newly selected lives would often die faster than others of their age, as they
        would not on the other reading."""
        other: SelectAges = "entry" if ages == "attained" else "attained"
        return self._share_above_ultimate(ages) > _TOO_OFTEN > self._share_above_ultimate(other)

    def _share_above_ultimate(self, ages: SelectAges) -> float:
        rows, years = np.arange(len(self.select))[:, None], np.arange(self.select.shape[1])
        attained = self.first_select_age + rows + years * (ages == "entry")
        place = attained - self.first_age
        known = (place >= 0) & (place < len(self.rates)) & ~np.isnan(self.select)
        above = self.select[known] > 1.001 * self.rates[place[known]]  # allowing for rounding
        return float(above.mean()) if above.size else 0.0

    def _ends_on_a_diagonal(self) -> bool:
        """By attained age, the oldest entrant's rates run down a diagonal, with none below it."""
        period = self.select.shape[1]
        below_diagonal = np.tri(period, k=-1, dtype=bool)
        return np.array_equal(np.isnan(self.select[-period:]), below_diagonal)

"""When management meets."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from esg.parameters import Fault, Parameters, Whole


class Reviews(Parameters):
    """By default everything is reviewed once a year, on the valuation date's anniversary."""

    per_year: Literal[1, 4, 12] = 1
    """How often the mix, and any hedge, is reviewed. A rule's limits on movement apply each time.
    The study's ``steps_per_year`` must be at least this."""
    bonus_month: Annotated[Whole, Field(ge=1, le=12)] | None = None
    """The calendar month at whose end the year's bonus is declared: 3 is March. A step must end
    then. By default it is the month of the valuation date."""

    def months_to_bonus(self, valuation_month: int) -> int:
        """From each anniversary of the valuation date.

        >>> Reviews(bonus_month=3).months_to_bonus(valuation_month=9)
        6
        """
        return ((self.bonus_month or valuation_month) - valuation_month) % 12

    def is_due(self, date: int, steps_per_year: int, valuation_month: int) -> bool:
        """Whether the mix or the bonus is reviewed at a date, in steps."""
        bonus_step = self.months_to_bonus(valuation_month) * steps_per_year // 12
        is_bonus_date = date % steps_per_year == bonus_step
        return is_bonus_date or date % (steps_per_year // self.per_year) == 0

    def faults(self, steps_per_year: int, valuation_month: int) -> Iterator[Fault]:
        if self.per_year > steps_per_year:
            yield ("per_year",), f"needs steps_per_year of {self.per_year} or more"
        if self.months_to_bonus(valuation_month) * steps_per_year % 12:
            yield ("bonus_month",), "does not fall at the end of a step; use shorter steps"

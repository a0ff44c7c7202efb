"""A regular bonus that is set out in advance, such as the rates of past years."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Fault, PositiveRate
from wpmodel.rules.rule import BonusRule
from wpmodel.rules.schedule import in_year, too_short
from wpmodel.rules.views import PoolView


class ScheduledBonus(BonusRule):
    """A rate for each year from the first."""

    READS_CURVE = False

    rule: Literal["scheduled"] = "scheduled"
    rate: PositiveRate = Field(default=0.0, le=0)
    """Not used."""
    declared: Literal["in_advance"] = "in_advance"
    rates: Annotated[tuple[PositiveRate, ...], Field(min_length=1)]
    """The rate of regular bonus in each year, starting with the first."""
    rates_on_bonus: tuple[PositiveRate, ...] = ()
    """For a two-tier bonus. ``on_bonus_ratio`` applies in the years beyond them."""
    thereafter: PositiveRate | None = None
    """The rate for every later year. It is needed if ``rates`` stops before the horizon."""

    @property
    def two_tier(self) -> bool:
        return bool(self.rates_on_bonus) or super().two_tier

    def opening(self) -> float:
        return self.rates[0]

    def review(self, pool: PoolView) -> float:
        return in_year(self.rates, self.thereafter, pool.year)

    def on_bonus(self, year: int, rate: Floats) -> Floats | float:
        if year < len(self.rates_on_bonus):
            return self.rates_on_bonus[year]
        return super().on_bonus(year, rate)

    def faults(self, horizon: int) -> Iterator[Fault]:
        yield from too_short("rates", self.rates, self.thereafter, horizon)
        if self.rates_on_bonus and len(self.rates_on_bonus) != len(self.rates):
            yield ("rates_on_bonus",), "must be as long as 'rates'"

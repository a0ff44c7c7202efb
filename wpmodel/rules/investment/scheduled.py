"""A mix that is set out in advance."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from esg.parameters import Fault, Proportion
from wpmodel.rules.rule import InvestmentRule
from wpmodel.rules.schedule import in_year, too_short
from wpmodel.rules.views import PoolView


class ScheduledMix(InvestmentRule):
    """A ratio for each year from the first."""

    READS_CURVE = False

    rule: Literal["scheduled"] = "scheduled"
    equity_backing_ratio: None = None
    """Not used: the first of ``ratios`` takes its place."""
    ratios: Annotated[tuple[Proportion, ...], Field(min_length=1)]
    """The equity backing ratio in each year, starting with the first."""
    thereafter: Proportion | None = None
    """The ratio for every later year. It is needed if ``ratios`` stops before the horizon."""

    def opening(self) -> float:
        return self.ratios[0]

    def review(self, pool: PoolView) -> float:
        return in_year(self.ratios, self.thereafter, pool.year)

    def faults(self, horizon: int) -> Iterator[Fault]:
        return too_short("ratios", self.ratios, self.thereafter, horizon)

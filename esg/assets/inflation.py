"""Price inflation."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from esg.arrays import Floats, running_total
from esg.grid import TimeGrid
from esg.parameters import Correlation, Number, Parameters, Rate
from esg.rates.decay import duration


class Inflation(Parameters):
    """The force of inflation q reverts to a mean: dq = a (mean - q) dt + sigma dW.

    It has its exact law at each date, and prices grow by the trapezium rule between dates.
    Inflation risk earns no premium, so the law is the same in both sets. It is not fitted to
    index-linked bonds.
    """

    initial: Rate
    """Today's yearly rate, annually compounded."""
    mean: Rate
    """The long-term yearly rate, annually compounded."""
    mean_reversion: Annotated[Number, Field(ge=0, le=10)] = 0.3
    """a, the yearly speed at which inflation returns to its mean."""
    volatility: Annotated[Number, Field(ge=0, le=0.1)]
    """sigma, the volatility of inflation in absolute terms: 0.01 is one percentage point a year."""
    rate_correlation: Correlation = 0.0
    """The correlation of inflation's shock with the short rate's."""
    equity_correlation: Correlation = 0.0
    """The correlation of inflation's shock with the main equity index's."""
    property_correlation: Correlation = 0.0
    """The correlation of inflation's shock with property's."""

    def index(self, grid: TimeGrid, increments: Floats) -> Floats:
        """The price index (time, scenario), from Brownian increments (step, scenario)."""
        h, mean = grid.step_length, np.log1p(self.mean)
        kept = np.exp(-self.mean_reversion * h)
        scale = self.volatility * np.sqrt(duration(2 * self.mean_reversion, h) / h)
        force = np.full((grid.steps + 1, increments.shape[1]), np.log1p(self.initial))
        for step, increment in enumerate(increments):
            force[step + 1] = mean + kept * (force[step] - mean) + scale * increment
        return np.exp(running_total((force[:-1] + force[1:]) * (h / 2)))

    def without_volatility(self) -> Self:
        return self.model_copy(update={"volatility": 0.0})

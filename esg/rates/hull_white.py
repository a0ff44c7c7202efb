"""The one-factor Hull-White model."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Number
from esg.rates.gaussian import GaussianRates

MeanReversion = Annotated[Number, Field(ge=0, le=10)]
RateVolatility = Annotated[Number, Field(ge=0, le=0.1)]


class HullWhite(GaussianRates):
    """dr = (theta(t) - a r) dt + sigma dW, with theta fitted to the curve.

    A mean reversion of zero is the Ho-Lee model. Rates may be negative.

    >>> float(HullWhite(mean_reversion=0, volatility=0.01).integral_variance(3).round(6))
    0.0009
    """

    CALIBRATED = {"mean_reversion": (0.0, 3.0), "volatility": (1e-5, 0.1)}
    OTHER_STARTS = ((0.05, 0.01),)

    model: Literal["hull_white"] = "hull_white"
    mean_reversion: MeanReversion
    """a, the yearly speed at which a shock to the short rate dies away."""
    volatility: RateVolatility
    """sigma, the short rate's volatility in absolute terms: 0.01 is one percentage point a year."""

    def reversions(self) -> Floats:
        return np.array([self.mean_reversion])

    def loadings(self) -> Floats:
        return np.array([[self.volatility]])

    def without_volatility(self) -> Self:
        return self.model_copy(update={"volatility": 0.0})

"""The two-factor Hull-White model, in its additive form G2++."""

from typing import Literal, Self

import numpy as np

from esg.arrays import Floats
from esg.parameters import Correlation
from esg.rates.gaussian import GaussianRates
from esg.rates.hull_white import MeanReversion, RateVolatility


class TwoFactorHullWhite(GaussianRates):
    """r = phi(t) + x + y, with dx = -a x dt + sigma dW1, dy = -b y dt + eta dW2, and phi fitted
    to the curve. The shocks W1 and W2 have the given ``correlation``.
    """

    CALIBRATED = {
        "mean_reversion": (0.0, 10.0),
        "volatility": (1e-5, 0.1),
        "second_mean_reversion": (0.0, 10.0),
        "second_volatility": (1e-5, 0.1),
        "correlation": (-1.0, 1.0),
    }
    OTHER_STARTS = (
        (0.5, 0.01, 0.03, 0.01, -0.7),
        (0.1, 0.02, 0.05, 0.02, -0.9),
        (2.0, 0.005, 0.01, 0.007, 0.0),
    )

    model: Literal["g2"] = "g2"
    mean_reversion: MeanReversion
    """a, the yearly speed at which the first factor, x, returns to zero."""
    volatility: RateVolatility
    """sigma, the volatility of x in absolute terms: 0.01 is one percentage point a year."""
    second_mean_reversion: MeanReversion
    """b, the yearly speed at which the second factor, y, returns to zero."""
    second_volatility: RateVolatility
    """eta, the volatility of y, in the same terms."""
    correlation: Correlation
    """The correlation between the two factors' shocks."""

    def reversions(self) -> Floats:
        return np.array([self.mean_reversion, self.second_mean_reversion])

    def loadings(self) -> Floats:
        eta, rho = self.second_volatility, self.correlation
        root = np.array([[self.volatility, 0.0], [eta * rho, eta * np.sqrt(1 - rho**2)]])
        # Turn the drivers so that the first is the shock to x + y.
        angle = np.arctan2(*root.sum(axis=0)[::-1])
        return root @ np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    def without_volatility(self) -> Self:
        return self.model_copy(update={"volatility": 0.0, "second_volatility": 0.0})

"""The square-root process that moves every credit spread, and the bond prices that follow."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats


class FactorStep(NamedTuple):
    """One step, in which the factor moved to ``alpha * (beta + Z)**2`` for a normal Z."""

    closing: Floats
    alpha: Floats
    alpha_beta_squared: Floats

    def credit_return(self, slope: float) -> Floats:
        """exp(-slope X) over its own mean given the step's start, so with a mean of exactly 1."""
        widened = 1 + 2 * slope * self.alpha
        return np.sqrt(widened) * np.exp(slope * (self.alpha_beta_squared / widened - self.closing))


@dataclass(frozen=True)
class SpreadFactor:
    """dX = kappa (1 - X) dt + sigma sqrt(X) dW, independent of interest rates.

    A bond that loses value to defaults at the rate c X, net of recovery, is worth the risk-free
    bond of its term u times Q = exp(level - slope X). It is tested against QuantLib.

    >>> round(float(SpreadFactor(0.2, 0.5).kept(loss_rate=0.0123, term=10, factor=1.0)), 8)
    0.88581879
    """

    mean_reversion: float
    volatility: float

    def level_and_slope(self, loss_rate: float, term: float) -> tuple[float, float]:
        """The Cox-Ingersoll-Ross formula, arranged to stay accurate as sigma falls to zero."""
        kappa, variance, c, u = self.mean_reversion, self.volatility**2, loss_rate, term
        h = np.sqrt(kappa**2 + 2 * c * variance)
        excess, decayed = 2 * c * variance / (h + kappa), -np.expm1(-h * u)  # excess is h - kappa
        slope = 2 * c * decayed / (2 * h - excess * decayed)
        if variance == 0:
            return float(slope - c * u), float(slope)
        level = -2 * kappa / variance * (excess * u / 2 + np.log1p(-excess * decayed / (2 * h)))
        return float(level), float(slope)

    def kept(self, loss_rate: float, term: float, factor: Floats | float) -> Floats:
        """Q: a corporate zero-coupon bond's price, over the risk-free one's."""
        level, slope = self.level_and_slope(loss_rate, term)
        return np.exp(level - slope * np.asarray(factor))

    def loss_rate_for(self, kept: float, term: float, factor: float) -> float:
        """The c at which Q is ``kept``."""
        from scipy.optimize import brentq

        def gap(loss_rate: float) -> float:
            level, slope = self.level_and_slope(loss_rate, term)
            return float(level - slope * factor - np.log(kept))

        if kept >= 1:
            return 0.0
        most = 1.0
        while gap(most) > 0:
            most *= 4
        return float(brentq(gap, 0, most, xtol=1e-16, rtol=1e-14))

    def step(self, factor: Floats, normal: Floats, length: float) -> FactorStep:
        """Andersen's quadratic scheme, which has the right mean and variance and stays above zero.

        It needs sigma^2 <= 4 kappa.
        """
        kappa, q = self.mean_reversion, np.exp(-self.mean_reversion * length)
        mean = 1 + (factor - 1) * q
        variance = self.volatility**2 * (1 - q) * (factor * q + (1 - q) / 2) / kappa
        # The scheme's two numbers, from alpha (1 + beta^2) = mean, with no division by variance.
        alpha_beta_squared = np.sqrt(np.maximum(mean**2 - variance / 2, 0))
        alpha = variance / 2 / (mean + alpha_beta_squared)
        closing = (np.sqrt(alpha_beta_squared) + np.sqrt(alpha) * normal) ** 2
        return FactorStep(closing, alpha, alpha_beta_squared)

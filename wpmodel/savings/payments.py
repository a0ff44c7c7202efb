"""What a saver pays in, and the yield that a closing amount gives on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from esg.arrays import Floats

_NEWTON_STEPS = 50


@dataclass(frozen=True)
class Payments:
    """Arrays (payment,). Rates are continuously compounded."""

    amounts: Floats
    years_invested: Floats
    """From each payment to the horizon, with the first payment first."""

    def accumulated(self, rate: ArrayLike) -> Floats:
        """What they come to at the horizon, at each rate."""
        return self._each_accumulated(rate).sum(axis=-1)

    def rate_of(self, closing: ArrayLike) -> Floats:
        """The rate at which they come to each closing amount, or NaN if that is not positive.

        >>> Payments(np.array([100.0]), np.array([10.0])).rate_of(100 * np.exp(0.5)).round(9)
        np.float64(0.05)
        """
        closing = np.asarray(closing, dtype=float)
        target = np.log(np.where(closing > 0, closing, np.nan))
        rate = np.zeros_like(target)
        for _ in range(_NEWTON_STEPS):  # the logarithm is convex and rises, so this converges
            change = (target - np.log(self.accumulated(rate))) / self.mean_term(rate)
            rate = rate + change
            if not (np.abs(change) > 1e-13).any():
                break
        return rate

    def mean_term(self, rate: ArrayLike) -> Floats:
        """The years invested, weighted by what each payment comes to."""
        closing = self._each_accumulated(rate)
        return (closing * self.years_invested).sum(axis=-1) / closing.sum(axis=-1)

    def years_at_risk(self, rate: ArrayLike) -> Floats:
        """The term over which one deposit would have the same variance of its log closing amount.

        A year's return moves only the share w of the closing amount that has been paid in by
        then, so this is the integral of w squared over time.
        """
        closing = self._each_accumulated(rate)
        share = closing.cumsum(axis=-1) / closing.sum(axis=-1, keepdims=True)
        years_to_next = -np.diff(self.years_invested, append=0)
        return (share**2 * years_to_next).sum(axis=-1)

    def _each_accumulated(self, rate: ArrayLike) -> Floats:
        return self.amounts * np.exp(np.multiply.outer(rate, self.years_invested))

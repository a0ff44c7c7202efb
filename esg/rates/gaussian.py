"""Gaussian short rate models with any number of factors, fitted to a curve and sampled exactly."""

from abc import abstractmethod
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from esg.arrays import Floats, combine
from esg.correlation import lower_root
from esg.curves.curve import Curve
from esg.grid import TimeGrid
from esg.rates.decay import duration, duration_integral, product_integral
from esg.rates.gaussian_steps import compiled_evolve_factors, evolve_factors
from esg.rates.model import RateModel, RatePaths
from esg.sampling.sampler import Shocks


class GaussianRates(RateModel):
    """r = phi(t) + sum of x_i, with dx_i = -a_i x_i dt + noise and x_i(0) = 0.

    With V(t) the variance of the integral of the factors, and B_i as in ``decay.duration``,

        cash(t)  = exp(integral of the factors + V(t) / 2) / P(0, t)
        P(t, T)  = P(0, T) / P(0, t) exp((V(T - t) - V(T) + V(t)) / 2 - sum of B_i(T - t) x_i)

    so phi is never formed, and the curve need not be smooth. Each step draws the factors and
    their integrals from their joint normal law, so the step length causes no error.
    """

    @abstractmethod
    def reversions(self) -> Floats:
        """The mean reversion a_i of each factor, per year."""

    def sensitivities(self, term: float) -> Floats:
        return -duration(self.reversions(), term)

    def covariance(self) -> Floats:
        """The yearly covariance of the factors' noise."""
        return self.loadings() @ self.loadings().T

    def integral_variance(self, times: ArrayLike) -> Floats:
        """V(t), the variance of the integral of the short rate from 0 to t."""
        return self._integral_covariance(times).sum(axis=(-2, -1))

    def log_prices(self, curve: Curve, time: float, terms: Floats, factors: Floats) -> Floats:
        """ln P(time, time + term) as (term, state), given the factors (factor, state)."""
        levels, slopes = self._price_terms(curve, np.array([time]), terms)
        return combine(slopes, factors) + levels[0]

    def evolve(self, curve: Curve, grid: TimeGrid, noise: Floats, shocks: Shocks) -> RatePaths:
        a, h = self.reversions(), grid.step_length
        # A factor's integral over a step is part explained by its noise. The remainder is
        # independent of every Brownian increment.
        explained = duration_integral(a, h) / h
        remainder = self._integral_covariance(h) - self.covariance() * np.outer(
            explained, explained * h
        )
        extras = np.ascontiguousarray(shocks.extras("rates", len(a)))
        steps = duration(a, h), explained, lower_root(remainder)
        # One path, as when a study is checked, takes less time than Numba does to start.
        evolve = evolve_factors if noise.shape[-1] == 1 else compiled_evolve_factors()
        factors, log_cash = evolve(a, *steps, np.ascontiguousarray(noise), extras)

        times = grid.times
        log_cash += (self.integral_variance(times) / 2 - curve.log_discount(times))[:, None]

        @cache
        def at_every_date(terms: tuple[float, ...]) -> tuple[Floats, Floats]:
            return self._price_terms(curve, times, np.array(terms))

        def prices(date: int, terms: Floats) -> Floats:
            levels, slopes = at_every_date(tuple(terms.tolist()))
            logs = combine(slopes, factors[:, date])
            logs += levels[date]
            return np.exp(logs, out=logs)

        return RatePaths(log_cash, prices)

    def _price_terms(self, curve: Curve, times: Floats, terms: Floats) -> tuple[Floats, Floats]:
        """ln P where the factors are zero (time, term, 1), and its slope in each (term, factor)."""
        start, end, variance = times[:, None], times[:, None] + terms, self.integral_variance
        forward = curve.log_discount(end) - curve.log_discount(start)
        levels = forward + (variance(terms) - variance(end) + variance(start)) / 2
        return levels[..., None], -duration(self.reversions(), terms[:, None])

    def _integral_covariance(self, times: ArrayLike) -> Floats:
        """The covariance (..., factor, factor) of the factors' integrals from a known start."""
        a = self.reversions()
        products = np.array([[product_integral(i, j, times) for j in a] for i in a])
        return np.moveaxis(products, (0, 1), (-2, -1)) * self.covariance()

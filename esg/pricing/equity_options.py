"""Options on the equity index, or on a mix of it and gilts, when interest rates move too."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_sh_legendre

from esg.arrays import Floats
from esg.assets.lognormal import Lognormal
from esg.pricing import black
from esg.rates.model import RateModel

_NODES, _WEIGHTS = roots_sh_legendre(16)


@dataclass(frozen=True)
class ForwardVariance:
    """The variance of a fund's log forward price, split by its dependence on equity volatility.

    With w and g the shares in equities and gilts, u(t) the gilts' volatility vector and z(t) that
    of the zero-coupon bond to expiry, it is the integral of |w sigma(t) + g u - z(t)|^2.
    It is exact for Gaussian rates. For other models it holds bond volatilities at today's.
    """

    equity: float
    cross: float
    rates: float

    @classmethod
    def of(
        cls,
        rates: RateModel,
        equity: Lognormal,
        expiry: float,
        start: float = 0.0,
        equity_share: float = 1.0,
        gilt_duration: float = 0.0,
        gilt_share: float = 0.0,
    ) -> Self:
        gilts = gilt_share * rates.sensitivities(gilt_duration)
        parts = np.zeros(3)
        for begins, ends, volatility in zip(*equity.pieces(), strict=True):
            begins, ends = max(begins, start), min(ends, expiry)
            if ends > begins:
                left = expiry - begins - (ends - begins) * _NODES
                zero = np.array([rates.sensitivities(each) for each in left])
                bonds, shares = (gilts - zero) @ rates.loadings(), equity_share * volatility
                cross = 2 * equity.rate_correlation * shares * bonds[:, 0]
                terms = [np.full(len(left), shares**2), cross, (bonds**2).sum(axis=1)]
                parts += (ends - begins) * (np.array(terms) @ _WEIGHTS)
        return cls(*parts)

    def total(self, scale: ArrayLike = 1.0) -> Floats:
        """The variance, with equity's volatility multiplied by ``scale``."""
        return self.equity * np.square(scale) + self.cross * np.asarray(scale) + self.rates


def forward_put(rates: RateModel, equity: Lognormal, expiry: float, strike: ArrayLike) -> Floats:
    """Today's value of puts on 1 of the total return index, struck at multiples of its forward."""
    chances, forwards, variances = equity.mixture(expiry)
    variance = ForwardVariance.of(rates, equity, expiry).total() + variances
    return black.put(forwards, np.asarray(strike)[..., None], variance) @ chances


def put_in_cash(
    asset: Lognormal, start: float, end: float, level: Floats, strike: Floats
) -> Floats:
    """The fair price at ``start`` of a put that expires at ``end``, all in units of cash."""
    variance = asset.variance(end) - asset.variance(start)
    prices = [
        chance * black.put(level * forward, strike, variance + further)
        for chance, forward, further in zip(*asset.mixture(end - start), strict=True)
    ]
    return sum(prices[1:], prices[0])


def implied_volatility(
    rates: RateModel, equity: Lognormal, expiry: float, strike: ArrayLike = 1.0
) -> Floats:
    """Black-Scholes volatilities of the same puts."""
    value = forward_put(rates, equity, expiry, strike)
    return black.implied_deviation(value, 1.0, strike) / np.sqrt(expiry)

"""The limits on a year's change in payouts at which smoothing has no value to either side.

Returns have a longer tail upwards than downwards. So equal limits hold back more after good years
than they pay out after bad ones, and one of them must be a little tighter than the other.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from esg.arrays import Floats

MIXES = np.linspace(0, 1, 6)
"""The equity backing ratios at which the limits are tabulated."""
_YEARS = 10
"""Smoothing is made neutral for claims that are spread evenly over so many years."""
_POINTS = 31
"""On each side of 1, in the grid of ratios."""
_SHOCKS = 1024


class Risks(NamedTuple):
    """Equities and gilts are taken to be lognormal and independent."""

    equity_volatility: float
    gilt_volatility: float
    after_tax: float
    """The share of a return that tax leaves."""
    rebalancings: int = 1
    """How often in a year the mix is restored."""


@lru_cache(maxsize=256)
def neutral_limits(
    largest_change: float, low: float, high: float, risks: Risks
) -> tuple[Floats, Floats]:
    """The least and greatest factor on like policies' payouts in a year, at each of ``MIXES``.

    Payouts are also kept from ``low`` to ``high`` times asset share.

    >>> least, greatest = neutral_limits(0.1, 0.8, 1.2, Risks(0.18, 0.06, 1.0))
    >>> least[3].round(2), greatest[3].round(2)
    (np.float64(0.92), np.float64(1.1))
    """
    from scipy.optimize import brentq

    def limits(tightening: float) -> tuple[float, float]:
        """A positive one narrows the fall that is allowed, and a negative one the rise."""
        fall, rise = (largest_change * (1 - max(sign * tightening, 0)) for sign in (1, -1))
        return 1 - fall, 1 + rise

    def neutral(growth: Floats) -> tuple[float, float]:
        def cost(tightening: float) -> float:
            return _mean_ratio(growth, *limits(tightening), low, high) - 1

        if abs(untightened := cost(0.0)) < 1e-7:
            return limits(0.0)
        furthest = -float(np.sign(untightened))
        if cost(furthest) * untightened > 0:
            return limits(furthest)
        return limits(brentq(cost, 0.0, furthest, xtol=1e-3))

    by_mix = [neutral(_growth(mix, risks)) for mix in MIXES]
    least, greatest = np.array(by_mix).T
    return least, greatest


def _growth(mix: float, risks: Risks) -> Floats:
    """A year's, over cash and after tax, at equally likely points that cover the plane evenly.

    A mix that is held all year is more skewed than one that is always restored, which is lognormal.
    Restoring it n times leaves 1 / n of the difference.
    """
    place = np.arange(_SHOCKS)
    equities = risks.equity_volatility * ndtri((place + 0.5) / _SHOCKS)
    gilts = risks.gilt_volatility * ndtri((place * 397 % _SHOCKS + 0.5) / _SHOCKS)
    on_equities, on_gilts = (np.exp(each) / np.exp(each).mean() - 1 for each in (equities, gilts))
    held = 1 + risks.after_tax * (mix * on_equities + (1 - mix) * on_gilts)
    restored = np.exp(risks.after_tax * (mix * equities + (1 - mix) * gilts))
    growth = restored * (held / restored) ** (1 / risks.rebalancings)
    return growth / growth.mean()


def _mean_ratio(growth: Floats, least: float, greatest: float, low: float, high: float) -> float:
    """The value of payouts over that of asset shares, from a ratio of 1 today.

    A year in which asset shares have the ``growth`` g takes an unchanged payout's ratio r to r / g.
    Values are in units of asset share, so that outcome has the weight g. The law of r is carried
    forward on a grid.
    """
    ratios = np.unique(np.r_[np.linspace(low, 1, _POINTS), np.geomspace(1, high, _POINTS)])
    if len(ratios) == 1:
        return 1.0
    unchanged = np.outer(ratios, 1 / growth)
    reached = np.clip(np.clip(1.0, unchanged * least, unchanged * greatest), low, high)

    # Each outcome is shared between its two neighbours on the grid, which keeps its mean.
    place = np.interp(reached, ratios, np.arange(len(ratios)))
    under = np.minimum(place.astype(int), len(ratios) - 2)
    size, start = len(ratios), np.arange(len(ratios))[:, None]
    chances = np.zeros(size * size)
    for neighbour, share in ((under, under + 1 - place), (under + 1, place - under)):
        cell = (start * size + neighbour).ravel()
        chances += np.bincount(cell, (share * growth).ravel(), size * size)
    transition = chances.reshape(size, size) / growth.sum()

    law, mean = (ratios == 1) * 1.0, 0.0
    for _ in range(_YEARS):
        law = (law[:, None] * transition).sum(axis=0)
        mean += (law * ratios).sum() / _YEARS
    return float(mean)

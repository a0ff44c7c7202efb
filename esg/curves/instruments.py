"""Quoted instruments, and the curve with constant forward rates that reprices them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.arrays import Floats
from esg.curves.curve import FlatForwardCurve


@dataclass(frozen=True)
class Instrument:
    """Payments at rising times, which together are worth 1 today."""

    times: Floats
    payments: Floats

    @classmethod
    def spot(cls, term: float, rate: float) -> Self:
        """A zero-coupon bond at an annually compounded rate."""
        return cls(np.array([term]), np.array([(1 + rate) ** term]))

    @classmethod
    def par(cls, term: float, rate: float, payments_per_year: float = 1) -> Self:
        """A swap's fixed leg with its notional, or a deposit if it is shorter than one period."""
        periods = int(np.ceil(term * payments_per_year - 1e-9))
        times = term - np.arange(periods)[::-1] / payments_per_year
        payments = rate * np.diff(times, prepend=0)
        payments[-1] += 1
        return cls(times, payments)


def bootstrap(instruments: Sequence[Instrument]) -> FlatForwardCurve:
    """The curve with a knot at each instrument's maturity.

    >>> bootstrap([Instrument.par(1, 0.05), Instrument.par(5, 0.05)]).spot([3]).round(10)
    array([0.05])
    """
    from scipy.optimize import brentq

    terms: list[float] = []
    spots: list[float] = []

    def mispricing(spot: float, instrument: Instrument) -> float:
        curve = FlatForwardCurve(terms, [*spots, spot])
        return float(instrument.payments @ curve.discount(instrument.times)) - 1

    for instrument in sorted(instruments, key=lambda each: each.times[-1]):
        terms.append(instrument.times[-1])
        if mispricing(-0.3, instrument) * mispricing(1.0, instrument) > 0:
            raise ValueError(f"no spot rate reprices the quote for {terms[-1]:g} years")
        spots.append(brentq(mispricing, -0.3, 1.0, args=(instrument,), xtol=1e-15))
    return FlatForwardCurve(terms, spots)

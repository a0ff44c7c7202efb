"""The Smith-Wilson curve, in the form that EIOPA publishes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from esg.arrays import Floats
from esg.curves.curve import Curve
from esg.curves.instruments import Instrument

_LEAST_ALPHA, _CONVERGED = 0.05, 1e-4


@dataclass(frozen=True)
class SmithWilsonCurve(Curve):
    """P(t) = (1 + UFR)^-t (1 + sum of H(t, u) Qb(u)), over the ``knots`` u, where

    H(t, u) = alpha min(t, u) - exp(-alpha max(t, u)) sinh(alpha min(t, u))
    """

    ultimate_forward_rate: float
    alpha: float
    knots: Floats
    weights: Floats
    """EIOPA's Qb."""

    @classmethod
    def fit(
        cls, instruments: Sequence[Instrument], ultimate_forward_rate: float, alpha: float
    ) -> Self:
        """The curve that reprices each instrument exactly."""
        knots = np.unique(np.concatenate([each.times.round(9) for each in instruments]))
        flows = np.zeros((len(knots), len(instruments)))
        for column, each in enumerate(instruments):
            flows[np.searchsorted(knots, each.times.round(9)), column] = each.payments
        q = flows * (1 + ultimate_forward_rate) ** -knots[:, None]
        b = np.linalg.solve(q.T @ _wilson(alpha, knots, knots) @ q, 1 - q.sum(axis=0))
        return cls(ultimate_forward_rate, alpha, knots, q @ b)

    @classmethod
    def converging(
        cls, instruments: Sequence[Instrument], ultimate_forward_rate: float, by_term: float
    ) -> Self:
        """The fit with the least alpha, from 0.05, that brings the forward rate to within a
        basis point of the ultimate one at ``by_term``."""
        from scipy.optimize import brentq

        def gap(alpha: float) -> float:
            curve = cls.fit(instruments, ultimate_forward_rate, alpha)
            before, after = curve._factor(by_term + np.array([-1e-3, 1e-3]))
            return abs((after - before) / (after + before) / 1e-3) - _CONVERGED

        if gap(1.0) > 0:
            raise ValueError(f"no alpha up to 1 makes the curve converge by {by_term:g} years")
        alpha = _LEAST_ALPHA if gap(_LEAST_ALPHA) <= 0 else brentq(gap, _LEAST_ALPHA, 1.0)
        return cls.fit(instruments, ultimate_forward_rate, alpha)

    def log_discount(self, terms: ArrayLike) -> Floats:
        terms = np.asarray(terms, dtype=float)
        factor = self._factor(terms)
        if (terms < 0).any() or (factor <= 0).any():
            raise ValueError("the Smith-Wilson curve has no positive price at one of the terms")
        return np.log(factor) - terms * np.log1p(self.ultimate_forward_rate)

    def describe(self) -> str:
        return (
            f"Smith-Wilson, fitted to {self.knots[-1]:g} years, with an ultimate forward rate "
            f"of {self.ultimate_forward_rate:.2%} and alpha {self.alpha:.6g}"
        )

    def _factor(self, terms: Floats) -> Floats:
        return 1 + (_wilson(self.alpha, terms, self.knots) * self.weights).sum(axis=-1)


def _wilson(alpha: float, terms: Floats, knots: Floats) -> Floats:
    low, high = np.minimum.outer(terms, knots), np.maximum.outer(terms, knots)
    return alpha * low - np.exp(-alpha * high) * np.sinh(alpha * low)

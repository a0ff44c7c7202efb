"""A regression of year-end values on the year-end state: least-squares Monte Carlo."""

from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement

import numpy as np

from esg.arrays import Flags, Floats

FOLDS = 8
_DEGREES = (2, 3, 4)
_POINTS_A_TERM = 8
_SIGNIFICANT, _RIDGE = 2.0, 1e-6


class _Polynomial:
    """The terms of a regression on the year-end state."""

    def __init__(self, states: Mapping[str, Floats]) -> None:
        self._risks, self._decisions = _Whitening(states["risks"]), _Whitening(states["decisions"])

    def _designs(self, states: Mapping[str, Floats]) -> Iterator[tuple[int, Floats]]:
        """Of each degree that there are enough points for."""
        for degree in _DEGREES:
            design = self._design(states, degree)
            if degree == _DEGREES[0] or design.shape[1] * _POINTS_A_TERM <= len(design):
                yield degree, design

    def _design(self, states: Mapping[str, Floats], degree: int) -> Floats:
        risks, decisions = self._risks(states["risks"]), self._decisions(states["decisions"])
        # Powers above the third are kept for the first two risks, equities and gilts.
        columns = [
            risks[:, list(chosen)].prod(axis=1)
            for order in range(degree + 1)
            for chosen in combinations_with_replacement(range(risks.shape[1]), order)
            if order <= 3 or max(chosen) < 2
        ]
        for decision in decisions.T:
            columns += [decision, *(decision * risk for risk in risks.T[:2])]
        return np.column_stack(columns)


class Proxy(_Polynomial):
    """ln(value) is a polynomial in the market risks, plus terms in management's new decisions.

    Rules are step functions, so the value jumps where a decision changes; the decisions carry
    those jumps. The logarithm keeps values positive and tails smooth. The fit is by iterated
    weighted least squares with variance in proportion to the value, which is unbiased for noisy
    values and for zeros. Terms within two standard errors of zero are dropped, and the degree is
    the one that predicts held-out points best.
    """

    def __init__(self, states: Mapping[str, Floats], values: Floats) -> None:
        super().__init__(states)
        self._scale = float(values.mean())
        self._fits = np.zeros((1 + FOLDS, 0))
        if self._scale <= 0:
            return
        target, fold = values / self._scale, np.arange(len(values)) * FOLDS // len(values)
        least = np.inf
        for degree, design in self._designs(states):
            kept = _significant(design, target)
            fits = np.zeros((1 + FOLDS, design.shape[1]))
            fits[:, kept] = [
                _fit(design[:, kept], target, fold != each) for each in range(-1, FOLDS)
            ]
            held_out = _exp((design * fits[1 + fold]).sum(axis=1))
            if (deviance := np.sum(held_out - target * np.log(held_out))) < least:
                least, self.degree, self._fits = deviance, degree, fits

    def values(self, states: Mapping[str, Floats]) -> Floats:
        """Values (fit, scenario): first from all the points, then with each fold left out."""
        if self._scale <= 0:
            return np.zeros((1 + FOLDS, len(states["risks"])))
        return self._scale * _exp(self._fits @ self._design(states, self.degree).T)


class SignedProxy(_Polynomial):
    """For a value that may be negative: the same terms, by ordinary least squares."""

    def __init__(self, states: Mapping[str, Floats], values: Floats) -> None:
        super().__init__(states)
        fold, least = np.arange(len(values)) * FOLDS // len(values), np.inf
        for degree, design in self._designs(states):
            ridge, fits = _RIDGE * np.eye(design.shape[1]), []
            for used in (fold != each for each in range(-1, FOLDS)):
                own = design[used]
                fits.append(np.linalg.solve(own.T @ own + ridge, own.T @ values[used]))
            held_out = (design * np.array(fits)[1 + fold]).sum(axis=1)
            if (squares := np.sum((held_out - values) ** 2)) < least:
                least, self.degree, self._fits = squares, degree, np.array(fits)

    def values(self, states: Mapping[str, Floats]) -> Floats:
        """As for ``Proxy``."""
        return self._fits @ self._design(states, self.degree).T


class _Whitening:
    """Makes columns uncorrelated, in their order, and drops any that the earlier ones explain."""

    def __init__(self, columns: Floats) -> None:
        self._centre, size = columns.mean(axis=0), columns.shape[1]
        centred, self._weights = columns - self._centre, np.zeros((size, 0))
        for unit, column in zip(np.eye(size), centred.T, strict=True):
            weights = unit - self._weights @ (column @ centred @ self._weights) / len(column)
            if (left := (centred @ weights).std()) > max(0.02 * column.std(), 1e-10):
                self._weights = np.column_stack([self._weights, weights / left])

    def __call__(self, columns: Floats) -> Floats:
        return (columns - self._centre) @ self._weights


def _exp(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -30, 15))


def _fit(design: Floats, target: Floats, used: Flags) -> Floats:
    design, target = design[used], target[used]
    fitted, ridge = (target + 1) / 2, _RIDGE * np.eye(design.shape[1])
    for _ in range(25):
        working = fitted * np.log(fitted) + target - fitted
        weights = np.linalg.solve((design.T * fitted) @ design + ridge, design.T @ working)
        fitted, before = _exp(design @ weights), fitted
        if np.abs(fitted - before).max() < 1e-8:
            break
    return weights


def _significant(design: Floats, target: Floats) -> list[int]:
    """The columns left once those that only fit noise are dropped, the weakest first."""
    weights = _fit(design, target, np.ones(len(target), dtype=bool))
    fitted, kept = _exp(design @ weights), list(range(design.shape[1]))
    information = (design.T * fitted) @ design + _RIDGE * np.eye(len(kept))
    noise, score = (design.T * (target - fitted) ** 2) @ design, information @ weights
    while len(kept) > 1:
        inverse = np.linalg.inv(information[np.ix_(kept, kept)])
        variance = np.einsum(
            "ij,jk,ik->i", inverse, noise[np.ix_(kept, kept)], inverse, optimize=True
        )
        strength = ((inverse @ score[kept]) ** 2 / np.maximum(variance, 1e-300))[1:]
        if strength.min() > _SIGNIFICANT**2:
            break
        del kept[1 + int(strength.argmin())]
    return kept

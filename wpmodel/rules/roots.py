"""A root for every scenario at once."""

from collections.abc import Callable

import numpy as np

from esg.arrays import Floats


def falling_root(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where each element of a falling function is zero, or else the nearer end of its range.

    This is false position with the correction of Anderson and Bjorck. Each element stops on its
    own, so its root does not depend on the others.

    >>> falling_root(lambda x: np.array([2.0, 9.0]) - x**2, np.zeros(2), np.full(2, 2.0)).round(9)
    array([1.41421356, 2.        ])
    """
    at_latest = function(high)
    if (at_latest > 0).all():
        return high
    kept, at_kept = low, function(low)
    moving = (at_kept > 0) & (at_latest < 0)
    latest = np.where(at_kept <= 0, low, high)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for _ in range(100):
            if not moving.any():
                return latest
            change = np.where(moving, at_latest * (kept - latest) / (at_latest - at_kept), 0)
            trial = latest + change
            value = function(trial)
            crossed, damping = value * at_latest < 0, 1 - value / at_latest
            at_kept = np.where(crossed, at_latest, at_kept * np.where(damping > 0.1, damping, 0.5))
            kept, latest, at_latest = np.where(crossed, latest, kept), trial, value
            moving &= (np.abs(change) > 1e-12) & (value != 0)
    raise ArithmeticError("a rule's equation has no root that can be found")

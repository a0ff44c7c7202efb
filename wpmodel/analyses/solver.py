"""The search for the value of a parameter at which a result meets its target."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

_MOST_TRIALS = 40


class Solution(NamedTuple):
    value: float
    """NaN if the result is on the same side of the target at both ends, or is not a number."""
    standard_error: float
    at_ends: tuple[float, float]
    """The result at each end of the range."""
    miss: float
    """The result less the target, if a step in the result leaves that beyond its error."""


def search(
    low: float, high: float, target: float
) -> Generator[float, tuple[float, float], Solution]:
    """Yields each value to try, and is sent the result with its standard error.

    Many searches can so share each round of projections. The method is false position with the
    correction of Anderson and Bjorck. It stops within a hundredth of a standard error.
    """
    ends = [(yield low), (yield high)]
    at_ends = (ends[0][0], ends[1][0])
    kept, latest, at_kept, at_latest = low, high, at_ends[0] - target, at_ends[1] - target
    if not at_kept * at_latest <= 0 or at_kept == at_latest:
        return Solution(np.nan, np.nan, at_ends, np.nan)
    tried = [(low, at_kept), (high, at_latest)]
    scale, error = abs(at_latest - at_kept), ends[1][1]
    for _ in range(_MOST_TRIALS):
        trial = latest + at_latest * (kept - latest) / (at_latest - at_kept)
        result, error = yield trial
        miss = result - target
        if np.isnan(miss):
            return Solution(np.nan, np.nan, at_ends, np.nan)
        tried.append((trial, miss))
        if abs(miss) <= max(error / 100, 1e-9 * scale) or abs(trial - kept) < 1e-9 * (high - low):
            break
        if miss * at_latest < 0:
            kept, at_kept = latest, at_latest
        else:
            at_kept *= damping if (damping := 1 - miss / at_latest) > 0.1 else 0.5
        latest, at_latest = trial, miss

    # The slope is taken to the nearest trial whose result is clear of steps and noise.
    clear = [each for each in tried if abs(each[1] - miss) > error] or tried[:2]
    other, at_other = min(clear, key=lambda each: abs(each[0] - trial) or np.inf)
    missed = miss if abs(miss) > 2 * error + 1e-6 * scale else 0.0
    return Solution(trial, abs(error * (other - trial) / (at_other - miss)), at_ends, missed)

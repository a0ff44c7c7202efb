"""The search for the value of a parameter at which a result meets its target or its limit."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

_MOST_TRIALS = 40
_HALVINGS = 14
"""Enough to place a limit within a ten-thousandth of the range."""


class Solution(NamedTuple):
    value: float
    """NaN if the result is on the same side of the target at both ends, or is not a number."""
    standard_error: float
    at_ends: tuple[float, float]
    """The result at each end of the range."""
    miss: float
    """The result less the target, if a step in the result leaves that beyond its error."""


Search = Generator[float, tuple[float, float], Solution]


def search(low: float, high: float, target: float) -> Search:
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

    missed = miss if abs(miss) > 2 * error + 1e-6 * scale else 0.0
    return Solution(trial, _error_of(trial, miss, error, tried), at_ends, missed)


def search_limit(low: float, high: float, limit: float, is_upper: bool) -> Search:
    """The last value at which the result keeps a limit, coming from the end at which it does.

    A probability moves in steps and may stand level at the limit, so this is by bisection. The
    answer is always a value that was tried, and that kept the limit. The search stops when the
    results either side are within a tenth of a standard error.
    """
    ends = [_Trial(low, *(yield low)), _Trial(high, *(yield high))]
    at_ends = (ends[0].result, ends[1].result)
    unsolved = Solution(np.nan, np.nan, at_ends, np.nan)

    def keeps(trial: _Trial) -> bool:
        return trial.result <= limit if is_upper else trial.result >= limit

    if keeps(ends[0]) == keeps(ends[1]) or np.isnan(at_ends).any():
        return unsolved
    outside, inside = sorted(ends, key=keeps)
    tried = [(each.value, each.result) for each in ends]
    for _ in range(_HALVINGS):
        middle = (inside.value + outside.value) / 2
        trial = _Trial(middle, *(yield middle))
        if np.isnan(trial.result):
            return unsolved
        tried.append((trial.value, trial.result))
        inside, outside = (trial, outside) if keeps(trial) else (inside, trial)
        if abs(outside.result - inside.result) <= inside.error / 10:
            break
    error = max(inside.error, outside.error)
    return Solution(
        inside.value, _error_of(inside.value, inside.result, error, tried), at_ends, 0.0
    )


class _Trial(NamedTuple):
    value: float
    result: float
    error: float


def _error_of(value: float, result: float, error: float, tried: list[tuple[float, float]]) -> float:
    """The standard error of a solution: that of its result, over the slope.

    The slope is taken to the nearest trial whose result is clear of steps and noise, or else to
    one of the first two, which are the ends of the range.
    """
    clear = [each for each in tried if abs(each[1] - result) > error]
    clear = clear or [each for each in tried[:2] if each[1] != result]
    other, at_other = min(clear, key=lambda each: abs(each[0] - value) or np.inf)
    return abs(error * (other - value) / (at_other - result))

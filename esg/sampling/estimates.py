"""Monte Carlo estimates, with standard errors that allow for dependence between scenarios.

Each function takes values with scenarios on the first axis, and a replicate label for each
scenario: its antithetic pair, its Sobol scramble, or its own number. Of a sample in two levels
(see ``two_levels``), a mean is corrected, and a percentile is that of the approximate values.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats, Integers
from esg.sampling.two_levels import approximate, corrected

_ROUNDING = 1e-9
"""Values count as tied if they differ by less than this share of the size of those around them."""


class Estimate(NamedTuple):
    value: Floats
    standard_error: Floats


class RunningMean:
    """A mean over scenarios that arrive in blocks, in memory that does not grow with them.

    With totals S_g over the n_g scenarios of each of G independent groups, N in all,

        variance of the mean = G / (G - 1) * sum((S_g - n_g mean)^2) / N^2

    Replicates beyond ``groups`` are folded into the groups, which keeps these independent.
    """

    def __init__(self, groups: int = 2048) -> None:
        self._sizes = np.zeros(groups)
        self._origin: Floats | None = None
        self._totals = np.zeros((groups, 1))

    def add(self, values: Floats, replicate: Integers) -> None:
        if self._origin is None:
            # Measured from the first path, a constant has exactly no error.
            self._origin = np.array(values[0], dtype=float)
        members, sizes = _members(replicate.astype(np.int64).tobytes(), len(self._sizes))
        self._totals = self._totals + members @ (values - self._origin).reshape(len(values), -1)
        self._sizes += sizes

    @property
    def groups(self) -> int:
        return int(np.count_nonzero(self._sizes))

    def estimate(self) -> Estimate:
        """The mean and its standard error. A single path is a deterministic run, and has none."""
        if self._origin is None:
            raise ValueError("a mean needs at least one scenario")
        count = self._sizes.sum()
        if self.groups == 1 and count > 1:
            raise ValueError("a standard error needs at least two independent replicates")
        average = self._totals.sum(axis=0) / count
        squares = ((self._totals - np.outer(self._sizes, average)) ** 2).sum(axis=0)
        error = np.sqrt(squares * self.groups / max(self.groups - 1, 1)) / count
        shape = self._origin.shape
        return Estimate(self._origin + average.reshape(shape), error.reshape(shape))


@lru_cache(maxsize=4)
def _members(replicate: bytes, groups: int) -> tuple[csr_array, Integers]:
    """The matrix that adds up scenarios by group, and each group's size.

    It takes longer to make than to use, and every mean of a sample has the same one.
    """
    group = np.frombuffer(replicate, np.int64) % groups
    count = len(group)
    members = csr_array((np.ones(count), (group, np.arange(count))), (groups, count))
    return members, np.bincount(group, minlength=groups)


def mean(values: ArrayLike, replicate: Integers) -> Estimate:
    """The mean over scenarios.

    >>> mean([1.0, 3.0, 2.0, 4.0], replicate=np.array([0, 0, 1, 1]))
    Estimate(value=np.float64(2.5), standard_error=array(0.5))
    """
    running = RunningMean(groups=int(replicate.max()) + 1)
    running.add(*corrected(np.asarray(values, dtype=float), replicate))
    return running.estimate()


def percentiles(values: Floats, levels: ArrayLike, replicate: Integers) -> Estimate:
    """Exact percentiles (level, ...) at levels from 0 to 100, as ``numpy.percentile`` gives them.

    The error is Woodruff's (1952): that of the share of scenarios below the percentile, times
    the slope of the quantile function. The slope is measured over two binomial standard
    deviations either side, or as far as the sample reaches.
    """
    values, replicate = approximate(values, replicate)
    # Scenarios go last, and by replicate, so that sorting and counting run along memory.
    order = np.argsort(replicate, kind="stable")
    paths = np.ascontiguousarray(values[order].reshape(len(order), values[0].size).T)
    sizes = np.unique(replicate, return_counts=True)[1]
    ordered, count = np.sort(paths), len(order)

    shares = np.asarray(levels, dtype=float) / 100
    reach = 2 * np.sqrt(shares * (1 - shares) / count)
    low, high = np.maximum(shares - reach, 0), np.minimum(shares + reach, 1)
    below, value, above = (_quantiles(ordered, at) for at in (low, shares, high))
    rounding = _ROUNDING * np.maximum(np.abs(below), np.abs(above))
    tied = _is_tied(ordered, shares, value, rounding)
    least, most = (value - rounding)[..., None], (value + rounding)[..., None]
    error = np.empty_like(value)
    for level, ties in enumerate(tied):
        error[level] = _share_error(paths <= most[level], sizes)
        # Ties at the percentile, such as capital of zero, may lie on either side of it.
        other_side = _share_error(paths[ties] < least[level, ties], sizes)
        error[level, ties] = np.maximum(error[level, ties], other_side)
    value = np.where(np.isnan(ordered[:, -1]), np.nan, value)
    error = error * (above - below) / (high - low)[:, None] + 0 * value
    shape = (len(shares), *values.shape[1:])
    return Estimate(value.reshape(shape), error.reshape(shape))


def _share_error(below: Flags, sizes: Integers) -> Floats:
    """Of the share of scenarios that are ``below``. They are on the last axis, by replicate."""
    count, narrowest = below.shape[-1], np.min_scalar_type(sizes.max())
    starts = np.cumsum(sizes) - sizes
    totals = np.add.reduceat(below.view(np.uint8), starts, axis=-1, dtype=narrowest)
    gaps = totals - totals.sum(axis=-1, keepdims=True) * (sizes / count)
    return np.sqrt((gaps**2).sum(axis=-1) * len(sizes) / max(len(sizes) - 1, 1)) / count


def tail_means(values: Floats, levels: ArrayLike, replicate: Integers) -> Estimate:
    """The mean of the values (scenario,) in the tail above each level from 0 to 100.

    tail mean = q + mean(max(x - q, 0)) / (1 - p), at the sample's own p-quantile q.
    The error in q has no first-order effect, so the standard error is that of the second term.
    """
    values, replicate = approximate(values, replicate)
    shares = np.asarray(levels, dtype=float) / 100
    threshold = np.quantile(values, shares, method="inverted_cdf")
    excess = mean(np.maximum(values[:, None] - threshold, 0) / (1 - shares), replicate)
    return Estimate(threshold + excess.value, excess.standard_error)


def _quantiles(ordered: Floats, shares: Floats) -> Floats:
    """Of each sorted row (share, row)."""
    lower, upper, fraction = _either_side(ordered, shares)
    return lower + fraction * (upper - lower)


def _is_tied(ordered: Floats, shares: Floats, quantiles: Floats, rounding: Floats) -> Flags:
    """Whether any of a row's values may equal its quantile, but for ``rounding``."""
    lower, upper, _ = _either_side(ordered, shares)
    return ~((lower < quantiles - rounding) & (quantiles + rounding < upper))


def _either_side(ordered: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """The values between which each quantile lies, and how far it is from the first."""
    position = shares * (ordered.shape[1] - 1)
    place = np.floor(position).astype(int)
    return ordered.T[place], ordered.T[np.ceil(position).astype(int)], (position - place)[:, None]

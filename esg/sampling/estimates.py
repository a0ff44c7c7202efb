"""Monte Carlo estimates, with standard errors that allow for dependence between scenarios.

Each function takes values with scenarios on the first axis, and a replicate label for each
scenario: its antithetic pair, its Sobol scramble, or its own number. Of a sample in two levels
(see ``two_levels``), a mean is corrected, and a percentile is that of the approximate values.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats, Integers
from esg.sampling.two_levels import approximate, corrected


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
        group, count = replicate % len(self._sizes), len(values)
        members = csr_array((np.ones(count), (group, np.arange(count))), (len(self._sizes), count))
        self._totals = self._totals + members @ (values - self._origin).reshape(count, -1)
        self._sizes += np.bincount(group, minlength=len(self._sizes))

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
    values = np.ascontiguousarray(np.moveaxis(values[order], 0, -1))
    sizes = np.unique(replicate, return_counts=True)[1]
    ordered, count = np.sort(values), len(order)

    def share_error(below: Flags) -> Floats:
        totals = np.add.reduceat(below, np.cumsum(sizes) - sizes, axis=-1, dtype=np.int32)
        gaps = totals - totals.sum(axis=-1, keepdims=True) * (sizes / count)
        return np.sqrt((gaps**2).sum(axis=-1) * len(sizes) / max(len(sizes) - 1, 1)) / count

    estimates, errors = [], []
    for share in np.asarray(levels, dtype=float) / 100:
        reach = 2 * np.sqrt(share * (1 - share) / count)
        low, high = max(share - reach, 0), min(share + reach, 1)
        below, value, above = (_quantile(ordered, at) for at in (low, share, high))
        # Ties at the percentile, such as capital of zero, may lie on either side of it.
        at = np.asarray(value)[..., None]
        error = np.maximum(share_error(values <= at), share_error(values < at))
        estimates.append(np.where(np.isnan(ordered[..., -1]), np.nan, value))
        errors.append(error * (above - below) / (high - low) + 0 * estimates[-1])
    return Estimate(np.array(estimates), np.array(errors))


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


def _quantile(ordered: Floats, share: float) -> Floats:
    position = share * (ordered.shape[-1] - 1)
    lower, upper = int(np.floor(position)), int(np.ceil(position))
    return ordered[..., lower] + (position - lower) * (ordered[..., upper] - ordered[..., lower])

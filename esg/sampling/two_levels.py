"""A sample in two levels: a cheap approximation on every scenario, and exact values on a few.

Its rows are the exact values on the first n scenarios, and then the approximate values on all N.
The exact rows have negative replicate labels. Any arithmetic that goes row by row can ignore this,
and the functions of ``estimates`` allow for it:

    mean = (mean of the approximate values over N) + (mean of exact less approximate over n)

That has no bias, however poor the approximation. A sample on fewer scenarios, so long as it has the
first n, is the leading rows of the whole one.
"""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, Integers


class Rows(NamedTuple):
    """A sample with one level."""

    values: Floats
    replicate: Integers


def two_level_labels(replicate: Integers, exact: int) -> Integers:
    """For a sample whose first so many scenarios have ``exact`` values too.

    >>> two_level_labels(np.array([0, 0, 1, 1]), 2)
    array([-1, -1,  0,  0,  1,  1])
    """
    return np.concatenate([-1 - replicate[:exact], replicate])


def exact_rows(replicate: Integers) -> int:
    """How many a sample has. It is 0 if the sample has one level."""
    return int(np.count_nonzero(replicate < 0))


def approximate(values: Floats, replicate: Integers) -> Rows:
    """The rows that cover every scenario."""
    exact = exact_rows(replicate)
    return Rows(values[exact:], replicate[exact:])


def gaps(values: Floats, replicate: Integers) -> Rows:
    """The exact values less the approximate ones, on the scenarios that have both."""
    exact = exact_rows(replicate)
    return Rows(values[:exact] - values[exact : 2 * exact], replicate[exact : 2 * exact])


def corrected(values: Floats, replicate: Integers) -> Rows:
    """A sample with one level, whose mean and standard error are those of the two-level estimate.

    Every scenario gets the mean gap. Each of the first n also gets N / n times its own departure
    from that mean, which is its influence on the estimate. So the error includes the gap's, and the
    covariance of the two means, under any sampling scheme. The values serve for nothing but a mean.
    """
    if not (exact := exact_rows(replicate)):
        return Rows(values, replicate)
    every, gap = approximate(values, replicate), gaps(values, replicate)
    count, groups, groups_of_gap = len(every.values), _distinct(every), _distinct(gap)
    from_first = gap.values - gap.values[0]  # so that a constant gap has exactly no error
    departures = from_first - from_first.mean(axis=0)
    adjusted = every.values + (gap.values[0] + from_first.mean(axis=0))
    if exact < count and groups_of_gap < 2:
        raise ValueError("the exact values must come from at least two independent replicates")
    if groups_of_gap < groups:
        # The usual error has the factor G / (G - 1) for all G replicates, and the gap has fewer.
        departures *= np.sqrt(groups_of_gap / (groups_of_gap - 1) * (groups - 1) / groups)
    adjusted[:exact] += count / exact * departures
    return Rows(adjusted, every.replicate)


def _distinct(rows: Rows) -> int:
    return len(np.unique(rows.replicate))

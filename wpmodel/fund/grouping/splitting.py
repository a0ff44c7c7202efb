"""Dividing groups of policies, again and again, where they are least alike."""

from collections.abc import Sequence

import numpy as np

from esg.arrays import Flags, Floats, Integers

_WITHIN_REACH = 3
"""A round splits every group whose spread is within this factor of the widest."""
_ALIKE = 1e-9
"""A feature's standard deviation within a group, below which it is only rounding."""


def split(group: Integers, features: Sequence[Floats], sizes: Floats, most: int) -> Integers:
    """Each policy's group, once there are at ``most`` so many. They are numbered from 0.

    A group's spread in a feature is its policies' sum of size x (feature - mean)^2. The error of
    valuing a group at its mean is of that order. So the groups with the widest spread are split,
    each at the mean of the feature in which it is widest.

    >>> feature = np.array([0.0, 0.1, 5.0, 5.1, 9.0])
    >>> split(np.zeros(5, dtype=int), [feature], np.ones(5), most=3)
    array([0, 0, 1, 1, 2])
    """
    group, count = group.copy(), int(group.max()) + 1
    while count < most and features:
        totals = np.maximum(np.bincount(group, sizes, count), 1e-300)
        means = np.array([np.bincount(group, sizes * each, count) / totals for each in features])
        spreads = np.array(
            [
                np.bincount(group, sizes * np.square(each - mean[group]), count)
                for each, mean in zip(features, means, strict=True)
            ]
        )
        widest_in, spread = spreads.argmax(axis=0), spreads.max(axis=0)
        spread[spread <= _ALIKE**2 * totals] = 0
        if not spread.any():
            break
        chosen = np.argsort(-spread, kind="stable")[: most - count]
        chosen = chosen[spread[chosen] >= spread.max() / _WITHIN_REACH]
        upper_half, split_by = np.zeros(count, dtype=np.int64), np.full(count, -1)
        upper_half[chosen], split_by[chosen] = count + np.arange(len(chosen)), widest_in[chosen]
        feature_of_row, before = split_by[group], group.copy()
        for place, each in enumerate(features):
            rows = np.flatnonzero(feature_of_row == place)
            rows = rows[each[rows] > means[place, before[rows]]]
            group[rows] = upper_half[before[rows]]
        count += len(chosen)
    return np.unique(group, return_inverse=True)[1]


def upper_halves(group: Integers, feature: Floats, sizes: Floats, most: int) -> Flags:
    """Whether each policy is above its group's mean, in the ``most`` groups of widest spread."""
    totals = np.bincount(group, sizes)
    departure = feature - (np.bincount(group, sizes * feature) / totals)[group]
    spread = np.bincount(group, sizes * departure**2)
    is_halved = np.zeros(len(spread), dtype=bool)
    is_halved[np.argsort(-spread, kind="stable")[:most]] = True
    is_halved &= spread > _ALIKE**2 * totals
    return is_halved[group] & (departure > 0)

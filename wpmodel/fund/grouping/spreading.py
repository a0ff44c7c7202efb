"""Giving a pair of model points the spread of guarantees that their policies have.

A guarantee is an option, so policies at their mean moneyness cost less than the policies
themselves. To second order, the gap is in proportion to the variance that averaging loses. So each
group is halved by moneyness, and the two points are moved apart until that variance is restored.
"""

from dataclasses import replace

import numpy as np

from esg.arrays import Floats, Integers
from wpmodel.fund.grouping.columns import cash_for_each_unit, guarantee_and_cover
from wpmodel.fund.model_points import ModelPoints

_MOST_STRETCH = 1.5
"""Halves of a normal distribution need 1.25. A few outliers could ask for any amount."""


def moved_apart(
    points: ModelPoints, policies: ModelPoints, point: Integers, pair: Integers
) -> ModelPoints:
    """With some sum assured moved from one point of each pair to the other, so that totals hold.

    ``point`` and ``pair`` are each policy's. A pair may have only one point, which stays as it is.
    """
    guarantee, cover = guarantee_and_cover(policies)
    weights, moneyness = np.maximum(policies.count, 1e-100) * cover, guarantee / cover

    def mean_by(group: Integers, values: Floats) -> Floats:
        return np.bincount(group, weights * values) / np.bincount(group, weights)

    departure = moneyness - mean_by(pair, moneyness)[pair]
    of_point = mean_by(point, departure)
    whole, kept = mean_by(pair, departure**2), mean_by(pair, of_point[point] ** 2)
    stretch = np.minimum(np.sqrt(whole / np.maximum(kept, 1e-300)), _MOST_STRETCH)

    pair_of_point = np.zeros(len(points), dtype=np.int64)
    pair_of_point[point] = pair
    total = (stretch[pair_of_point] - 1) * of_point * np.bincount(point, weights)
    moved = total / cash_for_each_unit(points) / np.maximum(points.count, 1e-100)
    cannot = (points.sum_assured + moved < 0) | (points.count == 0)
    stays = (np.bincount(pair_of_point, cannot) > 0) | (np.bincount(pair_of_point) < 2)
    return replace(
        points, sum_assured=points.sum_assured + np.where(stays[pair_of_point], 0, moved)
    )

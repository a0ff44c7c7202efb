"""One model point for each group of policies."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from esg.arrays import Flags, Floats, Integers
from wpmodel.fund.grouping.columns import AMOUNTS, TERMS
from wpmodel.fund.grouping.packing import columns_of
from wpmodel.fund.model_points import ModelPoints


def merged(
    policies: ModelPoints, group: Integers, sizes: Floats, typical: Flags, breakdown: Sequence[str]
) -> ModelPoints:
    """A point has its policies' total count and total amounts.

    Its terms are the means of its ``typical`` policies', weighted by size. Those are all of one
    kind and every term has the same weights, so a point keeps any rule that they all keep, such as
    that the duration is less than the age.
    """
    rows = np.flatnonzero(typical)
    example = rows[np.unique(group[rows], return_index=True)[1]]
    counts = np.maximum(policies.count, 1e-100)

    def mean(values: Floats, weights: Floats) -> Floats:
        """Measured from one policy's, so that a value that they all share is kept exactly."""
        excess = np.where(weights > 0, values - values[example][group], 0)
        return values[example] + np.bincount(group, weights * excess) / np.bincount(group, weights)

    given = columns_of(policies)
    if not np.isnan(smoothed := policies.smoothed_value).all():
        given["smoothed_value"] = np.where(np.isnan(smoothed), policies.asset_share, smoothed)
    columns: dict[str, Any] = {name: values[example] for name, values in given.items()}
    columns["count"] = np.bincount(group, policies.count)
    for name in AMOUNTS:
        columns[name] = mean(given[name], counts)
        if not (given[name] < 0).any():
            columns[name] = np.maximum(columns[name], 0)  # against rounding
    columns |= {name: mean(given[name], sizes * typical) for name in TERMS}
    digits = len(str(len(example)))
    return ModelPoints(
        id=np.char.mod(f"group-%0{digits}d", np.arange(1, len(example) + 1)),
        labels={name: policies.label(name)[example] for name in breakdown},
        **columns,
    )

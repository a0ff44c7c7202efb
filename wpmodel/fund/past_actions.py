"""What management has done before today that still bears on what it may do."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Number, Parameters, Proportion

_Part = Annotated[Number, Field(ge=0, lt=1)]
_Sum = Annotated[Number, Field(ge=0)]


class PastActions(Parameters):
    """Where a key takes a mapping it is by pool, and a pool that is left out has none."""

    enhancements: _Part | dict[str, _Part] = 0.0
    """The proportion of today's asset shares that came from distributions, and can be taken
    back."""
    charges: _Sum | dict[str, _Sum] = 0.0
    """The total of past yearly rates of guarantee charge, which counts towards a lifetime cap."""
    raised_charges: _Sum = 0.0
    """The same, for the ladder's first ``raise_charge``."""
    levies: Proportion = 0.0
    """The total of past rates of levy that have not been refunded."""
    support: _Sum = 0.0
    """The amount that the estate owes shareholders. ``fund.estate`` includes it."""
    smoothing_account: dict[str, Number] = Field(default_factory=dict)
    """Each pool's balance: what smoothing has held back from payouts, less what it has added.
    ``fund.estate`` includes it."""

    def pools_named(self) -> list[str]:
        return [name for _, given in self if isinstance(given, dict) for name in given]


def by_pool(given: float | dict[str, float], pools: Sequence[str]) -> Floats:
    """
    >>> by_pool({"b": 0.1}, ["a", "b"]), by_pool(0.1, ["a", "b"])
    (array([0. , 0.1]), array([0.1, 0.1]))
    """
    if isinstance(given, dict):
        return np.array([given.get(pool, 0.0) for pool in pools])
    return np.full(len(pools), float(given))

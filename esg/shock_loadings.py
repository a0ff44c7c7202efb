"""How the shocks of named assets are joined to an economy's, without changing those."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from esg.arrays import Floats
from esg.parameters import nearest

SPREADS = "credit spreads"
"""The name of the shock that moves corporate bonds."""
_ROUNDING = 1e-9


def with_further_shocks(
    shocks: Mapping[str, Floats], correlations: Mapping[str, Mapping[str, float]]
) -> dict[str, Floats]:
    """The loadings of further shocks on the existing independent drivers, then on one new driver
    for each. They are given in the order of those new drivers.

    ``shocks`` has the loadings of the existing ones. A further shock is its regression on those
    with which it has ``correlations``, plus its own driver. So it depends on no other.

    >>> with_further_shocks({"equity": np.ones(1)}, {"overseas": {"equity": 0.6}})
    {'overseas': array([0.6, 0.8])}
    """
    existing = len(next(iter(shocks.values())))
    known = {name: np.pad(row, (0, len(correlations))) for name, row in shocks.items()}
    order = _each_after_its_others(correlations, list(shocks))
    for own_driver, name in enumerate(order, start=existing):
        others = np.array([known[other] for other in correlations[name]])
        wanted = np.array(list(correlations[name].values()))
        row = np.linalg.lstsq(others, wanted, rcond=None)[0]
        if not np.allclose(others @ row, wanted, atol=_ROUNDING) or row @ row > 1 + _ROUNDING:
            raise ValueError(
                f"the correlations of {name} with {', '.join(correlations[name])} contradict "
                "those between them"
            )
        unexplained = 1 - row @ row
        row[own_driver] = np.sqrt(unexplained) if unexplained > _ROUNDING else 0.0
        known[name] = row
    return {name: known[name] for name in order}


def _each_after_its_others(
    correlations: Mapping[str, Mapping[str, float]], existing: list[str]
) -> list[str]:
    names = [*existing, *correlations]
    for name, others in correlations.items():
        for other in others.keys() - set(names):
            raise ValueError(
                f"{name} has a correlation with '{other}', which the scenarios do not have; "
                + nearest(other, names)
            )
    try:
        order = list(TopologicalSorter(correlations).static_order())
    except CycleError as circle:
        raise ValueError(
            f"the correlations of {' and '.join(sorted(set(circle.args[1])))} refer to each "
            "other: give each pair once, under the later of the two"
        ) from None
    return [name for name in order if name in correlations]

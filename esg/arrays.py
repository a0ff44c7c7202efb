"""Array types, and arithmetic that gives the same bits for any number of scenarios."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
"""Always float64. NumPy's stubs lose the width in ordinary arithmetic, so it is not declared."""
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def combine(weights: Floats, terms: Floats) -> Floats:
    """The product ``weights @ terms`` over the first axis of ``terms``, added up in order.

    BLAS picks its order of addition by the shape, so its last bits would depend on chunk size.

    >>> combine(np.array([[1.0, 2.0]]), np.array([[1.0, 2.0], [10.0, 20.0]]))
    array([[21., 42.]])
    """
    total = np.multiply.outer(weights[..., 0], terms[0])
    for index in range(1, len(terms)):
        total += np.multiply.outer(weights[..., index], terms[index])
    return total


def running_total(changes: Floats) -> Floats:
    """Changes (step, ...) as levels (time, ...) that start from zero.

    >>> running_total(np.array([1.0, 2.0]))
    array([0., 1., 3.])
    """
    levels = np.zeros((len(changes) + 1, *changes.shape[1:]))
    for step, change in enumerate(changes):  # several times as fast as cumsum on this axis
        np.add(levels[step, ...], change, out=levels[step + 1, ...])
    return levels


def total(values: Floats) -> Floats:
    """The sum over the first axis. A single row is returned as it is, and not copied."""
    return values[0] if len(values) == 1 else values.sum(axis=0)

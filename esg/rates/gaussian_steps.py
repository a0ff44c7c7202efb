"""The step-by-step recursion of Gaussian factors and their integrals."""

from collections.abc import Callable
from functools import cache

import numpy as np

from esg.arrays import Floats


def evolve_factors(
    reversions: Floats,
    carried: Floats,
    explained: Floats,
    root: Floats,
    noise: Floats,
    extras: Floats,
) -> tuple[Floats, Floats]:
    """The factors (factor, time, scenario), and the running total of their integrals.

    Over a step a factor's integral is carried * x + explained * noise + root @ extras, and the
    factor moves by its noise less its mean reversion times that integral.
    """
    count, steps, width = noise.shape
    factors, total = np.empty((count, steps + 1, width)), np.empty((steps + 1, width))
    factors[:, 0], total[0], integral = 0.0, 0.0, np.empty(width)
    for step in range(steps):
        for k in range(width):
            total[step + 1, k] = total[step, k]
        for i in range(count):
            now, shock = factors[i, step], noise[i, step]
            for k in range(width):
                integral[k] = carried[i] * now[k] + explained[i] * shock[k]
            for j in range(i + 1):
                for k in range(width):
                    integral[k] += root[i, j] * extras[j, step, k]
            for k in range(width):
                factors[i, step + 1, k] = now[k] - reversions[i] * integral[k] + shock[k]
                total[step + 1, k] += integral[k]
    return factors, total


@cache
def compiled_evolve_factors() -> Callable[..., tuple[Floats, Floats]]:
    """Numba is loaded only here, so that a program which merely reads a run does without it."""
    from numba import njit

    try:
        return njit(nogil=True, cache=True)(evolve_factors)
    except RuntimeError:  # there is nowhere to write its cache
        return njit(nogil=True)(evolve_factors)

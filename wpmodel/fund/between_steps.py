"""Dates that fall between two steps.

A period of 3.4 steps is taken as 3 steps for 60% of a model point's policies, and as 4 for the
other 40%. Its mean is then right, and so is the mean number of premiums.
"""

import numpy as np

from esg.arrays import Floats, Integers

ROUNDING = 0.005
"""A period may be this many years from a step, so that 7.08 stands for seven years and a month."""


def in_steps(years: Floats, steps_per_year: int) -> Integers:
    """The nearest whole numbers of steps. An unknown period counts as none."""
    return np.rint(np.nan_to_num(years, posinf=0, neginf=0) * steps_per_year).astype(np.int64)


def exact_steps(years: Floats, steps_per_year: int) -> Floats:
    """With their fractions, unless they are within rounding of a step.

    >>> exact_steps(np.array([7.08, 0.125]), 12)
    array([85. ,  1.5])
    """
    steps = np.nan_to_num(years, posinf=0, neginf=0) * steps_per_year
    nearest = np.rint(steps)
    return np.where(np.abs(steps - nearest) / steps_per_year > ROUNDING, steps, nearest)


def either_side(years: Floats, steps_per_year: int) -> tuple[Integers, Floats]:
    """The step in which each period ends, and the share of policies taken to end a step earlier.

    A period of zero ends in the first step, and all of its policies are early.

    >>> either_side(np.array([3.25, 4.0, 0.0]), 1)
    (array([4, 4, 1]), array([0.75, 0.  , 1.  ]))
    """
    exact = exact_steps(years, steps_per_year)
    last = np.maximum(np.ceil(exact), 1)
    return last.astype(np.int64), last - exact

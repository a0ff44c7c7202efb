"""Unscrambled Sobol points, the same to the bit as those of ``scipy.stats.qmc.Sobol``.

Importing ``scipy.stats`` takes longer than a small run's arithmetic, in every process. So the
points are made here, from the table of Joe and Kuo (2008) that SciPy ships.
"""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

Words = NDArray[np.uint32]
"""Fractions of 1, in units of 2^-32."""

_DIGITS = 30
_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"


def sobol_points(dimensions: int, points: range) -> Words:
    """(dimension, point). Each digit that is set in a point's Gray code adds one direction.

    >>> sobol_points(2, range(4)) / 2**32
    array([[0.  , 0.5 , 0.75, 0.25],
           [0.  , 0.5 , 0.25, 0.75]])
    """
    if not _TABLE.is_file():  # its place is not something that SciPy promises
        return scipy_points(dimensions, points)
    if points.stop > 2**_DIGITS:
        raise ValueError(f"a Sobol sequence has at most {2**_DIGITS:,} points")
    number = np.arange(points.start, points.stop, dtype=np.uint32)
    gray_code, directions = number ^ (number >> 1), _directions(dimensions)
    words = np.zeros((dimensions, len(points)), np.uint32)
    for digit in range(points.stop.bit_length())[:_DIGITS]:
        words ^= np.outer(directions[:, digit], (gray_code >> digit) & 1)
    return words


def scipy_points(dimensions: int, points: range) -> Words:
    """The same, from SciPy's own generator."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False)
    if points.start:
        engine.fast_forward(points.start)
    with warnings.catch_warnings():
        # Any number of points gives an unbiased mean; a power of two is only more efficient.
        warnings.filterwarnings("ignore", "The balance properties")
        return (engine.random(len(points)).T * 2.0**32).astype(np.uint32)


@cache
def _directions(dimensions: int) -> Words:
    """(dimension, digit). The first dimension is van der Corput's sequence."""
    with np.load(_TABLE) as table:
        polynomials, starts = (table[name][:dimensions].tolist() for name in ("poly", "vinit"))
    numbers = [[1] * _DIGITS, *map(_direction_numbers, polynomials[1:], starts[1:])]
    return np.array(numbers, np.uint32) << (31 - np.arange(_DIGITS, dtype=np.uint32))


def _direction_numbers(polynomial: int, start: list[int]) -> list[int]:
    """For the polynomial x^s + a_1 x^(s-1) + ... + a_s, with + as exclusive or:

    m_k = m_(k-s) + 2 a_1 m_(k-1) + 4 a_2 m_(k-2) + ... + 2^s a_s m_(k-s)
    """
    degree = polynomial.bit_length() - 1
    lags = [lag for lag in range(1, degree + 1) if (polynomial >> (degree - lag)) & 1]
    numbers = start[:degree]
    while len(numbers) < _DIGITS:
        following = numbers[-degree]
        for lag in lags:
            following ^= numbers[-lag] << lag
        numbers.append(following)
    return numbers

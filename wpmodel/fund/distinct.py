"""Rows that are alike, so that what they share is worked out once."""

import numpy as np

from esg.arrays import Integers


def distinct_rows(*columns: np.ndarray) -> tuple[Integers, Integers]:
    """One example of each distinct row, in sorted order, and each row's number among them.

    >>> distinct_rows(np.array([2, 1, 2]), np.array([5, 7, 5]))
    (array([1, 0]), array([1, 0, 1]))
    """
    number = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        values, place = np.unique(column, return_inverse=True)
        _, example, number = np.unique(number * len(values) + place, True, True)
    return example, number

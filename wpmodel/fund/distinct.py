"""Rows that are alike, so that what they share is worked out once.

Putting a million rows in order is slow, so it is avoided where a column has few values.
"""

import numpy as np

from esg.arrays import Integers

_MOST_KINDS = 2**31
"""Two such numbers can be multiplied without overflow."""
_GLANCE = 256
"""Rows that are enough to show whether a column has few values, which are quick to look up."""


def distinct_rows(*columns: np.ndarray) -> tuple[Integers, Integers]:
    """The first example of each distinct row, in sorted order, and each row's number among them.

    >>> distinct_rows(np.array([2, 1, 2]), np.array([5, 7, 5]))
    (array([1, 0]), array([1, 0, 1]))
    """
    rows = len(columns[0])
    number, kinds = np.zeros(rows, dtype=np.int64), 1
    for column in columns:
        values, place = distinct_values(column)
        number, kinds = number * len(values) + place, kinds * len(values)
        if kinds > _MOST_KINDS:
            found, number = distinct_values(number)
            kinds = len(found)
    found, number = distinct_values(number)
    example = np.full(len(found), rows)
    np.minimum.at(example, number, np.arange(rows))
    return example, number


def distinct_values(column: np.ndarray) -> tuple[np.ndarray, Integers]:
    """A column's values in sorted order, and each row's place among them. NaN is one, and last.

    >>> distinct_values(np.array([7, 5, 7]))
    (array([5, 7]), array([1, 0, 1]))
    """
    if (column == column[:1]).all():
        return column[:1].copy(), np.zeros(len(column), dtype=np.int64)
    if column.dtype.kind in "biu" and column.min() >= 0 and column.max() < len(column):
        numbers = column.astype(np.int64)
        is_present = np.bincount(numbers) > 0
        return np.flatnonzero(is_present).astype(column.dtype), (is_present.cumsum() - 1)[numbers]
    glance = column[:_GLANCE]
    if len(column) > _GLANCE and 2 * len(np.unique(glance)) < _GLANCE:
        values = np.unique(column)
        return values, np.searchsorted(values, column)
    return np.unique(column, return_inverse=True)


def distinct_names(column: np.ndarray) -> list[str]:
    """In sorted order. Only a name that differs from the row before it has to be looked up.

    >>> distinct_names(np.array(["b", "b", "a", "b"]))
    ['a', 'b']
    """
    changes = column[1:][column[1:] != column[:-1]]
    return np.unique(np.append(column[:1], changes)).tolist()

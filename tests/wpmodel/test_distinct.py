"""The quick ways to find like rows agree with sorting them."""

import numpy as np
import pytest

from wpmodel.fund.distinct import distinct_rows, distinct_values

_RANDOM = np.random.default_rng(1)
COLUMNS = {
    "one value": np.full(300, 2.5),
    "flags": _RANDOM.random(300) < 0.5,
    "small numbers": _RANDOM.choice(np.array([0, 3, 255], np.uint8), 300),
    "negative numbers": _RANDOM.integers(-3, 3, 300),
    "large numbers": _RANDOM.integers(0, 4, 300) * 2**60,
    "some unknown": _RANDOM.choice([0.5, np.nan, -1.0, np.inf], 300),
    "all unknown": np.full(300, np.nan),
    "text": _RANDOM.choice(["", "b", "ab"], 300),
}


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize("rows", [0, 1, 100, 300])
def test_a_columns_values_are_those_that_numpy_finds(name, rows):
    column = COLUMNS[name][:rows]
    by_sorting = np.unique(column, return_inverse=True)
    for found, expected in zip(distinct_values(column), by_sorting, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def test_rows_are_numbered_in_order_however_many_kinds_their_columns_could_make():
    table = _RANDOM.integers(0, 200, (150, 12))[_RANDOM.integers(0, 150, 300)]
    _, *expected = np.unique(table, axis=0, return_index=True, return_inverse=True)
    for found, by_sorting in zip(distinct_rows(*table.T), expected, strict=True):
        np.testing.assert_array_equal(found, by_sorting.ravel())

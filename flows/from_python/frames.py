"""A DataFrame as a Parquet file, which keeps every digit and each column's type."""

import io

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from storage.problems import bad_input


def as_parquet(frame: pd.DataFrame, place: str) -> bytes:
    """An index that has a name is a column. The same table always gives the same bytes."""
    if frame.columns.nlevels > 1:
        raise bad_input("DataFrame", place, "has more than one row of headings")
    columns = [
        (name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    columns += frame.items()
    table = pa.Table.from_arrays(
        [_array(pd.Series(values)) for _, values in columns], [str(name) for name, _ in columns]
    )
    content = io.BytesIO()
    parquet.write_table(table.combine_chunks(), content)
    return content.getvalue()


def _array(values: pd.Series) -> pa.Array:
    """A missing value is an empty cell. A column of mixed types is read as text would be."""
    if isinstance(values.dtype, pd.CategoricalDtype | pd.SparseDtype):
        values = values.astype(object)
    if isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype):
        return _as_text(values)  # Arrow would store a month as a count of months
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return _as_text(values)


def _as_text(values: pd.Series) -> pa.Array:
    cells = zip(values, values.isna(), strict=True)
    return pa.array([None if missing else str(cell) for cell, missing in cells], pa.string())

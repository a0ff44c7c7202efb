"""A large text file with nothing unusual in it, read by Arrow a column at a time.

A million rows as Python's strings take ten times the time and the memory. Any file with something
to judge, such as a comment, a blank row or a short row, is left to be read row by row.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute, csv

from storage.tables.sheets import Sheet

_NEAR_THE_TOP = 10_000
_POOL = pa.default_memory_pool()


class PlainColumn(Sequence[str]):
    """A column's cells, all text."""

    def __init__(self, cells: Any) -> None:
        self._cells = cells

    def __del__(self) -> None:
        """Arrow would keep the memory for itself, when the model is about to need it."""
        self._cells = None
        _POOL.release_unused()

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, index: Any) -> Any:
        return self._cells[int(index)].as_py()

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells.to_pylist())

    def index(self, value: Any, *_: Any) -> int:
        return compute.index(self._cells, value).as_py()

    def chosen(self, rows: NDArray[np.bool_]) -> Self:
        return type(self)(self._cells.filter(rows))

    def coded(self) -> tuple[list[str], NDArray[np.int32]]:
        """The different cells in the order in which they come, and each row's place among them."""
        coded = self._cells.dictionary_encode()
        return coded.dictionary.to_pylist(), coded.indices.to_numpy().copy()

    def with_marks(self) -> list[str]:
        """The different cells that have a point or a comma. With no comma among them, none is
        needed after the first whose point is surely a decimal one."""
        cells = self._cells
        has_comma = compute.match_substring(cells, ",")
        if not compute.any(has_comma).as_py():
            sure = compute.match_substring_regex(cells[:_NEAR_THE_TOP], r"^[0-9]+\.[0-9][0-9]?$")
            if (first := compute.index(sure, True).as_py()) >= 0:
                cells, has_comma = cells[: first + 1], has_comma[: first + 1]
        marked = compute.or_(has_comma, compute.match_substring(cells, "."))
        return compute.unique(cells.filter(marked)).to_pylist()

    def numbers(self, mark: str) -> NDArray[np.float64] | None:
        """None unless every cell is empty, or a number with no sign of currency or thousands."""
        cells = self._cells
        plain = compute.match_substring_regex(cells, rf"^[-+0-9eE{mark}]*$")
        if not compute.all(plain).as_py():
            return None
        if mark != ".":
            cells = compute.replace_substring(cells, mark, ".")
        try:
            values = compute.if_else(compute.equal(cells, ""), None, cells).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        return np.array(values.to_numpy(zero_copy_only=False))

    def any_word(self, pattern: str, test: Callable[[str], bool]) -> bool:
        """Whether any cell passes a test. Only those that match the pattern can."""
        likely = compute.match_substring_regex(self._cells, pattern, ignore_case=True)
        return any(map(test, compute.unique(self._cells.filter(likely)).to_pylist()))

    def has_letter_or_figure(self) -> NDArray[np.bool_]:
        found = compute.match_substring_regex(self._cells, "[0-9A-Za-z]")
        return found.to_numpy(zero_copy_only=False)


def plain_columns(sheet: Sheet, heading_row: int, width: int) -> list[PlainColumn] | None:
    """The cells under the headings, if every line after them is one row of that width."""
    content = sheet.source.content
    if content is None or sheet.source.encoding not in ("utf-8-sig", "cp1252"):
        return None
    names = [str(place) for place in range(width)]
    reading = csv.ReadOptions(
        skip_rows=heading_row,
        column_names=names,
        use_threads=False,
        encoding="cp1252" if sheet.source.encoding == "cp1252" else "utf8",
    )
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            reading,
            csv.ParseOptions(delimiter=sheet.delimiter, newlines_in_values=True),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, UnicodeError):
        return None
    # Arrow passes over empty lines, which would put the numbers of the rows out.
    last_line_ends = len(content) - len(content[-100:]) + len(content[-100:].rstrip(b"\r\n"))
    if len(table) != content.count(b"\n", 0, last_line_ends) + 1 - heading_row:
        return None
    columns = []
    while table.num_columns:
        columns.append(PlainColumn(table.column(0).combine_chunks()))
        table = table.remove_column(0)
    # Arrow keeps a quotation mark that follows a space, and the end-of-file mark of DOS.
    has_marks = b'"' in content or b"\x1a" in content
    if has_marks and any(each.any_word('^ +"|\x1a', bool) for each in columns):
        return None
    return columns

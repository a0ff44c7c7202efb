"""A file as sheets of numbered rows, whatever its format."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any

from storage.input_file import InputFile
from storage.problems import BadInput, bad_input, hint
from storage.tables.cells import key_of

Row = tuple[int, Sequence[Any]]
"""A row's number as its user sees it, and its cells."""

_DELIMITERS = ",;\t|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"%pdf": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"<!doctype html": "a web page",
    b"<html": "a web page",
    b"<table": "a web page",
    b"<?xml": "XML",
    b'{"': "JSON",
    b"[{": "JSON",
}
"""By how they start, in lower case. Many a system's export named .xls is a web page or XML."""


@dataclass(frozen=True)
class Sheet:
    source: InputFile
    name: str
    """Empty unless the file is a workbook."""
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""

    @property
    def file(self) -> str:
        return self.source.name

    def note(self, remark: str) -> None:
        self.source.note(f"in sheet '{self.name}', {remark}" if self.name else remark)

    def place(self, row: int | None = None, column: str = "") -> str:
        parts = (
            self.name and f"sheet '{self.name}'",
            row and f"row {row}",
            column and f"column '{column}'",
        )
        return ", ".join(part for part in parts if part)

    def fault(self, cause: str, row: int | None = None, column: str = "") -> BadInput:
        return bad_input(self.file, self.place(row, column), cause)

    def top(self, count: int = 50) -> list[Row]:
        return list(islice(self.rows(), count))


def sheets_of(file: InputFile, only: str | None = None) -> list[Sheet]:
    """A workbook's sheets, or the one sheet that any other file is. None is read yet."""
    if not file.start.strip():
        raise bad_input(file.name, "", "is empty")
    if file.start.startswith(b"PAR1"):
        return [Sheet(file, "", partial(_parquet_rows, file))]
    if not file.start.startswith(_WORKBOOKS):
        refuse_other_formats(file)
        delimiter = _delimiter(file)
        return [Sheet(file, "", partial(_text_rows, file, delimiter), delimiter)]
    sheets = _workbook(file)
    chosen = [each for each in sheets if only is None or key_of(each.name) == key_of(only)]
    if not chosen:
        names = [each.name for each in sheets]
        raise bad_input(file.name, "", f"has no sheet '{only}'; {hint(str(only), names)}")
    return chosen


def refuse_other_formats(file: InputFile) -> None:
    start = file.start.removeprefix(codecs.BOM_UTF8).lstrip().lower()
    for mark, form in _OTHER_FORMATS.items():
        if start.startswith(mark):
            cause = f"is {form}, whatever its name says; save the table as CSV or .xlsx"
            raise bad_input(file.name, "", cause)


@contextmanager
def _reading(file: InputFile, form: str) -> Iterator[None]:
    try:
        yield
    except (BadInput, KeyboardInterrupt, GeneratorExit, MemoryError):
        raise
    except BaseException as error:  # a panic in the workbook library is not an Exception
        raise bad_input(file.name, "", f"cannot be read as {form}: {error}") from None


def _delimiter(file: InputFile) -> str:
    """The one that splits the most lines into the same number of cells."""
    with file.open_text() as stream:
        lines = stream.read(2**18).splitlines()[:200]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0])):
        return declared[1]

    def agreement(delimiter: str) -> tuple[int, bool]:
        rows = (next(csv.reader([line[:100_000]], delimiter=delimiter), []) for line in lines)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # On a tie the commas are decimal marks.
        return max(widths.values(), default=0), delimiter != ","

    with _reading(file, "CSV"):
        best = max(_DELIMITERS, key=agreement)
        return best if agreement(best)[0] else ","


def _text_rows(file: InputFile, delimiter: str) -> Iterator[Row]:
    with file.open_text() as stream:
        lines = (line.rstrip("\x1a") for line in stream)
        reader, read = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
        try:
            for cells in reader:
                if reader.line_num > read + 1 and any(
                    each.count(delimiter) > 3 and each.count("\n") > 1 for each in cells
                ):
                    raise csv.Error("a quotation mark is not closed")
                # The garbage collector stops watching a tuple of text, but never a list.
                yield read + 1, tuple(cells)
                read = reader.line_num
        except csv.Error as error:
            raise bad_input(
                file.name, f"row {read + 1}", f"cannot be read as CSV: {error}"
            ) from None


def _parquet_rows(file: InputFile) -> Iterator[Row]:
    from pyarrow import parquet

    with _reading(file, "Parquet"), file.open() as stream:
        table = parquet.ParquetFile(stream)
        batches = table.iter_batches(8192)
        rows = (
            zip(*(each.to_pylist() for each in batch.columns), strict=True) for batch in batches
        )
        yield 0, table.schema_arrow.names
        yield from enumerate(chain.from_iterable(rows), start=1)


def _workbook(file: InputFile) -> list[Sheet]:
    from storage.tables.workbooks.workbook import Workbook

    with _reading(file, "a workbook"):
        workbook = Workbook(file)

    def rows(name: str) -> Iterator[Row]:
        with _reading(file, "a workbook"):
            return enumerate(workbook.rows(name), start=1)

    return [Sheet(file, name, partial(rows, name)) for name in workbook.sheet_names]

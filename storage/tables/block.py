"""Rows of cells under their headings, and their reading as numbers or text."""

import re
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from storage import limits
from storage.problems import MOST_ALIKE, Problems, shown
from storage.tables.cells import (
    SPREADSHEET_ERRORS,
    Percentage,
    currency_in,
    decimal_mark_in,
    is_dash,
    key_of,
    number_in,
    text_of,
)
from storage.tables.layout import Column
from storage.tables.sheets import Row, Sheet

_ANY_NUMBER = Column("")
_LONGEST_TEXT = 200
_PLAIN = {mark: re.compile(rf"[-+\deE\n{mark}]*", re.ASCII) for mark in ".,"}
_TOTAL = re.compile(
    r"(grand\W*|sub\W*)?(totals?|sum)\b[\W\d]*(all|policies|fund)?\W*", re.IGNORECASE
)


def is_blank(cells: Sequence[Any]) -> bool:
    """An empty row, or a comment."""
    first = text_of(cells[0]) if cells else ""
    if first:
        comment = first.startswith("#") and first not in SPREADSHEET_ERRORS
        return comment and not any(map(text_of, cells[2:]))
    return not any(map(text_of, cells))


def says_total(cell: Any) -> bool:
    return isinstance(cell, str) and _TOTAL.fullmatch(cell.strip()) is not None


class Words(NamedTuple):
    """A column as text. Most have few different cells, so each of those is looked at once."""

    words: list[str]
    which: NDArray[np.int32]
    """Each row's place in ``words``."""

    def per_row(self, of_words: Sequence[Any]) -> NDArray[Any]:
        """Something that is known of each word, for each row."""
        return np.array(of_words)[self.which]

    def texts(self) -> NDArray[np.str_]:
        return np.array(self.words, dtype=str)[self.which]


class Block:
    """Faults go to ``problems``, and their cells read as NaN."""

    def __init__(
        self, sheet: Sheet, header: Sequence[Any], rows: Iterable[Row], mark: str | None = None
    ) -> None:
        self.sheet, self.mark, self.problems = sheet, mark, Problems()
        self.currencies: set[str] = set()
        self.dashed: set[int] = set()
        """The columns in which a dash with no currency sign was read as zero."""
        self._with_percentages: set[int] = set()
        self.headings = [text_of(cell) for cell in header]
        while self.headings and not self.headings[-1]:
            self.headings.pop()
        if not sheet.delimiter:
            # Only in text can a stray separator shift the cells. Here they are just not headed.
            rows = list(rows)
            widest = max((len(cells) for _, cells in rows), default=0)
            self.headings += [""] * (min(widest, limits.TABLE_COLUMNS) - len(self.headings))
        self._places = {key_of(heading): place for place, heading in enumerate(self.headings)}
        width, kept, numbers = len(self.headings), [], []
        for number, cells in rows:
            if is_blank(cells):
                continue
            if len(cells) > width and any(map(text_of, cells[width:])):
                cause = "has more cells than there are headings; is a comma in a number unquoted?"
                self._refuse_row(number, cause)
            elif any(map(says_total, cells[:2])):
                self._refuse_row(number, "is a totals row; remove it")
            else:
                kept.append(cells if len(cells) == width else [*cells, *[""] * width][:width])
                numbers.append(number)
        self.rows = np.array(numbers, dtype=np.int64)
        self.columns: list[Sequence[Any]] = list(zip(*kept, strict=True)) or [()] * width

    def __len__(self) -> int:
        return len(self.rows)

    def place_of(self, heading: str) -> int:
        return self._places[key_of(heading)]

    def part(self, rows: NDArray[np.bool_], places: Iterable[int] | None = None) -> Self:
        """Some rows, perhaps with the cells of only some columns. Their faults are this block's."""
        part = copy(self)
        wanted = range(len(self.columns)) if places is None else set(places)
        part.rows = self.rows[rows]
        part.columns = [
            self._chosen(place, rows) if place in wanted else ()
            for place in range(len(self.columns))
        ]
        return part

    def _chosen(self, place: int, rows: NDArray[np.bool_]) -> Sequence[Any]:
        return tuple(compress(self.columns[place], rows.tolist()))

    def report(
        self, rows: NDArray[np.bool_], column: str, cause: str | Callable[[int], str]
    ) -> None:
        """Note a fault in each of some rows. ``cause`` may be a function of the row's index."""
        places = np.flatnonzero(rows).tolist()
        for index in places[:MOST_ALIKE]:
            text = cause if isinstance(cause, str) else cause(index)
            self.problems.add(self.sheet.file, self.sheet.place(self.rows[index], column), text)
        if len(places) > MOST_ALIKE:
            more = f"and {len(places) - MOST_ALIKE:,} more rows like those"
            self.report_column(column, more)

    def _coded(self, place: int) -> tuple[Sequence[Any], NDArray[np.int32]]:
        """A column's different cells, and each row's place among them."""
        cells = self.columns[place]
        if not self.sheet.delimiter:  # whose cells may be of any type
            cells = list(map(text_of, cells))
        numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
        return list(numbers), np.fromiter(map(numbers.__getitem__, cells), np.int32, len(cells))

    def words(self, place: int, may_cut: bool = False) -> Words:
        cells, which = self._coded(place)
        words = list(map(text_of, cells))
        if max(map(len, words), default=0) <= _LONGEST_TEXT:
            return Words(words, which)
        if not may_cut:
            long = np.array([len(each) > _LONGEST_TEXT for each in words])[which]
            self.report(long, self.headings[place], f"is over {_LONGEST_TEXT} characters long")
        return Words([each[:_LONGEST_TEXT] for each in words], which)

    def texts(self, place: int, may_cut: bool = False) -> NDArray[np.str_]:
        return self.words(place, may_cut).texts()

    def report_column(self, column: str, cause: str) -> None:
        self.problems.add(self.sheet.file, self.sheet.place(None, column), cause)

    def settle_decimal_mark(self, places: Iterable[int]) -> None:
        """From the numbers in some columns. A comma-separated file's is a point unless they show
        otherwise. In any other, a number such as 1,234 with nothing to settle it is an error."""
        if self.mark:
            return
        seen: dict[str | None, tuple[int, int]] = {}
        for place in places:
            texts = self._texts_for_marks(place)
            joined = "".join(texts)
            if "," in joined or "." in joined:
                # Where a column has one kind of mark, the first cell that decides speaks for all.
                for text in dict.fromkeys(texts):
                    if (mark := decimal_mark_in(text_of(text))) not in seen:
                        seen[mark] = (self.columns[place].index(text), place)
                    if mark == "." and "," not in joined:
                        break

        def example(mark: str) -> str:
            index, place = seen[mark]
            return f"{shown(self.columns[place][index])} in row {self.rows[index]}"

        found = [mark for mark in ".," if mark in seen]
        if len(found) == 2:
            cause = f"mixes decimal points ({example('.')}) and commas ({example(',')})"
            raise self.sheet.fault(cause)
        if not found and "?" in seen and self.sheet.delimiter != ",":
            cause = f"{example('?')} could be thousands or a decimal; set 'decimal' to '.' or ','"
            raise self.sheet.fault(cause, None, self.headings[seen["?"][1]])
        self.mark = found[0] if found else None

    def _texts_for_marks(self, place: int) -> list[str]:
        """The cells that may show which the decimal mark is."""
        return [cell for cell in self.columns[place] if isinstance(cell, str)]

    def numbers(
        self, place: int, column: Column = _ANY_NUMBER, scale: float = 1.0
    ) -> NDArray[np.float64]:
        """An empty cell is NaN. A percent sign in the cell, one in the heading and a ``scale`` of
        0.01 all say the same, so together they divide by 100 once."""
        percent = scale == 0.01 or "%" in self.headings[place]
        values = self._numbers(place, column, 100 if percent else 1)
        return self._finite(values if scale == 0.01 else values * scale, self.headings[place])

    def has_percent_sign(self, place: int) -> bool:
        """Of a column whose numbers have been read."""
        return "%" in self.headings[place] or place in self._with_percentages

    def _numbers(self, place: int, column: Column, divisor: int) -> NDArray[np.float64]:
        cells, heading, mark = self.columns[place], self.headings[place], self.mark or "."
        kinds = set(map(type, cells))
        try:
            if kinds <= {float, int}:
                return np.array(cells, dtype=float) / divisor
            if kinds == {str} and _PLAIN[mark].fullmatch(joined := "\n".join(cells)):
                plain = cells if mark == "." else joined.replace(",", ".").split("\n")
                if len(plain) == len(cells):
                    return np.array([float(each or "nan") for each in plain]) / divisor
        except (ValueError, OverflowError):
            pass
        values, causes = np.full(len(cells), np.nan), {}
        for index, cell in enumerate(cells):
            try:
                if isinstance(cell, Percentage):
                    values[index] = cell
                    self._with_percentages.add(place)
                elif type(cell) in (float, int):
                    values[index] = cell / divisor
                elif text := text_of(cell):
                    value = self._typed(text, place, column, mark if isinstance(cell, str) else ".")
                    values[index] = value if "%" in text else value / divisor
            except ValueError as error:
                causes[index] = str(error)
        self.report(np.isin(np.arange(len(cells)), list(causes)), heading, causes.__getitem__)
        return values

    def _typed(self, text: str, place: int, column: Column, mark: str) -> float:
        """A number as it is typed. What else the text shows is kept, for the checks of units."""
        if "%" in text:
            self._with_percentages.add(place)
        if currency := currency_in(text):
            self.currencies.add(currency)
        if column.dash_is_zero and is_dash(text):
            if not currency:
                self.dashed.add(place)
            return 0.0
        bare = text.removesuffix("+") if column.open_ended else text
        return number_in(bare, mark, periods=column.kind == "period")

    def is_empty(self, place: int, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
        empty = np.zeros(len(self), dtype=bool)
        empty[among] = [
            not text_of(self.columns[place][index]) for index in np.flatnonzero(among).tolist()
        ]
        return empty

    def _finite(self, values: NDArray[np.float64], heading: str) -> NDArray[np.float64]:
        huge = np.abs(values) > 1e100
        self.report(huge, heading, "is too large a number")
        return np.where(huge, np.nan, values)

    def _refuse_row(self, number: int, cause: str) -> None:
        if len(self.problems) < MOST_ALIKE:
            self.problems.add(self.sheet.file, self.sheet.place(number), cause)


def all_numbers(block: Block, places: Iterable[int]) -> NDArray[np.float64]:
    """Columns (row, column) in which every cell must hold a number."""
    block.settle_decimal_mark(places := list(places))
    columns = [block.numbers(place) for place in places]
    for place, values in zip(places, columns, strict=True):
        block.report(block.is_empty(place, np.isnan(values)), block.headings[place], "is empty")
    block.problems.raise_any()
    return np.column_stack(columns)

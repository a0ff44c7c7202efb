"""A table's columns, read under our names."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import dropwhile, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage import limits
from storage.input_file import InputFile
from storage.problems import BadInput, shown
from storage.tables.block import Block
from storage.tables.cells import SPREADSHEET_ERRORS, key_of, text_of
from storage.tables.formula import evaluate, names_in
from storage.tables.headings import Header, find_header
from storage.tables.layout import Column, Options
from storage.tables.remarks import without_remarks
from storage.tables.sheets import sheets_of
from storage.tables.titles import titles_above
from storage.tables.units import check_units

_Flags = NDArray[np.bool_]
_HUNDREDTH = re.compile(r"/\s*100(\.0*)?\b(?!\.)|\*\s*0?\.010*\b|(?<![\d.])0?\.010*\s*\*")


class Table:
    """Columns by our names. Numbers are NaN, and text is empty, where a cell is."""

    def __init__(self, block: Block, columns: Sequence[Column], header: Header) -> None:
        sources, self._heading_row = header.sources, header.row
        self.block, self.problems, self._sources = block, block.problems, sources
        self._places = {key_of(heading): place for place, heading in enumerate(block.headings)}
        numeric = [each for each in columns if each.kind != "text" and each.name in sources]
        block.settle_decimal_mark(place for each in numeric for place in self._places_of(each.name))
        self._values = {each.name: self._read(each) for each in columns if each.name in sources}
        self._refuse_misspellings([each.name for each in columns if each.name not in sources])
        self._note_typed_forms()

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._values[name]

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __len__(self) -> int:
        return len(self.block)

    def heading(self, name: str) -> str:
        """What the file calls one of our columns."""
        source = self._sources.get(name)
        if source and source.column:
            return self.block.headings[self._places[key_of(source.column)]]
        return f"{name} = {source.formula}" if source and source.formula else name

    @property
    def titles(self) -> list[str]:
        return titles_above(self.block.sheet, self._heading_row)

    def others(self) -> dict[str, NDArray[np.str_]]:
        """The file's other columns, as text, but for any whose heading is repeated."""
        used = {key_of(source.column) for source in self._sources.values()}
        counts = Counter(self.block.headings)
        return {
            heading: self.block.texts(place, may_cut=True)
            for place, heading in enumerate(self.block.headings)
            if key_of(heading) not in used and heading and counts[heading] == 1
        }

    def unused(self) -> list[str]:
        """The file's columns that none of ours comes from."""
        used = {place for name in self._sources for place in self._places_of(name)}
        return [
            heading or f"column {_letters(place)} (no heading)"
            for place, heading in enumerate(self.block.headings)
            if place not in used and (heading or any(map(text_of, self.block.columns[place])))
        ]

    def note(self, remark: str) -> None:
        self.block.sheet.note(remark)

    def note_unused(self, but: Collection[str] = ()) -> None:
        if names := [heading for heading in self.unused() if heading not in but]:
            self.note(f"these columns were not used: {', '.join(names)}")

    def refuse(self, rows: _Flags, name: str, cause: str) -> None:
        """Note a fault in some rows of a column, with the value in each."""
        values = self._values.get(name)

        def described(index: int) -> str:
            text = "" if values is None else text_of(values[index].item())
            return f"{shown(text)} {cause}" if text else cause

        self.block.report(rows, self.heading(name), described)

    def require(self, *names: str, among: _Flags | bool = True) -> None:
        """Refuse empty cells."""
        for name in names:
            values = self[name]
            missing = (values == "" if values.dtype.kind == "U" else np.isnan(values)) & among
            for place in self._places_of(name):
                self.block.report(
                    self.block.is_empty(place, missing), self.block.headings[place], "is empty"
                )

    def require_distinct(self, *names: str, among: _Flags | bool = True) -> None:
        first: dict[tuple[Any, ...], int] = {}
        keys = zip(*(self[name].tolist() for name in names), strict=True)
        counted = np.broadcast_to(among, len(self)).tolist()
        earlier = np.array(
            [
                first.setdefault(key, row) if counted[row] and "" not in key else row
                for row, key in enumerate(keys)
            ]
        )
        values, rows = self[names[-1]], self.block.rows
        self.block.report(
            earlier != np.arange(len(self)),
            self.heading(names[-1]),
            lambda row: f"{shown(values[row].item())} is a duplicate of row {rows[earlier[row]]}",
        )

    def require_decimals(
        self, name: str, low: float, high: float, among: _Flags | bool = True
    ) -> None:
        """Refuse rates outside a range, which are most often percentages with no sign."""
        cause = f"is outside {low:g} to {high:g}; rates are decimals, so 4.5% is 0.045 or '4.5%'"
        self.refuse(((self[name] < low) | (self[name] > high)) & among, name, cause)

    def _refuse_misspellings(self, absent: list[str]) -> None:
        """An optional column under a wrong name would be ignored, and the results wrong."""
        names = {key_of(name): name for name in absent}
        used = {place for name in self._sources for place in self._places_of(name)}
        for place, heading in enumerate(self.block.headings):
            close = get_close_matches(key_of(heading).split("(")[0], names, n=1, cutoff=0.85)
            if close and place not in used:
                cause = (
                    f"did you mean '{names[close[0]]}'? If not, rename it, or map that to a value"
                )
                self.block.report_column(heading, cause)

    def _places_of(self, name: str) -> list[int]:
        return [self._places[key_of(heading)] for heading in self._sources[name].headings()]

    def _read(self, column: Column) -> NDArray[Any]:
        source, block = self._sources[column.name], self.block
        if not source.headings() or (source.formula and column.kind == "text"):
            if column.kind == "text":
                return np.full(len(block), text_of(source.value or source.formula))
            if isinstance(source.value, str):
                raise block.sheet.fault(
                    f"the mapping gives the number '{column.name}' a text value"
                )
            return np.full(
                len(block),
                evaluate(source.formula, float) if source.formula else source.value,
                float,
            )
        if source.formula:
            return self._calculated(column, source.formula, source.scale)
        (place,) = self._places_of(column.name)
        if column.kind != "text":
            values = block.numbers(place, column, source.scale)
            check_units(block, place, column, values, source.scale)
            return values
        texts = block.texts(place)
        failed = np.isin(texts, SPREADSHEET_ERRORS)
        block.report(failed, block.headings[place], lambda row: f"holds the error {texts[row]}")
        if not source.values:
            return texts
        words = {key_of(theirs): ours for theirs, ours in source.values.items()}
        distinct, which = np.unique(texts, return_inverse=True)
        return np.array([words.get(key_of(each), each) for each in distinct], dtype=str)[which]

    def _calculated(self, column: Column, formula: str, scale: float) -> NDArray[np.float64]:
        block, operand = self.block, replace(column, kind="number")
        inputs = {
            name: block.numbers(self._places[key_of(name)], operand) for name in names_in(formula)
        }
        if scale == 0.01 or _HUNDREDTH.search(formula):
            for place in filter(block.has_percent_sign, self._places_of(column.name)):
                cause = "is read as decimals, by its % sign; the mapping would divide it again"
                raise block.sheet.fault(cause, None, block.headings[place])
        with np.errstate(all="ignore"):
            values = evaluate(formula, inputs.__getitem__) * scale
        undefined = ~np.isfinite(values) & ~np.isnan(list(inputs.values())).any(axis=0)
        block.report(undefined, self.heading(column.name), "divides by zero")
        return np.where(undefined, np.nan, values)

    def _note_typed_forms(self) -> None:
        block = self.block
        if block.dashed:
            names = ", ".join(block.headings[place] for place in sorted(block.dashed))
            self.note(f"a dash is read as zero in these columns: {names}")
        if len(block.currencies) > 1:
            signs = " and ".join(sorted(block.currencies))
            self.note(f"there are amounts in {signs}, and they are taken as one currency")


def read_table(
    file: InputFile, columns: Sequence[Column], options: Options, notes_unused: bool = True
) -> Table:
    """The whole table. Faults in its cells are left in its ``problems``.

    A reader that has a use for other columns clears ``notes_unused``, and makes that note itself.
    """
    tables = read_tables(file, columns, options, limits.TABLE_ROWS)
    table = next(tables)
    if next(tables, None):
        raise table.block.sheet.fault(f"has over {limits.TABLE_ROWS:,} rows")
    if notes_unused:
        table.note_unused()
    return table


def read_tables(
    file: InputFile, columns: Sequence[Column], options: Options, rows_each: int
) -> Iterator[Table]:
    """The table in parts of up to ``rows_each`` rows."""
    header = find_header(sheets_of(file, options.sheet), columns, options)
    sheet, mark, total = header.sheet, options.decimal, 0
    rows = dropwhile(lambda row: row[0] <= header.row, sheet.rows())
    while part := list(islice(rows, rows_each)):
        part = without_remarks(sheet, part, header.first_column)
        if own := header.block:  # whose neighbours may be longer
            part = [row for row in part if any(map(text_of, row[1][own.start : own.stop]))]
        block = Block(sheet, header.headings, part, mark)
        del part
        if len(block):
            yield Table(block, columns, header)
        elif block.problems:
            raise BadInput(block.problems)
        mark, total = block.mark, total + len(block)
    if not total:
        raise sheet.fault("has headings, but no rows under them")


def _letters(place: int) -> str:
    """
    >>> _letters(0), _letters(27)
    ('A', 'AB')
    """
    before, last = divmod(place, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)

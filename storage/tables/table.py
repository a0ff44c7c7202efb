"""A table's columns, read under our names."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import replace
from difflib import get_close_matches
from itertools import dropwhile, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage import limits
from storage.input_file import InputFile
from storage.problems import BadInput, Problems, shown
from storage.tables.block import Block, Words
from storage.tables.cells import key_of, text_of
from storage.tables.dates import DateColumn, read_dates
from storage.tables.headings import Header, find_header
from storage.tables.layout import Column, Options, Source
from storage.tables.remarks import without_remarks
from storage.tables.selection import selected
from storage.tables.sheets import Row, sheets_of
from storage.tables.sources import cases_of, note_idle_codes, numbers_from, words_from
from storage.tables.titles import titles_above

_Flags = NDArray[np.bool_]
_CELLS_REMEMBERED = 300_000
_LARGE_BYTES = 2 * limits.MEGABYTE


class Table:
    """Columns by our names. Numbers are NaN, dates NaT, and text is empty, where a cell is."""

    def __init__(
        self, block: Block, columns: Sequence[Column], header: Header, options: Options
    ) -> None:
        self.rows_read = len(block)
        """With those that a filter leaves out."""
        block, self._left_out = selected(block, options)
        self.block, self.problems = block, block.problems
        self._columns, self._header, self._options = columns, header, options
        self._sources = header.sources
        self.words: dict[str, Words] = {}
        """Each column of text, as its different words."""
        self.dates: dict[str, DateColumn] = {}
        present = [each for each in columns if each.name in self._sources]
        block.settle_decimal_mark(
            block.place_of(heading)
            for each in present
            if each.kind not in ("text", "date")
            for heading in _with_values(self._sources[each.name])
        )
        self._values = {each.name: self._read(each) for each in present}
        covered = {*self._sources, *(each.instead_of for each in present)}
        absent = [each for each in columns if each.name not in covered]
        self._refuse_misspellings([each.name for each in absent if each.may_be_misspelt])
        self._note_typed_forms()

    def __getitem__(self, name: str) -> NDArray[Any]:
        values = self._values[name]
        return values.texts() if isinstance(values, Words) else values

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def get(self, name: str, otherwise: Any) -> NDArray[Any]:
        return self[name] if name in self._sources else otherwise

    def __len__(self) -> int:
        return len(self.block)

    def heading(self, name: str) -> str:
        """What the file calls one of our columns."""
        source = self._sources.get(name, Source())
        if source.column:
            return self.block.headings[self.block.place_of(source.column)]
        if source.by:
            return f"{name} by {source.by}"
        return f"{name} = {source.formula}" if source.formula else name

    @property
    def titles(self) -> list[str]:
        return titles_above(self.block.sheet, self._header.row)

    def others(self, and_these: Collection[str] = ()) -> dict[str, NDArray[np.str_]]:
        """The file's other columns, as text, but for any whose heading is repeated."""
        used = {
            key_of(heading)
            for source in self._sources.values()
            for heading in source.headings()
            if not source.formula
        }
        counts = Counter(self.block.headings)
        return {
            heading: self.block.texts(place, may_cut=True)
            for place, heading in enumerate(self.block.headings)
            if (key_of(heading) not in used or heading in and_these)
            and heading
            and counts[heading] == 1
        }

    def unused(self) -> list[str]:
        """The file's columns that none of ours comes from, and that no filter looks at."""
        used = self._places_used()
        return [
            heading or f"column {_letters(place)} (no heading)"
            for place, heading in enumerate(self.block.headings)
            if place not in used and (heading or any(map(text_of, self.block.columns[place])))
        ]

    def left_out(self, names: Collection[str]) -> Iterator[tuple[str, int, "Table | None"]]:
        """The rows that the filter left out: its column, how many, and some of our columns.

        No fault in them matters. A cell that cannot be read is empty, and there is no table at all
        if their numbers cannot be made out.
        """
        columns = [each for each in self._columns if each.name in names]
        for heading, rows in self._left_out.items():
            unheard = copy(rows)
            unheard.problems, unheard.mark = Problems(), self.block.mark
            unheard.sheet = replace(rows.sheet, source=replace(rows.sheet.source, notes=[]))
            try:
                table = Table(unheard, columns, self._header, Options())
            except BadInput:
                table = None
            yield heading, len(rows), table

    def passed_over(self, name: str) -> Iterator[tuple[str, _Flags]]:
        """Each column that only this lookup reads, and the rows whose figure in it is not read."""
        source, block = self._sources[name], self.block
        cases = list(cases_of(block, name, source))
        elsewhere = {
            place for other in self._sources if other != name for place in self._places_of(other)
        }
        for place in sorted(set(map(block.place_of, _with_values(source))) - elsewhere):
            ignored = np.ones(len(self), dtype=bool)
            for rows, case in cases:
                if place in map(block.place_of, case.headings()):
                    ignored &= ~rows
            if ignored.any():
                cells = block.part(ignored, [place]).words(place, may_cut=True)
                has_figure = [bool(set(each) & set("123456789")) for each in cells.words]
                ignored[ignored] = cells.per_row(has_figure)
                yield block.headings[place], ignored

    def note(self, remark: str) -> None:
        self.block.sheet.note(remark)

    def note_unused(self, but: Collection[str] = ()) -> None:
        if names := [heading for heading in self.unused() if heading not in but]:
            self.note(f"these columns were not used: {', '.join(names)}")

    def refuse(self, rows: _Flags, name: str, cause: str) -> None:
        """Note a fault in some rows of a column, with the value in each."""
        if not rows.any():
            return
        values = self.get(name, None)

        def described(index: int) -> str:
            text = "" if values is None else text_of(values[index].item())
            return f"{shown(text)} {cause}" if text else cause

        self.block.report(rows, self.heading(name), described)

    def require(self, *names: str, among: _Flags | bool = True) -> None:
        """Refuse empty cells."""
        for name in names:
            values = self[name]
            if name in self.dates:
                self.block.report(
                    self.dates[name].absent & among, self.heading(name), "has no date"
                )
                continue
            missing = (values == "" if values.dtype.kind == "U" else np.isnan(values)) & among
            if missing.any():
                for rows, source in cases_of(self.block, name, self._sources[name]):
                    self._refuse_empty(missing & rows, name, source)

    def _refuse_empty(self, missing: _Flags, name: str, source: Source) -> None:
        block = self.block
        if not source.headings():
            block.report(missing, self.heading(name), "is given no value by the mapping")
        for place in map(block.place_of, source.headings()):
            block.report(block.is_empty(place, missing), block.headings[place], "is empty")

    def require_distinct(self, *names: str, among: _Flags | bool = True) -> None:
        if len(names) == 1 and len(set(self[names[0]].tolist())) == len(self):
            return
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
        used = self._places_used()
        for place, heading in enumerate(self.block.headings):
            close = get_close_matches(key_of(heading).split("(")[0], names, n=1, cutoff=0.85)
            if close and place not in used:
                cause = (
                    f"did you mean '{names[close[0]]}'? If not, rename it, or map that to a value"
                )
                self.block.report_column(heading, cause)

    def _places_of(self, name: str) -> list[int]:
        return list(map(self.block.place_of, self._sources[name].headings()))

    def _places_used(self) -> set[int]:
        filters = map(self.block.place_of, (*self._options.only, *self._options.leave_out))
        return {*filters, *(place for name in self._sources for place in self._places_of(name))}

    def _read(self, column: Column) -> NDArray[Any] | Words:
        name, block = column.name, self.block
        note_idle_codes(block, name, self._sources[name])
        if column.kind not in ("text", "date"):
            return numbers_from(block, column, self._sources[name])
        cells = words_from(block, column, self._sources[name])
        if column.kind == "text":
            self.words[name] = cells
            return cells
        form = self._options.dates
        self.dates[name] = read_dates(block, self.heading(name), cells, form, column.latest)
        return self.dates[name].dates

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
    is_whole_text = bool(sheet.delimiter) and rows_each == limits.TABLE_ROWS
    if is_whole_text and len(file.content or b"") > _LARGE_BYTES:
        from storage.tables.plain_block import PlainBlock  # Arrow is slow to import

        if plain := PlainBlock.under(header, mark):
            yield Table(plain, columns, header, options)
            return
    rows: Iterator[Row] = dropwhile(lambda row: row[0] <= header.row, sheet.rows())
    if is_whole_text:
        rows = _sharing_cells(rows)
    while part := list(islice(rows, rows_each)):
        part = without_remarks(sheet, part, header.first_column)
        if own := header.block:  # whose neighbours may be longer
            part = [row for row in part if any(map(text_of, row[1][own.start : own.stop]))]
        block = Block(sheet, header.headings, part, mark)
        del part
        if len(block):
            yield Table(block, columns, header, options)
        elif block.problems:
            raise BadInput(block.problems)
        mark, total = block.mark, total + len(block)
    if not total:
        raise sheet.fault("has headings, but no rows under them")


def _sharing_cells(rows: Iterator[Row]) -> Iterator[Row]:
    """Keeps one copy of each code, date or amount that recurs, which is most of an extract."""
    seen: dict[str, str] = {}
    for number, cells in rows:
        if len(seen) > _CELLS_REMEMBERED:
            seen.clear()
        yield number, tuple(map(seen.setdefault, cells, cells))


def _with_values(source: Source) -> list[str]:
    """The headings of a source, without that of a lookup's codes."""
    return source.headings()[1:] if source.by else source.headings()


def _letters(place: int) -> str:
    """
    >>> _letters(0), _letters(27)
    ('A', 'AB')
    """
    before, last = divmod(place, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)

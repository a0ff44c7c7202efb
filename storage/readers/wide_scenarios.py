"""A vendor's file of one variable, with a row for each path and times or terms across."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import dropwhile, islice, zip_longest

import numpy as np
from numpy.typing import NDArray

from storage.input_file import InputFile
from storage.problems import Problems, bad_input, shown
from storage.readers.vendor_scenarios import SCENARIO, TIME_TOLERANCE, note_unused_times, on_disk
from storage.tables.block import Block, all_numbers, is_blank
from storage.tables.cells import key_of, number_in, text_of
from storage.tables.layout import Options, Source
from storage.tables.remarks import without_remarks
from storage.tables.sheets import Row, Sheet, sheets_of

_Floats = NDArray[np.float64]
RETURNS_ARE_NO_INDEX = "returns are not an index: accumulate them, starting from 1"
_ROWS = 2048
_PATH_HEADINGS = (SCENARIO.name, *SCENARIO.aliases)
_STATISTIC = re.compile(r"(mean|average|avg|median|std|stdev|min|max)\b", re.IGNORECASE)


def count_paths(
    files: Sequence[InputFile], limit: int | None, sheets: Sequence[str | None] = ()
) -> int:
    """The number of paths to read from files with a row for each. They must all have as many.

    ``sheets`` names the sheet of each of the first files.
    """
    counts = {
        file.name + (f", sheet '{sheet}'" if sheet else ""): _path_count(_sheet(file, sheet))
        for file, sheet in zip_longest(files, sheets)
    }
    fewest, most, problems = min(counts.values()), max(counts.values()), Problems()
    for name, count in counts.items():
        if limit is not None and count < limit:
            problems.add(name, "", f"has {count} paths, and {limit} are asked for")
        elif limit is None and fewest < most:
            problems.add(
                name, "", f"has {count} paths, where the files have from {fewest} to {most}"
            )
    if limit is None and problems:
        problems.add(
            "", "", f"the files' path counts differ; set scenarios.count to {fewest} or fewer"
        )
    problems.raise_any()
    return fewest if limit is None else limit


def read_wide_table(
    file: InputFile, options: Options, count: int, wanted: _Floats | None = None
) -> tuple[_Floats, _Floats]:
    """The headings, which are times or terms, and the values (path, heading) of ``count`` rows."""
    sheet = _sheet(file, options.sheet)
    header, rows = _header_and_paths(sheet)
    places = _places(sheet, header, options.columns.get("time", Source()).scale)
    labels = np.array(sorted(places))
    if wanted is not None:
        gaps = np.abs(wanted[:, None] - labels)
        if (absent := gaps.min(axis=1) > TIME_TOLERANCE).any():
            span = f"its headings run from {labels[0]:g} to {labels[-1]:g}, in years from now"
            raise sheet.fault(f"has no column for time {wanted[absent][0]:g}; {span}", header[0])
        note_unused_times(sheet, labels, len(wanted))
        labels = labels[gaps.argmin(axis=1)]
    values, mark = on_disk((count, len(labels))), options.decimal
    for start in range(0, count, _ROWS):
        block = Block(sheet, header[1], islice(rows, min(_ROWS, count - start)), mark)
        values[start : start + len(block)] = all_numbers(block, [places[each] for each in labels])
        mark = block.mark
    return labels, values


def _places(sheet: Sheet, header: Row, scale: float) -> dict[float, int]:
    """The place of the column for each time or term."""
    number, cells = header
    try:
        labelled = [
            (scale * number_in(text_of(cell).replace(",", "."), periods=True), place)
            for place, cell in enumerate(cells)
            if text_of(cell) and key_of(cell) not in _PATH_HEADINGS
        ]
    except ValueError as error:
        raise sheet.fault(f"the headings must be years: {error}", number) from None
    labels = np.array([label for label, _ in labelled])
    if not labels.size:
        raise sheet.fault("has no row of years", number)
    if _could_be_a_path(labels):
        cause = "has no row of years: its first row looks like a path. Add one, such as 0, 1, 2"
        if labels.min() < 0:
            cause += f". Its values look like returns, and {RETURNS_ARE_NO_INDEX}"
        raise sheet.fault(cause, number)
    places = dict(labelled)
    for label, place in labelled:
        if places[label] != place:
            raise sheet.fault("the heading appears twice", number, text_of(cells[place]))
    return places


def _could_be_a_path(labels: _Floats) -> bool:
    """Times and terms are mostly whole months, in order, and spread over more than a year."""
    uneven = (np.abs(labels - np.rint(12 * labels) / 12) > TIME_TOLERANCE).any()
    in_no_order = (np.diff(labels) < 0).any() and (np.diff(labels) > 0).any()
    bunched = np.ptp(labels) < 0.9
    return bool((uneven and (in_no_order or bunched)) or (in_no_order and labels.min() < 0))


def _sheet(file: InputFile, name: str | None) -> Sheet:
    sheets = sheets_of(file, name)
    if len(sheets) > 1 and len(used := [each.name for each in sheets if each.top(1)]) > 1:
        raise bad_input(file.name, "", f"has the sheets {used}; choose one with 'sheet'")
    return next((each for each in sheets if each.top(1)), sheets[0])


def _header_and_paths(sheet: Sheet) -> tuple[Row, Iterator[Row]]:
    rows = dropwhile(_is_above_headings, sheet.rows())
    if not (header := next(rows, None)):
        raise sheet.fault("has no row of years")

    def paths() -> Iterator[Row]:
        while part := list(islice(rows, _ROWS)):
            for number, cells in without_remarks(sheet, part):
                if is_blank(cells):
                    continue
                if _STATISTIC.match(label := text_of(cells[0])):
                    raise sheet.fault(
                        f"{shown(label)} is a statistic, not a path; remove it", number
                    )
                yield number, cells

    return header, paths()


def _is_above_headings(row: Row) -> bool:
    """A blank row, a comment, or a title: one cell that is not a number."""
    filled = [text for text in map(text_of, row[1]) if text]
    if len(filled) == 1:
        with suppress(ValueError):
            number_in(filled[0].replace(",", "."), periods=True)
            return False
    return len(filled) <= 1 or is_blank(row[1])


def _path_count(sheet: Sheet) -> int:
    return sum(1 for _ in _header_and_paths(sheet)[1])

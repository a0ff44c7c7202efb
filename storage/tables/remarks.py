"""Rows under a table's headings that are not data: comments, and footnotes at its end."""

import re
from collections.abc import Sequence
from typing import Any

from storage.problems import listed, shown
from storage.tables.cells import SPREADSHEET_ERRORS, text_of
from storage.tables.sheets import Row, Sheet

_FOOTNOTE = re.compile(r"(sources?|notes?)\b|[*©]", re.IGNORECASE)
_WORDS = re.compile(r"[^\W\d]{2}.*\s|\s.*[^\W\d]{2}")


def without_remarks(sheet: Sheet, rows: list[Row], first_column: int = 0) -> list[Row]:
    """The other rows. Any that could be mistaken for data are named in a note."""
    return _without_footnotes(sheet, _without_comments(sheet, rows, first_column))


def _without_comments(sheet: Sheet, rows: list[Row], first_column: int) -> list[Row]:
    """A row that starts with # is a comment, unless names such as #1001 are the table's habit."""
    marked = {
        number: cells
        for number, cells in rows
        if len(cells) > first_column
        and type(first := cells[first_column]) is str
        and "#" in first
        and text_of(first).startswith("#")
        and text_of(first) not in SPREADSHEET_ERRORS
    }
    if not marked:
        return rows
    like_data = [number for number, cells in marked.items() if _has_figures(cells)]
    named = {each for each in like_data if re.match(r"#\w", text_of(marked[each][first_column]))}
    if 2 * len(named) > sum(_has_figures(cells) for _, cells in rows):
        sheet.note("most rows start with # and a name, so those are read as data, not as comments")
    else:
        named = set()
    if left_out := [number for number in like_data if number not in named]:
        sheet.note(f"these rows start with #, so were left out: {listed(left_out)}")
    return [row for row in rows if row[0] not in marked or row[0] in named]


def _has_figures(cells: Sequence[Any]) -> bool:
    return any(re.match(r"\W*\d", text_of(cell)) for cell in cells[1:])


def _without_footnotes(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """Footnotes are the last lines, of words in one cell, from a blank row or such as 'Source:'."""
    start = len(rows)
    for index in reversed(range(len(rows))):
        filled = [text for text in map(text_of, rows[index][1]) if text]
        if not filled:
            start = index
            continue
        if len(filled) > 1 or filled[0] in SPREADSHEET_ERRORS:
            break
        if _FOOTNOTE.match(filled[0]):
            start = index
        elif not _WORDS.search(filled[0][:200]):
            break
    words = [text for _, cells in rows[start:] for text in map(text_of, cells) if text]
    if words:
        sheet.note(f"the lines from {shown(words[0])} to the end are taken as footnotes")
    return rows[:start]

"""A table's cells as the page writes them."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite
from typing import NamedTuple

from esg.validation.check import TOO_FEW
from flows.report.figures import Cell, Figure, Style, Table

_MOST_ROWS = 120
_ERROR_THAT_MATTERS = 0.01
"""As a share of its figure."""
_LONG_TEXT = 24
"""Characters. Anything shorter is kept on one line."""
_OUTCOMES = {"pass": "pass", "FAIL": "fail", TOO_FEW: "untold"}


class Written(NamedTuple):
    text: str
    error: str = ""
    look: str = ""
    """Its class in the page's style sheet."""


class Heading(NamedTuple):
    text: str
    is_numeric: bool
    has_errors: bool


class Row(NamedTuple):
    cells: list[Written]
    is_total: bool


class PageTable(NamedTuple):
    title: str
    headings: list[Heading]
    rows: list[Row]
    note: str


def written(table: Table, style: Style) -> PageTable:
    rows = table.rows[:_MOST_ROWS]
    columns, headings = [], []
    for heading, cells in zip(table.headings, zip(*rows, strict=True), strict=True):
        # Like figures run down a column, or in a table that is turned along a row.
        is_turned = len({cell.kind for cell in cells if isinstance(cell, Figure)}) > 1
        places = map(_percent_places, rows) if is_turned else [_percent_places(cells)] * len(rows)
        column = [
            _written(cell, replace(style, percent_places=own))
            for cell, own in zip(cells, places, strict=True)
        ]
        if heading == "Outcome" and table.section == "Checks":
            column = [each._replace(look=_OUTCOMES[each.text]) for each in column]
        if heading == "Strategy":
            column = _without_repeats(column)
        is_numeric = any(isinstance(cell, Figure) for cell in cells)
        headings.append(Heading(heading, is_numeric, any(each.error for each in column)))
        columns.append(column)
    lines = [
        Row(list(cells), any(label in table.totals for label in row[:2]))
        for row, cells in zip(rows, zip(*columns, strict=True), strict=True)
    ]
    cut = f" The workbook has all {len(table.rows):,} rows." * (len(table.rows) > _MOST_ROWS)
    return PageTable(table.title, headings, lines, (table.note + cut).strip())


def _written(cell: Cell, style: Style) -> Written:
    """An error is shown if it is large beside its figure, and large enough to move a digit."""
    if isinstance(cell, str):
        return Written(cell, look="long" if len(cell) > _LONG_TEXT else "short")
    value, error = style.parts(cell)
    is_large = (cell.error or 0) >= _ERROR_THAT_MATTERS * abs(cell.value)
    moves_a_digit = style.parts(Figure(cell.error or 0, None, cell.kind))[0].strip("0.%")
    return Written(value, error if is_large and moves_a_digit else "")


def _percent_places(cells: Sequence[Cell]) -> int:
    """Fewer if any of the percentages is large."""
    sizes = [
        abs(each.value)
        for each in cells
        if isinstance(each, Figure) and each.kind == "percent" and isfinite(each.value)
    ]
    return 2 if max(sizes, default=0) < 0.1 else 1


def _without_repeats(column: list[Written]) -> list[Written]:
    before = [None, *column[:-1]]
    return [Written("") if own == last else own for own, last in zip(column, before, strict=True)]

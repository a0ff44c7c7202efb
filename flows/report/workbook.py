"""Tables as an Excel workbook, with every figure a number at its full precision."""

import io
import re
from collections.abc import Iterable
from itertools import chain, count
from math import isfinite
from typing import Any

import xlsxwriter

from flows.report.figures import Figure, Table

_FORMATS = {"money": "#,##0.00", "amount": "#,##0.00", "percent": "0.00%", "number": "General"}
_MOST_ROWS = 1_048_570


def workbook(tables: Iterable[Table]) -> bytes:
    """A sheet for each table. Text is always written as text, so it can never be a formula."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        styles = {kind: book.add_format({"num_format": form}) for kind, form in _FORMATS.items()}
        styles |= {
            f"{kind} error": book.add_format({"num_format": form, "font_color": "#6b7280"})
            for kind, form in _FORMATS.items()
        }
        styles["title"] = book.add_format({"bold": True, "font_size": 13})
        styles["heading"] = book.add_format(
            {"bold": True, "bottom": 1, "text_wrap": True, "valign": "bottom"}
        )
        taken = {"history"}  # Excel keeps that name for itself
        for table in tables:
            name = _sheet_name(table.title, taken)
            taken.add(name.casefold())
            _fill(book.add_worksheet(name), table, styles)
    return content.getvalue()


def _sheet_name(title: str, taken: set[str]) -> str:
    """Excel allows 31 characters, and not all of them.

    >>> _sheet_name("Policy a/b", taken={"policy a b"})
    'Policy a b 2'
    """
    allowed = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", title)[:31].strip() or "Table"
    numbered = (f"{allowed[:27]} {number}" for number in count(2))
    return next(name for name in chain([allowed], numbered) if name.casefold() not in taken)


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    """XlsxWriter would take text between <r> and </r> for its own markup, unless it is in parts."""
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)


def _fill(sheet: Any, table: Table, styles: dict[str, Any]) -> None:
    cut = f" Only the first {_MOST_ROWS:,} rows fit." * (len(table.rows) > _MOST_ROWS)
    _write_text(sheet, 0, 0, table.title, styles["title"])
    _write_text(sheet, 1, 0, table.note + cut)
    sheet.freeze_panes(3, 1)
    column = 0
    for place, heading in enumerate(table.headings):
        cells = [row[place] for row in table.rows[:_MOST_ROWS]]
        has_errors = any(isinstance(cell, Figure) and cell.error is not None for cell in cells)
        _write_text(sheet, 2, column, heading, styles["heading"])
        if has_errors:
            _write_text(sheet, 2, column + 1, "standard error", styles["heading"])
        longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
        sheet.set_column(column, column + has_errors, min(max(longest + 2, 18), 90))
        for row, cell in enumerate(cells, start=3):
            if isinstance(cell, str):
                _write_text(sheet, row, column, cell)
                continue
            for offset, (value, style) in enumerate(
                [(cell.value, cell.kind), (cell.error, f"{cell.kind} error")]
            ):
                if value is not None and isfinite(value):
                    sheet.write_number(row, column + offset, value, styles[style])
                elif not offset:
                    _write_text(sheet, row, column, "n/a")
        column += 1 + has_errors

"""The Bank of England's yield curve workbooks."""

from datetime import date

import numpy as np

from storage.problems import shown
from storage.readers.curve_quotes import CurveQuotes
from storage.tables.block import Block, all_numbers
from storage.tables.cells import SPREADSHEET_ERRORS, dates_in_column, key_of, text_of
from storage.tables.sheets import Row, Sheet
from storage.tables.titles import saying, titles_above, words_of

SPOT_SHEET = "4. spot curve"
_NOT_NOMINAL = ("real", "inflation")


def is_bank_of_england(sheet: Sheet) -> bool:
    """Whether a sheet is laid out as the Bank's are, whichever curve it holds."""
    return sheet.name == SPOT_SHEET or _terms_row(sheet) is not None


def is_spot_sheet(sheet: Sheet) -> bool:
    """The Bank has numbered and named it in several ways over the years."""
    return bool(saying("spot curve", [sheet.name])) and is_bank_of_england(sheet)


def read_bank_of_england(sheet: Sheet, day: date, name: str | None = None) -> CurveQuotes:
    """One day's row. The Bank gives continuously compounded spot rates, in percent."""
    rows = [(number, cells) for number, cells in sheet.rows() if any(map(_is_quoted, cells[1:]))]
    readings = dates_in_column([cells[0] for _, cells in rows])
    days, header = sorted(found[0] for found in readings if found), _terms_row(sheet)
    if header is None or not days:
        raise sheet.fault("has no row of terms headed 'years:', or no dated rates")
    _check_titles(sheet, titles_above(sheet, header[0]), name)
    chosen = [row for row, found in zip(rows, readings, strict=True) if found == [day]]
    if not chosen and any(day in found for found in readings):
        raise sheet.fault("has dates that could be day or month first; write them as YYYY-MM-DD")
    if len(chosen) != 1:
        span = f"it runs from {days[0]} to {days[-1]}; scenarios.curve.date picks another day"
        raise sheet.fault(f"has {len(chosen) or 'no'} curves for {day}; {span}")
    (number, cells), terms = chosen[0], [*header[1], *[""] * len(chosen[0][1])]
    worded = [k for k, term in enumerate(terms) if k and text_of(term)[:1].isalpha()]
    if worded:
        sheet.note(f"these columns were not used: {', '.join(text_of(terms[k]) for k in worded)}")
    quoted = [k for k, cell in enumerate(cells) if k and k not in worded and _is_quoted(cell)]
    if not quoted:
        raise sheet.fault(f"has no rates for {day}", number)
    pairs = [(number, (terms[place], cells[place])) for place in range(quoted[0], quoted[-1] + 1)]
    block = Block(sheet, ("years", "rate (%)"), pairs, None if sheet.delimiter else ".")
    years, rates = all_numbers(block, range(2)).T
    if (np.diff(years, prepend=0) <= 0).any():
        raise sheet.fault("has terms that are repeated, or out of order", header[0])
    return CurveQuotes("spot", years, np.expm1(rates), (day,))


def _check_titles(sheet: Sheet, titles: list[str], name: str | None) -> None:
    """The Bank's workbooks of real rates and of inflation look just like its nominal ones."""
    if title := saying("fwd|forward", titles):
        raise sheet.fault(f"holds forward rates, as {shown(title)} says; choose the spot curve")
    for kind in _NOT_NOMINAL:
        if not (title := saying(kind, titles)):
            continue
        if words_of(name or "") != kind:
            raise sheet.fault(
                f"is titled {shown(title)}, and the study's curve is a nominal one. Use the Bank's "
                f"nominal or OIS workbook; or, if this is meant, set the curve's name to '{kind}'"
            )
        sheet.note(f"the curve titled {shown(title)} is used as the nominal curve")
    if name and not saying(words_of(name), titles):
        sheet.note(f"there is one curve, and its title does not have the name '{name}'")


def _terms_row(sheet: Sheet) -> Row | None:
    return next((row for row in sheet.top() if row[1] and key_of(row[1][0]) == "years:"), None)


def _is_quoted(cell: object) -> bool:
    return text_of(cell) not in ("", *SPREADSHEET_ERRORS)

"""EIOPA's risk-free term structures and Smith-Wilson parameters, as workbooks or CSV."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from storage.problems import hint, shown
from storage.readers.curve_quotes import CurveQuotes
from storage.tables.block import Block, all_numbers
from storage.tables.cells import dates_in, key_of, number_in, text_of
from storage.tables.remarks import without_remarks
from storage.tables.sheets import Row, Sheet

SPOT_SHEET, QB_SHEET = "RFR_spot_no_VA", "SW_Qb_no_VA"
_PARAMETERS = {"curveid", "couponfreq", "llp", "convergence", "ufr", "alpha", "cra", "va"}
_OLDER_NAMES = {"alphafit": "alpha"}
_CORNERS = {"mainmenu", "country", "row"}
_TERM_HEADINGS = {"term", "maturity", "tenor"}
_STAMP = re.compile(r"_(?P<day>\d\d?)_(?P<month>\d\d?)_(?P<year>\d{4})(?!\d)")
"""The date in a curve's id, such as GB_30_9_2022_OIS_LLP_30_EXT_40_UFR_3.45."""


def is_eiopa(sheet: Sheet) -> bool:
    """A plain table may start with 'Country' too, but then it has a column of terms."""
    rows = [list(map(key_of, cells)) for _, cells in sheet.top(9)]
    if any(not _TERM_HEADINGS.isdisjoint(keys) for keys in rows) and not any(
        "mainmenu" in keys for keys in rows
    ):
        return False
    if sheet.name.casefold().startswith(("rfr_spot", "sw_qb", "spot_")):
        return True
    return any(not _CORNERS.isdisjoint(keys[:2]) for keys in rows[:5])


def read_eiopa(sheet: Sheet, name: str | None, decimal: str | None) -> CurveQuotes:
    if "shock" in sheet.name.casefold():
        raise sheet.fault("EIOPA's shocked sheets hold stale formula results; use a stress instead")
    rows = [row for row in sheet.rows() if any(map(text_of, row[1]))]
    if sheet.name.casefold().startswith("sw_qb"):
        start = next((k for k, (_, cells) in enumerate(rows) if "EUR" in cells), 0)
        place = _column(sheet, rows[start], name)
        return CurveQuotes(
            "smith_wilson", *_pairs(sheet, rows[start + 1 :], place - 1, place, name, decimal)
        )

    corners = [
        (k, j)
        for k, (_, cells) in enumerate(rows[:9])
        for j, cell in enumerate(cells[:3])
        if key_of(cell) in _CORNERS
    ]
    if not corners:
        raise sheet.fault("has no row of countries, so is not laid out as EIOPA publishes it")
    start, left = corners[0]
    paired = any(key_of(cell).endswith("maturities") for cell in rows[start][1])
    place = _column(sheet, rows[start], name, "_Values" * paired, left)
    parameters, body = _parameters_and_body(sheet, rows[start + 1 :], left, place)
    terms, values = _pairs(sheet, body, place - 1 if paired else left, place, name, decimal)
    dates = _dates(sheet, text_of(parameters.get("curveid")))
    if text_of(parameters.get("va")) not in ("", "0", "n/a"):
        sheet.note(f"the curve includes a volatility adjustment of {text_of(parameters['va'])} bp")
    if not paired:
        if np.abs(values).max() > 1:
            raise sheet.fault("rates are over 100%; EIOPA's are decimals", None, name or "")
        return CurveQuotes("spot", terms, values, dates)
    try:
        ufr, alpha = (
            number_in(text_of(parameters[each]).replace(",", ".")) for each in ("ufr", "alpha")
        )
    except (KeyError, ValueError):
        raise sheet.fault("has no UFR or no alpha", None, name or "") from None
    return CurveQuotes("smith_wilson", terms, values, dates, 1, ufr / 100, alpha)


def _parameters_and_body(
    sheet: Sheet, rows: list[Row], left: int, place: int
) -> tuple[dict[str, Any], list[Row]]:
    """Rows labelled with a word hold parameters, up to the first that is labelled with a term."""
    parameters: dict[str, Any] = {}
    for index, (number, cells) in enumerate(rows):
        label = key_of(_cell(cells, left))
        if label and not label[0].isalpha():
            return parameters, without_remarks(sheet, rows[index:], left)
        label = _OLDER_NAMES.get(label, label or "curveid")
        if label not in _PARAMETERS:
            sheet.note(f"row {number}, labelled {shown(_cell(cells, left))}, was not used")
        parameters[label] = _cell(cells, place)
    return parameters, []


def _dates(sheet: Sheet, curve_id: str) -> tuple[date, ...]:
    stamp = _STAMP.search(curve_id)
    dates = dates_in(stamp.expand(r"\g<year>-\g<month>-\g<day>")) if stamp else []
    if curve_id and not dates:
        sheet.note(f"no date can be read in {shown(curve_id)}, so the curve's date is not checked")
    return tuple(dates)


def _cell(cells: Sequence[Any], place: int) -> Any:
    return cells[place] if place < len(cells) else ""


def _column(sheet: Sheet, header: Row, name: str | None, suffix: str = "", left: int = 0) -> int:
    number, cells = header
    places = [k for k, cell in enumerate(cells) if name and key_of(cell) == key_of(name + suffix)]
    if len(places) != 1:
        names = [
            text_of(cell).removesuffix(suffix)
            for cell in cells[left + 1 :]
            if text_of(cell).endswith(suffix)
        ]
        cause = f"has {len(places)} curves named '{name}'" if name else "needs the curve's 'name'"
        raise sheet.fault(f"{cause}; {hint(name or '', names)}", number)
    sheet.note(f"the curve '{name}' is read, and the columns of any other were not used")
    return places[0]


def _pairs(
    sheet: Sheet, rows: list[Row], terms: int, values: int, name: str | None, decimal: str | None
) -> tuple[np.ndarray, np.ndarray]:
    pairs = [(number, (_cell(cells, terms), _cell(cells, values))) for number, cells in rows]
    block = Block(sheet, ("term", name), pairs, decimal)
    numbers = all_numbers(block, range(2))
    if not len(block):
        raise sheet.fault("has no values", None, name or "")
    block.report(np.diff(numbers[:, 0], prepend=0) <= 0, "term", "is a duplicate, or out of order")
    block.problems.raise_any()
    return numbers[:, 0], numbers[:, 1]

"""Swaption matrices, and equity implied volatilities."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from storage.input_file import InputFile
from storage.problems import bad_input, listed, shown
from storage.readers.market_quotes import is_quote_file, note_unused_quotes, read_quotes, years_of
from storage.tables.block import Block
from storage.tables.cells import key_of, number_in, text_of
from storage.tables.layout import Column, Options, Source
from storage.tables.remarks import without_remarks
from storage.tables.sheets import Row, Sheet, sheets_of
from storage.tables.table import Table, read_table
from storage.tables.titles import note_other_date, saying, titles_above
from storage.tables.units import check_units

Convention = Literal["normal", "lognormal"]

_KINDS: dict[str, Convention] = {"RATE_NVOL": "normal", "RATE_LNVOL": "lognormal"}
_RANGES = {"normal": (1e-5, 0.05), "lognormal": (0.02, 3.0)}
_VOLATILITY = Column("volatility", aliases=("vol", "implied_volatility"))
_EXPIRY = Column("expiry", "period")
_STRIKE = "strike|moneyness"
_CORNER = re.compile(r"expiry\W*(tenor|term)?")


@dataclass(frozen=True)
class SwaptionQuotes:
    expiry: NDArray[np.float64]
    tenor: NDArray[np.float64]
    volatility: NDArray[np.float64]
    convention: Convention
    day: date | None = None
    shift: NDArray[np.float64] | None = None
    """Of shifted-lognormal quotes: what is added to the swap rate to make it lognormal."""


class _Quote(NamedTuple):
    expiry: float
    tenor: float
    volatility: float
    line: int
    shift: float = 0.0


def read_swaptions(
    file: InputFile, convention: Convention | None, options: Options, today: date | None = None
) -> SwaptionQuotes:
    """At-the-money quotes: a quote file, a table of expiry, tenor and volatility, or a matrix
    with 'expiry' in its corner and tenors across. A title with another date than ``today`` is
    noted."""
    day = None
    if is_quote_file(file):
        quotes, convention, day = _quote_file(file, convention)
    elif convention is None:
        raise bad_input(
            file.name, "", "set 'quoted' to say whether volatilities are normal or lognormal"
        )
    else:
        quotes, titles = _matrix(file, options) or _list(file, convention, options)
        _check_titles(file, titles, convention, shifted=any(each.shift for each in quotes))
        if today:
            note_other_date(file, titles, today)
    expiry, tenor, volatility, line, shift = np.array(sorted(quotes)).T
    low, high = _RANGES[convention]
    repeated = np.append(False, (np.diff(expiry) == 0) & (np.diff(tenor) == 0))
    out_of_range = (
        f"a {convention} volatility must be a decimal from {low:g} to {high:g}; for percentages "
        "give it a 'scale' of 0.01, and for basis points 0.0001"
    )
    faults = {
        out_of_range: (volatility < low) | (volatility > high),
        "the expiry must be above zero, and the tenor whole years": (
            (expiry <= 0) | (tenor < 1) | (tenor % 1 > 0)
        ),
        "the expiry and the tenor are in years, and at most 100": np.maximum(expiry, tenor) > 100,
        "the expiry and tenor are a duplicate": repeated,
    }
    for cause, wrong in faults.items():
        if wrong.any():
            raise bad_input(file.name, f"row {line[wrong].min():.0f}", cause)
    return SwaptionQuotes(
        expiry, tenor, volatility, convention, day, shift if shift.any() else None
    )


def _quote_file(
    file: InputFile, convention: Convention | None
) -> tuple[list[_Quote], Convention, date]:
    everything = read_quotes(file)
    used = [each for each in everything if each.parts[0] == "SWAPTION" and each.parts[-1] == "ATM"]
    kinds = {(each.parts[1], each.parts[2]) for each in used}
    own = _KINDS.get(used[0].parts[1]) if len(kinds) == 1 else None
    if own is None or convention not in (None, own):
        held = listed(sorted(map("/".join, kinds))) or "none at the money"
        cause = f"must hold {convention or 'normal or lognormal'} swaptions of one currency"
        raise bad_input(file.name, "", f"{cause}; it has {held}")
    note_unused_quotes(file, everything, used)
    quotes = [
        _Quote(years_of(file, each, -3), years_of(file, each, -2), each.value, each.line)
        for each in used
    ]
    return quotes, own, used[0].day


def _check_titles(
    file: InputFile, titles: list[str], convention: Convention, shifted: bool
) -> None:
    others = {"normal": "lognormal|log normal|black", "lognormal": "(?<!log )normal|bachelier"}
    doubtful = others[convention] + "|shifted|displaced" * (not shifted)
    if title := saying(doubtful, titles):
        file.note(f"the quotes are read as plain {convention}, though the file says {shown(title)}")


def _list(
    file: InputFile, convention: Convention, options: Options
) -> tuple[list[_Quote], list[str]]:
    """The quotes, and the file's titles. A shift makes no difference to a normal volatility."""
    layout = [_EXPIRY, Column("tenor", "period"), _VOLATILITY]
    if convention == "lognormal":
        layout.append(Column("shift", required=False, aliases=("displacement",)))
    table = read_table(file, layout, options)
    table.require(*(each.name for each in layout if each.name in table))
    _refuse_unread(
        table, _STRIKE, "only at-the-money swaptions are read; keep those, and remove it"
    )
    if "shift" in table:
        table.require_decimals("shift", 0, 0.1)
    elif convention == "lognormal":
        _refuse_unread(table, "shift|displace", "map it to 'shift', as a decimal")
    table.problems.raise_any()
    shift = table["shift"] if "shift" in table else np.zeros(len(table))
    columns = table["expiry"], table["tenor"], table["volatility"], table.block.rows, shift
    quotes = [_Quote(*row) for row in zip(*columns, strict=True)]
    return quotes, [*table.titles, table.heading("volatility")]


def _refuse_unread(table: Table, pattern: str, advice: str) -> None:
    """Refuse a column that, left unread, would change what every quote means."""
    for heading in table.others():
        if re.search(pattern, key_of(heading)) and heading in table.unused():
            table.block.report_column(heading, advice)


def _matrix(file: InputFile, options: Options) -> tuple[list[_Quote], list[str]] | None:
    """The quotes and the file's titles, or None if it is not a matrix."""
    found = [each for sheet in sheets_of(file, options.sheet) if (each := _find_matrix(sheet))]
    if not found:
        return None
    sheet, (start, header), left = found[0]
    if others := [each[0].name for each in found[1:]]:
        sheet.note(f"the matrix is read; those in {listed(others)} were not used")
    rows = without_remarks(sheet, [row for row in sheet.rows() if row[0] > start], left)
    block = Block(sheet, header, rows, options.decimal)
    scales = _scales(sheet, options)
    corner = block.headings[left]
    if "%" in corner or not ("expiry" in scales or _CORNER.fullmatch(key_of(corner))):
        cause = (
            "must read 'expiry'; for units other than years, give expiry or volatility a 'scale'"
        )
        raise sheet.fault(cause, start, corner)
    places = _tenor_places(block, left)
    block.settle_decimal_mark([left, *places])
    expiry = block.numbers(left, _EXPIRY, scales.get("expiry", 1.0))
    block.report(block.is_empty(left, np.isnan(expiry)), corner, "is empty")
    quotes = []
    for place in places:
        try:
            tenor = number_in(block.headings[place], periods=True) * scales.get("tenor", 1.0)
        except ValueError as error:
            raise sheet.fault(f"the headings must be tenors: {error}", start) from None
        values = block.numbers(place, scale=scales.get("volatility", 1.0))
        quotes += [
            _Quote(term, round(tenor, 4), value, row)
            for term, value, row in zip(expiry, values, block.rows, strict=True)
            if not np.isnan(value)
        ]
    if "expiry" not in scales:
        check_units(block, left, _EXPIRY, expiry, 1.0)
    block.problems.raise_any()
    if not quotes:
        raise sheet.fault("has headings, but no volatilities under them")
    return quotes, titles_above(sheet, start)


def _find_matrix(sheet: Sheet) -> tuple[Sheet, Row, int] | None:
    """The row of tenors, and the place of its corner. A tenor starts with a digit."""
    for number, cells in sheet.top():
        filled = [(place, text_of(cell)) for place, cell in enumerate(cells) if text_of(cell)]
        for (place, text), (_, following) in pairwise(filled):
            if key_of(text).startswith("expiry") and following[0].isdigit():
                return sheet, (number, cells), place
    return None


def _tenor_places(block: Block, corner: int) -> list[int]:
    """The columns to the right of the corner, but for those headed with a word."""
    places, unused = [], []
    for place, heading in enumerate(block.headings):
        if place == corner or not (heading or any(map(text_of, block.columns[place]))):
            continue
        if place < corner or heading[:1].isalpha():
            unused.append(heading or "one with no heading")
        else:
            places.append(place)
    if unused:
        block.sheet.note(f"these columns were not used: {', '.join(unused)}")
    return places


def _scales(sheet: Sheet, options: Options) -> dict[str, float]:
    for name, source in options.columns.items():
        if name not in ("expiry", "tenor", "volatility") or source != Source(scale=source.scale):
            cause = "is a matrix, so 'columns' can only give expiry, tenor or volatility a 'scale'"
            raise sheet.fault(cause)
    return {name: source.scale for name, source in options.columns.items()}


def read_equity_volatilities(
    file: InputFile, options: Options, today: date | None = None
) -> NDArray[np.float64]:
    """Rows of term, strike and volatility. A strike is a multiple of the forward, by default 1."""
    layout = (
        Column("term", "period", aliases=("expiry",)),
        Column("strike", required=False),
        _VOLATILITY,
    )
    table = read_table(file, layout, options)
    names = [each.name for each in layout if each.name in table]
    table.require(*names)
    if "strike" not in table:
        _refuse_unread(table, _STRIKE, "map it to 'strike', as a multiple of the forward")
    table.require_distinct(*names[:-1][::-1])
    table.refuse(
        (table["term"] <= 0) | (table["term"] > 100), "term", "must be above 0 and at most 100"
    )
    table.require_decimals("volatility", 0.01, 1.5)
    strike = table["strike"] if "strike" in table else np.ones(len(table))
    table.refuse(
        (strike < 0.1) | (strike > 5), "strike", "must be a multiple of the forward, from 0.1 to 5"
    )
    table.problems.raise_any()
    if title := saying("spot", [table.heading("strike"), *table.titles]):
        table.note(
            f"strikes are read as multiples of the forward, though the file says {shown(title)}"
        )
    if today:
        note_other_date(file, table.titles, today)
    return np.column_stack([table["term"], strike, table["volatility"]])

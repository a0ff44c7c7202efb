"""Swaption matrices, and equity implied volatilities."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from storage.input_file import InputFile
from storage.problems import bad_input
from storage.readers.market_quotes import is_quote_file, read_quotes, years_of
from storage.tables.block import Block
from storage.tables.cells import key_of, number_in
from storage.tables.layout import Column, Options, Source
from storage.tables.sheets import Sheet, sheets_of
from storage.tables.table import Table, read_table

Convention = Literal["normal", "lognormal"]

_KINDS: dict[str, Convention] = {"RATE_NVOL": "normal", "RATE_LNVOL": "lognormal"}
_RANGES = {"normal": (1e-5, 0.05), "lognormal": (0.02, 3.0)}
_VOLATILITY = Column("volatility", aliases=("vol", "implied_volatility"))
_CORNER = re.compile(r"expiry\W*(tenor|term)?")


@dataclass(frozen=True)
class SwaptionQuotes:
    expiry: NDArray[np.float64]
    tenor: NDArray[np.float64]
    volatility: NDArray[np.float64]
    convention: Convention
    day: date | None = None


def read_swaptions(
    file: InputFile, convention: Convention | None, options: Options
) -> SwaptionQuotes:
    """At-the-money quotes: a quote file, a table of expiry, tenor and volatility, or a matrix
    with 'expiry' in its corner and tenors across."""
    day = None
    if is_quote_file(file):
        quotes = [
            each
            for each in read_quotes(file)
            if each.parts[0] == "SWAPTION" and each.parts[-1] == "ATM"
        ]
        kinds = {(_KINDS.get(each.parts[1]), each.parts[2]) for each in quotes}
        own = next(iter(kinds))[0] if len(kinds) == 1 else None
        if own is None or convention not in (None, own):
            raise bad_input(
                file.name,
                "",
                f"must hold {convention or 'normal or lognormal'} swaptions of one currency",
            )
        convention, day = own, quotes[0].day
        rows = [
            (years_of(file, each, -3), years_of(file, each, -2), each.value, each.line)
            for each in quotes
        ]
    elif convention is None:
        raise bad_input(
            file.name, "", "set 'quoted' to say whether volatilities are normal or lognormal"
        )
    else:
        rows = _matrix(sheets_of(file, options.sheet)[0], options) or _list(file, options)
    expiry, tenor, volatility, line = np.array(sorted(rows)).T
    low, high = _RANGES[convention]
    faults = {
        f"a {convention} volatility must be a decimal from {low:g} to {high:g}": (volatility < low)
        | (volatility > high),
        "the expiry must be above zero, and the tenor whole years": (expiry <= 0)
        | (tenor < 1)
        | (tenor % 1 > 0),
        "the expiry and tenor are a duplicate": np.append(
            False, (np.diff(expiry) == 0) & (np.diff(tenor) == 0)
        ),
    }
    for cause, wrong in faults.items():
        if wrong.any():
            raise bad_input(file.name, f"row {line[wrong].min():.0f}", cause)
    return SwaptionQuotes(expiry, tenor, volatility, convention, day)


def _list(file: InputFile, options: Options) -> list[tuple[float, float, float, int]]:
    table = read_table(
        file, (Column("expiry", "period"), Column("tenor", "period"), _VOLATILITY), options
    )
    table.require("expiry", "tenor", "volatility")
    _refuse_strikes(table, "only at-the-money swaptions are read; keep those, and remove it")
    table.problems.raise_any()
    return list(
        zip(table["expiry"], table["tenor"], table["volatility"], table.block.rows, strict=True)
    )


def _refuse_strikes(table: Table, advice: str) -> None:
    """Left unread, such a column would have every quote taken as at the money."""
    for heading in table.others():
        if re.search("strike|moneyness", key_of(heading)):
            table.block.report_column(heading, advice)


def _matrix(sheet: Sheet, options: Options) -> list[tuple[float, float, float, int]]:
    start, header = next(
        (row for row in sheet.top() if row[1] and key_of(row[1][0]).startswith("expiry")), (0, ())
    )
    block = Block(
        sheet, header, (row for row in sheet.rows() if start and row[0] > start), options.decimal
    )
    try:
        tenors = [number_in(heading, periods=True) for heading in block.headings[1:]]
    except ValueError:
        return []
    if not tenors:
        return []
    scales = {
        name: each.scale
        for name, each in options.columns.items()
        if each == Source(scale=each.scale)
    }
    if options.columns.keys() - (scales.keys() & {"expiry", "volatility"}):
        raise sheet.fault("is a matrix, so 'columns' can only give expiry or volatility a 'scale'")
    corner = block.headings[0]
    if "%" in corner or not ("expiry" in scales or _CORNER.fullmatch(key_of(corner))):
        cause = (
            "must read 'expiry'; for units other than years, give expiry or volatility a 'scale'"
        )
        raise sheet.fault(cause, start, corner)
    block.settle_decimal_mark(range(len(block.headings)))
    expiry, rows = block.numbers(0, Column("expiry", "period"), scales.get("expiry", 1.0)), []
    block.report(block.is_empty(0, np.isnan(expiry)), block.headings[0], "is empty")
    for place, tenor in enumerate(tenors, start=1):
        cells = zip(
            expiry,
            block.numbers(place, scale=scales.get("volatility", 1.0)),
            block.rows,
            strict=True,
        )
        rows += [(term, tenor, value, row) for term, value, row in cells if not np.isnan(value)]
    block.problems.raise_any()
    return rows


def read_equity_volatilities(file: InputFile, options: Options) -> NDArray[np.float64]:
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
        _refuse_strikes(table, "map it to 'strike', as a multiple of the forward")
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
    return np.column_stack([table["term"], strike, table["volatility"]])

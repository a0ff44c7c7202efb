"""Any curve file: a published one, or a table of term and rate."""

from dataclasses import replace
from datetime import date

import numpy as np

from storage.input_file import InputFile
from storage.problems import hint, shown
from storage.readers import bank_of_england, eiopa, market_quotes
from storage.readers.curve_quotes import CurveQuotes
from storage.tables.cells import dates_in_column, key_of, text_of
from storage.tables.layout import Column, Options, Source
from storage.tables.sheets import Sheet, sheets_of
from storage.tables.table import Table, read_table
from storage.tables.titles import note_other_date, saying

_COLUMNS = (
    Column("term", "period", aliases=("maturity", "tenor")),
    Column("rate", aliases=("spot", "spot_rate")),
    Column("date", "text", required=False),
)


_NOT_SPOT_RATES = "real|inflation|forward|fwd|par|continuous|continuously|semi|discount factors?"


def read_curve(file: InputFile, name: str | None, day: date, options: Options) -> CurveQuotes:
    """``name`` picks among a file's curves, and ``day`` among its dates."""
    if market_quotes.is_quote_file(file):
        if options != Options():
            file.note("it is a file of quotes, so the keys for a table have no effect")
        return market_quotes.read_swap_curve(file, name)
    sheets = sheets_of(file, options.sheet)
    if not (options.columns or options.block) and (
        quotes := _published(sheets, name, day, options)
    ):
        if not quotes.dates:
            note_other_date(file, (), day)
        return quotes
    headings = {key_of(cell) for sheet in sheets for _, cells in sheet.top() for cell in cells}
    if name and "rate" not in options.columns and not headings & {"rate", "spot", "spotrate"}:
        return _table(
            file, None, day, replace(options, columns={**options.columns, "rate": Source(name)})
        )
    return _table(file, name, day, options)


def _published(
    sheets: list[Sheet], name: str | None, day: date, options: Options
) -> CurveQuotes | None:
    """In a workbook of several sheets, only the usual one is looked at."""
    alone = len(sheets) == 1
    for sheet in sheets:
        if bank_of_england.is_spot_sheet(sheet) or (
            alone and bank_of_england.is_bank_of_england(sheet)
        ):
            return bank_of_england.read_bank_of_england(sheet, day, name)
        usual = key_of(sheet.name) in map(key_of, (eiopa.SPOT_SHEET, eiopa.QB_SHEET))
        if (usual or alone) and eiopa.is_eiopa(sheet):
            return eiopa.read_eiopa(sheet, name, options.decimal)
    return None


def _table(file: InputFile, name: str | None, day: date, options: Options) -> CurveQuotes:
    # A column of countries or currencies names the curves, but only if one is asked for.
    names_of_name = ("curve", "country", "currency") if name else ("curve",)
    named = Column("name", "text", required=False, aliases=names_of_name)
    table = read_table(file, (*_COLUMNS, named), options)
    chosen, dates, sheet = np.ones(len(table), dtype=bool), list[date](), table.block.sheet
    if "name" in table:
        table.require("name")
        names = sorted(set(table["name"].tolist()))
        chosen = np.array([key_of(each) == key_of(name or names[0]) for each in table["name"]])
        if not chosen.any() or (not name and len(names) > 1):
            cause = f"has no curve named '{name}'" if name else "needs the curve's 'name'"
            raise sheet.fault(f"{cause}; {hint(name or '', names)}")
    elif name:
        raise sheet.fault(f"has no column 'name' in which to find the curve '{name}'")
    if "date" in table:
        readings = dates_in_column(table["date"].tolist())
        table.refuse(chosen & [not each for each in readings], "date", "is not a date")
        table.problems.raise_any()
        dates = readings[chosen.argmax()]
        if len({tuple(each) for each, own in zip(readings, chosen, strict=True) if own}) > 1:
            chosen, dates = chosen & [day in each for each in readings], [day]
            if not chosen.any() or len(set(table["date"][chosen])) > 1:
                raise sheet.fault(f"has several dates, and not exactly one that means {day}")
    table.require("term", "rate", among=chosen)
    table.require_distinct("term", among=chosen)
    table.refuse(
        chosen & ((table["term"] <= 0) | (table["term"] > 200)),
        "term",
        "must be above 0 and at most 200: it is in years from now, not months, days or a date",
    )
    table.require_decimals("rate", -0.1, 0.25, among=chosen)
    table.problems.raise_any()
    _note_doubts(table, day)
    order = np.argsort(table["term"][chosen])
    return CurveQuotes(
        "spot", table["term"][chosen][order], table["rate"][chosen][order], tuple(dates)
    )


def _note_doubts(table: Table, day: date) -> None:
    block = table.block
    if title := saying(_NOT_SPOT_RATES, [table.heading("rate"), *table.titles]):
        table.note(
            "the rates are read as nominal spot rates, compounded yearly, though the file says "
            f"{shown(title)}"
        )
    if "date" not in table:
        constant = [
            text
            for cells in block.columns
            if len(texts := set(map(text_of, cells))) == 1
            for text in texts
        ]
        note_other_date(block.sheet.source, [*table.titles, *block.headings, *constant], day)

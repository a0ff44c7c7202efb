"""A table of past years' returns and yields."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from storage.input_file import InputFile
from storage.problems import shown
from storage.tables.layout import Column, Options
from storage.tables.table import read_table
from storage.tables.titles import saying

_RETURNS = ("equity_return", "gilt_return", "cash_return", "property_return", "inflation")
_YIELDS = ("gilt_yield", "dividend_yield")
_REQUIRED = ("year", "equity_return", "gilt_return", "gilt_yield")


def read_history(
    file: InputFile,
    options: Options,
    first_year: int | None,
    last_year: int | None,
    further_returns: Sequence[str] = (),
    further_yields: Sequence[str] = (),
) -> tuple[int, dict[str, NDArray[np.float64]]]:
    """The first year replayed, and each series from it.

    A row holds its year's returns and its closing yields. So the row before the first year gives
    the opening yields, and by default the first year is the file's second. Inflation may be given
    as a ``price_index``. Gaps outside the years used do not matter. The file must have the
    ``further_returns``, and may have the ``further_yields``.
    """
    returns, required = (*_RETURNS, *further_returns), (*_REQUIRED, *further_returns)
    names = ("year", *returns, *_YIELDS, *further_yields, "price_index")
    table = read_table(file, [Column(name, required=name in required) for name in names], options)
    table.require("year")
    table.require_distinct("year")
    table.refuse(
        table["year"] % 1 > 0, "year", "must be a whole year: each row is a year's returns"
    )
    table.problems.raise_any()
    year = table["year"]
    first = int(year.min()) + 1 if first_year is None else first_year
    last = int(year.max()) if last_year is None else last_year
    wanted = np.arange(first - 1, min(last, first + len(table)) + 1)
    if absent := np.setdiff1d(wanted, year).tolist() or last < first:
        cause = f"has no row for {absent[0]}" if isinstance(absent, list) else "has no years"
        raise table.block.sheet.fault(f"{cause}, and {first - 1} to {last} are needed")
    rows, series = np.argsort(year)[np.searchsorted(np.sort(year), wanted)], {}
    for name in (name for name in names[1:] if name in table):
        used = rows[1:] if name in returns else rows
        among = np.isin(np.arange(len(table)), used)
        table.require(name, among=among)
        if name == "price_index":
            table.refuse(among & (table[name] <= 0), name, "must be above zero")
        else:
            low, high = (-0.99, 2) if name in returns else (-0.05, 0.3)
            table.require_decimals(name, low, high, among=among)
        series[name] = table[name][used]
    table.problems.raise_any()
    for name in returns:
        if name in series and (usual := np.median(series[name])) > 0.5:
            table.note(
                f"'{table.heading(name)}' is read as {usual:.0%} in a typical year. It must be a "
                "decimal return, and not a percentage, a growth factor or an index"
            )
    if title := saying("real", [*table.titles, *map(table.heading, series)]):
        table.note(f"returns are read as nominal, though the file says {shown(title)}")
    if {"inflation", "price_index"} <= series.keys():
        table.note(
            f"the column '{table.heading('price_index')}' was not used, as inflation is given"
        )
    if (prices := series.pop("price_index", None)) is not None:
        series.setdefault("inflation", prices[1:] / prices[:-1] - 1)
    return first, series

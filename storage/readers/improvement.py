"""Yearly falls in mortality by age and calendar year, as a list or as a grid."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from storage.input_file import InputFile
from storage.tables.cells import text_of
from storage.tables.layout import Column, Options, Source
from storage.tables.sheets import sheets_of
from storage.tables.table import Table, read_table

_AGE = Column("age", "years", aliases=("x", "age x", "age/year", "age\\year"), open_ended=True)
_LIST = (
    _AGE,
    Column("year", aliases=("calendar_year",)),
    Column("rate", aliases=("improvement", "improvement_rate")),
)
_YEAR = re.compile(r"(19|2[012])\d\d\+?")
_LARGEST_CHANGE = 0.3


@dataclass(frozen=True)
class Improvements:
    first_age: int
    first_year: int
    rates: NDArray[np.float64]
    """By (age, year): the share by which that year's mortality is below the year before's."""


def read_improvement(file: InputFile, options: Options) -> Improvements:
    """A mapping's ``scale`` for ``rate`` applies to every year of a grid."""
    if years := _years_across(file, options):
        scale = options.columns.get("rate", Source()).scale
        sources = {name: each for name, each in options.columns.items() if name != "rate"}
        sources |= {heading: Source(heading, scale=scale) for heading in years}
        mapped = Options(options.sheet, options.decimal, sources, options.block)
        table = read_table(file, [_AGE, *map(Column, years)], mapped)
        _check(table, ["age"], years)
        age = np.tile(table["age"], len(years))
        year = np.repeat([float(heading[:4]) for heading in years], len(table))
        rate = np.concatenate([table[heading] for heading in years])
    else:
        table = read_table(file, _LIST, options)
        calendar = (table["year"] % 1 == 0) & (table["year"] >= 1900) & (table["year"] < 2300)
        table.refuse(~calendar & ~np.isnan(table["year"]), "year", "must be a calendar year")
        _check(table, ["age", "year"], ["rate"])
        age, year, rate = table["age"], table["year"], table["rate"]

    first_age, first_year = int(age.min()), int(year.min())
    rates = np.full((int(age.max()) - first_age + 1, int(year.max()) - first_year + 1), np.nan)
    rates[age.astype(int) - first_age, year.astype(int) - first_year] = rate
    if np.isnan(rates).any():
        row, column = np.argwhere(np.isnan(rates))[0]
        cause = f"has no rate for age {first_age + row} in {first_year + column}; none is filled in"
        raise table.block.sheet.fault(cause)
    return Improvements(first_age, first_year, rates)


def _years_across(file: InputFile, options: Options) -> list[str]:
    """The headings that are calendar years, in the first row that has several."""
    for sheet in sheets_of(file, options.sheet):
        for _, cells in sheet.top():
            years = [text for text in map(text_of, cells) if _YEAR.fullmatch(text)]
            if len(years) > 1:
                return list(dict.fromkeys(years))
    return []


def _check(table: Table, labels: list[str], rates: list[str]) -> None:
    table.require(*labels, *rates)
    table.require_distinct(*labels)
    age = table["age"]
    odd = (age % 1 > 0) | (age < 0) | (age > 150)
    table.refuse(odd, "age", "must be a whole number from 0 to 150")
    for name in rates:
        table.require_decimals(name, -_LARGEST_CHANGE, _LARGEST_CHANGE)
    table.problems.raise_any()

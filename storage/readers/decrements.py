"""Mortality, as a table or in XTbML, and lapse rates by policy year."""

import numpy as np
from numpy.typing import NDArray

from storage.input_file import InputFile
from storage.readers.mortality_rates import MortalityRates
from storage.readers.xtbml import is_xml, read_xtbml
from storage.tables.layout import Column, Options
from storage.tables.table import Table, read_table
from storage.tables.titles import saying

_MORTALITY = (
    Column("age", "years", aliases=("x", "age x"), open_ended=True),
    Column("rate", aliases=("q", "qx", "q(x)")),
)
_NOT_CHANCES_OF_DEATH = "m x|mx|mu|mux|μ|μx|force|central|p x|px|survival|improvements?"


def read_mortality(file: InputFile, options: Options) -> MortalityRates:
    if is_xml(file):
        if options.columns or options.sheet:
            file.note("it is XTbML, so 'columns' and 'sheet' have no effect")
        return read_xtbml(file, options.block)
    table = read_table(file, _MORTALITY, options)
    table.require("age", "rate")
    table.require_decimals("rate", 0, 1)
    table.refuse(
        (table["age"] < 60) & (table["rate"] > 0.2) & (table["rate"] <= 1),
        "rate",
        "is too high for a decimal rate at this age",
    )
    order = _consecutive(table, "age", np.ones(len(table), dtype=bool))
    table.problems.raise_any()
    rates, first_age = table["rate"][order], int(table["age"].min())
    heading = table.heading("rate")
    named_otherwise = " = " not in heading and saying(_NOT_CHANCES_OF_DEATH, [heading])
    falls_with_age = first_age + len(rates) > 60 and rates[-1] < rates[len(rates) // 2]
    if named_otherwise or falls_with_age:
        doubt = "its rates fall with age" if falls_with_age else "its heading suggests otherwise"
        table.note(f"'{heading}' is read as q, the chance of dying within a year, though {doubt}")
    return MortalityRates(first_age, rates)


def read_lapses(file: InputFile, options: Options) -> dict[str, list[float]]:
    """Rates for policy years 1, 2 and so on, by pool. With no pool column, the key is empty."""
    layout = (
        Column("policy_year", "years", aliases=("year",), open_ended=True),
        Column("rate", aliases=("lapse_rate",)),
        Column("pool", "text", required=False, aliases=("product",)),
    )
    table = read_table(file, layout, options)
    table.require(*(each.name for each in layout if each.name in table))
    table.require_decimals("rate", 0, 1)
    pools, rates = table["pool"] if "pool" in table else np.full(len(table), ""), {}
    for pool in dict.fromkeys(pools.tolist()):
        order = _consecutive(table, "policy_year", pools == pool)
        first = np.arange(len(table)) == order[0]
        table.refuse(
            first & (abs(table["policy_year"] - 1) > 0),
            "policy_year",
            "is the first, which must be 1; if the file counts from 0, add 1 with a 'formula'",
        )
        rates[pool] = table["rate"][order].tolist()
    table.problems.raise_any()
    if (usual := np.median(table["rate"])) > 0.4:
        table.note(
            f"a typical rate is read as {usual:.0%} of policies lapsing in a year. If the file has "
            "percentages, give a 'scale' of 0.01; if persistency, take it from 1 with a 'formula'"
        )
    if (last := table["policy_year"].max()) > 100:
        table.note(f"'{table.heading('policy_year')}' runs to {last:g}, and is read in years")
    return rates


def _consecutive(table: Table, name: str, among: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The rows in order of a column, which must run through whole numbers with no gap."""
    values = table[name]
    table.require_distinct(name, among=among)
    table.refuse(
        among & ((values % 1 > 0) | (values < 0) | (values > 150)),
        name,
        "must be a whole number from 0 to 150",
    )
    order = np.flatnonzero(among)[np.argsort(values[among], kind="stable")]
    after_gap = np.isin(np.arange(len(table)), order[1:][np.diff(values[order]) > 1])
    table.refuse(after_gap, name, "follows a gap; no value is filled in")
    return order

"""The model point file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage.input_file import InputFile
from storage.problems import hint, listed
from storage.tables.cells import SPREADSHEET_ERRORS, key_of
from storage.tables.layout import Column, Options
from storage.tables.table import Table, read_table
from storage.tables.titles import saying

_PERIODS = ("term", "duration", "guarantee_date", "guarantee_interval")
_MONEY = ("asset_share", "sum_assured", "attached_bonus", "premium", "withdrawal", "smoothed_value")
_YEARS = ("age", "entry")
_DASH_IN_DOUBT = ("age", "duration", "smoothed_value", "lapse_multiplier")
"""Where no value is not the same as zero."""


@dataclass(frozen=True)
class ModelPointFile:
    """A cell at fault is noted in ``table.problems``, and its row is not ``sound``."""

    table: Table
    columns: dict[str, NDArray[Any]]
    labels: dict[str, NDArray[np.str_]]
    sound: NDArray[np.bool_]


def read_model_points(
    file: InputFile,
    options: Options,
    products: Collection[str],
    amounts: Collection[str],
    optional: Mapping[str, float],
    endless: str,
    breakdown: Collection[str] = (),
) -> ModelPointFile:
    """``optional`` gives what an empty cell means, and the ``endless`` product needs no term.

    Other columns are kept as labels. Those that no ``breakdown`` names are noted as not used.
    """
    layout = [Column("id", "text"), Column("product", "text")]
    layout += [Column(name, "text", required=False) for name in ("pool", "cohort")]
    layout += [_column(name, required=name in amounts) for name in (*amounts, *optional)]
    table = read_table(file, layout, options, notes_unused=False)
    table.note_unused(but=breakdown)
    known = {key_of(name): name for name in products}
    spellings, which = np.unique(table["product"], return_inverse=True)
    product = np.array([known.get(key_of(each), "") for each in spellings])[which]
    unknown = [each for each in spellings if key_of(each) not in known]
    for spelling in [each for each in unknown if each not in ("", *SPREADSHEET_ERRORS)][:20]:
        advice = hint(spelling, products).replace("it has", "ours are")
        table.refuse(table["product"] == spelling, "product", f"is not a known product; {advice}")

    columns = {"id": table["id"], "product": product} | {name: table[name] for name in amounts}
    columns["term"] = np.where(product == endless, 0, columns["term"])
    table.require("id", "product", *(name for name in amounts if name != "term"))
    table.require("term", among=product != endless)
    table.require_distinct("id")
    if "pool" in table:
        table.require("pool")
        columns["pool"] = _one_spelling(table, "pool")
    for name in optional.keys() & {name for name in optional if name in table}:
        columns[name] = np.where(np.isnan(table[name]), optional[name], table[name])
    sound = (product != "") & ~np.isnan([columns[name] for name in amounts]).any(axis=0)
    _refuse_unlabelled_total(table, columns["count"])
    _note_doubts(table, columns["term"])

    labels = {
        name: values
        for name, values in table.others().items()
        if name not in (*columns, *optional, "pool")
    }
    return ModelPointFile(
        table, columns, labels | ({"cohort": table["cohort"]} if "cohort" in table else {}), sound
    )


def _column(name: str, required: bool) -> Column:
    column = Column(name, required=required, dash_is_zero=name not in _DASH_IN_DOUBT)
    if name in _MONEY:
        return replace(column, kind="amount")
    if name in _PERIODS:
        return replace(column, kind="period")
    return replace(column, kind="years") if name in _YEARS else column


def _note_doubts(table: Table, term: NDArray[np.float64]) -> None:
    """Readings that may be right, and would be far out if they were not."""
    frequency = saying("freq|frequency|mode", table.unused())
    if frequency and (table["premium"] > 0).any():
        table.note(
            f"'{table.heading('premium')}' is taken as a year's premium, whatever '{frequency}' "
            "says. If it is one payment, multiply it by the payments in a year with a 'formula'"
        )
    for name in ("attached_bonus", "premium", "withdrawal"):
        if name in table and (given := table[name] > 0).any():
            tiny = table[name] <= np.minimum(10, table["sum_assured"] / 1000)
            if tiny[given].all():
                table.note(
                    f"'{table.heading(name)}' is read as an amount of money for each policy, "
                    f"though its largest value, {table[name][given].max():g}, looks like a rate"
                )
    if overdrawn := table.block.rows[table["asset_share"] < 0].tolist():
        table.note(f"these rows have a negative asset share: {listed(overdrawn)}")
    if "guarantee_date" in table:
        late = (term > 0) & (table["guarantee_date"] > term)
        if rows := table.block.rows[late].tolist():
            table.note(
                f"the guarantee date is after maturity, so has no effect, in rows {listed(rows)}"
            )


def _one_spelling(table: Table, name: str) -> NDArray[np.str_]:
    """Names that differ only in case or spacing would otherwise be different pools."""
    first: dict[str, str] = {}
    for spelling in dict.fromkeys(table[name].tolist()):
        if (other := first.setdefault(key_of(spelling), spelling)) != spelling:
            table.refuse(table[name] == spelling, name, f"is spelt '{other}' elsewhere")
    return table[name]


def _refuse_unlabelled_total(table: Table, count: NDArray[np.float64]) -> None:
    names = ("count", "asset_share", "sum_assured")
    if len(count) > 3 and all(
        table[name][-1] > 0 and np.isclose(table[name][-1], table[name][:-1].sum())
        for name in names
    ):
        table.refuse(np.arange(len(count)) == len(count) - 1, "id", "is a totals row; remove it")

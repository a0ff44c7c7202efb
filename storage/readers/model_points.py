"""The model point file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage.input_file import InputFile
from storage.problems import hint, listed
from storage.tables.cells import SPREADSHEET_ERRORS, key_of
from storage.tables.layout import Column, Options
from storage.tables.table import Table, read_table
from storage.tables.titles import saying

_PERIODS = ("term", "duration", "guarantee_date", "guarantee_interval", "premium_term")
_MONEY = (
    "asset_share", "sum_assured", "attached_bonus", "premium", "withdrawal", "smoothed_value",
    "minimum_death_benefit",
)  # fmt: skip
_YEARS = ("age", "second_age", "entry")
_DASH_IN_DOUBT = (
    "age", "second_age", "duration", "smoothed_value", "lapse_multiplier", "premium_term",
    "death_benefit_factor",
)  # fmt: skip
"""Where no value is not the same as zero."""


@dataclass(frozen=True)
class ModelPointFile:
    """A cell at fault is noted in ``table.problems``, and is empty in ``columns``."""

    table: Table
    columns: dict[str, NDArray[Any]]
    labels: dict[str, NDArray[np.str_]]
    worked_from: Mapping[str, str] = field(default_factory=dict)
    """For each of ``columns`` that was worked out, such as age, the table's column that gave it."""

    def refuse(self, rows: NDArray[np.bool_], name: str, cause: str) -> None:
        """Note a fault in some rows of one of ``columns``, at the cells that it came from."""
        if name in self.worked_from:
            self.table.refuse(rows, self.worked_from[name], f"gives the {name}, which {cause}")
        else:
            self.table.refuse(rows, name, cause)


def model_point_layout(amounts: Collection[str], optional: Collection[str]) -> list[Column]:
    layout = [Column("id", "text"), Column("product", "text")]
    layout += [Column(name, "text", required=False) for name in ("pool", "cohort")]
    required = set(amounts) - {"count"}
    return layout + [_column(name, name in required) for name in (*amounts, *optional)]


def read_model_points(
    file: InputFile,
    options: Options,
    products: Collection[str],
    amounts: Collection[str],
    optional: Mapping[str, float],
    endless: str | Collection[str],
    breakdown: Collection[str] = (),
    further: Collection[Column] = (),
) -> ModelPointFile:
    """``optional`` gives what an empty cell means, and the ``endless`` products need no term.

    The ``further`` columns are left in the table. One may stand in for a column of ``amounts``,
    which the caller must then work out. The file's other columns are kept as labels. Those that no
    ``breakdown`` names are noted as not used.
    """
    layout = [*model_point_layout(amounts, optional), *further]
    table = read_table(file, layout, options, notes_unused=False)
    table.note_unused(but=breakdown)
    product = _products(table, products)
    has_term = ~np.isin(product, [endless] if isinstance(endless, str) else list(endless))

    given = [name for name in amounts if name in table]
    columns = {"id": table["id"], "product": product, "count": np.ones(len(table))}
    columns |= {name: table[name] for name in given}
    table.require("id", "product", *(name for name in given if name != "term"))
    if "term" in table:
        columns["term"] = np.where(has_term, table["term"], 0)
        table.require("term", among=has_term)
    table.require_distinct("id")
    if "pool" in table:
        table.require("pool")
        columns["pool"] = _one_spelling(table, "pool")
    for name in (name for name in optional if name in table):
        columns[name] = np.where(np.isnan(table[name]), optional[name], table[name])
    _refuse_unlabelled_total(table)
    _note_doubts(table, columns.get("term"))
    for name in (name for name, source in options.columns.items() if source.by and name in _MONEY):
        _note_passed_over(table, name)

    ours = {each.name for each in layout if each.name in table} | {*columns, *optional, "pool"}
    labels = {name: texts for name, texts in table.others(breakdown).items() if name not in ours}
    as_labels = ["cohort", *(each.name for each in further if each.name in breakdown)]
    labels |= {name: table[name].astype(str) for name in as_labels if name in table}
    return ModelPointFile(table, columns, labels)


def _products(table: Table, products: Collection[str]) -> NDArray[np.str_]:
    """Under our spelling, or empty where it is none of ours."""
    known, written = {key_of(name): name for name in products}, table.words["product"]
    unknown = sorted({each for each in written.words if key_of(each) not in known})
    for spelling in [each for each in unknown if each not in ("", *SPREADSHEET_ERRORS)][:20]:
        advice = hint(spelling, products).replace("it has", "ours are")
        table.refuse(table["product"] == spelling, "product", f"is not a known product; {advice}")
    return written.per_row([known.get(key_of(each), "") for each in written.words])


def _column(name: str, required: bool) -> Column:
    column = Column(name, required=required, dash_is_zero=name not in _DASH_IN_DOUBT)
    if name in _MONEY:
        return replace(column, kind="amount")
    if name in _PERIODS:
        return replace(column, kind="period")
    return replace(column, kind="years") if name in _YEARS else column


def _note_doubts(table: Table, term: NDArray[np.float64] | None) -> None:
    """Readings that may be right, and would be far out if they were not."""
    frequency = saying("freq|frequency|mode", table.unused())
    if "premium_frequency" in table:
        frequency = table.heading("premium_frequency")
    if frequency and "premium" in table and (table["premium"] > 0).any():
        table.note(
            f"'{table.heading('premium')}' is taken as a year's premium, whatever '{frequency}' "
            "says. If it is one payment, multiply it by the payments in a year with a 'formula', "
            "or map it to 'modal_premium'"
        )
    counting = saying("counts?|lives|weight|(no|num|number)( of)? (pols|policies)", table.unused())
    if counting and "count" not in table:
        table.note(f"each row is one policy, whatever '{counting}' says. Or map that to 'count'")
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
    if "guarantee_date" in table and term is not None:
        late = (term > 0) & (table["guarantee_date"] > term)
        if rows := table.block.rows[late].tolist():
            table.note(
                f"the guarantee date is after maturity, so has no effect, in rows {listed(rows)}"
            )


def _note_passed_over(table: Table, name: str) -> None:
    """A product that is left out of a lookup may take its guarantee from a column of zeros."""
    for heading, ignored in table.passed_over(name):
        if rows := table.block.rows[ignored].tolist():
            table.note(
                f"the lookup for '{name}' does not read the amounts in '{heading}' in rows "
                f"{listed(rows)}"
            )


def _one_spelling(table: Table, name: str) -> NDArray[np.str_]:
    """Names that differ only in case or spacing would otherwise be different pools."""
    first: dict[str, str] = {}
    for spelling in dict.fromkeys(table.words[name].words):
        if (other := first.setdefault(key_of(spelling), spelling)) != spelling:
            table.refuse(table[name] == spelling, name, f"is spelt '{other}' elsewhere")
    return table[name]


def _refuse_unlabelled_total(table: Table) -> None:
    names = [name for name in ("count", "asset_share", "sum_assured") if name in table]
    if len(table) > 3 and all(
        table[name][-1] > 0 and np.isclose(table[name][-1], table[name][:-1].sum())
        for name in names
    ):
        table.refuse(np.arange(len(table)) == len(table) - 1, "id", "is a totals row; remove it")

"""The order of the report, and which of the analyses' tables stand where in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import isfinite

import xarray as xr

from flows.report import omissions
from flows.report.drawing import Chart
from flows.report.figures import Cell, Table
from flows.report.tables import SIDE_BY_SIDE, headline, layouts_of, table_of
from flows.report.the_estate import differs_from_its_stake
from wpmodel.analyses.layout import Layout

BALANCE_SHEET, SOLVENCY, RUN_OFF = "Realistic balance sheet", "Solvency", "Run-off"
_DETAIL = "Solvency in detail"
_RESULTS = (
    "Summary", SOLVENCY, BALANCE_SHEET, "Sensitivities", RUN_OFF, "Capital", "Payouts",
    "Management actions", "Bonus and asset mix", "Savings", "Choosing",
)  # fmt: skip
_RELIANCE = ("Data", "Basis", omissions.SECTION, "Checks")
_APPENDIX = (
    _DETAIL, "Who owns the fund", "Liabilities", "Hedging", "Grouping", "Accuracy", "Scenarios",
    "Inputs",
)  # fmt: skip

_FOR_THE_BOARD = ("Solvency balance sheet", "Own funds and cover")
"""Of the solvency tables. The others are in the appendix."""
_WORKBOOK_ONLY = ("Stakes",)
"""It has a second figure for the estate, which differs from the first by noise."""
_TITLES = {
    "Estate percentiles": "Assets over asset shares, by percentile",
    "Cover and distributions": "The estate over asset shares, and distributions",
    "Grouping's gap in the estate": "Grouping's gap in assets over asset shares",
}
_HEADINGS = {
    "Surplus funds": "Estate (surplus funds)",
    "Mean closing estate": "Mean assets over asset shares at the horizon",
    "Cover, 5th percentile": "Estate, 5th percentile",
    "Median cover": "Median estate",
}
"""The page keeps the word 'estate' for one figure today, and 'cover' for own funds over the SCR."""
_LEFT_OVER = dict.fromkeys(("Realistic estate", "Estate"), "Left undistributed")
_LONGEST_TABLE = 12
"""A table by case and by something else that would have more rows shows the base alone."""


@dataclass
class Section:
    name: str
    in_appendix: bool
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    points: list[str] = field(default_factory=list)


def arranged(
    charts: Sequence[Chart], tables: Sequence[Table], points: dict[str, list[str]]
) -> list[Section]:
    """Those that have anything in them. One that an analysis brings follows the other results."""
    known, used = (*_RESULTS, *_RELIANCE, *_APPENDIX), [each.section for each in tables]
    main = [*_RESULTS, *(name for name in dict.fromkeys(used) if name not in known), *_RELIANCE]
    appendix = list(_APPENDIX)
    if SOLVENCY in used:  # one balance sheet is enough for a board
        main.remove(BALANCE_SHEET)
        appendix.insert(1, BALANCE_SHEET)
    sections = [
        Section(
            name,
            name in appendix,
            [each for each in charts if each.section == name],
            [each for each in tables if each.section == name and each.rows],
            points.get(name, []),
        )
        for name in (*main, *appendix)
    ]
    return [each for each in sections if each.charts or each.tables or each.points]


def strategies_compared(results: xr.Dataset) -> Table:
    """The headline results, but for those that only the base has."""
    table = headline(results)
    kept = [
        place
        for place, cells in enumerate(zip(*table.rows[1:], strict=True))
        if any(isinstance(cell, str) or isfinite(cell.value) for cell in cells)
    ]
    table = replace(
        table,
        title="The strategies compared",
        headings=[table.headings[place] for place in kept],
        rows=[[row[place] for place in kept] for row in table.rows],
    )
    return table.transposed() if kept and len(table.rows) <= SIDE_BY_SIDE else table


def analysis_tables(results: xr.Dataset) -> Iterator[Table]:
    """As the page shows them, for these cases."""
    is_left_over = differs_from_its_stake(results)
    for layout in layouts_of(results):
        if layout.title in _WORKBOOK_ONLY:
            continue
        if "guarantee_bite_share" in results:  # which says more than that any guarantee bites
            kept = [each for each in layout.columns if each.result != "guarantee_probability"]
            layout = replace(layout, columns=kept)
        cases = list(range(results.sizes["strategy"]))
        if layout.section == SOLVENCY and results["scr"].notnull().any():
            cases = [place for place in cases if results["scr"][place].notnull()]
        table = _shortened(table_of(results, _placed(layout, is_left_over), cases), layout)
        figures = (cell for row in table.rows for cell in row if not isinstance(cell, str))
        if any(isfinite(each.value) for each in figures):
            yield table


def _placed(layout: Layout, is_left_over: bool) -> Layout:
    """In its section, and with the word 'estate' kept for the one figure."""
    section, names = layout.section, _HEADINGS
    note = layout.note.replace("Cover is the realistic estate", "This is the estate that rules see")
    if section == SOLVENCY and layout.title not in _FOR_THE_BOARD:
        section = _DETAIL
    elif layout.title.startswith("Accuracy of"):
        section = "Accuracy"
    elif section == "The estate":
        section = RUN_OFF
    elif is_left_over and section in (BALANCE_SHEET, "Who owns the fund", "Grouping"):
        names = names | _LEFT_OVER
    if is_left_over and section == BALANCE_SHEET:
        note += (
            " Unlike the solvency balance sheet, this one includes any planned distributions, new "
            "business and support from shareholders. So it ends with what they leave of the estate."
        )
    return replace(
        layout,
        section=section,
        title=_TITLES.get(layout.title, layout.title),
        note=note,
        columns=[replace(c, heading=names.get(c.heading, c.heading)) for c in layout.columns],
        totals=tuple(names.get(each, each) for each in layout.totals),
    )


def _shortened(table: Table, layout: Layout) -> Table:
    if not (layout.by and table.rows and table.headings[0] == "Strategy"):
        return table
    base = table.rows[0][0]
    own: list[list[Cell]] = [row[1:] for row in table.rows if row[0] == base]
    if len(own) == len(table.rows):
        return replace(table, headings=table.headings[1:], rows=own)
    if len(table.rows) <= _LONGEST_TABLE:
        return table
    note = f"{table.note} This is for '{base}'. The workbook has every case.".strip()
    return replace(table, headings=table.headings[1:], rows=own, note=note)

"""The results as tables, as each analysis lays them out. Each is there only if its results are."""

from collections.abc import Iterator
from itertools import compress, product

import numpy as np
import xarray as xr

from esg.scenario_set import MONEY
from flows.report.figures import Cell, Figure, Table
from flows.report.sensitivities import sensitivities
from flows.report.the_estate import ESTATE, differs_from_its_stake, with_the_estate
from flows.report.wording import day_and_month
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.grouping_gaps import GroupingGaps
from wpmodel.analyses.layout import Column, Layout, across, heading, valuation_date, words
from wpmodel.analyses.registry import ANALYSES

SIDE_BY_SIDE = 6
"""Up to this many strategies stand side by side in a table that is turned."""

_SAVINGS_HEADLINE = (
    Column("Participation", "participation", "percent"),
    Column("Mean account", "mean_liability"),
    Column("Mean guaranteed account", "mean_guaranteed_liability"),
)


def headline(results: xr.Dataset) -> Table:
    columns = [*(column for each in ANALYSES for column in each.headline), *_SAVINGS_HEADLINE]
    columns = [
        Column("Estate", ESTATE, "money") if each.at == {"party": "estate"} else each
        for each in columns
    ]
    note = ""
    if differs_from_its_stake(results):
        note = (
            "The estate is the solvency balance sheet's. The stakes of policyholders and "
            "shareholders include any planned distributions and new business, which it does not."
        )
    return table_of(with_the_estate(results), Layout("Summary", "Headline results", columns, note))


def layouts_of(results: xr.Dataset) -> list[Layout]:
    kinds: list[type[Analysis]] = [*ANALYSES, GroupingGaps]
    return [*(layout for each in kinds for layout in each.layouts(results)), *_savings(results)]


def result_tables(results: xr.Dataset) -> list[Table]:
    """Every case, with every error."""
    tables = [
        headline(results),
        *(table_of(results, each) for each in layouts_of(results)),
        *choice_tables(results),
        sensitivities(results),
    ]
    return [table for table in tables if table.rows and len(table.headings) > 1]


def table_of(results: xr.Dataset, layout: Layout, cases: list[int] | None = None) -> Table:
    """A row for each strategy, or for each of its labels along the layout's dimension.

    ``cases`` are the places of the strategies to show, if not all of them.
    """
    results = results.assign(layout.derived) if layout.derived else results
    results = results if cases is None else results.isel(strategy=cases)
    columns = [each for each in layout.columns if each.result in results]
    columns = [each for each in columns if not each.unless_zero or results[each.result].any()]
    if not columns:
        return Table(layout.section, layout.title, ["Strategy"], [], layout.note)
    if layout.only:
        results = results.sel({layout.by: list(layout.only)})
    row_dims = {}
    if any("strategy" in results[each.result].dims for each in columns):
        row_dims["strategy"] = "Strategy"
    if layout.by:
        row_dims[layout.by] = layout.by_heading or heading(layout.by)
    names = {dim: results[dim].values.tolist() for dim in row_dims}
    if layout.by == "year" and (today := valuation_date(results)):
        row_dims["year"] = f"Year to {day_and_month(today)}"
        names["year"] = [today.year + int(year) + 1 for year in names["year"]]
    labels = product(*names.values())
    figures = zip(*(_figures(results, each, list(row_dims)) for each in columns), strict=True)
    rows: list[list[Cell]] = [
        [*(map(words, own) if own else ["All"]), *row]
        for own, row in zip(labels, figures, strict=True)
    ]
    if len(row_dims) > 1:
        rows = _without_absent_labels(rows)
    headings = [*(row_dims.values() or [""]), *(each.heading for each in columns)]
    table = Table(layout.section, layout.title, headings, rows, layout.note, layout.totals)
    return table.transposed() if layout.turned and len(rows) <= SIDE_BY_SIDE else table


def _without_absent_labels(rows: list[list[Cell]]) -> list[list[Cell]]:
    """Such as a pool that only another case's fund has. A case with no results keeps its rows."""
    filled = [
        any(isinstance(cell, Figure) and not np.isnan(cell.value) for cell in row) for row in rows
    ]
    with_results = {row[0] for row in compress(rows, filled)}
    return [
        row for row, kept in zip(rows, filled, strict=True) if kept or row[0] not in with_results
    ]


def _figures(results: xr.Dataset, column: Column, row_dims: list[str]) -> list[Figure]:
    sizes = {dim: results.sizes[dim] for dim in row_dims}

    def down_the_rows(name: str) -> list[float]:
        chosen = results[name].sel(column.at).variable.set_dims(sizes)
        return np.asarray(chosen.values, dtype=float).ravel().tolist()

    is_money = results[column.result].attrs.get("units") == MONEY
    kind = column.kind or ("money" if is_money else "number")
    values = down_the_rows(column.result)
    if f"{column.result}_se" not in results:
        return [Figure(value, None, kind) for value in values]
    errors = down_the_rows(f"{column.result}_se")
    return [Figure(value, error, kind) for value, error in zip(values, errors, strict=True)]


def _savings(results: xr.Dataset) -> Iterator[Layout]:
    columns = [
        Column("Return", "annual_return", "percent"),
        Column("Volatility", "annual_volatility", "percent"),
        Column("Guarantee reserve", "investment_guarantee_reserve"),
        Column("Net return", "net_return", "percent"),
        Column("Sharpe ratio", "sharpe_ratio"),
    ]
    yield Layout("Savings", "Return, risk and cost", columns, by="account")
    quintiles = across(results, "conditional_coverage", "quintile", form="Quintile {}")
    yield Layout("Savings", "Account over assets, by quintile", quintiles, by="account")


def solutions(results: xr.Dataset) -> Table:
    """Of the cases that have a solver, if any do."""
    columns = [
        Column("Solution", "solution"),
        Column("Result at the low end", "result_at_ends", at={"end": "low"}),
        Column("Result at the high end", "result_at_ends", at={"end": "high"}),
    ]
    if "result_at_ends" in results:
        results = results.isel(strategy=results["result_at_ends"].notnull().any("end").values)
    return table_of(results, Layout("Choosing", "Solved parameters", columns))


def choice_tables(results: xr.Dataset) -> Iterator[Table]:
    yield solutions(results)
    if "efficient" in results:
        yield Table(
            "Choosing",
            "Efficient frontier",
            ["Strategy", "On the frontier"],
            [
                [str(each), "yes"]
                for each in results["strategy"].values[results["efficient"].values]
            ],
        )
    if "confirmed" in results:
        best = str(results["strategy"].values[results["best"].values][0])
        rows: list[list[Cell]] = [
            [best, each, Figure.of(results, "confirmed", criterion=each)]
            for each in results["criterion"].values
        ]
        yield Table(
            "Choosing", "The best, on fresh scenarios", ["Strategy", "Result", "Value"], rows
        )

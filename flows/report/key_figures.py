"""The few figures that say where a fund stands, and how they compare with another run's."""

from __future__ import annotations

from collections.abc import Mapping
from math import hypot, isfinite, nan
from typing import TYPE_CHECKING

from flows.report.figures import Cell, Figure
from flows.report.the_estate import ESTATE, with_the_estate
from wpmodel.analyses.layout import Column

if TYPE_CHECKING:
    import xarray as xr

KEY_FIGURES = (
    Column("Assets", "opening_assets"),
    Column("Asset shares", "opening_asset_shares"),
    Column("Best estimate", "best_estimate"),
    Column("Cost of guarantees", "guarantee_cost"),
    Column("Cost of annuity options", "annuity_option_cost", unless_zero=True),
    Column("Estate", ESTATE, "money"),
    Column("Own funds", "own_funds"),
    Column("SCR", "scr"),
    Column("Cover", "solvency_cover", "percent"),
    Column("Cover after ring-fencing", "solvency_cover_after_ring_fencing", "percent"),
    Column("Chance of ruin", "ruin_probability", "percent"),
    Column("Run-off capital, 99.5%", "runoff_capital", at={"confidence": 99.5}),
    Column("One-year capital, 99.5%", "one_year_capital", at={"confidence": 99.5}),
    Column("Participation", "participation", "percent"),
    Column("Mean account", "mean_liability"),
    Column("Mean guaranteed account", "mean_guaranteed_liability"),
)
TOTALS = ("Estate", "Cover")

Figures = Mapping[str, Figure]
"""By the name of each result."""


def key_figures(results: xr.Dataset, place: int = 0) -> dict[str, Figure]:
    """Those that the case at a place has."""
    case = with_the_estate(results).isel(strategy=place)
    figures = {
        each.result: Figure.of(case, each.result, each.kind, **each.at)
        for each in KEY_FIGURES
        if each.result in case
    }
    return {name: each for name, each in figures.items() if isfinite(each.value)}


def side_by_side(*runs: Figures) -> list[list[Cell]]:
    """A row for each figure that any of the runs has: its name, and its value in each."""
    rows: list[list[Cell]] = []
    for column in KEY_FIGURES:
        held = [each[column.result] for each in runs if column.result in each]
        if any(each.value or not column.unless_zero for each in held):
            absent = Figure(nan, None, held[0].kind)
            rows.append([column.heading, *(each.get(column.result, absent) for each in runs)])
    return rows


def change(before: Cell, after: Cell) -> Figure:
    """Its error takes the two as independent, which is cautious if they share random numbers."""
    assert isinstance(before, Figure) and isinstance(after, Figure)
    error = hypot(before.error or 0, after.error or 0)
    return Figure(after.value - before.value, error or None, after.kind)

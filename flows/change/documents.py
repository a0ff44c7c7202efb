"""An analysis of change as tables, waterfalls, a page and a workbook."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from flows.report.drawing import COLOURS, GREY, NAVY, RED, Chart, drawing
from flows.report.figures import Cell, Figure, Style, Table
from flows.report.templates import template
from flows.report.workbook import workbook
from wpmodel.analyses.layout import heading

_HEADINGS = {
    "estate": "Estate",
    "best_estimate": "Best estimate",
    "shareholder_transfers": "Shareholders' transfers",
    "tax": "Tax",
    "other_liabilities": "Other liabilities",
    "assets": "Assets",
}
_CHARTED = ("estate", "best_estimate")
_MEANINGS = {
    "restatement": "A change of code, random numbers, horizon or step length.",
    "expected_roll_forward": "The period on the opening forward rates, assumptions and rules.",
    "markets": "Returns beyond those rates, the closing curve, and the closing volatilities.",
    "experience_and_data": "The closing policies in place of those expected, but for new ones.",
    "assumptions": "Mortality, lapses, expenses, tax and the like.",
    "management_rules": "The closing strategy, and the fund's own principles.",
    "new_business": "Policies written in the period, and any change in the plan for more.",
    "unexplained": "The closing run's estate, less the one that the steps lead to.",
}


def documents(results: xr.Dataset) -> dict[str, bytes]:
    notes = Table("", "Notes", ["Note"], [[each] for each in results.attrs["notes"]])
    sheets = [steps_table(results), *_market_tables(results), _meanings(), notes]
    return {"change.html": _page(results).encode(), "change.xlsx": workbook(sheets)}


def style_of(results: xr.Dataset) -> Style:
    return Style(**json.loads(results.attrs["style"]))


def steps_table(results: xr.Dataset) -> Table:
    shown = [name for name in _HEADINGS if name in _CHARTED or results[name].any()]
    rows: list[list[Cell]] = [
        [_step_name(step), *(Figure.of(results, name, step=step) for name in shown)]
        for step in results["step"].values
    ]
    headings = ["Step", *(_HEADINGS[name] for name in shown)]
    return Table("", "Analysis of change", headings, rows, totals=("Opening", "Closing"))


def _market_tables(results: xr.Dataset) -> list[Table]:
    if "sharing" not in results.dims:
        return []
    ways, tables = results["sharing"].values, []
    note = (
        "The drivers interact, so their parts depend on the order in which they are taken. "
        "Shapley's is the mean over every order."
    )
    for name in _CHARTED:
        rows: list[list[Cell]] = [
            [heading(driver)]
            + [Figure.of(results, f"{name}_by_market", sharing=way, driver=driver) for way in ways]
            for driver in results["driver"].values
        ]
        title = f"Markets: {_HEADINGS[name].lower()}"
        tables.append(Table("", title, ["Driver", *map(heading, ways)], rows, note))
    return tables


def _meanings() -> Table:
    rows: list[list[Cell]] = [[_step_name(step), text] for step, text in _MEANINGS.items()]
    return Table("", "What each step holds", ["Step", "Holds"], rows)


def _step_name(step: str) -> str:
    return heading(step).replace("roll forward", "roll-forward")


def _page(results: xr.Dataset) -> str:
    style = style_of(results)
    return template(Path(__file__).with_name("change.html")).render(
        about=results.attrs,
        summary=_summary(results, style),
        charts=[_waterfall(results, name, style) for name in _CHARTED],
        tables=[steps_table(results), *_market_tables(results), _meanings()],
        style=style,
    )


def _summary(results: xr.Dataset, style: Style) -> str:
    estate = results["estate"]
    moves = estate.isel(step=slice(1, -1))

    def shown(step: str) -> str:
        return style.text(Figure(float(estate.sel(step=step)), kind="money"))

    if not moves.any():
        return f"The estate is unchanged, at {shown('closing')}."
    largest = str(moves["step"].values[np.abs(moves.values).argmax()])
    return (
        f"The estate went from {shown('opening')} to {shown('closing')}. The largest step is "
        f"{_step_name(largest).lower()}, at {shown(largest)}, and {shown('unexplained')} is "
        "unexplained."
    )


def _waterfall(results: xr.Dataset, name: str, style: Style) -> Chart:
    amounts = results[name].values / style.size
    levels = np.cumsum(amounts[:-1])
    floor = _floor(levels)
    note = "The axis does not start at zero." if floor else ""
    chart = Chart("", f"{_HEADINGS[name]}, in {style.unit}", note)
    # A rise in the best estimate is neither good nor bad, since asset shares drive it.
    rise, fall = (COLOURS[2], RED) if name == "estate" else (COLOURS[1], GREY)
    colours = [NAVY, *(rise if each >= 0 else fall for each in amounts[1:-1]), NAVY]
    bottoms, tops = np.r_[floor, levels[:-1], floor], np.r_[levels, amounts[-1]]
    with drawing(chart, height=2.9, left=0.75) as (axes,):
        places = np.arange(len(amounts))
        axes.bar(places, tops - bottoms, 0.6, bottoms, color=colours)
        axes.hlines(levels, places[:-1] - 0.3, places[1:] + 0.3, color=GREY, linewidth=0.6)
        _label(axes, amounts, np.maximum(tops, bottoms), style.places)
        names = (_step_name(step).replace(" ", "\n", 1) for step in results["step"].values)
        axes.set_xticks(places, list(names), fontsize=7)
        axes.use_sticky_edges = False
        axes.margins(y=0.12)
        if floor:
            axes.set_ylim(bottom=floor)
    return chart


def _floor(levels: np.ndarray) -> float:
    """Where the totals' bars start: above zero, if the steps would be too small to see."""
    lowest, spread = levels.min(), np.ptp(levels)
    return float(lowest - spread / 2) if 0 < spread < lowest / 2 else 0.0


def _label(axes: Any, amounts: np.ndarray, heights: np.ndarray, places: int) -> None:
    for place, (amount, height) in enumerate(zip(amounts, heights, strict=True)):
        rounded = round(amount, places) + 0.0
        sign = "+" if 0 < place < len(amounts) - 1 and rounded else ""
        text = f"{rounded:{sign},.{places}f}"
        axes.annotate(text, (place, height), (0, 3), textcoords="offset points", ha="center")

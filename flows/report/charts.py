"""The report's charts of the choice of strategy, and of the scenarios."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from flows.report.drawing import (
    GREY,
    NAVY,
    RED,
    Chart,
    drawing,
    fan,
    fan_note,
    in_calendar_years,
    short,
)
from flows.study.case_keys import Choose
from flows.study.results import pick


def choice_charts(results: xr.Dataset, keys: Choose) -> Iterator[Chart]:
    if keys.frontier and "efficient" in results:
        x, y = (pick(results, results, aim.result)[0] for aim in keys.frontier)
        chart = Chart("Choosing", "The efficient frontier", "Each point is a strategy.")
        with drawing(chart, height=3.2, left=1.2) as (axes,):
            axes.plot(x, y, ".", color=GREY)
            line = np.flatnonzero(results["efficient"].values)
            axes.plot(
                *(each[line[np.argsort(x[line])]] for each in (x, y)),
                "o-",
                color=NAVY,
                markersize=4,
                label="efficient",
            )
            if "best" in results and results["best"].any():
                axes.plot(
                    x[results["best"].values],
                    y[results["best"].values],
                    "*",
                    color=RED,
                    markersize=11,
                    label="best within the limits",
                )
            axes.set(xlabel=keys.frontier[0].result, ylabel=keys.frontier[1].result)
            axes.legend()
        yield chart
    usual = [
        name
        for name in ("guarantee_cost", "ruin_probability", "mean_guaranteed_liability")
        if name in results
    ]
    yield from _heat_maps(results, list(keys.heat_maps or keys.results() or usual)[:6])


def _heat_maps(results: xr.Dataset, names: list[str]) -> Iterator[Chart]:
    """For each sweep of two parameters or more. The others stay at their first values."""
    if "family" not in results.coords or not names:
        return
    unstressed = results.isel(strategy=results["stress"].values == "none")
    for family in list(dict.fromkeys(unstressed["family"].values))[:20]:
        own = unstressed.isel(strategy=unstressed["family"].values == family)
        swept = [
            name for name in own.attrs.get("swept", ()) if len(set(map(str, own[name].values))) > 1
        ]
        if len(swept) < 2:
            continue
        for name in swept[2:]:
            own = own.isel(strategy=own[name].values == own[name].values[0])
        (xs, column), (ys, row) = (
            np.unique(own[name].values, return_inverse=True) for name in swept[:2]
        )
        held = ", ".join(f"{name} = {own[name].values[0]}" for name in swept[2:])
        chart = Chart("Choosing", f"The sweep '{family}'", held and f"With {held}.")
        with drawing(chart, len(names), across=2, height=2.9, left=0.8) as panels:
            for axes, name in zip(panels, names, strict=True):
                grid = np.full((len(ys), len(xs)), np.nan)
                grid[row, column] = pick(own, own, name)[0]
                cells = axes.pcolormesh(
                    np.arange(len(xs)), np.arange(len(ys)), grid, cmap="cividis"
                )
                axes.figure.colorbar(cells, format="{x:,.3g}", pad=0.03).solids.set_rasterized(
                    False
                )
                for axis, values in ((axes.xaxis, xs), (axes.yaxis, ys)):
                    shown = range(0, len(values), -(-len(values) // 6))
                    axis.set_ticks(shown, [short(values[each], 10) for each in shown])
                axes.set(title=name, xlabel=swept[0], ylabel=swept[1])
        yield chart


def scenario_charts(validations: Mapping[str, xr.Dataset], today: date) -> Iterator[Chart]:
    for measure, results in validations.items():
        name = measure.replace("_", "-").capitalize()
        if "martingale" in results:
            assets = [each for each in results["asset"].values if each != "cash"]
            chart = Chart(
                "Scenarios",
                f"{name} martingale tests",
                "Mean deflated value over today's price, which should stay in the band.",
            )
            with drawing(chart, len(assets), height=1.8) as panels:
                for axes, asset in zip(panels, assets, strict=True):
                    _martingale(axes, results.sel(asset=asset), asset, today)
            yield chart
        series = [each for each in results["series"].values if each != "gilts"]
        chart = Chart("Scenarios", f"{name} paths", fan_note(results["percentile"].values))
        with drawing(chart, len(series), height=1.8) as panels:
            for axes, each in zip(panels, series, strict=True):
                _paths(axes, results["fan"].sel(series=each), each, today)
        yield chart


def _paths(axes: Any, values: xr.DataArray, series: str, today: date) -> None:
    title = "gilt yield, %"
    if series != "gilt yield":
        later, title = values.isel(anniversary=slice(1, None)), f"{series}, % a year to date"
        values = later ** (1 / later["anniversary"]) - 1
    fan(axes, values.assign_coords(anniversary=today.year + values["anniversary"]), title, 100)
    in_calendar_years(axes, today)


def _martingale(axes: Any, results: xr.Dataset, asset: str, today: date) -> None:
    years = today.year + results["year"].values
    band = np.minimum(results["martingale_band"].values, 1)
    axes.fill_between(years, 1 - band, 1 + band, color=NAVY, alpha=0.14, linewidth=0)
    axes.plot(years, results["martingale"].values, color=NAVY)
    axes.set(title=short(asset))
    in_calendar_years(axes, today)

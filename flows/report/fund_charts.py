"""The report's charts of the fund. Each is of the base case, unless it says otherwise."""

from collections.abc import Iterator
from datetime import date
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr

from flows.report import sensitivities
from flows.report.drawing import (
    COLOURS,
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
from flows.report.figures import Style
from flows.report.sections import RUN_OFF, SOLVENCY
from flows.report.the_estate import ESTATE, differs_from_its_stake, with_the_estate
from flows.report.wording import spaced

_COMPARED = 4
"""Strategies in one fan chart: the base, and the medians of the next few."""
_STRESSES = 24
_RATIOS = ("assets_to_liability", "asset_shares_to_liability", "assets_to_asset_shares")
_DECISIONS = {"bonus_rate": "Regular bonus", "equity_backing_ratio": "Equity backing ratio"}
_PAYOUTS = {
    "payout_ratio": "payouts over asset shares, %",
    "final_bonus_rate": "final bonus over guarantees, %",
    "reduction_rate": "market value reduction, %",
}


def fund_charts(
    results: xr.Dataset, places: list[int], style: Style, today: date
) -> Iterator[Chart]:
    """``places`` are those of the cases that the page shows."""
    shown = results.isel(strategy=places)
    base = shown.isel(strategy=0)
    if "scr" in base and base["scr"].notnull():
        yield _capital_by_risk(base, style)
    yield from _stresses(results, style)
    if "stake" in shown:
        yield _owners(shown)
    if "percentile" in shown.dims:
        yield from _Fans(shown.isel(strategy=slice(_COMPARED)), style, today).charts()


def _capital_by_risk(base: xr.Dataset, style: Style) -> Chart:
    note = (
        "Before diversification. Gross, discretionary benefits keep their value. Net, they move as "
        "the fund's rules say."
    )
    chart = Chart(SOLVENCY, f"Capital for each risk, {style.unit}", note, follows_tables=True)
    gross, net = (base[name].values / style.size for name in ("gross_loss", "net_loss"))
    order = [place for place in np.argsort(-net, kind="stable") if gross[place] or net[place]]
    rows = np.arange(len(order))
    with drawing(chart, height=0.8 + 0.26 * max(len(order), 1), left=1.2) as (axes,):
        for offset, amounts, name, colour in (
            (-0.2, net, "net", NAVY),
            (0.2, gross, "gross", GREY),
        ):
            bars = axes.barh(rows + offset, amounts[order], 0.4, color=colour, label=name)
            _label(axes, bars, amounts[order], style)
        axes.set_yticks(rows, [spaced(each) for each in base["risk"].values[order]])
        axes.invert_yaxis()
        axes.margins(x=0.08)
        axes.legend(loc="lower right")
    return chart


def _stresses(results: xr.Dataset, style: Style) -> Iterator[Chart]:
    results, stresses = with_the_estate(results), sensitivities.stresses_of(results, 0)
    if ESTATE not in results:
        return
    estate = results[ESTATE].values / style.size
    changes = {name: estate[place] - estate[0] for name, place in stresses.items()}
    known = [name for name, each in changes.items() if np.isfinite(each)]
    largest = sorted(known, key=lambda name: -abs(changes[name]))[:_STRESSES]
    if not (names := sorted(largest, key=changes.__getitem__)):
        return
    note = f"For '{results['strategy'].values[0]}'."
    note += f" These are the {_STRESSES} largest." * (len(known) > _STRESSES)
    chart = Chart(
        sensitivities.SECTION, f"The change in the estate, {style.unit}", note, follows_tables=True
    )
    amounts = np.array([changes[name] for name in names])
    with drawing(chart, height=0.75 + 0.22 * len(names), left=1.9) as (axes,):
        colours = [RED if each < 0 else NAVY for each in amounts]
        _label(axes, axes.barh(range(len(names)), amounts, 0.6, color=colours), amounts, style)
        axes.set_yticks(range(len(names)), [short(each, 30) for each in names])
        axes.invert_yaxis()
        axes.use_sticky_edges = False
        axes.margins(x=0.1)
        axes.axvline(0, color=GREY, linewidth=0.7)
    yield chart


def _label(axes: Any, bars: Any, amounts: np.ndarray, style: Style) -> None:
    texts = [f"{round(each, style.places) + 0.0:,.{style.places}f}" for each in amounts]
    axes.bar_label(bars, texts, padding=2, fontsize=7)


def _owners(results: xr.Dataset) -> Chart:
    shares = 100 * results["stake_from_transfers"] / results["opening_assets"]
    count, parties = results.sizes["strategy"], results["party"].values
    names = {"estate": "left undistributed"} if differs_from_its_stake(results) else {}
    chart = Chart("Who owns the fund", "Stakes, as a percentage of the assets")
    with drawing(chart, height=0.95 + 0.3 * count, left=1.9) as (axes,):
        above, below = np.zeros((2, count))
        for party in parties:
            share = np.nan_to_num(shares.sel(party=party).values, posinf=0, neginf=0)
            start, name = np.where(share < 0, below, above), names.get(party, spaced(party))
            bars = axes.barh(range(count), share, 0.65, start, label=name)
            texts = [f"{each:.1f}" * bool(abs(each) > 3.6) for each in share]
            axes.bar_label(bars, texts, label_type="center", color="white", fontsize=7)
            above, below = above + np.maximum(share, 0), below + np.minimum(share, 0)
        axes.set_yticks(range(count), [short(each, 30) for each in results["strategy"].values])
        axes.invert_yaxis()
        axes.legend(
            ncols=len(parties),
            loc="lower right",
            bbox_to_anchor=(1, 0.98),
            borderpad=0,
            columnspacing=1,
            handlelength=1,
        )
    return chart


class _Fans:
    """The charts over time, in the real world. Each ends when the policies that it is of do."""

    def __init__(self, results: xr.Dataset, style: Style, today: date) -> None:
        self._results, self._style, self._today = results, style, today
        self._base = results.isel(strategy=0)
        self._note = fan_note(results["percentile"].values)
        self._room = 0.2 * (results.sizes["strategy"] > 1)  # for a legend

    def charts(self) -> Iterator[Chart]:
        yield from self._run_off()
        yield from self._statutory_ratios()
        yield from self._payouts()
        yield from self._rungs()
        yield from self._decisions()

    def _has(self, name: str) -> bool:
        return name in self._base and bool(self._base[name].notnull().any())

    def _until_the_last_policy(self, values: xr.DataArray) -> xr.DataArray:
        if not self._has("pool_has_policies"):
            return values
        occupied = self._results["pool_has_policies"].max(("strategy", "pool")).values
        last_year = np.flatnonzero(occupied > 0).max(initial=0)
        return values.sel(time=slice(last_year + 1))

    def _run_off(self) -> Iterator[Chart]:
        balances = {
            name: label
            for name, label in (
                ("mean_assets", "assets"),
                ("mean_asset_shares", "asset shares"),
                ("mean_guarantees", "guaranteed benefits"),
            )
            if self._has(name)
        }
        has_fan, size = self._has("estate_percentile"), self._style.size
        if not balances and not has_fan:
            return
        note = "In the real world, and not discounted. "
        if has_fan:
            note += (
                "Assets over asset shares have yet to pay for guarantees and tax, and to receive "
                f"charges, so they do not start at the estate. {self._note}"
            )
        chart = Chart(RUN_OFF, f"The fund as it runs off, {self._style.unit}", note)
        with drawing(chart, bool(balances) + has_fan, height=2.7, above=self._room) as panels:
            for (name, label), colour in zip(balances.items(), (GREY, NAVY, RED), strict=False):
                means = self._until_the_last_policy(self._base[name])
                years = self._today.year + means["time"].values
                panels[0].plot(years, means / size, label=label, color=colour)
            if balances:
                panels[0].set(title="means over all scenarios")
                panels[0].set_ylim(bottom=min(panels[0].dataLim.y0, 0))
                panels[0].legend()
                in_calendar_years(panels[0], self._today)
            if has_fan:
                values = self._until_the_last_policy(self._results["estate_percentile"])
                self._fan(panels[-1], values, "assets over asset shares", 1 / size, legend=True)
                panels[-1].axhline(0, color=RED, linewidth=0.7)
        yield chart

    def _statutory_ratios(self) -> Iterator[Chart]:
        if names := [name for name in _RATIOS if self._has(f"{name}_percentile")]:
            chart = Chart(RUN_OFF, "Statutory ratios, at the start of each year", self._note)
            with drawing(chart, len(names), above=self._room) as panels:
                for axes, name in zip(panels, names, strict=True):
                    values = self._results[f"{name}_percentile"].rename(year="time")
                    self._fan(axes, values, spaced(name), 1, legend=axes is panels[0])
            yield chart

    def _payouts(self) -> Iterator[Chart]:
        if names := [name for name in _PAYOUTS if self._has(f"{name}_percentile")]:
            every = self._results["percentile"].values
            levels = [each for each in every if 5 <= each <= 95] or list(every)
            note = f"Of each year's maturities, and the reduction on all units. {fan_note(levels)}"
            chart = Chart("Payouts", "What policies are paid", note)
            with drawing(chart, len(names), height=2.3) as panels:
                for axes, name in zip(panels, names, strict=True):
                    values = self._results[f"{name}_percentile"].isel(strategy=[0])
                    self._fan(axes, values.sel(percentile=levels), _PAYOUTS[name], 100)
            yield chart

    def _rungs(self) -> Iterator[Chart]:
        if not self._has("rung_probability_by_year"):
            return
        chances = self._base["rung_probability_by_year"].dropna("rung", how="all")
        chart = Chart("Management actions", "The chance that each action is in force, %")
        with drawing(chart, height=2.3, above=0.2) as (axes,):
            # Rungs with one trigger have the same line, which dashes let through.
            for rung, dashes in zip(chances["rung"].values, cycle(("-", "--", ":"))):
                years = self._today.year + chances["year"].values + 1
                axes.plot(years, 100 * chances.sel(rung=rung), dashes, label=spaced(rung))
            axes.figure.legend(ncols=4, loc="upper right", borderaxespad=0)
            in_calendar_years(axes, self._today, over_the_year=True)
        yield chart

    def _decisions(self) -> Iterator[Chart]:
        """A panel for every pool that any of the cases has."""
        results = self._results
        for name, title in _DECISIONS.items():
            if (values := results.get(f"{name}_percentile")) is not None:
                if "pool_has_policies" in results:
                    values = values.where(results["pool_has_policies"] > 0)
                yield from self._panels(values, "pool", f"{title} in each pool, %")
        if (values := results.get("terminal_bonus_rate_percentile")) is not None:
            yield from self._panels(values, "scale", "Theoretical terminal bonus, %")

    def _panels(self, values: xr.DataArray, dim: str, title: str) -> Iterator[Chart]:
        if not (labels := values.dropna(dim, how="all")[dim].values.tolist()):
            return
        chart = Chart("Bonus and asset mix", title, self._note)
        across = 4 if len(labels) in (4, 7, 8) or len(labels) > 9 else 3
        with drawing(
            chart, len(labels), across, height=1.9, share=True, above=self._room
        ) as panels:
            for axes, label in zip(panels, labels, strict=True):
                self._fan(axes, values.sel({dim: label}), label, 100)
            self._legend(panels[0])
        yield chart

    def _fan(
        self, axes: Any, values: xr.DataArray, title: str, scale: float, legend: bool = False
    ) -> None:
        """The base's percentiles and the others' medians, from (strategy, percentile, date)."""
        dim = str(values.dims[-1])
        years = self._today.year + values[dim].values + (dim == "year")
        values = values.assign_coords({dim: years})
        fan(axes, values.isel(strategy=0), title, scale)
        medians = values.isel(percentile=np.abs(values["percentile"].values - 50).argmin())
        for median, colour in zip(medians.values[1:], COLOURS[1:], strict=False):
            axes.plot(years, scale * median, "--", color=colour, linewidth=1)
        in_calendar_years(axes, self._today, over_the_year=dim == "year")
        if legend:
            self._legend(axes)

    def _legend(self, axes: Any) -> None:
        """Above the chart. Names are given with their lines, or one that starts with _ is lost."""
        names = [short(each, 24) for each in self._results["strategy"].values]
        if len(names) > 1:
            lines = axes.lines[: len(names)]
            axes.figure.legend(lines, names, ncols=len(names), loc="upper right", borderaxespad=0)

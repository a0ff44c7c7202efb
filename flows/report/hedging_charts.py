"""The charts of Hibbert and Turnbull (2003), sections 4 and 5 and Appendix A, for the base."""

from collections.abc import Iterator

import xarray as xr

from flows.report.drawing import GREY, NAVY, Chart, dots, drawing, short, spreads
from flows.report.figures import Style

_MULTIPLE = "multiple of today's asset shares"


def hedging_charts(results: xr.Dataset, style: Style) -> Iterator[Chart]:
    base = results.isel(strategy=0)
    if "cost_curve" in base:
        yield _curves(base, style)
    if "year_end_value" in base and base["year_end_value"].notnull().all():
        yield from _year_end(base, style)
    if "replication_profit" in base:
        yield _replication(base)


def _curves(base: xr.Dataset, style: Style) -> Chart:
    chart = Chart("Hedging", "Guarantee cost and delta against the asset share")
    x = base["asset_share_multiple"]
    hedged = "hedge_delta" in base
    with drawing(chart, 2 + hedged, height=2.6) as panels:
        for case in base["discretion"].values:
            panels[0].plot(
                x, base["cost_curve"].sel(discretion=case) / style.size, label=f"{case} discretion"
            )
            panels[1].plot(x, base["delta_curve"].sel(discretion=case))
        if hedged:
            panels[2].plot(x, base["delta_curve"].sel(discretion="with"), label="guarantee")
            for hedge in ("put", "collar"):
                panels[2].plot(x, base["hedge_delta"].sel(hedge=hedge), "--", label=hedge)
            panels[2].legend()
        for axes, title in zip(
            panels, (f"cost, {style.unit}", "delta", "delta of the hedges"), strict=False
        ):
            axes.set(title=title, xlabel=_MULTIPLE)
        panels[0].legend()
    return chart


def _year_end(base: xr.Dataset, style: Style) -> Iterator[Chart]:
    risks = {
        "return on the fund's mix, %": 100 * base["year_end_return"],
        "implied volatility over today's": base["year_end_volatility"],
    }
    hedges = [each for each in base["hedge"].values if each != "estate"]
    chart = Chart("Hedging", f"The guarantee's value a year on, {style.unit}")
    checked = "proxy_value" in base
    with drawing(chart, 2 + checked, height=2.4) as panels:
        for axes, (label, x) in zip(panels, risks.items(), strict=False):
            dots(axes, x, base["year_end_value"] / style.size)
            axes.set(xlabel=label)
        if checked:
            full = base["nested_value"] / style.size
            error = 2 * base["nested_value_se"] / style.size
            panels[2].errorbar(
                full, base["proxy_value"] / style.size, xerr=error, fmt=".", color=NAVY
            )
            panels[2].axline((float(full[0]),) * 2, slope=1, color=GREY, linewidth=0.7)
            panels[2].set(title="regression, out of sample", xlabel="full valuation")
    yield chart
    for label, x in risks.items():
        chart = Chart(
            "Hedging", f"The year's profit under each hedge, {style.unit}, against the {label}"
        )
        with drawing(chart, len(hedges), across=4, height=1.9, share=True) as panels:
            for axes, hedge in zip(panels, hedges, strict=True):
                dots(axes, x, base["year_end_profit"].sel(hedge=hedge) / style.size)
                axes.set(title=short(hedge.replace("_", " "), 22))
        yield chart
    chart = Chart("Hedging", f"Profit and capital under each hedge, {style.unit}")
    with drawing(chart, 2, height=2.6) as (left, right):
        spreads(left, base["guarantee_profit_percentile"], 1 / style.size)
        left.set(title="percentiles of the year's profit")
        value, places = float(base["realistic_value"]) / style.size, range(base.sizes["hedge"])
        right.bar(places, value, 0.6, label="realistic value")
        right.bar(
            places,
            base["mismatch_reserve"].sel(confidence=99.5) / style.size,
            0.6,
            value,
            label="mismatch reserve",
        )
        right.set(title="capital at 99.5%")
        right.legend()
        for axes in (left, right):  # a word to a line, or the names would run into each other
            axes.set_xticks(
                places, [short(each, 12).replace("_", "\n") for each in base["hedge"].values]
            )
    yield chart


def _replication(base: xr.Dataset) -> Chart:
    chart = Chart(
        "Hedging", "Profit at maturity on a put of 1, by how often its hedge is rebalanced"
    )
    with drawing(chart, 2, height=2.6) as (left, right):
        for each in ("unhedged", "monthly", "daily"):
            dots(
                left,
                base["replication_fund"],
                base["replication_profit"].sel(rebalancing=each),
                label=each,
            )
        left.set(xlabel="fund at maturity")
        left.legend(markerscale=3)
        spreads(right, base["replication_percentile"])
    return chart

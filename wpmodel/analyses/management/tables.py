"""The tables of the analysis ``management``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from wpmodel.analyses.layout import Column, Layout, across

if TYPE_CHECKING:
    import xarray as xr

_PAYOUTS, _ACTIONS = "Payouts", "Management actions"


def layouts(results: xr.Dataset) -> Iterator[Layout]:
    if "share_in_range" not in results:
        return
    years = [each for each in results["year"].values if each in (0, 1, 2, 4, 9, 14, 19, 29, 39)]
    yield from _payouts(results, years)
    yield from _actions(results)
    yield from _run_off(results, years)
    yield from _accuracy()


def _percentile(results: xr.Dataset, heading: str, name: str, level: float) -> list[Column]:
    """No column if the study leaves that percentile out."""
    column = Column(heading, f"{name}_percentile", "percent", {"percentile": level})
    return [column] if level in results["percentile"].values else []


def _payouts(results: xr.Dataset, years: list[int]) -> Iterator[Layout]:
    def shares(ending: str) -> list[Column]:
        return [
            Column("Inside the range", f"share_in_range{ending}", "percent"),
            Column("Guarantee bites", f"guarantee_bite_share{ending}", "percent"),
        ]

    note = (
        "Shares of the number of maturities, in the real world. A guarantee can take a payout "
        "above its range. A pool with no range is measured against 80% to 120% of asset share."
    )
    yield Layout(_PAYOUTS, "Maturities", shares(""), note)
    yield Layout(_PAYOUTS, "Maturities by pool", shares("_by_pool"), by="pool")
    columns = [
        *_percentile(results, "Payout ratio, 5th percentile", "payout_ratio", 5),
        *_percentile(results, "Median", "payout_ratio", 50),
        *_percentile(results, "95th percentile", "payout_ratio", 95),
        *shares("_by_year"),
        *_percentile(results, "Median final bonus", "final_bonus_rate", 50),
        *_percentile(results, "Reduction, 95th percentile", "reduction_rate", 95),
    ]
    note = (
        "The ratio is of payouts, with shareholders' part of final bonus, to asset shares. Final "
        "bonus is over the guarantee, and the market value reduction over all units in force."
    )
    yield Layout(_PAYOUTS, "Payouts by year", columns, note, "year", years, "Year from")


def _actions(results: xr.Dataset) -> Iterator[Layout]:
    rungs = across(results, "rung_probability", "rung", "percent")
    yield Layout(_ACTIONS, "Chance that each rung is ever used", rungs, "In the real world.")
    values = [
        Column("Cost with no actions", "cost_without_actions"),
        Column("Cost with them", "cost_with_actions"),
        Column("Value of actions", "management_value"),
        Column("From the ladder", "ladder_value"),
        Column("From cheaper guarantees", "guarantee_saving"),
    ]
    note = (
        "The estate's cost of guarantees, options and smoothing, less charges and levies, with no "
        "distributions. With no actions, the first year's bonus and mix stand for ever."
    )
    yield Layout(_ACTIONS, "Value of management actions", values, note)


def _run_off(results: xr.Dataset, years: list[int]) -> Iterator[Layout]:
    columns = [
        *_percentile(results, "Cover, 5th percentile", "cover", 5),
        *_percentile(results, "Median cover", "cover", 50),
        *_percentile(results, "Median uplift on maturities", "uplift", 50),
        *_percentile(results, "On all asset shares", "uplift_in_force", 50),
    ]
    note = (
        "Cover is the realistic estate over asset shares, before the year's actions. The uplift is "
        "what distributions have added, less what has been taken back."
    )
    yield Layout(_ACTIONS, "Cover and distributions", columns, note, "year", years, "Year from")
    if "uplift_percentile" in results:
        levels = [each for each in results["percentile"].values if each in (5, 50, 95)]
        left = [Column("Present value", "final_estate_percentile")]
        title = "Estate when the last policy goes"
        note = "It is blank if policies remain at the horizon."
        yield Layout(_ACTIONS, title, left, note, "percentile", levels)


def _accuracy() -> Iterator[Layout]:
    columns = [
        Column("Gap from full valuations", "realistic_estate_error", "percent"),
        Column("Their own error", "full_valuation_error", "percent"),
    ]
    note = (
        "Root mean squares over sample states that include the tail, as shares of the mean value "
        "of guarantees and options. The gap includes the full valuations' own sampling error."
    )
    yield Layout(_ACTIONS, "Accuracy of the realistic estate that rules see", columns, note)

"""Payouts, the ladder's use and the run-off, as results over real-world scenarios."""

from collections.abc import Sequence

import numpy as np

from esg.arrays import Floats
from esg.sampling.estimates import mean, percentiles
from esg.sampling.two_levels import exact_rows
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.grouping_gaps import gap_in, percentile_gaps
from wpmodel.analyses.sample import Sample
from wpmodel.engine.book import Book
from wpmodel.rules.ladder import rung_names
from wpmodel.rules.strategy import Strategy


def outcomes(seen: Sample, book: Book, strategy: Strategy, levels: Sequence[float]) -> Variables:
    """From what ``Watch`` saw. A result by year is NaN in a year that has nothing to measure."""
    out = Variables()

    def fan(name: str, values: Floats, long_name: str, units: str = "1") -> None:
        dims = ("percentile", "year")[: values.ndim]
        out.estimate(
            f"{name}_percentile",
            percentiles(values, levels, seen.replicate),
            long_name,
            units,
            dims,
        )
        if exact_rows(seen.replicate):
            gap = percentile_gaps(values, levels, seen.replicate)
            out.estimate(f"{name}_percentile_grouping_gap", gap, gap_in(long_name), units, dims)

    def of_fund(name: str) -> Floats:
        return seen[name].sum(axis=1)

    guarantees, payouts = of_fund("guarantees"), of_fund("payouts")
    final_bonus = (1 - book.fund.shareholder_share) * (payouts - guarantees)
    fan(
        "payout_ratio",
        _ratio(payouts, of_fund("asset_shares")),
        "maturity payouts over asset shares",
    )
    fan("final_bonus_rate", _ratio(final_bonus, guarantees), "final bonus over maturing guarantees")
    name = "market value reduction over the face value of units, at the year's end"
    fan("reduction_rate", _ratio(of_fund("reductions"), of_fund("units")), name)
    _add_shares(out, seen, book, strategy)

    if strategy.realistic:
        fan("cover", seen["cover"], "realistic estate over asset shares, before the day's actions")
    if strategy.ladder and strategy.discretion:
        out.axis("rung", rung_names(strategy.ladder), "rung of the ladder")
        ever, by_year = (
            mean(each, seen.replicate) for each in (seen["rungs"].max(axis=2), seen["rungs"])
        )
        out.estimate("rung_probability", ever, "chance that the rung is ever used", "1", ["rung"])
        name = "chance that the rung is in force in the year"
        out.estimate("rung_probability_by_year", by_year, name, "1", ["rung", "year"])
    if "uplift" in seen:
        fan("uplift", seen["uplift"], "what distributions add to the year's maturities")
        fan("uplift_in_force", seen["uplift_in_force"], "what they have added to asset shares")
    name = "estate when the last policy goes, discounted at its own return"
    fan("final_estate", seen["final_estate"], name, MONEY)
    return out


def _add_shares(out: Variables, seen: Sample, book: Book, strategy: Strategy) -> None:
    """Of the number of maturities, over all scenarios together."""
    counted = {
        "guarantee_bite_share": ("biting", "share of maturities on which the guarantee bites"),
        "share_in_range": ("inside", "share of maturities that are paid inside the target range"),
    }
    over: dict[str, tuple[tuple[int, ...], tuple[str, ...]]] = {
        "": ((1, 2), ()),
        "_by_year": ((1,), ("year",)),
        "_by_pool": ((2,), ("pool",)),
    }
    for name, (count, long_name) in counted.items():
        for ending, (axes, dims) in over.items():
            some, every = seen[count].sum(axis=axes), seen["maturities"].sum(axis=axes)
            usually_some, usually = (mean(each, seen.replicate).value for each in (some, every))
            share = _ratio(usually_some, usually)
            # To first order, a ratio of means is the mean of this.
            terms = share + _ratio(some - share * every, usually)
            out.estimate(name + ending, mean(terms, seen.replicate), long_name, "1", dims)
    binds = np.array([bool(strategy.payout_for(pool).binding_range) for pool in book.pools])
    if binds.any():
        outside = seen["outside_before_guarantee"][:, binds].sum(axis=(1, 2)).max()
        name = "most maturities on a path whose payout left the range before its guarantee"
        out.put("payouts_outside_range", outside, name, "1")


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)

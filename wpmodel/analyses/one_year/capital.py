"""One-year profits and capital under each hedge, and the test of the regression."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from esg.arrays import Floats, Integers
from esg.sampling.estimates import Estimate, percentiles, tail_means
from esg.scenario_set import MONEY
from esg.validation.check import Check
from esg.variables import Variables
from wpmodel.analyses.distributions import CONFIDENCES

if TYPE_CHECKING:
    import xarray as xr

_DRAWN = 512


def losses(backing: Floats, value: Floats, states: Mapping[str, Floats]) -> Floats:
    """The cash needed today to make up the backing assets' shortfall at the year end."""
    return (value + states["strain"] - backing) / states["cash"]


def in_the_tail(
    statistic: Callable[..., Estimate], lost: Floats, today: Estimate, replicate: Integers
) -> Estimate:
    """At each confidence, of losses (fit, scenario) that are measured from a value ``today``.

    The standard error has three parts: the outer scenarios', today's value's, and the regression's
    by the jackknife.
    """
    estimate, *others = (statistic(each, CONFIDENCES, replicate) for each in lost)
    refits = np.array([each.value for each in others or [estimate]])
    variance = (len(refits) - 1) * refits.var(axis=0) + today.standard_error**2
    return Estimate(estimate.value, np.sqrt(estimate.standard_error**2 + variance))


def capital(
    today: Estimate,
    values: Floats,
    backings: Mapping[str, Floats],
    states: Mapping[str, Floats],
    replicate: Integers,
    own: str,
    levels: tuple[float, ...],
) -> Variables:
    """From year-end ``values`` (fit, scenario), and each hedge's value (scenario,) at that date."""
    reserves: list[Estimate] = []
    tails: list[Estimate] = []
    profits = []
    for backing in backings.values():
        lost = losses(backing, values, states)
        reserves.append(in_the_tail(percentiles, lost, today, replicate))
        tails.append(in_the_tail(tail_means, lost, today, replicate))
        profits.append(-lost[0] * states["cash"])

    out, by_hedge, place = Variables(), ("hedge", "confidence"), list(backings).index(own)
    reserve, tail = (Estimate(*np.swapaxes(each, 0, 1)) for each in (reserves, tails))
    name, dims = "cash beyond the guarantee's value that funds its year-end value", by_hedge[1:]
    out.estimate("mismatch_reserve", reserve, name, MONEY, by_hedge)
    out.estimate("mismatch_tail_mean", tail, "mean loss in the tail, discounted", MONEY, by_hedge)
    value, error = reserve.value[place], reserve.standard_error[place]
    out.estimate("one_year_capital", Estimate(value, error), name, MONEY, dims)
    for side, sign in (("lower", -1), ("upper", 1)):
        out.put(
            f"one_year_capital_{side}",
            value + sign * 1.96 * error,
            f"{side} 95% limit",
            MONEY,
            dims,
        )
    own_tail = Estimate(tail.value[place], tail.standard_error[place])
    out.estimate(
        "one_year_capital_tail_mean", own_tail, "mean loss in the tail, discounted", MONEY, dims
    )
    out.estimate("realistic_value", today, "the guarantee's value today", MONEY)
    out.estimate(
        "total_capital",
        # The reserve's error holds today's value's, which the sum can only cancel.
        Estimate(today.value + reserve.value, reserve.standard_error),
        "realistic value and mismatch reserve",
        MONEY,
        by_hedge,
    )

    profit, fan = np.stack(profits, axis=1), ("percentile", "hedge")
    name = "the year's fair value profit on the guarantee"
    out.estimate(
        "guarantee_profit_percentile", percentiles(profit, levels, replicate), name, MONEY, fan
    )
    switched = np.stack(list(backings.values()), axis=1) - backings["estate"][:, None]
    net_estate = percentiles((states["estate"] - values[0])[:, None] + switched, levels, replicate)
    out.estimate(
        "net_estate_percentile", net_estate, "year-end estate less guarantee cost", MONEY, fan
    )

    some, drawn = slice(_DRAWN), ("year_end",)
    out.put("year_end_profit", profit[some], f"{name}, in some scenarios", MONEY, (*drawn, "hedge"))
    out.put("year_end_value", values[0, some], "guarantee cost at the year end", MONEY, drawn)
    out.put("year_end_return", states["fund_mix"][some] - 1, "return on the fund's mix", "1", drawn)
    out.put(
        "year_end_volatility",
        states["volatility"][some],
        "implied volatility over today's",
        "1",
        drawn,
    )
    return out


def fit_test(proxy: Floats, nested: Mapping[str, Floats], scale: float) -> Variables:
    """The regression against full valuations, of which the later half lie in the tail.

    The error is the root mean square gap, less what the valuations' own noise explains, in the
    tail or over all the states, whichever is the worse.
    """
    excess = (proxy - nested["value"]) ** 2 - nested["error"] ** 2
    tail = slice(len(excess) // 2, None)
    error = np.sqrt(np.max([excess.mean(), excess[tail].mean(), 0]))
    # Were the regression exact, the mean of the excess would have this standard error.
    noise = np.sqrt(2 * np.mean(nested["error"][tail] ** 4) / (len(excess) / 2))
    # A real gap multiplies the valuations' noise, and so adds to that standard error.
    with_gap = np.sqrt(
        noise**2 + 4 * np.mean((error * nested["error"][tail]) ** 2) / (len(excess) / 2)
    )
    doubt = error - np.sqrt(max(error**2 - noise, 0)) if error**2 > noise else np.sqrt(noise)
    out, dims = Variables(), ("checking_state",)
    out.put("proxy_value", proxy, "year-end guarantee cost by regression", MONEY, dims)
    full = Estimate(nested["value"], nested["error"])
    out.estimate("nested_value", full, "year-end guarantee cost by full valuation", MONEY, dims)
    relative = Estimate(error / scale, doubt / scale)
    out.estimate("proxy_error", relative, "regression error over the 99.5% reserve in cash", "1")
    upper = np.sqrt(error**2 + 2 * with_gap) / scale
    out.put("proxy_error_upper", upper, "largest regression error that is not ruled out", "1")
    return out


def fit_check(name: str, results: xr.Dataset, result: str, allowed: float) -> Check:
    """Of a ``result`` that ``fit_test`` gave."""
    error, doubt, upper = (results[f"{result}{end}"].values for end in ("", "_se", "_upper"))
    passed = bool((error - doubt <= allowed).all() and np.isfinite(upper).all())
    conclusive = bool((upper <= allowed).all())
    untold = passed and not conclusive
    worst = (upper if untold else error).argmax()  # a NaN, if there is one
    detail = (
        f"worst for {results['strategy'].values[worst]}: {error[worst]:.1%} of the 99.5% reserve, "
        f"allowed {allowed:.1%}"
    )
    if untold:
        detail += f"; {upper[worst]:.1%} cannot be ruled out, so raise one_year.inner"
    return Check(name, passed, detail, not untold)

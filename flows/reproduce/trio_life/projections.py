"""Section 4.4 and Appendices B and D: the office projected from 2002, under two readings.

The first reading pays the whole asset share. The second pays the factor of section 3.4, which
leaves the expected net claims on the estate at zero. The paper does not say which its tables use.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from flows.reproduce.lines import NOISE, Estimate, Line, Runner, less, on_invented_inputs, result
from flows.reproduce.trio_life import published
from flows.reproduce.trio_life.ratios import largest_gap

_YEARS_TO_2013 = 11
_REAL_WORLD = {"scenarios.sets": ["real_world"], "analyses": ["estate"], "breakdown": []}
_BREAK_EVEN = {"vary": "payout.factor", "between": [0.5, 1], "result": "mean_estate_claims"}
_WITH_FACTOR = ", with a payout factor"


def _ruin_to_2013(results: xr.Dataset, strategy: str) -> Estimate:
    """The paper's figures are over the period of Table D1, and not the whole run-off."""
    return result(results, "cumulative_ruin", strategy=strategy, year=_YEARS_TO_2013 - 1)


def _with_matching_solved(runner: Runner, study: str, strategies: dict[str, Any]) -> dict[str, Any]:
    """Each matching parameter sets only today's ratio, so one central year is enough to find it."""
    brief = {"horizon": 1, "scenarios.central": True, "strategies": strategies}
    solved = runner.run(f"matching for {study}", study, _REAL_WORLD | brief)["solution"]
    settled = {}
    for name, rules in strategies.items():
        settled[name] = {key: each for key, each in rules.items() if key != "solve"}
        if "solve" in rules:
            matching = float(solved.sel(strategy=name))
            settled[name]["investment"] = rules["investment"] | {"matching": matching}
    return settled


def _both_readings(
    runner: Runner, study: str, strategies: dict[str, Any], keep: Any
) -> dict[str, xr.Dataset]:
    """The results of each reading, by the words that mark it."""
    factors = {name: rules | {"solve": _BREAK_EVEN} for name, rules in strategies.items()}
    return {
        words: runner.run(study + words, study, _REAL_WORLD | {"strategies": each, "keep": keep})
        for words, each in (("", strategies), (_WITH_FACTOR, factors))
    }


@on_invented_inputs
def bonds(runner: Runner) -> Iterator[Line]:
    """Appendix D."""
    written = runner.keys("bonds.yaml")["strategies"]
    strategies = _with_matching_solved(runner, "bonds.yaml", written)
    readings = _both_readings(runner, "bonds.yaml", strategies, ["estate", "equity_backing_ratio"])
    fan = readings[""]["equity_backing_ratio_percentile"].sel(
        strategy="floating", pool="bond", percentile=list(published.D2_FLOATING)
    )
    theirs = list(published.D2_FLOATING.values())
    yield largest_gap("Table D2, floating ratio in 90 cells", fan.values[:, :10], theirs, 2)

    for reading, results in readings.items():
        yield from _estate_in_2013(results, reading)
        for strategy, figure in (("floating", "10.1%"), ("dynamic", "9.2%")):
            ruin = _ruin_to_2013(results, strategy)
            yield Line.shown(f"Ruin of the bonds by 2013{reading}: {strategy}", figure, ruin, ".1%")


def _estate_in_2013(results: xr.Dataset, reading: str) -> Iterator[Line]:
    estate = results[["estate_percentile", "estate_percentile_se"]].sel(time=_YEARS_TO_2013) / 1e9
    for level, figures, word, sign in (
        (1, (-1.0, -0.5), "better", 1),
        (50, (2.0, 1.7), "worse", -1),
    ):
        floating, dynamic = (
            result(estate, "estate_percentile", strategy=each, percentile=level)
            for each in ("floating", "dynamic")
        )
        name = f"Table D1{reading}, £bn in 2013, percentile {level}"
        yield Line.shown(f"{name}: floating", str(figures[0]), floating, ".2f")
        excess, error = less(dynamic, floating)
        line = Line.shown(f"{name}: dynamic", str(figures[1]), dynamic, ".2f")
        yield line.claiming(word, sign * excess > NOISE * error)


@on_invented_inputs
def whole_fund(runner: Runner) -> Iterator[Line]:
    """Section 4.4's four chances of ruin."""
    written = runner.keys()["strategies"]
    dynamic = written["dynamic"]
    strategies = {
        "floating": written["floating"],
        "dynamic": dynamic,
        "dynamic, estate in gilts": dynamic | {"estate": {"equity_backing_ratio": 0}},
        "dynamic, from 46%": dynamic | {"solve": dynamic["solve"] | {"target": 0.46}},
    }
    strategies = _with_matching_solved(runner, "study.yaml", strategies)
    matching = strategies["dynamic"]["investment"]["matching"]
    yield Line.shown("Matching parameter for a 55% start", "76%", (matching, 0), ".1%")

    readings = _both_readings(runner, "study.yaml", strategies, "present_values")
    figures = ("9.6%", "9.0%", "close to 4%", "close to 4%")
    for reading, results in readings.items():
        for name, figure in zip(strategies, figures, strict=True):
            line = Line.shown(
                f"Ruin by 2013{reading}: {name}", figure, _ruin_to_2013(results, name), ".1%"
            )
            if name.startswith("dynamic, "):
                saved, error = less(_ruin_to_2013(results, "dynamic"), _ruin_to_2013(results, name))
                line = line.claiming("less than dynamic", saved > NOISE * error)
            yield line
    yield Line.row("Those payout factors", "under 1", readings[_WITH_FACTOR]["solution"], ".3f")
    ever = readings[""]["ruin_probability"].sel(strategy=["floating", "dynamic"])
    yield Line.row("Ruin by the last maturity, in 2025: floating, dynamic", "", ever, ".1%")


@on_invented_inputs
def maturing_asset_shares(runner: Runner) -> Iterator[Line]:
    """Table B.1, under the floating mix: does it matter whose gilts a policy is credited with?"""
    floating = runner.keys()["strategies"]["floating"]
    group = floating | {"assets": floating["assets"] | {"gilts": "group"}}
    strategies = {
        "fixed yields": group | {"stress": {"rate_volatility": 0}},
        "group": group,
        "individual": floating,
    }
    settings = {
        "strategies": strategies,
        "keep": ["maturing_asset_shares"],
        # As in A2. With a premium over cash, moving yields would add to the risk of equities too.
        "scenarios.equity": {"volatility": 0.17, "real_world_return": 0.075},
    }
    runner.run("maturities", settings=_REAL_WORLD | settings)
    millions = runner.paths("maturities")["maturing_asset_shares"].isel(time=slice(1, None)) / 1e6
    means, deviations = (
        millions.mean("scenario", skipna=False),
        millions.std("scenario", skipna=False),
    )
    for words, theirs, ours in (
        ("mean", published.B1_MEANS, means),
        ("deviation", published.B1_DEVIATIONS["individual"], deviations),
    ):
        quantity = f"Table B.1, {words} of maturing asset shares in 2003, 2007 and so on, £m"
        yield Line.row(quantity, theirs[::4], ours.sel(strategy="individual")[::4], ".0f")

    def added(by_method: Any) -> list[float]:
        """What moving yields add to the deviation under each method, on average over the years."""
        fixed = np.array(by_method["fixed yields"])
        return [float(np.mean(by_method[each] / fixed)) - 1 for each in ("group", "individual")]

    risks = added(dict(zip(strategies, deviations.values, strict=True)))
    quantity = "Table B.1, risk that moving yields add: group, individual method"
    line = Line.row(quantity, added(published.B1_DEVIATIONS), risks, ".1%")
    yield line.claiming("small, and less if individual", abs(risks[1]) < risks[0] < 0.1)

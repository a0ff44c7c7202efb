"""Van Rooyen (2012): four cases of Tables 4 and 5, Figure 4.5, Table 8, and regular premiums."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from flows.reproduce.lines import Line, Runner, in_turn, on_invented_inputs, result

_L, _G = {"account": "liability"}, {"account": "guaranteed_liability"}


class _Statistic(NamedTuple):
    label: str
    variable: str
    labels: dict[str, str]
    share: float
    amount: float
    """The tolerance is ``share`` of the published figure, and this."""


_STATISTICS = (
    _Statistic("mean of L", "mean_liability", {}, 0.0075, 0.0),
    _Statistic("mean of G", "mean_guaranteed_liability", {}, 0.0075, 0.0),
    _Statistic("deviation of L", "standard_deviation", _L, 0.025, 0.05),
    _Statistic("deviation of G", "standard_deviation", _G, 0.025, 0.05),
    _Statistic("guarantee reserve of G", "investment_guarantee_reserve", _G, 0.0, 0.4),
)
_PUBLISHED = {
    (-1.5, 0.2): (230.6, 183.2, 84.9, 13.7, 17.7, 0.40),
    (-0.95, 0.2): (237.2, 206.4, 113.5, 46.1, 10.9, 0.46),
    (-0.5, 0.2): (231.6, 194.2, 92.7, 23.6, 14.9, 0.40),
    (-0.5, 0.8): (199.3, 203.1, 43.2, 47.3, 13.2, 0.80),
}
"""By a / b and a + b. The last figure is the participation rate."""

_RATIO, _SUM = "accrual.a_over_b", "accrual.a_plus_b"
_TABLE_7 = {_SUM: [0.2, 0.4, 0.6, 0.8], _RATIO: [-0.95, -0.7, -0.5, -0.3, -0.1]}


class _Goal(NamedTuple):
    """A cell of Table 8: which end of Table 7's range is best, for a + b and for a / b."""

    name: str
    variable: str
    labels: dict[str, str]
    sign: int
    """1 if the highest is best, and -1 if the lowest."""
    sum_is: str | None
    ratio_is: str | None
    in_range: bool = True
    """False where the paper's tables bear it out only for a / b under -1, beyond Table 7."""


_DOWN = {"side": "down"}
_TABLE_8 = (
    _Goal("highest return of L", "annual_return", _L, 1, "smaller", "smaller"),
    _Goal("highest return of G", "annual_return", _G, 1, "larger", "smaller"),
    _Goal("highest Sharpe ratio of L", "sharpe_ratio", _L, 1, "smaller", "larger"),
    _Goal("highest Sharpe ratio of G", "sharpe_ratio", _G, 1, "larger", "smaller"),
    _Goal("best downside of L", "conditional_mean", _L | _DOWN, 1, "larger", "larger"),
    _Goal("best downside of G", "conditional_mean", _G | _DOWN, 1, "larger", "smaller", False),
    _Goal("lowest risk of L", "annual_volatility", _L, -1, None, "smaller", False),
    _Goal("lowest risk of G", "annual_volatility", _G, -1, "larger", "larger"),
    _Goal("lowest reserve of L", "investment_guarantee_reserve", _L, -1, "smaller", "smaller"),
    _Goal("lowest reserve of G", "investment_guarantee_reserve", _G, -1, "larger", "smaller"),
)


def strategies(cases: Iterable[tuple[float, float]]) -> dict[str, Any]:
    """For the paper's a / b and a + b."""
    return {
        f"a/b {ratio:g}, a+b {total:g}": {"accrual": {"a_over_b": ratio, "a_plus_b": total}}
        for ratio, total in cases
    }


def _swept(grid: dict[str, list[float]], **accrual: float) -> dict[str, Any]:
    return {"accrual": {"a_over_b": -0.5, "a_plus_b": 0.2} | accrual, "sweep": {"grid": grid}}


def tables_4_and_5(runner: Runner) -> Iterator[Line]:
    results = runner.run("tables", settings={"strategies": strategies(_PUBLISHED)})
    for name, (*figures, participation) in zip(
        results["strategy"].values, _PUBLISHED.values(), strict=True
    ):
        for statistic, figure in zip(_STATISTICS, figures, strict=True):
            ours = result(results, statistic.variable, strategy=name, **statistic.labels)
            target = figure, statistic.share * figure + statistic.amount
            yield Line.near(f"{name}: {statistic.label}", str(figure), ours, target, ".2f")
        ours = result(results, "participation", strategy=name)
        yield Line.near(
            f"{name}: participation", f"{participation:.0%}", ours, (participation, 0.01), ".2%"
        )


def figure_4_5(runner: Runner) -> Iterator[Line]:
    """The spread of the coverage ratio in each quintile of the assets, for an unbounded mix."""
    ratios = [-1.5, -1.05, -0.95, -0.5, 0.0, 0.5]
    unbounded = _swept({_RATIO: ratios}, lower=-1e9, upper=1e9) | {"participation": 1}
    settings = {
        "strategies": {"unbounded": unbounded},
        "scenarios.sets": ["real_world"],
        "analyses": ["estate"],
    }
    results = runner.run("figure", settings=settings)
    spread = dict(
        zip(ratios, results["conditional_coverage_deviation"].sel(_L).values, strict=True)
    )
    for ratio, deviations in spread.items():
        quantity = f"Figure 4.5, a+b 0.2, a/b {ratio:g}: deviation of L/S by quintile"
        yield Line.row(quantity, "a chart", deviations, ".2g")
    times = spread[-1.05] / spread[-0.95]
    line = Line.row("Its ratio on the two sides of a/b = -1", "very different", times, ".2g")
    yield line.claiming("tenfold in some quintile", np.abs(np.log10(times)).max() > 1)


def table_8(runner: Runner) -> Iterator[Line]:
    """The best of Table 7's twenty cases, for each goal."""
    results = runner.run("goals", settings={"strategies": {"table": _swept(_TABLE_7)}})
    for goal in _TABLE_8:
        yield _best(results, goal)


def _best(results: xr.Dataset, goal: _Goal) -> Line:
    merit = goal.sign * results[goal.variable].sel(goal.labels).values
    best = results.isel(strategy=int(np.argmax(merit)))
    words, agrees = [], bool(np.isfinite(merit).all())
    for name, path, end in (("a+b", _SUM, goal.sum_is), ("a/b", _RATIO, goal.ratio_is)):
        if end:
            words.append(f"{name} {end}")
            beyond_middle = float(best[path]) - np.median(_TABLE_7[path])
            agrees &= bool(beyond_middle > 0 if end == "larger" else beyond_middle < 0)
    ours = f"a+b {float(best[_SUM]):g}, a/b {float(best[_RATIO]):g}"
    line = Line(f"Table 8: {goal.name}", ", ".join(words), "", ours)
    if not goal.in_range:
        return line._replace(target="none: true only under a/b = -1")
    return line.claiming("in that half of Table 7", agrees)


@on_invented_inputs
def regular_premiums(runner: Runner) -> Iterator[Line]:
    """His further work: 10 a year in place of one deposit of 100, under his recommended rule."""
    settings = {
        "savings.initial": 0,
        "savings.premium": 10,
        "strategies": strategies([(-0.95, 0.5)]),
    }
    results = runner.run("premiums", settings=settings).isel(strategy=0)
    paid = float(results["payments_value"])
    worth = result(results, "net_value", **_L)
    yield Line.equal("Regular premiums: value of L less the premiums", 0, worth, paid / 100, ".3f")
    yield Line.shown("Regular premiums: participation", "", result(results, "participation"), ".2%")
    for name, variable in (("return", "annual_return"), ("volatility", "annual_volatility")):
        yield Line.row(f"Regular premiums: {name} of L and G", "", results[variable], ".2%")


EXPERIMENTS = (tables_4_and_5, figure_4_5, table_8, regular_premiums)
lines = in_turn(EXPERIMENTS)

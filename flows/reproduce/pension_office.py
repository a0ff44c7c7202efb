"""Ross (1989)."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import binomtest

from esg.grid import TimeGrid
from esg.real_world.wilkie import Wilkie, WilkieBasis
from esg.sampling.sampler import Sampler
from flows.reproduce.lines import Estimate, Line, Runner, in_turn, on_invented_inputs, result

_RUNS = 99
_START = 1987
_TABLE_1 = {1992: 10, 1997: 22, 2002: 29, 2007: 32, 2012: 35, 2017: 37, 2022: 39}
"""The runs in which the fixed mix has failed the statutory test by each year."""
_GROWTH = "fund.new_business.growth"
_LIMIT = 0.2
"""On the chance of failing the statutory test. Ross leaves the choice open."""


def _beside_his_runs(quantity: str, count: int, ours: Estimate) -> Line:
    """Met if our chance is within the exact 95% confidence limits of his count."""
    low, high = binomtest(count, _RUNS).proportion_ci()
    line = Line.shown(quantity, f"{count} in {_RUNS}", ours, ".1%")
    return line.claiming(f"{low:.1%} to {high:.1%}", low <= ours[0] <= high)


def trend_line(runner: Runner) -> Iterator[Line]:
    """A4: the example's Wilkie model, with no variance."""
    basis = WilkieBasis(**runner.keys()["scenarios"]["wilkie"])
    model = Wilkie(basis).without_volatility()
    trend = model.generate(TimeGrid(1), "real_world", Sampler(0), range(1))
    assert trend.dividend_yield is not None
    for name, value, published, target in (
        ("dividend yield", trend.dividend_yield[0, 1], "4.40%", 0.04396),
        ("gilt yield", trend.bond_yield[0, 1], "10.5%", 0.105),
        ("equity return", trend.equity_index[0, 1] - 1, "14.25%", 0.14228),
    ):
        yield Line.near(f"Trend line: {name}", published, (value, 0), (target, 0.00001), ".3%")


@on_invented_inputs
def solvency(runner: Runner) -> Iterator[Line]:
    """Section 4 and Table 1."""
    fixed = runner.keys()["strategies"]["fixed_mix"]
    second_reading = fixed | {"bonus": fixed["bonus"] | {"allows_for_life_cover": True}}
    settings = {"analyses": ["estate"], "strategies.second_reading": second_reading}
    results = runner.run("office", settings=settings)
    today = results.sel(strategy="fixed_mix", percentile=50, year=0)
    for name, figure in (("assets_to_liability", 1.29), ("assets_to_asset_shares", 1.25)):
        quantity = f"{name.replace('_', ' ').capitalize()} today, by construction"
        yield Line.shown(quantity, str(figure), result(today, f"{name}_percentile"), ".2f")

    for strategy, words, failures in (("fixed_mix", "Fixed", 39), ("variable_mix", "Variable", 1)):
        insolvency = result(results, "insolvency_probability", strategy=strategy)
        yield _beside_his_runs(f"{words} mix fails the statutory test", failures, insolvency)
        ruin = result(results, "ruin_probability", strategy=strategy)
        yield _beside_his_runs(f"{words} mix has assets under asset shares", 0, ruin)

    quantity = "Fixed mix fails it, if the bonus rule allows for life cover"
    insolvency = result(results, "insolvency_probability", strategy="second_reading")
    yield Line.shown(quantity, f"39 in {_RUNS}", insolvency, ".1%")

    years = [year - _START for year in _TABLE_1]
    failed = results["cumulative_insolvency"].sel(strategy="fixed_mix", year=years)
    quantity = f"Table 1: failures in {_RUNS} by 1992, 1997 and so on to 2022"
    yield Line.row(quantity, list(_TABLE_1.values()), _RUNS * failed, ".0f")


@on_invented_inputs
def new_business(runner: Runner) -> Iterator[Line]:
    """Sections 3.2.3 and 3.2.4, which ask how much the estate can finance, and give no figures."""
    written, growths = runner.keys()["strategies"], [0.0, 0.05, 0.1]
    strategies = {
        name: rules | {"sweep": {"grid": {_GROWTH: growths}}} for name, rules in written.items()
    }
    settings = {"analyses": ["estate"], "terminal_bonus_terms": []}
    kept = {"strategies": strategies, "keep": ["equity_backing_ratio"]}
    results = runner.run("growth", settings=settings | kept)
    rates = "at real growth of " + ", ".join(f"{each:.0%}" for each in growths)
    variable = results["family"].values == "variable_mix"
    failing = results["insolvency_probability"].values
    line = Line.row(f"Fixed mix fails the statutory test {rates}", "", failing[~variable], ".1%")
    yield line.claiming("rises", (np.diff(failing[~variable]) > 0).all())
    yield Line.row("Variable mix fails it", "may not be an issue", failing[variable], ".1%")
    ratios = runner.paths("growth")["equity_backing_ratio"].values[variable]
    held = ratios.reshape(len(growths), -1).mean(axis=1)
    line = Line.row("Its mean equity backing ratio", "may suffer", held, ".1%")
    yield line.claiming("falls", held[0] > held[1] > held[2])

    limit = {"result": "insolvency_probability", "at_most": _LIMIT}
    solved = written["fixed_mix"] | {"solve": {"vary": _GROWTH, "between": [-0.2, 0.1]} | limit}
    kept = {"strategies": {"greatest": solved}, "keep": "present_values"}
    greatest = result(runner.run("greatest", settings=settings | kept).isel(strategy=0), "solution")
    quantity = f"Greatest real growth at which the fixed mix fails in at most {_LIMIT:.0%}"
    yield Line.shown(quantity, "", greatest, ".1%")


EXPERIMENTS = (trend_line, solvency, new_business)
lines = in_turn(EXPERIMENTS)

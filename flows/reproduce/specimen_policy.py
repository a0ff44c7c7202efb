"""Hibbert and Turnbull (2003)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flows.reproduce.lines import NOISE, Line, Runner, in_turn, less, result

_RULES: dict[str, Any] = {
    "bonus": {"rule": "dynamic", "rate": 0.04},
    "investment": {"rule": "dynamic", "equity_backing_ratio": 0.8},
}
_GRID = {"stress.equity_volatility": [-0.03, 0.0, 0.03], "stress.asset_shares": [-0.2, 0.0, 0.2]}
_CELLS = [
    f"volatility {v}%, asset share {a}" for v in (20, 23, 26) for a in ("-20%", "as given", "+20%")
]
_PUBLISHED = (712, 511, 346, 848, 648, 478, 985, 790, 612)
_TARGETS = (614, 447, 311, 752, 587, 441, 892, 732, 582)
_SWAP_RATES = {1: 0.0509, 5: 0.0526, 10: 0.0531, 20: 0.0516, 30: 0.0492}
_VALUES_ONLY = {"scenarios.sets": ["risk_neutral"], "keep": "present_values"}
_CALMER = 0.18
"""A real-world volatility under the implied 23%. The paper gives no figure for it."""

FAIR_CHARGE = {"vary": "charge.rate", "between": [0, 0.02], "result": "net_guarantee_cost"}


def swap_rates(runner: Runner) -> Iterator[Line]:
    """Appendix B."""
    economy = runner.plan().economy
    assert economy
    for term, target in _SWAP_RATES.items():
        discounts = economy.curve.discount(np.arange(1, term + 1))
        rate = (1 - discounts[-1]) / discounts.sum()
        yield Line.near(f"Swap rate, term {term}", "about 5%", (rate, 0), (target, 0.0002), ".2%")


def valuation(runner: Runner) -> Iterator[Line]:
    """Sections 3.2 to 3.4."""
    settings = {
        "strategies.charged": _RULES | {"solve": FAIR_CHARGE},
        "breakdown": ["product"],
        "keep": "present_values",
        "analyses": ["valuation", "estate"],
    }
    results = runner.run("first", settings=settings)
    base = results.sel(strategy="discretion")
    yield Line.near("Guarantee cost", "648", result(base, "guarantee_cost"), (587, 12))
    on_death = result(base, "guarantee_cost_by_event", event="death")
    yield Line.near("of which on death", "19", on_death, (19.1, 0.5), ".2f")
    fixed = result(results, "guarantee_cost", strategy="fixed")
    yield Line.near("Cost with bonus and mix fixed", "almost double", fixed, (1200, 25))
    bites = result(base, "guarantee_probability")
    yield Line.near("Chance that it bites", "20%", bites, (0.186, 0.006), ".2%")
    premiums, error = result(base, "future_premiums_by_product", product_group="conventional")
    expenses, other = result(base, "stake", party="expenses")
    resources = float(base["opening_asset_shares"]) + premiums - expenses, error + other
    yield Line.near("Asset share + premiums - expenses", "17,165", resources, (17_248, 15))
    charge = result(results, "solution", strategy="charged")
    yield Line.near("Fair yearly charge", "0.60%", charge, (0.0047, 0.00015), ".3%")


def sensitivities(runner: Runner) -> Iterator[Line]:
    """Table 3.2, under both readings of the paper."""
    table = {"strategies": {"table": _RULES | {"sweep": {"grid": _GRID}}}}
    first = runner.run("table", settings=_VALUES_ONLY | table)
    for place, (cell, published) in enumerate(zip(_CELLS, _PUBLISHED, strict=True)):
        cost = result(first.isel(strategy=place), "guarantee_cost")
        yield Line.near(f"Table 3.2: {cell}", str(published), cost, (_TARGETS[place], 15))

    swept = {"strategies.discretion.sweep": {"grid": _GRID}}
    second = runner.run("second", "second-reading.yaml", _VALUES_ONLY | swept)
    for place, (cell, published) in enumerate(zip(_CELLS, _PUBLISHED, strict=True)):
        cost = result(second.isel(strategy=place), "guarantee_cost")
        target = published, 0.05 * published
        yield Line.near(f"Second reading, a fit: {cell}", str(published), cost, target)


def delta(runner: Runner) -> Iterator[Line]:
    """Section 4.3."""
    curves = {"analyses": ["valuation", "greeks"], "greeks.asset_share_multiples": []}
    greeks = runner.run("greeks", settings=_VALUES_ONLY | curves)
    with_discretion, without = (
        result(greeks, "delta", strategy=each) for each in ("discretion", "fixed")
    )
    yield Line.near("Delta", "-0.08", with_discretion, (-0.061, 0.005), ".4f")
    steeper, error = less(with_discretion, without)
    line = Line.shown("Delta without discretion", "larger", without, ".4f")
    yield line.claiming("larger", steeper > NOISE * error)


def one_year_hedges(runner: Runner) -> Iterator[Line]:
    """Sections 4.1.3 and 5: the capital that each backing of the guarantee needs, at 99%."""
    settings = _VALUES_ONLY | {
        "analyses": ["valuation", "hedging"],
        "scenarios.count": 32_768,
        "greeks.asset_share_multiples": [],
        "strategies": {"discretion": _RULES},
    }
    results = runner.run("hedges", settings=settings).isel(strategy=0).sel(confidence=99)
    cash = result(results, "mismatch_reserve", hedge="cash")
    yield Line.shown("Mismatch reserve at 99%, in cash", "a chart", cash, ",.0f")
    for hedge, words, sign in (
        ("fund_mix", "in the asset share's mix", 1),
        ("delta", "delta hedge, with cash", -1),
        ("delta_bond", "delta hedge, with the guarantee's bond (4.1.3)", -1),
        ("put", "a put", -1),
        ("collar", "a collar", -1),
    ):
        reserve = result(results, "mismatch_reserve", hedge=hedge)
        claim = "more than cash" if sign > 0 else "less than cash"
        excess, error = less(reserve, cash)
        line = Line.shown(f"Mismatch reserve: {words}", claim, reserve, ",.0f")
        yield line.claiming(claim, sign * excess > 2 * error)
    capital = results["total_capital"]
    saved = 1 - float(capital.sel(hedge="collar") / capital.sel(hedge="cash"))
    yield Line.shown("Capital that the collar saves on cash", "almost a third", (saved, 0), ".0%")

    calm = {
        "analyses": ["valuation", "one_year_capital"],
        "scenarios.equity.real_world_volatility": _CALMER,
    }
    calmer = runner.run("calmer", settings=settings | calm).isel(strategy=0).sel(confidence=99)
    reserve = result(calmer, "mismatch_reserve", hedge="cash")
    excess, error = less(reserve, cash)
    quantity = f"Mismatch reserve in cash, at a real-world volatility of {_CALMER:.0%} (5.3.2)"
    line = Line.shown(quantity, "lower", reserve, ",.0f")._replace(invented=True)
    yield line.claiming("lower", -excess > 2 * error)


def hedges_to_maturity(runner: Runner) -> Iterator[Line]:
    """Section 5.3, carried on to maturity: the estate resets its hedge at each yearly review.

    The hedge comes from a closed form, which knows nothing of discretion (4.3.6). With discretion
    it hedges too much, and so narrows the estate's downside by widening its upside.
    """
    hedges = {"cash": None} | {
        rule: {"rule": rule, "volatility": 0.23} for rule in ("delta", "puts")
    }
    written = runner.keys()["strategies"]
    strategies = {
        f"{rules}, {name}": written[rules]
        | {"estate": {"equity_backing_ratio": 0, "hedge": hedge}, "assets": {"longest_gilt": 10}}
        for rules in ("fixed", "discretion")
        for name, hedge in hedges.items()
    }
    settings = {
        "strategies": strategies,
        "scenarios.count": 32_768,
        "scenarios.terms": list(range(1, 11)),
        "analyses": ["valuation", "estate"],
        "keep": ["estate"],
    }
    results = runner.run("run-off", settings=settings)
    closing = results["estate_percentile"].sel(time=10)
    for rules in ("fixed", "discretion"):
        low, median, high = (
            closing.sel(strategy=[f"{rules}, {name}" for name in hedges], percentile=level).values
            for level in (1, 50, 99)
        )
        quantity = f"Closing estate, {rules}, median less 1st percentile: cash, delta, puts"
        line = Line.row(quantity, "", median - low, ",.0f")
        yield line.claiming("less if hedged", ((median - low)[1:] < (median - low)[0]).all())
        yield Line.row(f"99th percentile less the median, {rules}", "", high - median, ",.0f")

    cost = float(results["guarantee_cost"].sel(strategy="fixed, cash"))
    for name in ("delta", "puts"):
        change = result(results, "stake_difference", strategy=f"fixed, {name}", party="estate")
        yield Line.equal(f"Change in the estate's stake with {name}", 0, change, cost / 10, ".1f")


EXPERIMENTS = (swap_rates, valuation, sensitivities, delta, one_year_hedges, hedges_to_maturity)
lines = in_turn(EXPERIMENTS)

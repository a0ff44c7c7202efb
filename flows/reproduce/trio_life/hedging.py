"""Section 4.4 and Appendix F: why a hedge falls short, on one single-premium bond."""

from collections.abc import Iterator

import numpy as np

from esg.pricing import black
from flows.reproduce.lines import Line, Runner, on_invented_inputs, result

_STUDY = "appendix-f.yaml"
_PREMIUM = 10_000
_GUARANTEE_TODAY = float(np.exp(-0.3))
"""As a share of the premium."""
_YEARS = 10


@on_invented_inputs
def review_frequency(runner: Runner) -> Iterator[Line]:
    """The fund is not rebalanced continuously, and its trades have a cost."""
    settings = {
        "strategies": {"theoretical": runner.keys(_STUDY)["strategies"]["theoretical"]},
        "scenarios.sets": ["risk_neutral"],
        "analyses": ["valuation"],
        "keep": "present_values",
    }
    results = runner.run("reviews", _STUDY, settings)
    lost = (results["guarantee_cost"] + results["stake"].sel(party="expenses")).values
    free = results["assets.trading_cost"].values == 0
    each = "reviewed yearly, quarterly, monthly"
    line = Line.row(f"Value of shortfalls on {_PREMIUM:,}, {each}", "falls", lost[free], ".1f")
    yield line.claiming("falls", (np.diff(lost[free]) < 0).all())
    yearly, quarterly, monthly = lost[~free]
    line = Line.row("The same, with the costs of trading at 0.5%", "", lost[~free], ".1f")
    yield line.claiming("monthly is not best", min(yearly, quarterly) < monthly)


@on_invented_inputs
def estate_hedge(runner: Runner) -> Iterator[Line]:
    """The estate replicates the put, at the true volatility and at half of it."""
    written = runner.keys(_STUDY)["strategies"]
    settings = {"strategies": {name: written[name] for name in ("unhedged", "hedged")}}
    results = runner.run("hedged", _STUDY, settings)
    closing = results["estate_percentile"].sel(time=_YEARS)
    spread = (closing.sel(percentile=99) - closing.sel(percentile=1)).values
    quantity = "Closing estate, 99th percentile less 1st: unhedged, hedged monthly"
    line = Line.row(quantity, "narrower", spread, ",.0f")
    yield line.claiming("narrower", spread[1] < spread[0])

    def put(volatility: float) -> float:
        return _PREMIUM * float(black.put(1.0, _GUARANTEE_TODAY, volatility**2 * _YEARS))

    # With no risk premium, a mean in the real world is the value rolled up at the certain rate.
    wilder = {
        "scenarios.equity": {"volatility": 0.15, "real_world_volatility": 0.3},
        "scenarios.sets": ["real_world"],
        "strategies": {"hedged": written["hedged"]},
        "analyses": ["estate"],
        "keep": "present_values",
        "fund.estate": put(0.15),
    }
    mean, error = result(
        runner.run("wilder", _STUDY, wilder).isel(strategy=0), "mean_closing_estate"
    )
    discount = _discount(runner)
    quantity = "Cost to the estate of hedging at 15% when the volatility is 30%"
    extra = put(0.3) - put(0.15)
    line = Line.equal(quantity, extra, (-mean * discount, error * discount), extra / 10)
    yield line._replace(published="the gap in the put's price")


def _discount(runner: Runner) -> float:
    economy = runner.plan(_STUDY).economy
    assert economy
    return float(economy.curve.discount(_YEARS))

"""Smith (2000), who gives claims and no figures."""

from collections.abc import Iterator

import xarray as xr

from flows.reproduce.lines import (
    NOISE,
    Estimate,
    Line,
    Runner,
    in_turn,
    less,
    on_invented_inputs,
    result,
)

_TAKEN = 1_000_000
"""From the estate, by the example's strategy ``smaller_estate``."""
_MATERIAL = 0.01
"""A sum does not count as adding up if its error could hide this share of it."""
_PARTIES = ("policyholders", "shareholders", "tax", "estate")
_VALUES_ONLY = {"analyses": ["valuation"], "breakdown": [], "keep": "present_values"}


def _change(results: xr.Dataset, strategy: str, party: str) -> Estimate:
    return result(results, "stake_from_transfers_difference", strategy=strategy, party=party)


@on_invented_inputs
def stakes(runner: Runner) -> Iterator[Line]:
    """Parts III and IV: the stakes add up, and a strategy only moves wealth between them."""
    results = runner.run("stakes", settings=_VALUES_ONLY)
    material = _MATERIAL * float(results["initial_assets"])
    for strategy in results["strategy"].values:
        leakage = result(results, "leakage", strategy=strategy)
        yield Line.equal(f"Assets less all stakes: {strategy}", 0, leakage, material)
    for party in _PARTIES:
        gap = result(results, "stake_gap", strategy="base", party=party)
        yield Line.equal(f"Stake by cash flows less by transfers: {party}", 0, gap, material)

    # By cash flows, since stakes by transfers add up to the assets by construction.
    losses = -results["stake_difference"].sel(strategy="smaller_estate")
    error = result(results, "leakage_difference", strategy="smaller_estate")[1]
    yield Line.equal(
        "What all parties lose when 1m of the estate is given away",
        _TAKEN,
        (float(losses.sum(skipna=False)), error),
        _MATERIAL * _TAKEN,
    )
    quantity = "of which policyholders, shareholders, tax, and the estate at the horizon"
    yield Line.row(quantity, "", losses.sel(party=list(_PARTIES)), ",.0f")

    for strategy in ("more_equity", "higher_bonus"):
        for whose, party, word in (
            ("Policyholders'", "policyholders", "rises"),
            ("The estate's", "estate", "falls"),
        ):
            change_in_stake = _change(results, strategy, party)
            yield Line.moves(f"{whose} stake with {strategy}", word, change_in_stake)
    tax = _change(results, "more_equity", "tax")
    yield Line.moves("The tax man's stake with more_equity", "falls", tax)


@on_invented_inputs
def fair_deduction(runner: Runner) -> Iterator[Line]:
    """Part IV: a charge that breaks even on average is too low."""
    base = runner.keys()["strategies"]["base"]
    strategies = {
        name: base | {"solve": {"vary": "payout.factor", "between": [0.8, 1], "result": aim}}
        for name, aim in (("break_even", "mean_estate_claims"), ("fair", "net_guarantee_cost"))
    }
    settings = _VALUES_ONLY | {"strategies": strategies, "analyses": ["valuation", "estate"]}
    results = runner.run("deduction", settings=settings)
    even, fair = (less((1, 0), result(results, "solution", strategy=each)) for each in strategies)
    yield Line.shown("Deduction that breaks even on real-world averages", "", even, ".2%")
    excess, error = less(fair, even)
    line = Line.shown("Market-consistent deduction", "higher", fair, ".2%")
    yield line.claiming("higher", excess > NOISE * error)


@on_invented_inputs
def demutualisation(runner: Runner) -> Iterator[Line]:
    """Part IV: shareholders bring no value with them, even if they allow more equities."""
    written = runner.keys()["strategies"]
    strategies = {
        "mutual": written["base"] | {"fund": {"shareholder_share": 0}},
        "proprietary": written["base"],
        "proprietary with more equity": written["more_equity"],
    }
    results = runner.run("mutual", settings=_VALUES_ONLY | {"strategies": strategies})
    for whose, party, word in (
        ("Policyholders'", "policyholders", "falls"),
        ("Shareholders'", "shareholders", "rises"),
    ):
        change = _change(results, "proprietary", party)
        yield Line.moves(f"{whose} stake when a mutual becomes a 90:10 office", word, change)
    freer = results.sel(strategy="proprietary with more equity")
    created = float(freer["stake_difference"].sum(skipna=False))
    yield Line.equal(
        "Value created if it then holds more equities",
        0,
        (created, result(freer, "leakage_difference")[1]),
        _MATERIAL * float(results["initial_assets"].max()),
    )


EXPERIMENTS = (stakes, demutualisation, fair_deduction)
lines = in_turn(EXPERIMENTS)

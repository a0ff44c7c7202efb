"""Smith (2000), who gives claims and no figures."""

from collections.abc import Iterator

import numpy as np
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
_SOME_COHORTS = ("written in 1985", "written in 2000", "new in year 5")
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


@on_invented_inputs
def cohorts(runner: Runner) -> Iterator[Line]:
    """Part V: what each generation takes from the estate, and what it really holds."""
    settings = {
        "analyses": ["cohorts"],
        "strategies": {"base": runner.keys()["strategies"]["base"]},
    }
    results = runner.run("cohorts", settings=_VALUES_ONLY | settings).isel(strategy=0)
    to_policyholders = results["estate_outgo"].drop_sel(reason=["tax", "expenses"])
    outgo, added = (
        float(each.sum(skipna=False)) for each in (to_policyholders, results["cohort_subsidy"])
    )
    quantity = "Cohorts' net subsidies, against the estate's net outgo"
    yield Line.equal(quantity, outgo, (added, 0), _MATERIAL * abs(outgo))._replace(published="")
    some = results.sel(cohort_group=list(_SOME_COHORTS))
    for name, words in (
        ("subsidy", f"Net subsidy, in £k: {', '.join(_SOME_COHORTS)}"),
        ("equities", "Their effective equities"),
        ("gilts", "Their effective gilts"),
    ):
        yield Line.row(words, "", some[f"cohort_{name}"] / 1e3, ".0f")


@on_invented_inputs
def fair_pricing(runner: Runner) -> Iterator[Line]:
    """Part V: premiums at which each new cohort pays for its own guarantee.

    The loadings are found on one seed and tried on another, so that the test is not of a fit.
    """
    study = runner.keys()
    base, years = study["strategies"]["more_equity"], study["fund"]["new_business"]["years"]
    pricing = base["pricing"] | {"rule": "market_consistent"}
    strategies = {"fair": base | {"pricing": pricing}}
    found = runner.run("loadings", settings=_VALUES_ONLY | {"strategies": strategies})
    loadings = found["premium_loading"].isel(strategy=0).sel(year=slice(1, years)).values
    yield Line.row(
        "Loading on premiums, at 80% equities: years 1, 4, 7, 10", "", loadings[::3], ".2%"
    )

    strategies = {
        "supportable": base,
        "fair": base | {"pricing": pricing | {"loadings": loadings.tolist()}},
    }
    fresh = {
        "strategies": strategies,
        "scenarios.seed": study["scenarios"]["seed"] + 1,
        "analyses": ["cohorts"],
    }
    results = runner.run("loaded", settings=_VALUES_ONLY | fresh)
    new = results.sel(cohort_group=[f"new in year {n}" for n in range(1, years + 1)])
    subsidies, errors = new["cohort_subsidy"], new["cohort_subsidy_se"].sel(strategy="fair")
    unloaded, fair = (subsidies.sel(strategy=each).values for each in strategies)
    yield Line.row(
        "Those cohorts' net subsidies with no loading, £k", "", unloaded[::3] / 1e3, ".0f"
    )
    # The loadings have as much sampling error again.
    within_error = abs(fair) <= NOISE * np.sqrt(2) * errors.values
    line = Line.row("And with it, on other scenarios", "0", fair[::3] / 1e3, ".0f")
    yield line.claiming("all ten 0, within error", within_error.all())


@on_invented_inputs
def horizons(runner: Runner) -> Iterator[Line]:
    """Part III: stakes by horizon, and extrapolated, for an office that stays open."""
    study = runner.keys()
    for_ever = {key: each for key, each in study["fund"]["new_business"].items() if key != "years"}
    settings = _VALUES_ONLY | {
        "analyses": ["horizons"],
        "strategies": {"base": study["strategies"]["base"]},
        "fund.new_business": for_ever,
    }
    runs = {
        years: runner.run(f"{years} years", settings=settings | {"horizon": years}).isel(strategy=0)
        for years in (40, 80)
    }
    estate = runs[80]["stake_by_horizon"].sel(party="estate", year=[9, 19, 39, 79]).values / 1e6
    line = Line.row("The estate's stake at 10, 20, 40 and 80 years, £m", "falls", estate, ".1f")
    yield line.claiming("falls", (np.diff(estate) < 0).all())
    for years, results in runs.items():
        millions = (
            results.sel(party=list(_PARTIES))[["stake_from_transfers", "extrapolated_stake"]] / 1e6
        )
        quantity = f"Stakes at {years} years, £m: {', '.join(_PARTIES)}"
        yield Line.row(quantity, "", millions["stake_from_transfers"], ".1f")
        yield Line.row(
            f"Extrapolated from {years} years", "", millions["extrapolated_stake"], ".1f"
        )


EXPERIMENTS = (stakes, demutualisation, fair_deduction, cohorts, fair_pricing, horizons)
lines = in_turn(EXPERIMENTS)

"""Each check of a run's results fails on a planted fault or a NaN, and says when it cannot tell."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr

from esg.validation.check import TOO_FEW
from flows import ChecksFailed
from flows.report.terminal import summary
from flows.stages.choose import judge_limits
from flows.stages.solve import _failure, _record
from flows.study.case_keys import Limit, Solve
from flows.study.cases import Case
from flows.study.loading import load_plan
from flows.tools.examples import example
from tests.flows.conftest import RULES
from wpmodel.analyses.one_year.analysis import OneYearCapital
from wpmodel.analyses.one_year.capital import fit_test
from wpmodel.analyses.sample import Sample, Samples
from wpmodel.analyses.solver import Solution, search
from wpmodel.engine.ledger import PARTIES
from wpmodel.engine.markets import Tiles

BOOKS = "the books balance on every path"
LEAKAGE = "leakage is zero"
STAKES = "stakes agree by cash flows and transfers"


@cache
def plain_guarantee():
    return load_plan(example("plain-guarantee") / "study.yaml", ["analyses=[valuation]"])[0]


def one_case(variables):
    return xr.Dataset(variables).expand_dims(strategy=["base"])


def outcomes(count=4096, extra_return=0.0, **changes):
    """With equities that earn more than their deflators allow, or with outputs that are changed."""
    plan = plain_guarantee()
    own, (case, *_) = plan.sets["risk_neutral"], plan.cases
    paths = own.generate(range(count))
    paths = replace(paths, equity_index=paths.equity_index * np.exp(extra_return * plan.grid.times))
    outputs = plan.subject.project(case.strategy, case.stress, None, Tiles(paths, plan.grid), ())
    outputs |= {name: outputs[name] + change for name, change in changes.items()}
    sample = Sample(outputs, own.sampler.replicate(range(count)))
    results = one_case(plan.subject.summarise(case.strategy, Samples(sample, None)))
    results = results.assign_coords(party=PARTIES)
    checks = plan.subject.checks(results, len(set(sample.replicate)))
    return {each.name: each.outcome for each in checks}


@pytest.mark.parametrize(
    ("fault", "failing"),
    [
        ({}, set()),
        ({"extra_return": 0.002}, {LEAKAGE, STAKES}),
        ({"opening_assets": 4e4}, {LEAKAGE}),
        ({"deflated_transfers": np.array([4e4, -4e4, 0, 0, 0])}, {STAKES}),
        ({"imbalance": 1e-7}, {BOOKS}),
        ({"opening_assets": np.nan}, {LEAKAGE}),
        ({"deflated_transfers": np.array([0, np.nan, 0, 0, 0])}, {STAKES}),
        ({"deflated_cash_flows": np.array([0, 0, np.nan, 0, 0])}, {LEAKAGE, STAKES}),
        ({"imbalance": np.nan}, {BOOKS}),
    ],
)
def test_a_planted_fault_fails_the_checks_that_should_see_it(fault, failing):
    expected = dict.fromkeys((BOOKS, LEAKAGE, STAKES), "passed") | dict.fromkeys(failing, "failed")
    assert outcomes(**fault) == expected


def test_a_leak_that_few_scenarios_hide_is_no_pass():
    assert outcomes(64, extra_return=0.002) == {BOOKS: "passed", LEAKAGE: TOO_FEW, STAKES: TOO_FEW}


@pytest.mark.parametrize(
    ("bias", "noise", "outcome"),
    [(0, 1, "passed"), (10, 1, "failed"), (6, 20, TOO_FEW), (np.nan, 1, "failed")],
)
def test_the_regression_is_judged_against_the_noise_of_the_full_valuations(bias, noise, outcome):
    true = np.linspace(100, 300, 24)
    nested = {"value": true + noise * np.resize([1, -1], 24), "error": np.full(24, float(noise))}
    (check,) = OneYearCapital().checks(one_case(fit_test(true + bias, nested, scale=100)), 32)
    assert check.outcome == outcome


@pytest.mark.parametrize(
    ("ruin", "error", "scenarios", "outcome"),
    [
        (0.005, 0.001, 5000, "passed"),
        (0.02, 0.002, 5000, "failed"),
        (0.011, 0.002, 5000, TOO_FEW),
        (0.0, 0.0, 100, TOO_FEW),
        (0.0, 0.0, 1000, "passed"),
        (np.nan, 0.0, 5000, "failed"),
    ],
)
def test_the_best_strategy_must_clearly_keep_its_limit(ruin, error, scenarios, outcome):
    found, limits = {"ruin_probability": (ruin, error)}, {"ruin_probability": Limit(at_most=0.01)}
    assert judge_limits("best", found, limits, scenarios).outcome == outcome


@pytest.mark.parametrize(
    ("result", "failure"),
    [
        (lambda x: x - 0.3, ""),
        (lambda x: np.sign(x - 0.3), "misses its target"),
        (lambda x: x - 0.3 if x in (0, 1) else np.nan, "has no solution"),
    ],
)
def test_an_equation_is_solved_only_if_its_result_reaches_the_target(result, failure):
    searching = search(0, 1, 0)
    trial = next(searching)
    with pytest.raises(StopIteration) as stop:
        while True:
            trial = searching.send((result(trial), 0.001))
    case = Case("one", None, solve=Solve(vary="charge.rate", between=(0, 1), result="stake.estate"))
    found = _failure(case, _record(stop.value.value))
    assert failure in found and bool(found) == bool(failure)


def test_only_a_case_with_no_solution_is_left_out_and_the_terminal_names_what_is_untold(
    run, study, capsys
):
    solve = {"vary": "charge.rate", "between": [0, 0.001], "result": "stake.estate", "target": 1e12}
    settings = {
        "strategies": {"hopeless": RULES | {"solve": solve}, "plain": RULES},
        "scenarios.count": 64,
        "scenarios.sampling": "independent",
    }
    with pytest.raises(ChecksFailed, match="has no solution"):
        run(study, settings)
    checks = json.loads((run.out / "manifest.json").read_text())["checks"]
    found = {each["name"]: each["outcome"] for each in checks}
    assert [found[name] for name in (BOOKS, LEAKAGE, STAKES)] == ["passed", TOO_FEW, TOO_FEW]
    summary(str(run.out))
    assert f"Too few scenarios to tell: {LEAKAGE}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("limit", "why"),
    [({"at_most": 5}, "holds at both ends"), ({"at_least": 5}, "holds at neither end")],
)
def test_a_limit_that_the_range_does_not_cross_has_no_solution(limit, why):
    solve = Solve(vary="fund.estate", between=(0, 1), result="stake.estate", **limit)
    unsolved = _record(Solution(np.nan, np.nan, (1.0, 2.0), np.nan))
    assert why in _failure(Case("one", None, solve=solve), unsolved)


def test_values_are_still_judged_when_a_replay_of_history_takes_away_the_standard_errors(run):
    settings = {
        "scenarios.sets": ["risk_neutral", "real_world"],
        "scenarios.history": str(example("trio-life") / "history.csv"),
        "scenarios.count": 15,
        "scenarios.sampling": "independent",
        "analyses": ["valuation", "estate"],
    }
    results = run(example("plain-guarantee") / "study.yaml", settings)
    assert results["leakage_se"].isnull().all()
    checks = json.loads((run.out / "manifest.json").read_text())["checks"]
    assert next(each["outcome"] for each in checks if each["name"] == LEAKAGE) == TOO_FEW

"""Sweeps, stresses and solvers over the fund or the savings account."""

import pickle

import numpy as np
import pytest
import xarray as xr

from flows import BadInput
from flows.report.figures import Style
from flows.report.tables import result_tables
from flows.report.terminal import summary
from flows.request import as_texts
from flows.study.loading import load_plan
from flows.tools.audit import solved_job, verify
from flows.tools.examples import example
from flows.tools.explain import Choice, explain
from storage.runs.folder import Folder
from tests.flows.conftest import RULES, SMALL
from wpmodel.analyses.solver import search_limit

HEADINGS = (
    "id,product,pool,count,age,term,duration,asset_share,sum_assured,attached_bonus,premium\n"
)
TINY = {"scenarios.count": 64, "scenarios.chunk": 64, "horizon": 6}


def plan_of(study, settings):
    return load_plan(study, as_texts(SMALL | settings))[0]


def assert_same(within, alone):
    """Every result of a separate study, at its own labels. Any others are NaN."""
    for name in alone.data_vars:
        wanted, found = alone[name].reset_coords(drop=True), within[name].reset_coords(drop=True)
        if name != "imbalance":
            size = 1e-10 * np.abs(wanted.values[np.isfinite(wanted.values)]).max(initial=0)
            expected = wanted.reindex_like(found)
            np.testing.assert_allclose(found, expected, rtol=1e-10, atol=size, err_msg=name)
            assert found.count() == wanted.count(), name


@pytest.fixture
def other_policies(study):
    rows = (
        "a,conventional,zeta,9,50,5,10,9000,8000,900,500\nb,unitised,alpha,5,40,9,3,7000,8000,0,0\n"
    )
    study.with_name("other.csv").write_text(HEADINGS + rows)
    study.with_name("new.csv").write_text(HEADINGS + "n,conventional,new,3,40,4,0,0,4000,0,1000\n")


def test_a_changed_fund_has_the_results_of_a_separate_study(run, study, other_policies):
    """The funds differ in their assets, pools, groups and outputs, and one is stressed as well."""
    other = {
        "fund.model_points": "other.csv",
        "fund.estate": 20_000,
        "fund.statutory": {},
        "fund.new_business": {"model_points": "new.csv", "years": 2},
    }
    shared = TINY | {
        "breakdown": ["pool", "cohort"],
        "analyses": ["estate", "capital", "horizons", "hedging"],
        "greeks.asset_share_multiples": [],
        "one_year": {
            "outer": 64,
            "fitting_states": 256,
            "fitting_paths": 8,
            "checking_states": 8,
            "inner": 256,
            "tolerance": 1,
        },
    }
    sweep = {"list": [{}, other], "grid": {"fund.shareholder_share": [0]}}
    swept = run(study, shared | {"strategies": {"one": RULES | {"sweep": sweep}}})
    folder = Folder.at(run.out)
    alone = run(study, shared | other | {"strategies": {"one": RULES}, "fund.shareholder_share": 0})
    assert_same(swept.isel(strategy=1), alone.isel(strategy=0))

    assert set(swept["pool"].values) == {"alpha", "new", "zeta", "conventional", "unitised"}
    assert swept["insolvency_probability"].isnull().values.tolist() == [True, False]
    assert swept["fund.estate"].values.tolist() == [2e6, 2e4]
    assert swept["fund.model_points"].values.tolist() == ["policies.csv", "other.csv"]
    np.testing.assert_allclose(swept["stake"].sum("party") + swept["leakage"], swept.initial_assets)
    stored, separate = (
        xr.open_zarr(f"{each}/projections/real_world.zarr") for each in (folder.url, run.out)
    )
    assert_same(stored.isel(strategy=1), separate.isel(strategy=0))

    # The folder alone is enough to project the second fund again.
    study.with_name("other.csv").unlink()
    assert all(sound for sound, _ in verify(folder, 1))
    choice = Choice(scenario=3, strategy=str(swept["strategy"].values[1]), policy="b")
    decisions = explain(solved_job(folder), choice)[1][0]
    assert "Zeta: bonus rate" in decisions.headings
    by_pool = next(each for each in result_tables(swept) if each.title == "Liabilities by pool")
    shown = {row[1] for row in by_pool.rows if row[0] == choice.strategy}
    assert shown == {"alpha", "new", "zeta"}
    assert Style.for_run(swept, {"study": {"currency": ""}}).size == 1e3


def test_a_stress_changes_only_the_keys_that_it_gives_and_after_the_sweep(study):
    settings = {
        "strategies": {
            "one": RULES | {"fund.estate": 5.0, "sweep": {"grid": {"fund.lapses.rate": [0.02]}}}
        },
        "stresses": {
            "both": {"fund": {"lapses": {"multiplier": 3}, "estate": 7.0}, "estate": 1, "lapses": 2}
        },
    }
    plan = plan_of(study, settings)
    before, after = (each.stress.fund(plan.subject_of(each).fund) for each in plan.cases)
    assert (before.estate, after.estate) == (5, 8)
    assert (after.lapses.rate, after.lapses.multiplier) == (0.02, 6)
    assert after.lapses.dynamic == plan.subject.fund.lapses.dynamic != ()
    assert before.model_points is after.model_points


def test_stresses_can_take_away_the_shareholders_or_some_of_the_estate(run, study):
    stresses = {
        "added": {"estate": -5e5},
        "written": {"fund.estate": 1.5e6},
        "mutual": {"fund": {"shareholder_share": 0}},
    }
    results = run(study, TINY | {"strategies": {"one": RULES}, "stresses": stresses})
    assert_same(results.isel(strategy=1), results.isel(strategy=2))
    assert results["initial_assets"].item() == pytest.approx(results["opening_assets"][0].item())
    taken, *_, in_mutual = results["stake_from_transfers"].sel(party="shareholders").values
    gain = results["stake_from_transfers_difference"].isel(strategy=-1)
    assert in_mutual == 0 and gain.sel(party="policyholders") > taken / 2 > 0
    assert gain.sum() == pytest.approx(0, abs=1e-6 * taken)


def test_a_swept_savings_account_has_the_results_of_a_separate_study(run):
    study, rules = example("smoothed-savings") / "study.yaml", {"accrual": {"a": -0.6, "b": 0.8}}
    other = {"savings.initial": 250, "savings.guaranteed_rate": 0.01}
    swept = run(study, TINY | {"strategies": {"one": rules | {"sweep": {"list": [{}, other]}}}})
    alone = run(study, TINY | other | {"strategies": {"one": rules}})
    assert_same(swept.isel(strategy=1), alone.isel(strategy=0))
    returns = swept["annual_return"].values
    np.testing.assert_allclose(
        swept["annual_return_difference"][1], returns[1] - returns[0], atol=1e-12
    )


def test_a_solver_finds_the_greatest_growth_within_a_limit_on_insolvency(run, capsys):
    study, key, limit = example("pension-office") / "study.yaml", "fund.new_business.growth", 0.35
    rules = {
        "bonus": {"rule": "fixed", "rate": 0.05},
        "investment": {"rule": "fixed", "equity_backing_ratio": 0.6},
    }
    solve = {"vary": key, "between": [-0.2, 0.25], "result": "insolvency_probability"}
    small = {"scenarios.count": 128, "horizon": 15, "analyses": ["estate"]}
    solved = run(
        study, small | {"strategies": {"one": rules | {"solve": solve | {"at_most": limit}}}}
    )
    growth = solved["solution"].item()
    summary(str(run.out))
    assert f"{growth:.4g} ±" in capsys.readouterr().out
    assert 0 < solved["solution_se"] < 0.2
    sweep = {"grid": {key: [growth, growth + 1e-4]}}
    around = run(study, small | {"strategies": {"one": rules | {"sweep": sweep}}})
    at, beyond = around["insolvency_probability"].values
    assert solved["insolvency_probability"].item() == at <= limit < beyond


def test_a_worker_loads_a_solvers_trial_without_the_files(study):
    solve = {"vary": "fund.estate", "between": [0, 1e6], "result": "stake.estate"}
    sent = pickle.dumps(plan_of(study, {"strategies": {"one": RULES | {"solve": solve}}}))
    study.with_name("policies.csv").unlink()
    plan = pickle.loads(sent)
    assert plan.subject_of(plan.cases[0].at(123.0)).fund.estate == 123


@pytest.mark.parametrize(
    ("result", "limit", "is_upper", "answer"),
    [
        (lambda x: np.floor(10 * x), 3, True, 0.4),  # the far end of the level stretch
        (lambda x: -np.floor(10 * x), -3, False, 0.4),
        (lambda x: 1 - x, 0.25, True, 0.75),
        (lambda x: x, 2, True, np.nan),
        (lambda x: x, -1, True, np.nan),
        (lambda x: x if x in (0, 1) else np.nan, 0.5, True, np.nan),
    ],
)
def test_a_limit_is_approached_from_the_side_that_keeps_it(result, limit, is_upper, answer):
    searching = search_limit(0, 1, limit, is_upper)
    trial = next(searching)
    with pytest.raises(StopIteration) as stop:
        while True:
            trial = searching.send((result(trial), 0.0))
    value = stop.value.value.value
    assert value == pytest.approx(answer, abs=1e-4, nan_ok=True)
    assert np.isnan(answer) or (result(value) <= limit if is_upper else result(value) >= limit)


def test_a_cases_identity_follows_its_changes_and_the_files_that_they_name(study, other_policies):
    def identity(**fund):
        return plan_of(study, {"strategies": {"one": RULES | {"fund": fund}}}).fingerprint

    found = [identity(), identity(estate=1), identity(estate=2), identity(model_points="other.csv")]
    other = study.with_name("other.csv")
    other.write_text(other.read_text().replace("9000", "9001"))
    assert len({*found, identity(model_points="other.csv")}) == 5


def test_a_note_on_one_fund_names_its_case(study, other_policies):
    strategies = {"one": RULES, "two": RULES | {"fund.model_points": "other.csv"}}
    stresses = {"more": {"mortality": 2, "fund.mortality": None}}
    settings = {"horizon": 6, "strategies": strategies, "stresses": stresses}
    notes = "\n".join(load_plan(study, as_texts(settings))[1].notes)
    assert "In 'two' and others: Model points that run beyond the horizon (1)" in notes
    assert "The stress of 'mortality' changes nothing" in notes


def solving(vary, between=(0, 1), **more):
    return {"solve": {"vary": vary, "between": list(between), "result": "stake.estate"} | more}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"sweep": {"grid": {"fund.estat": [1]}}},
            r"strategies.one: fund.estat: unknown key; did you mean 'estate'.*one \(fund.estat=1\)",
        ),
        ({"fund": {"shareholder_share": 10}}, "fund.shareholder_share: must be less than"),
        ({"fund.estate.size": 1}, "'estate' is not a mapping"),
        ({"savings.initial": 1}, "this study has 'fund', not 'savings'"),
        ({"fund.mortality": "absent.csv"}, r"fund.mortality: .*absent.csv: there is no such file"),
        ({"fund.model_points": "curve.csv"}, "curve.csv.*in the case 'one'"),
        (solving("fund.shareholder_share"), "fund.shareholder_share: must be less than"),
        (solving("fund.estate", target=1, at_most=2), "only one of 'target'"),
        (solving("fund.estate", result="insolvency_probability"), "not a result"),
        (
            {"fund.model_points": "other.csv", "pools": {"unitised": RULES}},
            "no model point is in this pool",
        ),
    ],
)
def test_a_fault_in_a_changed_fund_is_found_before_the_run(study, other_policies, keys, message):
    with pytest.raises(BadInput, match=message):
        plan_of(study, {"strategies": {"one": RULES | keys}})


def test_only_the_case_at_fault_is_blamed_for_a_row(study):
    lines = study.with_name("policies.csv").read_text().splitlines(keepends=True)
    study.with_name("policies.csv").write_text("".join(lines[:4]))
    sweep = {"grid": {"fund.lapses.paid_up": [0.01, 0]}}
    with pytest.raises(BadInput, match=r"duration.*paid_up=0.01\)") as bad:
        plan_of(study, {"strategies": {"one": RULES | {"sweep": sweep}}})
    assert "paid_up=0)" not in str(bad.value)


def test_a_finished_run_can_gain_funds(run, study):
    def sweeping(**grid):
        sweep = {"grid": {f"fund.{key}": values for key, values in grid.items()}}
        return TINY | {"analyses": ["estate"], "strategies": {"one": RULES | {"sweep": sweep}}}

    first = run(study, sweeping(estate=[2e6]))
    grown = run(study, sweeping(estate=[2e6, 1e6]), run.out)
    assert_same(grown.isel(strategy=0), first.isel(strategy=0))
    assert grown["initial_assets"].diff("strategy").item() == pytest.approx(-1e6)


def test_it_cannot_gain_one_that_changes_the_shape_of_its_stores():
    def shared(**fund):
        settings = {"breakdown": ["cohort"], "fund.new_business.years": 2}
        strategies = {"strategies": {"one": RULES, "two": RULES | {"fund": fund}}}
        plan = plan_of(example("stakeholders") / "study.yaml", settings | strategies)
        return plan.shared_fingerprint

    assert shared() == shared(estate=0) == shared(new_business={"years": 1})
    assert len({shared(), shared(new_business={"years": 3}), shared(statutory={})}) == 3

"""A run with ``fund.grouping``, beside the same run without it."""

import json
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import flows
from esg.sampling.sampler import Sampler
from examples.invent_closed_fund import write_extract
from flows.change.command import analyse_change
from flows.cli import app
from flows.cluster.threads import Threads
from flows.cluster.workers import Workers
from flows.report.tables import result_tables
from flows.request import as_texts
from flows.study.loading import load_plan
from flows.tools.audit import solved_job, verify
from flows.tools.examples import copy_example
from flows.tools.explain import Choice, explain
from flows.watching import Watcher
from storage.problems import BadInput
from storage.runs.folder import Folder
from storage.runs.sharded_store import ShardedStore
from tests.flows.conftest import RULES
from wpmodel.fund.grouping.packing import columns_of

SMALL = {"scenarios.count": 256, "horizon": 4, "strategies": {"one": RULES}, "fund.estate": 2e5}
SMALL |= {"stresses": {}, "workbook": {}, "solvency.strategies": "all"}
GROUPED = {"fund.grouping": {"points": 24, "scenarios": 64}}
IN_FULL = {"fund.grouping": {"points": 24, "scenarios": 64}, "scenarios.count": 64}
"""With every scenario ungrouped, the correction leaves nothing of the groups."""
VALUES = {"scenarios.sets": ["risk_neutral"], "analyses": ["valuation"]}
TWO = {"strategies": {"one": RULES, "charged": RULES | {"charge": {"rate": 0.005}}}}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("closed")
    copy_example("closed-fund", folder)
    write_extract(folder / "policies.csv", 300)
    return folder / "study.yaml"


def run(study, name, settings, **options):
    with patch("flows.report.documents", lambda *_: {}):
        out = study.with_name(name)
        return flows.run_study(study, out, SMALL | settings, prefect=False, **options)


def paths(study, name, store):
    return xr.open_zarr(study.with_name(name) / f"projections/{store}.zarr")


def notes(study, name):
    return " ".join(json.loads((study.with_name(name) / "manifest.json").read_text())["notes"])


@pytest.fixture(scope="module")
def whole(study):
    return run(study, "whole", TWO)


@pytest.fixture(scope="module")
def grouped(study):
    return run(study, "grouped", TWO | GROUPED)


def assert_same(found, expected, but=()):
    names = [name for name in expected if not any(part in name for part in ("imbalance", *but))]
    for name in names:
        size = float(np.nan_to_num(abs(expected[name.removesuffix("_se")]).max()))
        money = 1e-3 * (expected[name].units == expected["initial_assets"].units)
        np.testing.assert_allclose(
            found[name], expected[name], 1e-7, 1e-8 * size + money, err_msg=name
        )
    return names


def test_the_first_scenarios_are_stored_exactly_as_an_ungrouped_run_has_them(study, whole, grouped):
    for measure in ("risk_neutral", "real_world"):
        few, all_of_them = (
            paths(study, "grouped", f"{measure}_ungrouped"),
            paths(study, "whole", measure),
        )
        assert paths(study, "grouped", measure).sizes == all_of_them.sizes
        expected = all_of_them.isel(scenario=slice(64)).drop_vars("imbalance")
        xr.testing.assert_allclose(few.drop_vars("imbalance"), expected, rtol=1e-9, atol=1e-5)


def test_a_mean_is_the_groups_plus_the_gap_and_agrees_with_the_ungrouped(study, whole, grouped):
    groups, few = (
        paths(study, "grouped", store)["deflated_guarantee_payments"].sum("event").values
        for store in ("risk_neutral", "risk_neutral_ungrouped")
    )
    gap = (few - groups[:, :64]).mean(axis=1)
    assert grouped["guarantee_cost_grouping_gap"].values == pytest.approx(gap)
    assert grouped["guarantee_cost"].values == pytest.approx(groups.mean(axis=1) + gap)
    assert set(whole) < set(grouped)
    for name in ("guarantee_cost", "annuity_option_cost", "guarantee_cost_by_Plan", "mean_payout"):
        assert (abs(grouped[name] - whole[name]) <= 3 * grouped[f"{name}_se"]).all(), name


def test_the_gap_in_capital_and_in_percentiles_is_measured(study, whole, grouped):
    for name, at in (
        ("runoff_capital", {}),
        ("runoff_capital_tail_mean", {}),
        ("estate_percentile", {"percentile": [25, 50, 75], "time": 4}),
    ):
        true = (whole[name] - grouped[name]).sel(at)
        gap, error = (grouped[f"{name}_grouping_gap{end}"].sel(at) for end in ("", "_se"))
        # A percentile of so few scenarios has the noise of one scenario's gap, not of their mean.
        assert (abs(gap - true) <= 3 * np.sqrt(17) * error).all(), name
        assert (error > 0).all()
    assert "run-off capital cannot be corrected" in notes(study, "grouped")
    titles = [table.title for table in result_tables(grouped)]
    assert {"Corrections for grouping", "Grouping's gap in run-off capital"} <= set(titles)


def test_the_gap_in_the_tail_is_that_of_the_tails_own_scenarios(study, whole, grouped):
    groups, policies = (
        paths(study, each, "real_world")["capital_needed"][0].values
        for each in ("grouped", "whole")
    )
    tail = np.argsort(groups)[-13:]
    gap = grouped["runoff_capital_tail_mean_grouping_gap"].sel(confidence=95)[0]
    assert float(gap) == pytest.approx((policies - groups)[tail].mean())
    assert tail.max() >= 64


def test_every_mean_of_every_analysis_and_case_is_corrected(study):
    strategies = {
        "one": RULES,
        "swept": RULES | {"sweep": {"grid": {"fund.lapses.rate": [0.05]}}},
        "solved": RULES
        | {"solve": {"vary": "charge.rate", "between": [0, 0.2], "result": "net_guarantee_cost"}},
    }
    cases = VALUES | {
        "strategies": strategies,
        "stresses": {"rates": {"curve": -0.01, "mortality": 2}},
    }
    further = {
        "analyses": ["greeks", "cohorts", "horizons", "estate"],
        "greeks": {"asset_share_multiples": [1.0]},
    }
    checked = []
    for name, settings in (("cases", cases), ("further", further)):
        settings |= {"scenarios.count": 64}
        expected, found = run(study, name, settings), run(study, f"{name}2", settings | IN_FULL)
        checked += assert_same(found, expected, but=("percentile", "median"))
    wanted = {"solution", "ruin_probability", "stake_difference_se", "vega", "cost_curve"}
    assert wanted | {"cohort_gilts", "extrapolated_stake_se"} <= set(checked)


def test_solvency_is_corrected_and_says_what_is_not(study):
    settings = VALUES | {"analyses": ["solvency"], "scenarios.count": 64}
    settings["solvency"] = {"selection_scenarios": 32}
    expected = run(study, "solvency", settings)
    found = run(study, "solvency2", settings | IN_FULL | {"fund.grouping.points": 200})
    for name in ("best_estimate", "future_discretionary_benefits_se", "ir_12_06"):
        xr.testing.assert_allclose(found[name], expected[name], rtol=1e-8, atol=1e-3)
    alike = {"shock": ["interest_down", "equity_type_1", "expense"]}
    losses, true = (each["net_loss_by_shock"] for each in (found, expected))
    xr.testing.assert_allclose(losses.sel(alike), true.sel(alike), rtol=1e-7)
    selected = {"shock": ["mortality", "longevity", "lapse_down", "lapse_mass", "catastrophe"]}
    xr.testing.assert_allclose(losses.sel(selected), true.sel(selected), rtol=0.1, atol=100)
    assert "A life shock falls on every policy of the groups" in notes(study, "solvency2")


def test_the_management_results_are_corrected_too(study):
    rules = RULES | {"payout": {"target_range": [0.8, 1.2]}}
    settings = {"analyses": ["management"], "strategies": {"one": rules}, "scenarios.count": 64}
    settings["scenarios.sets"] = ["real_world"]
    expected, found = run(study, "acts", settings), run(study, "acts2", settings | IN_FULL)
    checked = assert_same(found, expected, but=("percentile", "median"))
    assert {"guarantee_bite_share_se", "share_in_range_by_year"} <= set(checked)
    assert "payout_ratio_percentile_grouping_gap" in found


def test_one_year_capital_is_the_groups_and_its_gap_is_what_every_policy_would_add(study):
    one_year = {"method": "nested", "outer": 64, "inner": 256}
    settings = VALUES | GROUPED | {"analyses": ["one_year_capital"], "horizon": 3}
    results = run(study, "year", settings | {"one_year": one_year})
    of_groups = results["guarantee_cost"] - results["guarantee_cost_grouping_gap"]
    options = results["annuity_option_cost"] - results["annuity_option_cost_grouping_gap"]
    assert float(results["realistic_value"][0]) == pytest.approx(float((of_groups + options)[0]))
    assert "in 'one_year_capital': the values today and a year from now" in notes(study, "year")

    whole = run(study, "whole year", settings | {"one_year": one_year, "fund.grouping": None})
    true_gap = whole["one_year_capital"] - results["one_year_capital"]
    gap, error = (results[f"one_year_capital_grouping_gap{end}"] for end in ("", "_se"))
    assert ((abs(gap - true_gap) < 3 * error) & (3 * error < abs(true_gap))).all()
    assert "Grouping's gap in one-year capital" in [each.title for each in result_tables(results)]
    assert "one_year_capital_grouping_gap" not in whole


def test_chunks_threads_resuming_and_extending_change_nothing(study, grouped, monkeypatch):
    monkeypatch.setattr("flows.stages.ungrouped._TOO_LARGE_TO_COPY", 0)
    settings = GROUPED | {"scenarios.chunk": 56}
    publish = ShardedStore.publish

    def cut_off(store, *arguments):
        if "ungrouped" in store.name:
            raise OSError("cut off")
        return publish(store, *arguments)

    with patch.object(ShardedStore, "publish", cut_off), pytest.raises(OSError, match="cut off"):
        run(study, "again", settings)
    with patch("flows.stages.project._projected", side_effect=AssertionError("done already")):
        run(study, "again", settings)
    again = run(study, "again", settings | TWO)
    xr.testing.assert_equal(again.sortby("strategy"), grouped.sortby("strategy"))
    findings = list(verify(Folder.at(study.with_name("again")), samples=1))
    assert all(passed for passed, _ in findings)
    assert sum("_ungrouped.zarr" in text and "exactly" in text for _, text in findings) == 2


def test_threads_keep_the_order_and_pass_on_a_failure():
    threads = Threads(3, Watcher())
    assert threads.map(pow, 2, range(20), "powers") == Workers().map(pow, 2, range(20))
    with pytest.raises(ZeroDivisionError):
        threads.map(divmod, 1, [1, 0, 2])


def test_a_sweep_can_set_grouped_funds_beside_an_ungrouped_one(study, whole):
    swept = RULES | {"sweep": {"grid": {"fund.grouping": [{"points": 24, "scenarios": 64}]}}}
    results = run(study, "sweep", VALUES | {"strategies": {"one": RULES, "grouped": swept}})
    assert float(results["guarantee_cost"][0]) == pytest.approx(float(whole["guarantee_cost"][0]))
    assert (
        results["guarantee_cost_grouping_gap"][0] == 0 != results["guarantee_cost_grouping_gap"][1]
    )
    difference, error = (results[f"guarantee_cost_difference{end}"][1] for end in ("", "_se"))
    assert abs(difference) < 3 * error


def test_explain_follows_the_groups_or_one_of_the_policies(study, grouped):
    job = solved_job(Folder.at(study.with_name("grouped")))
    for choice, words in (
        (Choice(scenario=200, policy="group-03"), "for the grouped model points"),
        (Choice(scenario=5, policy="P0000003"), "policy by policy"),
        (Choice(scenario=200, policy="P0000003"), "has this path for the groups alone"),
    ):
        heading, tables = explain(job, choice)
        assert words in heading
        assert tables[-1].title == f"Policy {choice.policy}"


def test_the_change_between_grouped_runs_is_that_between_their_policies(study):
    steps = []
    for name, keys in (("plain", {"scenarios.count": 64}), ("groups", IN_FULL)):
        later = {"fund.lapses.rate": 0.04, "fund.estate": 4e6}
        for end, more in (("a", {}), ("b", later)):
            run(study, name + end, VALUES | keys | more)
        folders = (str(study.with_name(name + end)) for end in "abc")
        with patch("flows.change.command.documents", lambda _: {}):
            steps.append(analyse_change(*folders, workers=1))
    xr.testing.assert_allclose(*steps, rtol=1e-7, atol=1e-3)


def test_the_exported_points_read_back_exactly(study, tmp_path, capsys):
    file, members = tmp_path / "points.csv", tmp_path / "members.csv"
    options = ["--set", "fund.grouping={points: 150}", "--members", str(members)]
    app(["group", str(study), str(file), *options], standalone_mode=False)
    keys = yaml.safe_load(capsys.readouterr().out.splitlines()[-1])["model_points"]
    grouped = load_plan(study, ["fund.grouping={points: 150}"])[0].subject.fund
    read = load_plan(study, as_texts({"fund.model_points": keys | {"file": str(file)}}))[
        0
    ].subject.fund
    for name in (*columns_of(read.model_points), "id"):
        values = (getattr(each.model_points, name) for each in (read, grouped))
        np.testing.assert_array_equal(*values, name)
    assert np.array_equal(read.model_points.label("Plan"), grouped.model_points.label("Plan"))
    assert read.tax == grouped.tax
    assert (
        pd.read_csv(members).groupby("model_point").size().tolist()
        == read.model_points.count.tolist()
    )
    for arguments, cause in (
        ([file, *options[:2]], "new file"),
        ([tmp_path / "x.csv"], "must be given"),
    ):
        with pytest.raises(BadInput, match=cause):
            app(["group", str(study), *map(str, arguments)], standalone_mode=False)


def test_a_study_is_told_when_grouping_cannot_or_need_not_be_done(study):
    with pytest.raises(BadInput, match=r"fund\.grouping\.points: must be at least 8\. A group"):
        load_plan(study, ["fund.grouping.points=5"])
    plan, papers = load_plan(study, ["fund.grouping.points=5000"])
    assert not plan.ungrouped_scenarios
    assert any("is not grouped" in note for note in papers.notes)
    in_blocks = patch.object(Sampler, "replicate", lambda _, rows: np.array(rows) // 32)
    with in_blocks, pytest.raises(BadInput, match="first 64 of the real_world set lie in 2 indep"):
        load_plan(study, as_texts(GROUPED))

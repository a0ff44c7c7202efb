"""A run that the first release made can be opened, verified, explained, compared and reused."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import flows
from flows.cli import app
from flows.study.loading import load_plan
from flows.tools import audit, explain, provenance
from flows.tools.compare import compare
from flows.tools.export import export
from storage.runs.folder import Folder
from storage.runs.store import write_dataset
from tests.release.conftest import RUN

STORES = [
    "results",
    *(
        f"{kind}/{measure}"
        for kind in ("scenarios", "projections", "validation")
        for measure in ("risk_neutral", "real_world")
    ),
]
IN_PROCESS = {"workers": 1, "prefect": False}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("flows.report.documents", lambda *_: {})


@pytest.fixture
def corrected(monkeypatch):
    """Stands for a correction since the release: this code has 1,000 more in the estate."""
    plan_of_run = audit.plan_of_run

    def with_more_estate(run):
        plan, manifest = plan_of_run(run)
        fund = replace(plan.subject.fund, estate=plan.subject.fund.estate + 1000)
        return replace(plan, subject=replace(plan.subject, fund=fund)), manifest

    monkeypatch.setattr(audit, "plan_of_run", with_more_estate)


@pytest.fixture
def made_by_this_code(monkeypatch):
    versions = json.loads((RUN / "manifest.json").read_text(encoding="utf-8"))["versions"]
    monkeypatch.setattr(provenance, "code_identity", lambda: versions)


def command(*words):
    return CliRunner().invoke(app, [str(each) for each in words])


def edit_manifest(run, edit):
    manifest = run.read_json("manifest.json")
    edit(manifest)
    run.write_json("manifest.json", manifest)


@pytest.mark.filterwarnings("error")
def test_every_store_opens_with_plain_xarray():
    for name in STORES:
        store = xr.open_zarr(RUN / f"{name}.zarr", chunks=None).load()
        assert all({"units", "long_name"} <= each.attrs.keys() for each in store.data_vars.values())


def test_its_results_and_its_status_read_as_they_did():
    results = flows.open_results(RUN)
    assert results["strategy"].values.tolist() == ["fixed", "dynamic", "house"]
    assert float(results["initial_assets"]) == 2_000_000 + 960_000 + 1_800_000 + 300_000
    np.testing.assert_allclose(results["guarantee_cost"], [163_700, 150_900, 175_800], atol=50)
    assert "14 checks passed, 0 failed" in command("status", RUN).output


def test_verify_finds_it_whole_and_recomputes_it():
    done = command("verify", RUN)
    assert done.exit_code == 0
    assert "files are as the run wrote them" in done.output
    assert "made by other code" in done.output
    for measure in ("risk_neutral", "real_world"):
        assert f"scenarios/{measure}.zarr, chunk (0,) recomputes" in done.output
        assert f"projections/{measure}.zarr, chunk (0, 0)" in done.output


def test_verify_finds_damage_to_it(released):
    name = "projections/real_world.zarr/estate/c/0/0/0"
    released.write(name, released.read(name)[::-1])
    assert list(audit.verify(released, 1)) == [(False, f"{name} has changed")]


def test_after_a_correction_verify_neither_confirms_it_nor_calls_it_damaged(corrected):
    done = command("verify", RUN)
    assert done.exit_code == 0
    assert done.output.count("NOT CONFIRMED: projections/") == 2
    assert "undamaged" in done.output
    assert isinstance(command("verify", RUN, "--strict").exception, flows.ChecksFailed)


def test_the_same_difference_in_a_run_of_this_code_is_a_failure(corrected, made_by_this_code):
    failures = [text for passed, text in audit.verify(Folder.at(RUN), 1) if not passed]
    assert len(failures) == 2 and "does not recompute" in failures[0]
    with pytest.raises(ArithmeticError, match="does not agree with the stored one"):
        explain.explain(audit.solved_job(Folder.at(RUN)), explain.Choice(scenario=3))


def test_scenarios_that_do_not_recompute_are_a_failure_whatever_code_made_them(released):
    edit_manifest(released, lambda each: each["study_as_written"]["scenarios"].update(seed=8))
    failures = [text for passed, text in audit.verify(released, 1) if not passed]
    assert [text.split("/")[0] for text in failures] == ["scenarios", "scenarios"]


def test_inputs_that_this_code_refuses_are_named_and_are_not_damage(released):
    edit_manifest(released, lambda each: each["study_as_written"].update(steps_per_year=5))
    *_, (passed, text) = audit.verify(released, 1)
    assert passed and text.startswith("NOT CONFIRMED") and "steps_per_year" in text
    with pytest.raises(flows.BadInput, match="made by other code"):
        audit.solved_job(released)


@pytest.mark.parametrize("strategy", ["fixed", "house"])
def test_explain_gives_the_stored_path_under_a_built_in_rule_and_a_solved_one_of_its_own(strategy):
    choice = explain.Choice(percentile=10, year=3, strategy=strategy, policy="B")
    heading, tables = explain.explain(audit.solved_job(Folder.at(RUN)), choice)
    assert "NOT THE STORED PATH" not in heading
    stored = xr.open_zarr(RUN / "projections/real_world.zarr", chunks=None)["estate"]
    fund = next(table for table in tables if table.title == "The fund")
    np.testing.assert_allclose(
        [row[fund.headings.index("Estate")].value for row in fund.rows],
        stored.sel(strategy=strategy, scenario=int(heading.split()[1])),
        rtol=1e-9,
    )


def test_after_a_correction_explain_says_so_and_shows_both_paths(corrected):
    heading, tables = explain.explain(audit.solved_job(Folder.at(RUN)), explain.Choice(scenario=3))
    assert "NOT THE STORED PATH" in heading
    today = dict(zip(tables[0].headings, tables[0].rows[0], strict=True))
    assert today["Stored estate"].value == pytest.approx(300_000)
    assert today["Estate by this code"].value == pytest.approx(301_000)


def test_compare_with_a_new_run_of_its_study_finds_only_the_code_changed(study, tmp_path):
    flows.run_study(study, tmp_path / "again", **IN_PROCESS)
    inputs, moved = compare(Folder.at(RUN), Folder.at(tmp_path / "again"))
    assert {row[0] for row in inputs.rows} <= {"version.source", "version.withprofits"}
    assert moved.title == "Results that the change of code moved"
    values = ("guarantee_cost", "stake", "ruin_probability", "solution")
    assert [row for row in moved.rows if row[0] in values and "dynamic" not in row[1]] == []


def test_compare_shows_a_correction_that_is_smaller_than_the_noise(released):
    results = flows.open_results(RUN)
    results["guarantee_cost"].loc["dynamic"] += 10
    write_dataset(released, "results.zarr", results)
    assert compare(Folder.at(RUN), released)[1].rows == []

    edit_manifest(released, lambda each: each["versions"].update(source="later"))
    edit_manifest(released, lambda each: each["study"]["fund"].update(new_key="its default"))
    inputs, moved = compare(Folder.at(RUN), released)
    assert [row[0] for row in inputs.rows] == ["version.source"]
    assert [(*row[:2], row[-1].value) for row in moved.rows] == [
        ("guarantee_cost", "dynamic", pytest.approx(10))
    ]


def test_its_scenario_sets_value_a_new_study_as_they_did_the_old(study, tmp_path):
    settings = {
        "scenarios": {
            "curve": "curve.csv",
            "stored": {
                name: str(RUN / f"scenarios/{name}.zarr") for name in ("risk_neutral", "real_world")
            },
        },
        "strategies": {
            "fixed": {
                "bonus": {"rule": "fixed", "rate": 0.015},
                "investment": {"rule": "fixed", "equity_backing_ratio": 0.6},
            }
        },
    }
    new = flows.run_study(study, tmp_path / "new", settings, **IN_PROCESS).sel(strategy="fixed")
    old = flows.open_results(RUN).sel(strategy="fixed")
    for name in ("guarantee_cost", "guarantee_cost_se", "estate_percentile"):
        np.testing.assert_allclose(new[name], old[name], rtol=1e-9)


def test_its_scenario_set_exports_and_imports_unchanged(study, tmp_path):
    store = RUN / "scenarios/risk_neutral.zarr"
    assert export(Folder.at(store), tmp_path / "set.parquet") == 32 * 6
    keys = {
        "sets": ["risk_neutral"],
        "imported": {"risk_neutral": {"table": str(tmp_path / "set.parquet")}},
    }
    plan, _ = load_plan(study, [f"scenarios={json.dumps(keys)}"], scenarios_only=True)
    paths = plan.sets["risk_neutral"].generate(range(32))
    np.testing.assert_array_equal(paths.deflator, xr.open_zarr(store, chunks=None)["deflator"])


def test_a_new_run_into_its_folder_is_refused_and_leaves_it_whole(study, released):
    with pytest.raises(flows.BadInput, match="--overwrite"):
        flows.run_study(study, released.url, **IN_PROCESS)
    assert all(passed for passed, _ in audit.verify(released, 0))
    assert Path(released.url, "manifest.json").read_bytes() == (RUN / "manifest.json").read_bytes()

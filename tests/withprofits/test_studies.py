"""A study given as Python objects means what the same study in files does."""

import json
import pickle
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flows
import withprofits
from esg.parameters import Proportion
from esg.rates.hull_white import HullWhite
from flows.from_python import written_out
from flows.from_python.rule_source import module_for
from flows.study.loading import load_plan
from flows.study.source import StudySource
from flows.tools.audit import solved_job, verify
from flows.tools.explain import Choice, explain
from storage.runs.folder import Folder
from tests.flows.conftest import RULES, small_fund

TINY = {"scenarios.count": 64, "horizon": 5, "strategies": {"<b>": RULES}}


def as_mapping(file):
    study = StudySource.read(file).data
    tables = {
        name: pd.read_csv(file.with_name(f"{name}.csv"), comment="#")
        for name in ("policies", "curve")
    }
    study["fund"]["model_points"] = tables["policies"]
    study["scenarios"]["curve"] = {"file": tables["curve"].set_index("term")}
    return study | {"valuation_date": date(2025, 12, 31)}


def plan_of(study, settings=TINY):
    name, texts, in_memory = written_out(study, settings)
    return load_plan(name, texts, False, in_memory)[0]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return small_fund(tmp_path_factory.mktemp("fund"))


@pytest.fixture
def study(file):
    return as_mapping(file)


@pytest.fixture(scope="module")
def out(file):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("flows.report.documents", lambda *_: {})
        withprofits.run_study(as_mapping(file), file.parent / "run", TINY, workers=1, prefect=False)
    return file.parent / "run"


def test_a_mapping_of_dataframes_gives_the_results_of_its_files(file, out, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.report.documents", lambda *_: {})
    from_files = flows.run_study(file, tmp_path, TINY, workers=1, prefect=False)
    xr.testing.assert_equal(flows.open_results(out), from_files)
    assert withprofits.open_results(out).identical(flows.open_results(out))


def test_the_record_keeps_the_tables_for_verify_and_explain(study, out):
    inputs = json.loads((out / "manifest.json").read_text(encoding="utf-8"))["inputs"]
    kept = pd.read_parquet(out / inputs["fund.model_points"]["copy"])
    pd.testing.assert_frame_equal(kept, study["fund"]["model_points"])
    assert all(passed for passed, _ in verify(Folder.at(out), 1))
    _, tables = explain(solved_job(Folder.at(out)), Choice(3, None, None, None, None, "P0002"))
    assert any("P0002" in each.title for each in tables)


def test_equal_tables_are_the_same_run_and_a_changed_cell_is_another(study, out):
    before = (out / "manifest.json").read_bytes()
    policies = study["fund"]["model_points"]
    study["fund"]["model_points"] = policies = pd.concat([policies[:7], policies[7:]])
    withprofits.run_study(study, out, TINY, prefect=False)
    assert (out / "manifest.json").read_bytes() == before
    policies.loc[3, "asset_share"] += 0.01
    with pytest.raises(withprofits.BadInput, match="overwrite"):
        withprofits.run_study(study, out, TINY, prefect=False)


def test_a_result_shows_its_headline_and_what_is_derived_from_it_does_not(out):
    results = withprofits.open_results(out)
    cost = f"{results['guarantee_cost'].item() / 1e6:.2f} ± "
    for shown in (repr(results), results._repr_html_(), repr(pickle.loads(pickle.dumps(results)))):
        assert all(each in shown for each in ("Headline results, in £m", cost, "checks passed"))
    assert "<td>&lt;b&gt;</td>" in results._repr_html_()
    for derived in (2 * results[["initial_assets"]], results.isel(strategy=0), results.copy()):
        assert "Headline" not in repr(derived) + derived._repr_html_()


def test_a_result_shows_a_failed_check(out):
    results = withprofits.open_results(out)
    results._manifest["checks"] += [{"name": "leakage", "passed": False, "detail": "is 5%"}]
    assert "CHECK FAILED: leakage: is 5%" in repr(results)


def test_check_names_the_key_or_the_tables_row_at_fault(study):
    assert "40 model points" in repr(withprofits.check(study))
    with pytest.raises(withprofits.BadInput, match=r"The study: horizn: .* mean 'horizon'"):
        withprofits.check(study | {"horizn": 3})
    study["fund"]["model_points"].loc[2, "asset_share"] = np.nan
    with pytest.raises(
        withprofits.BadInput, match=r"DataFrame model_points.* row 3, .*asset_share"
    ):
        withprofits.check(study)
    with pytest.raises(withprofits.BadInput, match="path or a mapping, not a DataFrame"):
        withprofits.check(study["fund"]["model_points"])


def test_a_setting_may_be_a_dataframe_and_a_mappings_path_is_from_the_working_folder(
    file, study, monkeypatch
):
    few = {"fund.model_points": study["fund"]["model_points"].iloc[[9, 2, 5]]}
    assert "3 model points" in repr(withprofits.check(file, few))
    monkeypatch.chdir(file.parent)
    assert "40 model points" in repr(
        withprofits.check(study, {"fund.model_points": "policies.csv"})
    )


def test_pandas_own_types_of_column_are_read_as_their_values(study):
    policies = study["fund"]["model_points"][:3]
    typed = policies.convert_dtypes().astype({"product": "category"}).drop(columns="term")
    typed["maturity_date"] = pd.to_datetime([f"{2025 + each}-12-31" for each in policies["term"]])
    typed["id"] = [7, "007", "x"]
    points = plan_of(study, TINY | {"fund.model_points": typed}).subject.fund.model_points
    assert list(points.id) == ["7", "007", "x"]
    np.testing.assert_array_equal(points.asset_share, policies["asset_share"])
    np.testing.assert_allclose(points.term, policies["term"], atol=1e-9)


def test_a_sweep_may_be_over_dataframes_and_a_model_may_be_an_object(study):
    tables = [pd.DataFrame({"age": range(121), "q": each}) for each in (0.01, 0.02)]
    sweep = {"sweep": {"grid": {"fund.mortality": tables}}}
    rates = HullWhite(mean_reversion=0.2, volatility=0.005)
    plan = plan_of(study, TINY | {"strategies": {"a": RULES | sweep}, "scenarios.rates": rates})
    assert plan.economy.rates == rates
    assert len(set(plan.subjects.hashes.values())) == len(plan.cases) == 2


def test_a_vendors_scenarios_may_be_a_dataframe(study):
    scenario, time = np.divmod(np.arange(8 * 6), 6)
    growth = (1.02 + scenario / 100) ** time
    table = pd.DataFrame({"scenario": scenario, "time": time, "equity_index": growth})
    table = table.assign(bond_index=1.03**time, bond_yield=0.03)
    imported = {"sets": ["real_world"], "imported": {"real_world": {"table": table}}}
    plan = plan_of(study, {"horizon": 5, "scenarios": imported, "analyses": ["estate"]})
    paths = plan.sets["real_world"].generate(range(8))
    np.testing.assert_array_equal(paths.equity_index.ravel(), growth)


STEPS = np.array([0.01, 0.02])
YIELDS = pd.Series([0.03])


@cache
def step(year):
    return STEPS[min(year, 1)]


class Stepped(withprofits.BonusRule):
    share: Proportion = 0.5

    def review(self, pool):
        return self.share * step(pool)


class Capped(Stepped):
    def review(self, pool):
        study = np.minimum(super().review(pool), 0.015)  # a local name, like the fixture's
        return study + 0


def test_a_rule_is_written_out_with_all_that_it_uses_and_no_more():
    names = {}
    exec(module_for(Capped), names)
    assert [names["Capped"](rate=0, share=1).review(year) for year in (0, 5)] == [0.01, 0.015]
    assert names.keys().isdisjoint({"study", "YIELDS", "pd"})


def test_a_rule_may_be_an_object_or_a_class_and_its_constants_are_part_of_the_run(study):
    def plan_with(cap, as_object):
        class Own(withprofits.BonusRule):
            def review(self, pool):
                return cap

        rule = Own(rate=0.01) if as_object else {"rule": Own, "rate": 0.01}
        return plan_of(study, TINY | {"strategies": {"a": RULES | {"bonus": rule}}})

    plans = [plan_with(0.02, True), plan_with(0.02, True), plan_with(0.03, False)]
    assert [each.cases[0].strategy.bonus.review(None) for each in plans] == [0.02, 0.02, 0.03]
    assert plans[0].fingerprint == plans[1].fingerprint != plan_with(0.03, True).fingerprint


def test_a_rule_that_cannot_be_recorded_is_refused(study):
    class Reading(withprofits.BonusRule):
        def review(self, pool):
            return YIELDS[0]

    with pytest.raises(withprofits.BadInput, match=r"current\.bonus.*reads 'YIELDS', a Series"):
        withprofits.check(study, {"strategies.current.bonus": Reading(rate=0)})

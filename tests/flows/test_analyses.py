"""An analysis is one file and its registration."""

import io
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from python_calamine import CalamineWorkbook

from esg.variables import Variables
from flows import BadInput
from flows.report import documents
from flows.report.tables import table_of
from flows.request import as_texts
from flows.study.loading import load_plan, plan_of_run
from flows.tools.schema import reference
from storage.runs.folder import Folder
from tests.flows.conftest import RULES, SMALL
from tests.flows.small_analysis import Crash
from wpmodel.analyses import registry
from wpmodel.analyses.analysis import Analysis, add_results
from wpmodel.analyses.case import Variant
from wpmodel.analyses.layout import plain_layouts


@pytest.fixture
def register():
    before = list(registry.ANALYSES)
    yield registry.ANALYSES.append
    registry.ANALYSES[:] = before


class LastPremiums(Analysis):
    """Reads a path that the study does not keep, both stored and projected again."""

    name = "last_premiums"
    needs_real_world = True
    outputs = ("premiums",)

    def further_results(self, case):
        (again,) = case.project([Variant()], real_world=True, outputs=["premiums"])
        out = Variables()
        for name, sample in (("stored", case.real), ("again", again)):
            out.put(f"premiums_{name}", sample["premiums"][:, -2].mean(), "premiums", "currency")
        return out


def test_a_registered_analysis_has_its_keys_cases_results_checks_and_table(
    register, run, study, monkeypatch
):
    register(Crash)
    register(LastPremiums)
    settings = {
        "strategies": {"plain": RULES, "fallen": RULES | {"stress": {"equity_level": -0.2}}},
        "analyses": ["valuation", "crash", "last_premiums"],
        "crash.fall": 0.2,
        "keep": "present_values",
    }
    results = run(study, settings)
    plain, fallen = results["guarantee_cost"].values
    assert results["cost_of_crash"][0] == pytest.approx(fallen - plain, rel=1e-12)
    assert results["cost_before_difference"][1] == pytest.approx(fallen - plain, rel=1e-12)
    assert (results["premiums_stored"] > 0).all()
    np.testing.assert_array_equal(results["premiums_stored"], results["premiums_again"])

    plan, manifest = plan_of_run(Folder.at(run.out))
    assert "The crash leaves implied volatility as it is." in manifest["notes"]
    assert manifest["study"]["crash"] == {"fall": 0.2}
    outcomes = {each["name"]: each["outcome"] for each in manifest["checks"]}
    assert outcomes["a crash makes no guarantee cheaper"] == "passed"

    for charts in ("scenario_charts", "fund_charts"):  # they take most of the time
        monkeypatch.setattr(f"flows.report.page.{charts}", lambda *_: ())
    written = documents(Folder.at(run.out), manifest, plan.study)
    assert "<h2>Crash</h2>" in written["report.html"].decode()
    book = CalamineWorkbook.from_filelike(io.BytesIO(written["results.xlsx"]))
    headings, first = book.get_sheet_by_name("Crash").to_python()[2:4]
    assert first[headings.index("Cost of crash")] == pytest.approx(fallen - plain)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"crash.fall": 2}, "crash.fall: must be less than 1"),
        ({"crash.fal": 0.1}, "crash.fal: unknown key; did you mean 'fall'"),
        (
            {"crush": {}, "horizon": 0},
            "(?s)horizon: must.*crush: unknown key; did you mean 'crash'",
        ),
        ({"analyses": ["crush"]}, "unknown analysis 'crush'; did you mean 'crash'"),
        ({"analyses": ["crash"], "scenarios.central": True}, "'crash' needs random scenarios"),
    ],
)
def test_its_keys_and_faults_are_checked_with_the_study(register, study, settings, message):
    register(Crash)
    with pytest.raises(BadInput, match=message):
        load_plan(study, as_texts(SMALL | settings))


def test_its_keys_are_in_the_reference(register):
    register(Crash)
    assert "| The proportion by which equities fall. |" in reference()


def test_no_analysis_takes_the_name_of_another_or_of_its_results(register):
    first = Variables()
    first.put("cost", 1.0, "cost", "1")
    with pytest.raises(ValueError, match="two analyses give a result named 'cost'"):
        add_results(first, first)
    register(SimpleNamespace(name="greeks"))
    with pytest.raises(ValueError, match="one name"):
        registry.by_name()


def test_results_of_any_shape_have_a_plain_table():
    out = Variables()
    out.axis("strategy", ["a", "b"], "strategy")
    out.axis("risk", ["equity", "lapse"], "risk")
    out.axis("level", [95.0, 99.5], "level")
    out.put("total", 7.0, "total", "1")
    out.put("loss", [[1, 2], [3, 4]], "loss", "currency", ["strategy", "risk"])
    out.put("tail", np.arange(8).reshape(2, 2, 2), "tail", "1", ["strategy", "risk", "level"])
    results = xr.Dataset(out)
    layouts = plain_layouts(results, ["total", "loss", "tail"], "Mine")
    tables = {each.title: table_of(results, each).records(9) for each in layouts}
    assert tables["Mine"] == [{"": "All", "Total": "7"}]
    assert tables["Mine by risk"][2] == {"Strategy": "b", "Risk": "equity", "Loss": "3.00"}
    assert tables["Tail"][1] == {"Strategy": "a", "Risk": "lapse", "95": "2", "99.5": "3"}

"""``withprofits change``: each movement falls in its own step, and the steps add up."""

import shutil
from datetime import date
from unittest.mock import Mock

import numpy as np
import openpyxl
import pytest
import xarray as xr
from typer.testing import CliRunner

import flows
from flows.change import command
from flows.change.command import analyse_change
from flows.cli import app
from flows.tools.export import export
from storage.runs.folder import Folder
from tests.flows.test_solvency import (
    ALL_IN_EQUITIES,
    CONTINUOUS_4,
    MANAGED,
    MIXED,
    ONE_POLICY,
    PUT,
    STILL,
    policies,
    put,
    solve,
)
from tests.release.conftest import RUN
from wpmodel.analyses.change.attribution import in_order, one_at_a_time, shapley

FUND = {
    "fund.estate": 400,
    "fund.shareholder_share": 0.1,
    "fund.lapses.rate": 0.04,
    "fund.tax.on_return": 0.1,
    "strategies": {"current": MANAGED},
}
WORKED = {
    "in_order": (4.3844, 3.8528, 4.5303, 0),
    "in_reverse": (5.2428, 3.3946, 4.1302, 0),
    "one_at_a_time": (4.3844, 2.8683, 4.1302, 1.3846),
    "shapley": (4.8465, 3.5579, 4.3632, 0),
}


def run(folder, files=None, settings=None):
    solve(folder, MIXED | (files or {}), FUND | (settings or {}))
    return str(folder / "run")


def walk(opening, closing, folder, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(command, "documents", lambda _: {})
        results = analyse_change(
            str(opening), str(closing), str(folder / "change"), workers=1, **options
        )
    for name in ("estate", "best_estimate", "assets"):
        *steps, last = results[name].values
        assert sum(steps) == pytest.approx(last, abs=1e-9 * float(results["assets"][0]))
    return results


def moved(results):
    moves = results[["estate", "best_estimate", "assets"]].isel(step=slice(1, -1))
    return moves["step"].values[moves.to_dataarray().any("variable").values].tolist()


@pytest.fixture(scope="module")
def opening(tmp_path_factory):
    return run(tmp_path_factory.mktemp("opening"))


def test_the_worked_put_is_shared_out_as_each_method_says():
    def value(moved):
        closing = {"spot": 80, "rate": 0.03, "volatility": 0.25}
        return put(**{"spot": 100} | {name: closing[name] for name in moved})

    drivers = ("spot", "rate", "volatility")
    assert (value(()), value(drivers)) == pytest.approx((8.0592, 20.8268), abs=5e-5)
    found = {
        "in_order": in_order(value, drivers),
        "in_reverse": in_order(value, drivers[::-1]),
        "one_at_a_time": one_at_a_time(value, drivers),
        "shapley": shapley(value, drivers),
    }
    for way, parts in found.items():
        residual = value(drivers) - value(()) - sum(parts.values())
        assert [*map(parts.get, drivers), residual] == pytest.approx(WORKED[way], abs=5e-5)


def test_two_runs_of_that_put_are_shared_out_in_the_same_way(tmp_path):
    settings = PUT | {"analyses": ["valuation"]}
    solve(tmp_path / "a", ONE_POLICY | CONTINUOUS_4, settings)
    later = policies("A,conventional,1,50,10,80,100,0,0,5")
    later["curve.csv"] = f"term,rate\n1,{np.expm1(0.03)}\n"
    solve(tmp_path / "b", later, settings | {"scenarios.equity.volatility": 0.25})
    results = walk(tmp_path / "a/run", tmp_path / "b/run", tmp_path, returns={"equity": -0.2})
    assert moved(results) == ["markets"]
    for way, parts in WORKED.items():
        own = results.sel(sharing=way)
        assert (abs(own["estate_by_market"] + parts) <= 4 * own["estate_by_market_se"] + 1e-4).all()
        assert own["estate_by_market_se"].max() < 0.05


def test_between_identical_runs_every_step_is_zero(opening, tmp_path):
    results = walk(opening, run(tmp_path / "again"), tmp_path)
    assert moved(results) == [] and not results["estate_se"][1:-1].any()
    assert results.attrs["notes"] == []


def test_nothing_restated_has_no_error_though_the_solvency_basis_is_not_the_stored_one(tmp_path):
    later_sales = {"fund.new_business": {"model_points": "policies.csv", "years": 1}}
    settings = later_sales | {"analyses": ["solvency"]}
    first = run(tmp_path / "first", settings=settings)
    second = run(tmp_path / "second", settings=settings | {"fund.lapses.rate": 0.01})
    results = walk(first, second, tmp_path)
    assert moved(results) == ["assumptions"]
    assert results["best_estimate_se"].sel(step="restatement") == 0


NEW_POLICY = {"policies.csv": MIXED["policies.csv"] + "D,conventional,4,40,9,20,240,0,20,0,0\n"}
FOUND_POLICY = {"policies.csv": MIXED["policies.csv"] + "D,conventional,4,40,9,20,240,0,20,6,0\n"}


@pytest.mark.parametrize(
    ("step", "files", "settings"),
    [
        ("restatement", {}, {"scenarios.seed": 2}),
        ("restatement", {}, {"steps_per_year": 4}),
        ("markets", {"curve.csv": "term,rate\n1,0.02\n20,0.035\n"}, {}),
        ("markets", {}, {"scenarios.equity.volatility": 0.25}),
        ("experience_and_data", {}, {"fund.estate": 350}),
        ("experience_and_data", FOUND_POLICY, {}),
        ("assumptions", {}, {"fund.lapses.rate": 0.01}),
        ("management_rules", {}, {"strategies.current.assets.gilts": "individual"}),
        ("management_rules", {}, {"fund.shareholder_share": 0.05}),
        ("new_business", NEW_POLICY, {}),
        ("new_business", {}, {"fund.new_business": {"model_points": "policies.csv", "years": 1}}),
    ],
)
def test_when_one_input_changes_its_step_takes_the_whole_movement(
    opening, tmp_path, step, files, settings
):
    closing = run(tmp_path / "closing", files, settings)
    results = walk(opening, closing, tmp_path)
    before, after = (
        float(flows.open_results(each)["stake_from_transfers"].sel(party="estate")[0])
        for each in (opening, closing)
    )
    assert moved(results) == [step]
    assert float(results["estate"].sel(step=step)) == pytest.approx(after - before, abs=1e-6)


def test_the_ends_are_the_solvency_figures_where_the_runs_have_them(tmp_path):
    settings = {"solvency": {"selection_scenarios": 32}}
    settings["strategies.current.estate.distribution"] = {"above": 0.02}
    runs = [
        run(tmp_path / str(rate), {}, settings | {"fund.lapses.rate": rate})
        for rate in (0.04, 0.01)
    ]
    results = walk(*runs, tmp_path)
    assert moved(results) == ["assumptions"]
    for ours, theirs in {"estate": "surplus_funds", "best_estimate": "best_estimate"}.items():
        published = [float(flows.open_results(each)[theirs][0]) for each in runs]
        assert results[ours].values[[0, -1]] == pytest.approx(published)


def test_a_realistic_estate_that_is_fitted_afresh_is_no_change_of_rules(tmp_path):
    rules = MANAGED | {
        "payout": {"smoothing": {"rule": "like_policies", "largest_change": 0.1}},
        "estate": {"distribution": {"rule": "run_off"}},
        "ladder": [{"action": "cut_equity", "below": 0.05}, {"action": "support"}],
        "realistic_estate": {"paths": 64},
    }
    settings = {"strategies": {"current": rules}, "fund.past_actions.support": 20}
    first = run(tmp_path / "a", {}, settings)
    second = run(tmp_path / "b", {}, settings | {"fund.lapses.rate": 0.01})
    assert moved(walk(first, second, tmp_path)) == ["assumptions"]
    for day in ("2026-06-30", "2026-12-31"):
        results = walk(first, run(tmp_path / day, {}, settings | {"valuation_date": day}), tmp_path)
        assert not results["estate"].sel(step=["restatement", "management_rules"]).any()


def quarter_later(rows, estate, equities, gilts):
    """By hand, for a fund that meets its assumptions: half in equities, with a tenth taxed."""
    growth, later = 1 + 0.9 * (equities + gilts) / 2, []
    for name, count, term, share, guarantee, premium in rows:
        invested = (share + premium / 4) * growth
        share = invested * 0.995**0.25
        estate_gain = count * (invested - share)
        later.append(
            (name, count * 0.95**0.25, term - 0.25, share, guarantee * 1.01**0.25, premium)
        )
        estate += estate_gain / growth
    return later, estate * growth


def gilt_fund_return(before, after):
    """Of the ten-year bond that the fund holds for a quarter, on flat curves."""
    payments, years = np.r_[np.full(9, 0.04), 1.04], np.arange(1.0, 11)
    return (payments @ (1 + after) ** (0.25 - years)) / (payments @ (1 + before) ** -years) - 1


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("quarters"), np.random.default_rng(5)
    shares = random.uniform(50, 150, 12)
    rows = [
        (f"P{k}", 10.0, 2.0 + k % 8, each, each * 1.3, 8.0 * (k % 2))
        for k, each in enumerate(shares)
    ]
    rules = {
        "bonus": {"rule": "fixed", "rate": 0.01},
        "investment": {"rule": "fixed", "equity_backing_ratio": 0.5},
        "charge": {"rate": 0.005},
    }
    settings = {"fund.lapses.rate": 0.05, "fund.tax.on_return": 0.1, "strategies": {"<b>x": rules}}
    settings |= {"scenarios.bond": {"term": 10, "coupon": 0.04}, "scenarios.count": 256}

    def valued(name, rows, estate, day, rate, more=()):
        lines = [f"{i},conventional,{n},50,{t},{s},{g},0,{p},5" for i, n, t, s, g, p in rows]
        files = policies(*lines, *more) | {"curve.csv": f"term,rate\n1,{rate}\n"}
        solve(
            folder / name, files, settings | {"fund.estate": float(estate), "valuation_date": day}
        )
        return folder / name / "run"

    later, estate = quarter_later(rows, 2500, equities=-0.12, gilts=gilt_fund_return(0.04, 0.035))
    sold = ["N,conventional,10,40,9,10,400,0,40,0.1"]
    return (
        valued("q4", rows, 2500, "2025-12-31", 0.04),
        valued("q1", later, estate, "2026-03-31", 0.035, sold),
        valued("leaky", later, estate - 200, "2026-03-31", 0.035),
    )


@pytest.mark.parametrize("returns", [None, {"equity": -0.12}])
def test_a_quarter_that_met_its_assumptions_is_explained(quarters, tmp_path, returns):
    results = walk(*quarters[:2], tmp_path, returns=returns)
    share = results["estate"] / results["estate"].sel(step="opening")
    assert abs(share.sel(step=["unexplained", "experience_and_data"])).max() < 0.005
    assert share.sel(step="markets") < -0.2 and share.sel(step="new_business") < 0
    assert float(share.sel(step="expected_roll_forward")) == pytest.approx(0.01, abs=0.01)
    assert not share.sel(step=["restatement", "assumptions", "management_rules"]).any()
    if not returns:
        implied = float(results.attrs["notes"][0].split("imply ")[1].split("%")[0])
        assert implied == pytest.approx(-12, abs=0.2)


def test_cash_that_has_left_the_estate_is_unexplained_and_the_page_says_so(quarters, tmp_path):
    words = ["change", quarters[0], quarters[2], "--out", tmp_path, "--workers", 1]
    done = CliRunner().invoke(app, [*map(str, words), "--return", "equity=-12%"])
    assert done.exit_code == 0 and "Expected roll-forward" in done.output
    results = xr.open_zarr(tmp_path / "change.zarr", chunks=None)
    assert float(results["assets"].sel(step="unexplained")) == pytest.approx(-200, abs=5)
    page = (tmp_path / "change.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2 and "of the opening estate is unexplained" in page
    assert "<b>x" not in page and "&lt;b&gt;x" in page
    sheet = openpyxl.load_workbook(tmp_path / "change.xlsx")["Analysis of change"]
    assert sheet["B4"].value == pytest.approx(float(results["estate"][0]))


def test_the_scheduled_quarter_end_walks_from_the_last_quarter_if_it_is_there(
    quarters, tmp_path, monkeypatch
):
    from flows.orchestration import quarter_end as scheduled

    said = Mock()
    monkeypatch.setattr(command, "documents", lambda _: {})
    monkeypatch.setattr(scheduled, "get_run_logger", lambda: said)
    monkeypatch.setattr(scheduled, "_change", scheduled._change.fn)
    monkeypatch.setattr(scheduled, "settings_for", lambda *_: ())
    monkeypatch.setattr(scheduled, "naming_last_quarter", lambda *_: ())

    def value(day, run):
        monkeypatch.setattr(scheduled, "run_stages", lambda asked: shutil.copytree(run, asked.out))
        scheduled.quarter_end.fn("s.yaml", str(tmp_path / "{date}"), valuation_date=day, workers=1)

    value(date(2025, 12, 31), quarters[0])
    value(date(2026, 3, 31), quarters[1])
    value(date(2026, 6, 30), quarters[0])  # whose own date is earlier, so they cannot be compared
    assert [each.name for each in tmp_path.glob("*-change")] == ["2026-03-31-change"]
    assert "give the opening first" in str(said.warning.call_args)


def test_a_late_retirement_is_experience_and_leaves_nothing_unexplained(tmp_path):
    """Its guarantee of 150 fell due in the quarter, and is still owed at the end of it."""
    settings = STILL | {"analyses": ["valuation"], "fund.estate": 100.0}
    rows = "A,conventional,1,50,{},{},150,0,0,5", "B,conventional,1,50,{},{},1,0,0,5"
    solve(tmp_path / "a", policies(rows[0].format(0.1, 100), rows[1].format(5, 100)), settings)
    grown = 100 * 1.04**0.25
    later = policies(rows[0].format(0, grown), rows[1].format(4.75, grown))
    solve(tmp_path / "b", later, settings | {"fund.estate": grown, "valuation_date": "2026-03-31"})
    results = walk(tmp_path / "a/run", tmp_path / "b/run", tmp_path)
    assert float(results["assets"].sel(step="expected_roll_forward")) < -140
    assert float(results["assets"].sel(step="experience_and_data")) > 140
    assert float(results["estate"].sel(step="unexplained")) == pytest.approx(0, abs=1e-6)


def test_a_run_of_the_first_release_can_be_the_opening_one(tmp_path):
    assert moved(walk(RUN, RUN, tmp_path, strategy="house")) == []
    for file in RUN.glob("inputs/*/*"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("flows.report.documents", lambda *_: {})
        settings = {"fund.lapses.rate": 0.02, "analyses": ["valuation"]}
        flows.run_study(
            tmp_path / "study.yaml", tmp_path / "new", settings, workers=1, prefect=False
        )
    assert moved(walk(RUN, tmp_path / "new", tmp_path)) == ["assumptions"]


def test_a_change_of_a_vendors_set_is_in_the_markets_step(opening, tmp_path):
    lower = run(tmp_path / "lower", {"curve.csv": "term,rate\n1,0.03\n"})
    runs = []
    for name, made in {"a": opening, "b": lower}.items():
        export(Folder.at(made) / "scenarios/risk_neutral.zarr", tmp_path / f"{name}.parquet")
        sets = {
            "sets": ["risk_neutral"],
            "imported": {"risk_neutral": {"table": f"../{name}.parquet"}},
        }
        runs.append(run(tmp_path / name, {}, {"scenarios": sets}))
    results = walk(*runs, tmp_path)
    assert moved(results) == ["markets"]
    np.testing.assert_allclose(results["estate"], walk(opening, lower, tmp_path)["estate"])
    later = run(tmp_path / "later", {}, {"scenarios": sets, "valuation_date": "2026-03-31"})
    assert "expected_roll_forward" in moved(walk(runs[0], later, tmp_path))


def test_a_step_that_cannot_be_valued_is_carried_into_the_next_and_noted(tmp_path):
    rules = {"current": ALL_IN_EQUITIES | {"pools": {"unitised": {"bonus": MANAGED["bonus"]}}}}
    first = run(tmp_path / "a", {}, {"strategies": rules})
    last = run(tmp_path / "b", ONE_POLICY, {"strategies": {"current": ALL_IN_EQUITIES}})
    results = walk(first, last, tmp_path)
    assert moved(results) == ["management_rules"]
    assert "'Experience and data' is within the step after it" in " ".join(results.attrs["notes"])


def test_bad_requests_are_refused(quarters, tmp_path):
    first, last, _ = map(str, quarters)
    faults = {
        "give the opening first": (last, first, str(tmp_path)),
        "is a run's folder": (first, last, f"{last}/change"),
        "has no strategy 'y'": (first, last, str(tmp_path), "y"),
        "did you mean 'equity'": (first, last, str(tmp_path), None, {"equty": 0.1}),
        "-5% is -0.05": (first, last, str(tmp_path), None, {"equity": -5}),
        "absent": (first, str(tmp_path / "absent"), str(tmp_path / "out")),
    }
    for message, arguments in faults.items():
        with pytest.raises(flows.BadInput, match=message):
            analyse_change(*arguments, workers=1)
    with pytest.raises(flows.BadInput, match="must be ASSET=RETURN"):
        command.returns_in(["equity"])

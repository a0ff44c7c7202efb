"""The fitted realistic estate and the analysis ``management``, through whole runs."""

import json

import numpy as np
import pytest
import xarray as xr

from flows.tools.audit import verify
from storage.problems import BadInput
from storage.runs.folder import Folder
from tests.flows.small_studies import loaded, written
from wpmodel.analyses.high_bonus import bonus_notes
from wpmodel.analyses.management.analysis import ManagementResults

POLICIES = "id,product,count,age,term,asset_share,sum_assured,attached_bonus,premium\n" + "".join(
    f"p{term},{product},1,50,{term},100,{85 + 2 * term},0,0\n"
    for term, product in zip(range(1, 9), ["conventional", "unitised"] * 4, strict=True)
)
PRINCIPLES = {
    "bonus": {"rule": "dynamic", "rate": 0.02},
    "investment": {"rule": "fixed", "equity_backing_ratio": 0.7},
    "payout": {
        "target_range": [0.8, 1.2],
        "smoothing": {"rule": "like_policies", "largest_change": 0.1},
    },
    "estate": {"equity_backing_ratio": 0, "distribution": {"rule": "run_off"}},
    "ladder": [
        {"action": "take_back_enhancements"},
        {"action": "cut_equity"},
        {"action": "levy", "below": -0.02, "yearly_cap": 0.01, "lifetime_cap": 0.05},
    ],
}
SETTINGS = {
    "horizon": 8,
    "scenarios.count": 512,
    "scenarios.chunk": 256,
    "scenarios.sets": ["risk_neutral", "real_world"],
    "scenarios.equity": {"volatility": 0.18, "risk_premium": 0.03},
    "fund.estate": 120,
    "strategies.current": PRINCIPLES | {"realistic_estate": {"paths": 4096}},
    "management.check_paths": 512,
}


def study_with(folder, **settings):
    return written(folder, {"policies.csv": POLICIES}, SETTINGS | settings)


def test_a_managed_fund_reports_on_its_principles_and_its_run_can_be_verified(tmp_path, run):
    results = run(study_with(tmp_path), small=False).sel(strategy="current")
    assert results["realistic_estate_error"] < 0.1
    seen_today, in_full = results["outgo_seen_by_rules"][0], results["outgo_in_full"][0]
    assert seen_today == pytest.approx(float(in_full), rel=0.1)
    assert results["rung"].values.tolist() == ["take_back_enhancements", "cut_equity", "levy"]
    assert (np.diff(results["rung_probability"]) < 0).all() and results["rung_probability"][-1] > 0
    assert results["management_value"] > 4 * results["management_value_se"]
    assert 0 < results["guarantee_bite_share"] < results["guarantee_probability"]
    assert results["payouts_outside_range"] == 0
    uplifts = results["uplift_percentile"].sel(percentile=50)
    assert uplifts.max() < 2 * uplifts.min()
    assert abs(results["final_estate_percentile"].sel(percentile=50)) < 0.02 * 120
    assert len(list(ManagementResults.layouts(results.expand_dims("strategy")))) == 8
    assert all(passed for passed, _ in verify(Folder.at(run.out), samples=1))


def test_a_solver_fits_each_trial_and_a_very_high_bonus_is_noted(tmp_path, run):
    solve = {"vary": "charge.rate", "between": [0, 0.2], "result": "net_guarantee_cost"}
    rules = PRINCIPLES | {"bonus": {"rule": "fixed", "rate": 0.09}, "solve": solve}
    rules["estate"] = {}
    smaller = {"horizon": 2, "scenarios.sets": ["risk_neutral"], "strategies.current": rules}
    results = run(study_with(tmp_path, **smaller), small=False)
    assert abs(results["net_guarantee_cost"]) <= results["net_guarantee_cost_se"]
    assert results["realistic_weight"].notnull().all() and results["solution"] > 0
    notes = json.loads((run.out / "manifest.json").read_text(encoding="utf-8"))["notes"]
    assert any("reaches 9.0%" in note for note in notes)


def test_past_actions_must_name_pools_that_exist(tmp_path):
    with pytest.raises(BadInput, match="pool 'conventionl'"):
        loaded(tmp_path, settings={"fund.past_actions": {"enhancements": {"conventionl": 0.1}}})


def test_a_payout_outside_its_range_fails_the_check_and_a_poor_proxy_is_noted():
    results = xr.Dataset(
        {
            "payouts_outside_range": ("strategy", [np.nan, 3.0]),
            "realistic_estate_error": ("strategy", [0.04, 0.17]),
            "highest_median_bonus": ("strategy", [0.02, 0.05]),
        },
        {"strategy": ["a", "b"]},
    )
    (check,), (note,) = (
        ManagementResults().checks(results, 32),
        ManagementResults().result_notes(results),
    )
    assert not check.passed and "'b'" in note and "17%" in note
    assert not list(bonus_notes(results))

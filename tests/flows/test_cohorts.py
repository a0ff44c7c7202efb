"""Smith's generations: what each gives and takes, and prices that leave no subsidy."""

import numpy as np
import pytest

from flows import BadInput, ChecksFailed
from flows.request import as_texts
from flows.study.loading import load_plan
from flows.tools.audit import verify
from flows.tools.examples import copy_example
from storage.runs.folder import Folder

HEADINGS = "id,product,count,age,term,asset_share,sum_assured,attached_bonus,premium,cohort\n"
RULES = {
    "bonus": {"rule": "bonus_reserve", "rate": 0.02, "proportion": 0.9},
    "investment": {"rule": "fixed", "equity_backing_ratio": 0.7},
    "charge": {"rate": 0.001},
    "payout": {"factor": 0.99},
    "estate": {"shortfall": "policyholders"},
}
SETTINGS = {
    "horizon": 9,
    "scenarios.sets": ["risk_neutral"],
    "fund.estate": 150,
    "fund.new_business.years": 3,
    "strategies": {"base": RULES},
    "analyses": ["cohorts"],
    "breakdown": [],
}


@pytest.fixture
def office(tmp_path):
    copy_example("stakeholders", tmp_path)
    old = "a,conventional,1,50,3,300,300,0,0,1990s\nb,unitised,1,50,5,200,150,0,10,2000s\n"
    (tmp_path / "policies.csv").write_text(HEADINGS + old)
    new = "r,conventional,1,40,5,0,200,0,40\ns,conventional,1,40,4,100,100,0,0\n"
    (tmp_path / "new-business.csv").write_text(HEADINGS.replace(",cohort", "") + new)
    return tmp_path / "study.yaml"


def test_cohorts_subsidies_and_holdings_add_up_to_the_policyholders(office, run):
    greeks = {"analyses": ["cohorts", "greeks"], "greeks.asset_share_multiples": []}
    out = run(office, SETTINGS | greeks).isel(strategy=0)
    assert out["cohort_group"].values.tolist() == ["1990s", "2000s"] + [
        f"new in year {n}" for n in (1, 2, 3)
    ]
    outgo = out["estate_outgo"].drop_sel(reason=["tax", "expenses"]).sum()
    assert out["cohort_subsidy"].sum() == pytest.approx(outgo.item(), rel=1e-10)
    parts = out["cohort_guarantees"] + out["cohort_smoothing"] + out["cohort_distributions"]
    np.testing.assert_allclose(parts - out["cohort_charges"], out["cohort_subsidy"], atol=1e-10)
    np.testing.assert_allclose(out["cohort_guarantees"], out["guarantee_cost_by_cohort"])
    for asset in ("equities", "gilts"):
        whole = out[f"effective_{asset}"].sel(party="policyholders").item()
        assert abs(out[f"cohort_{asset}"].sum() - whole) < 4 * out[f"cohort_{asset}_se"].sum()
    assert out["cohort_equities"].sel(cohort_group="1990s") > 50


FAIR = RULES | {"pricing": {"rule": "market_consistent", "bonus": 0.02}}


@pytest.mark.parametrize("steps", [1, 4])
def test_under_market_consistent_pricing_no_new_cohort_has_a_subsidy(office, run, steps):
    cheap = RULES | {"pricing": {"rule": "supportable", "bonus": 0.02}}
    settings = SETTINGS | {"steps_per_year": steps, "strategies": {"cheap": cheap, "fair": FAIR}}
    out = run(office, settings).isel(cohort_group=slice(2, None))
    errors = out["cohort_subsidy"] / out["cohort_subsidy_se"]
    assert (errors.sel(strategy="cheap") > 3).all()
    assert (abs(errors.sel(strategy="fair")) < 0.2).all()
    assert all(passed for passed, _ in verify(Folder.at(run.out), samples=2))

    # On scenarios that played no part in finding them, the loadings are right within the error.
    found = out["premium_loading"].sel(strategy="fair").values[1:4].tolist()
    given = FAIR | {"pricing": FAIR["pricing"] | {"loadings": found}}
    fresh = {"strategies": {"fair": given}, "scenarios.seed": 1, "analyses": ["cohorts"]}
    out = run(office, settings | fresh).isel(cohort_group=slice(2, None))
    assert (abs(out["cohort_subsidy"]) < 4 * 2**0.5 * out["cohort_subsidy_se"]).all()


def test_loadings_that_leave_a_subsidy_fail_their_check(office, run, monkeypatch):
    monkeypatch.setattr("wpmodel.analyses.fair_pricing._MOST_ROUNDS", 1)
    with pytest.raises(ChecksFailed, match="each new cohort pays for its own guarantee"):
        run(office, SETTINGS | {"strategies": {"fair": FAIR}, "analyses": ["valuation"]})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fund.new_business": None}, "the fund has none"),
        ({"analyses": ["estate"], "scenarios.sets": ["real_world"]}, "add the analysis valuation"),
        (
            {
                "strategies.fair.solve": {
                    "vary": "charge.rate",
                    "between": [0, 0.1],
                    "result": "leakage",
                }
            },
            "cannot go with pricing",
        ),
    ],
)
def test_pricing_that_cannot_be_found_is_refused(office, settings, cause):
    with pytest.raises(BadInput, match=cause):
        load_plan(office, as_texts(SETTINGS | {"strategies": {"fair": FAIR}} | settings))


@pytest.mark.parametrize(("growth", "converges"), [(-0.02, True), (0.15, False)])
def test_an_open_funds_extrapolated_stakes_are_those_of_a_far_longer_run(
    office, run, growth, converges
):
    fixed = {"bonus": {"rule": "fixed", "rate": 0.02}, "investment": RULES["investment"]}
    settings = SETTINGS | {
        "scenarios.central": True,
        "fund.new_business": {"model_points": "new-business.csv", "growth": growth},
        "fund.estate": 0,
        "fund.tax": {},
        "strategies": {"base": fixed | {"charge": {"rate": 0.005}}},
        "analyses": ["horizons"],
    }
    short = run(office, settings | {"horizon": 20})
    if not converges:
        assert short["extrapolated_stake"].isnull().all()
        return
    long = run(office, settings | {"horizon": 120})["stake_from_transfers"]
    assert abs(short["extrapolated_stake"] - long).max() < 0.002 * abs(long).max()
    assert abs(short["stake_from_transfers"] - long).max() > 0.03 * abs(long).max()

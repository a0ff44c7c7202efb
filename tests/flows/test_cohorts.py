"""Smith's generations: what each gives and takes, and prices that leave no subsidy."""

import numpy as np
import pytest

from flows.tools.examples import copy_example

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

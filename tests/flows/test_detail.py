"""The workbook's cash flows and policies' values, which must add up to the fund's."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import flows
from flows.report.detail import detail_tables
from flows.report.workbook import workbook
from flows.tools.audit import solved_job, verify
from flows.tools.explain import Choice, explain
from storage.runs.folder import Folder
from storage.runs.manifest import finished_manifest
from tests.flows import small_studies
from wpmodel.analyses.detail import adds_up

FORMULA = "=1+1"
POLICIES = f"""id,product,count,age,term,asset_share,sum_assured,attached_bonus,premium,annuity_rate
{FORMULA},conventional,10,50,7.5,9000,12000,500,600,0
b,unitised,20,60,0.25,11000,12000,0,0,0.11
c,unitised,5,40,20,5000,4000,0,300,0
"""
NEW = POLICIES.splitlines()[0] + "\nn,conventional,3,40,5,0,3000,0,600,0\n"
RULES = small_studies.STUDY["strategies"]["current"] | {
    "charge": {"rate": 0.004},
    "payout": {"smoothing": {"rule": "return_averaging", "past_return": 0.05}},
    "estate": {"distribution": {"above": 0.05, "share": 0.2}, "shortfall": "policyholders"},
    "assets": {"trading_cost": 0.002},
}
DETAIL = {"workbook": {"cash_flows": True, "policy_values": True}}
SETTINGS = DETAIL | {
    "steps_per_year": 4,
    "horizon": 9,
    "keep": "all",
    "scenarios.sets": ["risk_neutral", "real_world"],
    "strategies.current": RULES,
    "breakdown": ["product"],
    "fund": {
        "model_points": "policies.csv",
        "estate": 220_000,
        "shareholder_share": 0.1,
        "mortality": {"makeham": {"a": 0.0002, "b": 0.0000027, "c": 1.124}},
        "lapses": {"rate": 0.04},
        "expenses": {"of_asset_share": 0.004, "per_policy": 30, "initial": 0.3, "cap": 0.008},
        "tax": {"on_return": 0.1},
        "new_business": {"model_points": "new.csv", "years": 2},
    },
}


def run_in(folder, settings, policies=POLICIES):
    study = small_studies.written(folder, {"policies.csv": policies, "new.csv": NEW}, settings)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("flows.report.documents", lambda *_: {})
        return flows.run_study(study, folder / "run", workers=1, prefect=False).isel(strategy=0)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("detail")
    run_in(folder, SETTINGS)
    return folder / "run"


def test_policies_values_add_up_to_the_funds_and_to_each_products(out):
    results = flows.open_results(out).isel(strategy=0)
    values = pd.read_parquet(out / "policy_values.parquet")
    assert values["id"].tolist() == [FORMULA, "b", "c", "(new business)"]
    assert values["liability"].sum() == pytest.approx(
        results["stake"].sel(party="policyholders").item(), rel=1e-11
    )
    for name in ("guarantee_cost", "annuity_option_cost", "smoothing_cost"):
        assert 0 != values[name].sum() == pytest.approx(results[name].item(), rel=1e-11)
    of_units = values[values["product"] == "unitised"].sum()
    for name in ("liability", "guaranteed_benefits", "discretionary_benefits"):
        stored = results[f"{name}_by_product"].sel(product_group="unitised")
        assert of_units[name] == pytest.approx(stored.item(), rel=1e-11)
    checks = finished_manifest(Folder.at(out))["checks"]
    assert [each["outcome"] for each in checks if "add up" in each["name"]] == ["passed"] * 2


def test_cash_flows_add_up_to_the_stored_paths_in_each_year(out):
    frame = pd.read_parquet(out / "cash_flows.parquet")
    stored = xr.open_zarr(out / "projections/real_world.zarr", chunks=None).isel(strategy=0)
    means = stored[["premiums", "benefits", "tax", "expenses", "asset_shares"]].mean("scenario")
    by_year = frame[frame["basis"] == "real_world"].groupby("year_to").sum(numeric_only=True)
    assert by_year.index[[0, -1]].tolist() == ["2026-12-31", "2034-12-31"]
    np.testing.assert_allclose(by_year["asset_shares"], means["asset_shares"][4::4])
    np.testing.assert_allclose(by_year["premiums"], means["premiums"][:-1].coarsen(time=4).sum())
    for name in ("benefits", "tax"):
        paid = means[name][1:].coarsen(time=4).sum().values
        paid[0] += means[name][0]
        np.testing.assert_allclose(by_year[name], paid)
    assert by_year["expenses"].sum() == pytest.approx(means["expenses"].sum())


def test_policies_bear_every_expense_but_the_estates_own_and_the_initial_ones(out, tmp_path):
    frame = pd.read_parquet(out / "cash_flows.parquet").query("basis == 'present_value'")
    stake = flows.open_results(out)["stake"].sel(party="expenses")[0]
    assert frame["expenses"].sum() == pytest.approx(stake.item(), rel=1e-11)

    fund = {key: each for key, each in SETTINGS["fund"].items() if key != "new_business"}
    results = run_in(tmp_path, DETAIL | {"fund": fund})
    values = pd.read_parquet(tmp_path / "run/policy_values.parquet")
    stakes = results["stake"].sel(party=["policyholders", "expenses"])
    assert values["liability_with_expenses"].sum() == pytest.approx(stakes.sum().item(), rel=1e-11)


def test_a_lone_policy_has_the_funds_standard_error(tmp_path):
    results = run_in(tmp_path, DETAIL, "\n".join(POLICIES.splitlines()[:2]))
    (own,) = pd.read_parquet(tmp_path / "run/policy_values.parquet")["guarantee_cost_se"]
    assert own == pytest.approx(results["guarantee_cost_se"].item(), rel=1e-9)


def test_a_grouped_fund_has_values_for_every_policy(tmp_path):
    rows = "".join(
        f"p{n},conventional,1,50,{3 + n % 5},{900 + 7 * n},1000,0,0,0\n" for n in range(40)
    )
    grouping = {"fund.grouping": {"points": 10, "scenarios": 64}, "scenarios.count": 128}
    run_in(tmp_path, DETAIL | grouping, POLICIES.splitlines(keepends=True)[0] + rows)
    values = pd.read_parquet(tmp_path / "run/policy_values.parquet").set_index("id")
    assert [values.loc[f"p{n}", "asset_share"] for n in range(40)] == [
        900 + 7 * n for n in range(40)
    ]


def test_the_check_fails_on_a_gap_or_on_no_number():
    fund = {"liability": 1e6, "guarantee_cost": 1e4}
    assert adds_up("x", fund, fund).passed
    for cost in (1e4 + 0.01, np.nan):
        check = adds_up("x", fund | {"guarantee_cost": cost}, fund)
        assert not check.passed and "guarantee_cost" in check.detail


def test_the_workbook_has_the_same_numbers_and_an_id_stays_text(out):
    folder = Folder.at(out)
    content = workbook(detail_tables(folder, finished_manifest(folder)))
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert {"Cash flows, present values", "Cash flows, real world"} < set(book.sheetnames)
    headings, *rows = list(book["Policy values"].values)[2:]
    assert (rows[0][0], book["Policy values"]["A4"].data_type) == (FORMULA, "s")
    stored = pd.read_parquet(out / "policy_values.parquet")["liability"]
    assert [row[headings.index("Liability")] for row in rows] == pytest.approx(
        list(stored), rel=1e-14
    )
    assert all(sound for sound, _ in verify(folder, 0))


def test_explain_hides_no_column_because_it_is_zero(out):
    *_, estate, policy = explain(solved_job(Folder.at(out)), Choice(scenario=1, policy=FORMULA))[1]
    wanted = {"Return", "Guarantee charge", "Smoothed value", "Final bonus", "Reduction", "Payout"}
    assert wanted < set(policy.headings) and "Levies" in estate.headings
    assert not np.nansum([row[policy.headings.index("Reduction")].value for row in policy.rows])
    parts = policy.in_parts(most_columns=10)
    assert [name for each in parts for name in each.headings[1:]] == policy.headings[1:]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"workbook.strategy": "curent"}, "workbook.strategy: there is no 'curent'; did you mean"),
        (
            {"analyses": ["estate"], "scenarios.sets": ["real_world"]},
            "workbook.policy_values: needs the analysis 'valuation'",
        ),
    ],
)
def test_detail_that_cannot_be_given_is_refused(tmp_path, settings, message):
    with pytest.raises(flows.BadInput, match=message):
        small_studies.loaded(tmp_path, settings=DETAIL | settings)

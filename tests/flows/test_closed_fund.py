"""A whole fund from its extract: the closed-fund example, and another system's extract."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

import flows
from examples.invent_closed_fund import write_extract
from flows.cli import app
from flows.request import as_texts
from flows.study.loading import load_plan
from flows.tools.examples import copy_example, example
from storage.problems import BadInput
from wpmodel.fund.model_points import PRODUCTS

FEW = {"scenarios.count": 128, "scenarios.sets": ["risk_neutral"], "analyses": ["valuation"]}
FEW |= {"stresses": {}, "workbook": {}}
OTHER_SYSTEM = yaml.safe_load("""
id: POLNO
pool: PRODCODE
product:
  column: PRODCODE
  values:
    CWP_END: conventional
    CWP_PEN_GAO: conventional
    CWP_WOL: conventional_whole_life
    CWP_DA: deferred_annuity
    UWP_PEN: unitised
    UWP_BOND: whole_of_life
premium_status: STATUS
tax_status: {column: TAX_CLASS, values: {LIFE: taxed, PENSION: exempt}}
date_of_birth: DOB
second_date_of_birth: DOB2
joint_life: {by: PRODCODE, lookup: {CWP_END: first, UWP_BOND: last}, otherwise: null}
start_date: START_DATE
maturity_date: MAT_DATE
premium_cease_date: PREM_CEASE_DATE
premium_frequency: PREM_FREQ
modal_premium: MODAL_PREM
sum_assured:
  by: PRODCODE
  lookup: {CWP_DA: ANNUITY_PA, UWP_PEN: UNIT_VALUE, UWP_BOND: UNIT_VALUE}
  otherwise: BASIC_SA
attached_bonus: DECL_BONUS
minimum_death_benefit: MIN_DEATH_BEN
annuity_rate: GAR
guaranteed_growth: GTD_GROWTH
next_guarantee_date: MVR_FREE_DATE
guarantee_interval: {value: 5}
withdrawal: REG_WDL_PA
""")


def test_the_examples_extract_is_the_one_that_its_script_writes(tmp_path):
    write_extract(tmp_path / "policies.csv")
    shipped = pd.read_csv(example("closed-fund") / "policies.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "policies.csv"), shipped, atol=0.011)


def test_the_example_has_every_product_and_uses_every_column():
    plan, record = load_plan(example("closed-fund") / "study.yaml")
    points = plan.subject.fund.model_points
    assert set(points.product) == set(PRODUCTS)
    assert set(points.joint_life) == {"", "first", "last"}
    assert points.annuity_rate.any()
    assert points.minimum_death_benefit.any()
    assert not [note for note in record.notes if "not used" in note]


def test_a_mistyped_key_brings_no_complaint_about_sound_policies():
    with pytest.raises(BadInput) as raised:
        load_plan(example("closed-fund") / "study.yaml", ["fund.estates=1"])
    assert "estates" in str(raised.value) and "policies.csv" not in str(raised.value)


def saved_as(rows, form, path):
    """With its dates in another spelling, or as a workbook's or Parquet's own."""
    rows = rows.copy()
    for name in rows.filter(regex="(?i)date|cease"):
        days = pd.to_datetime(rows[name], format="%d/%m/%Y")
        rows[name] = days.dt.strftime(form) if "%" in form else days
    getattr(rows, "to_csv" if "%" in form else form)(path, index=False)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%m/%d/%Y", "%d-%b-%y", "%d.%m.%y", "%Y%m%d", "to_excel", "to_parquet"]
)
def test_the_extracts_saved_forms_give_the_same_model_points(tmp_path, form):
    copy_example("closed-fund", tmp_path)
    rows = pd.read_csv(tmp_path / "policies.csv")[:200]

    def columns(each):
        name = "saved.xlsx" if each == "to_excel" else "saved"
        saved_as(rows, each, tmp_path / name)
        plan, _ = load_plan(tmp_path / "study.yaml", [f"fund.model_points.file={name}"])
        return vars(plan.subject.fund.model_points)

    np.testing.assert_equal(columns(form), columns("%d/%m/%Y"))


def test_check_and_each_document_of_a_run_show_the_files_totals(tmp_path, capsys):
    copy_example("closed-fund", tmp_path)
    study, out = tmp_path / "study.yaml", tmp_path / "run"
    total = pd.read_csv(tmp_path / "policies.csv")["Asset share"].sum()
    app(["check", str(study)], standalone_mode=False)
    assert f"{total:,.2f}" in capsys.readouterr().out

    flows.run_study(study, out, FEW | {"horizon": 3}, workers=1, prefect=False)
    assert f"{total:,.2f}" in (out / "report.html").read_text(encoding="utf-8")
    *_, last_row = openpyxl.load_workbook(out / "results.xlsx")["Policies by product"].values
    assert last_row[0] == "Total read"
    assert last_row[2:5] == pytest.approx((1000, 1000, total))
    (file,) = json.loads((out / "manifest.json").read_text(encoding="utf-8"))["reconciliation"]
    assert sum(line["totals"]["asset_share"] for line in file["lines"]) == pytest.approx(total)


def test_another_systems_extract_runs_as_it_stands_and_ties_to_the_file(shared, run):
    path = shared / "cases/closed-fund/extract.csv"
    if not path.exists():
        pytest.skip("the extract is not here")
    settings = FEW | {
        "fund.model_points": {"file": str(path), "columns": OTHER_SYSTEM},
        "fund.estate": 22_000_000,
        "fund.lapses": {"rate": 0.03, "at_guarantee_date": 0.25, "paid_up": 0.03},
        "horizon": 65,
        "breakdown": ["pool"],
    }
    study = example("closed-fund") / "study.yaml"
    results = run(study, settings, small=False)
    manifest = json.loads((run.out / "manifest.json").read_text(encoding="utf-8"))
    assert all(each["passed"] for each in manifest["checks"])
    assert not [note for note in manifest["notes"] if "not used" in note or "not read" in note]
    assert results["annuity_option_cost"].values[0] > 0

    rows = pd.read_csv(path).eval("premium = MODAL_PREM * PREM_FREQ")
    rows = rows.eval("guarantee = BASIC_SA + ANNUITY_PA + UNIT_VALUE + DECL_BONUS")
    in_file = rows.groupby("PRODCODE")[["ASSET_SHARE", "guarantee", "premium"]].sum()
    points = load_plan(study, as_texts(settings))[0].subject.fund.model_points
    amounts = points.asset_share, points.sum_assured + points.attached_bonus, points.premium
    valued = pd.DataFrame(np.column_stack(amounts)).groupby(points.pool).sum()
    np.testing.assert_allclose(valued, in_file, rtol=1e-12)
    lines = {line["pool"]: line for line in manifest["reconciliation"][0]["lines"]}
    reported = [lines[code]["totals"]["asset_share"] for code in in_file.index]
    np.testing.assert_allclose(reported, in_file["ASSET_SHARE"], rtol=1e-12)
    assert results["initial_assets"].item() == pytest.approx(rows["ASSET_SHARE"].sum() + 22e6)

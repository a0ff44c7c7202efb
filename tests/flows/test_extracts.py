"""An administration system's extract becomes model points from the study file alone."""

import numpy as np
import pandas as pd
import pytest

from flows.report.reconciliation import reconciliation_tables
from flows.study.loading import load_plan
from storage.problems import BadInput
from tests.flows.small_studies import loaded, written

ROW = {
    "product": "conventional", "date_of_birth": "1970-06-30", "start_date": "2000-09-30",
    "maturity_date": "2030-12-31", "asset_share": 1000, "sum_assured": 900, "attached_bonus": 50,
    "modal_premium": 10, "premium_frequency": 12,
}  # fmt: skip
BY_SEX = {
    "male": {"makeham": {"a": 0.002, "b": 0.00004, "c": 1.1}},
    "female": {"makeham": {"a": 0.001, "b": 0.00002, "c": 1.1}},
}


def extract(*rows, prefix="A", without=()):
    whole = [{"id": f"{prefix}{k}"} | ROW | row for k, row in enumerate(rows, start=1)]
    return pd.DataFrame(whole).drop(columns=list(without)).to_csv(index=False)


@pytest.fixture
def load(tmp_path):
    """The fund and the notes, for some rows that differ from ``ROW``, and the extract's keys."""

    def loading(*rows, without=(), files=None, settings=None, **keys):
        files = {"policies.csv": extract(*rows, without=without)} | (files or {})
        own = {"fund.model_points": {"file": "policies.csv", **keys}}
        plan, notes = loaded(tmp_path, files, own | (settings or {}))
        return plan.subject.fund, notes

    return loading


def premiums_to_come(fund):
    points = fund.model_points
    return points.premium * np.fmin(points.premium_term, points.outstanding)


def test_dates_become_periods_and_each_row_is_one_policy(load):
    fund, notes = load({}, {"date_of_birth": "1970-12-31", "maturity_date": "2026-04-15"})
    points = fund.model_points
    assert points.age.tolist() == [55.5, 55]
    assert points.duration.tolist() == [25.25, 25.25]
    assert points.term == pytest.approx([5, 3.5 / 12])
    assert points.count.tolist() == [1, 1]
    assert points.premium.tolist() == [120, 120]
    assert "policies.csv" not in notes


def test_a_file_with_both_an_age_and_a_date_of_birth_is_read_by_its_age_unless_mapped(load):
    fund, notes = load({"age": 40})
    assert fund.model_points.age == [40]
    assert "not used: date_of_birth" in notes
    fund, _ = load({"age": 40}, columns={"date_of_birth": "date_of_birth"})
    assert fund.model_points.age == [55.5]


def test_a_year_of_birth_of_two_digits_is_settled_by_the_start_date(load):
    bond = {"product": "whole_of_life", "maturity_date": "", "date_of_birth": "31/12/24"}
    fund, _ = load(bond, bond | {"start_date": "2025-06-30"})
    assert fund.model_points.age.tolist() == [101, 1]
    with pytest.raises(BadInput, match="could be a hundred years earlier"):
        load(bond, without=["start_date"])


@pytest.mark.parametrize(
    ("rule", "term"), [("at_once", 0), ("next_anniversary", 0.75), (60, 4.5), (50, 0)]
)
def test_a_late_retirement_claims_when_the_study_says_and_pays_no_premium(load, rule, term):
    fund, notes = load({"maturity_date": "2024-09-30"}, {}, late_retirement=rule)
    assert fund.model_points.term.tolist() == [term, 5]
    assert fund.model_points.premium.tolist() == [0, 120]
    assert "1 of 2 rows are past their maturity date, the earliest being 2024-09-30" in notes


def test_a_policy_pays_just_the_instalments_that_still_fall_due(load):
    """Each is checked against a calendar. Premiums cease on an anniversary of the start."""
    random, rows, expected = np.random.default_rng(1), [], []
    for _ in range(60):
        start = pd.Timestamp(2001, random.integers(1, 13), random.integers(1, 29))
        months, years = random.choice([1, 3, 6, 12]), int(random.integers(25, 30))
        due = [start + pd.DateOffset(months=each) for each in range(0, 12 * years, months)]
        expected.append(10 * sum(each.year > 2025 for each in due))
        end = (start + pd.DateOffset(years=years)).date()
        rows.append({"start_date": start.date(), "premium_frequency": 12 // months})
        rows[-1] |= {"maturity_date": end} if random.random() < 0.5 else {"premium_cease_date": end}
    assert premiums_to_come(load(*rows)[0]) == pytest.approx(expected)


def test_continuous_premiums_run_to_the_day_that_they_cease(load):
    yearly = {"premium_frequency": "Annual", "premium_cease_date": "2027-09-30"}
    assert premiums_to_come(load(yearly)[0]) == pytest.approx([10])
    assert premiums_to_come(load(yearly, premiums="continuous")[0]) == pytest.approx([17.5])


def test_a_policy_that_is_paid_up_or_past_its_ceasing_date_pays_nothing(load):
    rows = [{"state": "P"}, {"state": "I", "premium_cease_date": "2025-01-31"}, {"state": "I"}]
    status = {"column": "state", "values": {"P": "paid_up", "I": "in_force"}}
    fund, notes = load(*rows, columns={"premium_status": status})
    assert fund.model_points.premium.tolist() == [0, 0, 120]
    assert "premium ceasing date: 2, 3" in notes


def test_a_guarantee_date_that_has_passed_gives_way_to_the_next(load):
    days = ("2027-06-30", "2024-12-31", "")
    rows = [{"product": "unitised", "next_guarantee_date": day} for day in days]
    points = load(*rows, columns={"guarantee_interval": {"value": 5}})[0].model_points
    assert points.guarantee_date.tolist() == [1.5, 4, 0]
    assert points.guarantee_interval.tolist() == [5, 5, 0]


def test_a_lookup_takes_each_products_guarantee_from_its_own_column(load):
    rows = [
        {"code": "END", "basic": 500, "units": "n/a"},
        {"code": "uwp", "basic": "", "units": 7},
        {"code": 101, "basic": 300, "units": 0},
    ]
    columns = {
        "product": {"by": "code", "lookup": {"UWP": "unitised"}, "otherwise": "conventional"},
        "sum_assured": {
            "by": "code",
            "lookup": {"UWP": {"column": "units", "scale": 100}, 101: 250, "UPW": "units"},
            "otherwise": "basic",
        },
    }
    fund, notes = load(*rows, without=["product", "sum_assured"], columns=columns)
    assert fund.model_points.product.tolist() == ["conventional", "unitised", "conventional"]
    assert fund.model_points.sum_assured.tolist() == [500, 700, 250]
    assert "codes that no row has: UPW" in notes
    assert "does not read the amounts in 'basic' in rows 4" in notes
    assert "not used" not in notes


def test_a_lookup_may_be_a_table_of_products(load):
    plans = "code,product,growth (%)\nA,unitised,4\nB,conventional,\n"
    table = {"by": "code", "table": "plans.csv"}
    columns = {"product": table, "guaranteed_growth": table | {"column": "growth (%)"}}
    fund, _ = load({"code": "B"}, {"code": "A"}, files={"plans.csv": plans}, columns=columns)
    assert fund.model_points.product.tolist() == ["conventional", "unitised"]
    assert fund.model_points.guaranteed_growth.tolist() == [0, 0.04]
    with pytest.raises(BadInput, match=r"plans.csv: row 4, .* the code of an earlier row"):
        load({"code": "A"}, files={"plans.csv": plans + "a,unitised,0\n"}, columns=columns)


def test_tax_status_makes_a_pool_exempt(load):
    rows = [{"pool": "life", "tax": "taxed"}, {"pool": "pensions", "tax": "Exempt"}]
    assert load(*rows, columns={"tax_status": "tax"})[0].tax.exempt_pools == ("pensions",)
    with pytest.raises(BadInput, match=r"row 2, column 'tax'.* Tax is by pool"):
        load(rows[0] | {"pool": "pensions"}, rows[1], columns={"tax_status": "tax"})


def test_a_second_date_of_birth_makes_a_joint_life(load):
    couple = {"sex": "F", "second_date_of_birth": "1965-12-31", "joint_life": "Last survivor"}
    rows = couple, {"sex": "M", "joint_life": "first"}
    fund, notes = load(*rows, settings={"fund.mortality": BY_SEX})
    points = fund.model_points
    assert points.second_age[0] == 60
    assert (points.second_sex.tolist(), points.joint_life.tolist()) == (["M", ""], ["last", ""])
    assert "taken to be of the other sex" in notes


def test_sex_is_only_a_label_unless_mortality_is_by_sex(load):
    assert "not used: sex" in load({"sex": "unknown"})[1]
    for settings in ({}, {"fund.mortality": BY_SEX}):
        fund, _ = load({"sex": "f"}, settings=settings | {"breakdown": ["sex"]})
        assert fund.model_points.label("sex") == ["f"]
    with pytest.raises(BadInput, match="row 2, column 'sex': must be M or F"):
        load({}, settings={"fund.mortality": BY_SEX})


@pytest.mark.parametrize(
    ("row", "keys", "cause"),
    [
        ({"date_of_birth": ""}, {}, "row 2, column 'date_of_birth': has no date"),
        ({"maturity_date": "9999-12-31"}, {}, "column 'maturity_date': has no date"),
        ({"date_of_birth": "1901-01-01"}, {}, "gives the age, which must be under 120"),
        ({"start_date": "2026-01-01"}, {}, "'2026-01-01' is after 2025-12-31"),
        ({"start_date": "1960-01-01"}, {}, "'start_date': .* is more than the age"),
        ({"maturity_date": "1999-01-01"}, {}, "is before the policy's start"),
        ({"maturity_date": "2025-01-01"}, {"late_retirement": "refuse"}, "has passed"),
        ({}, {"late_retirement": "soon"}, "must be at_once, next_anniversary, refuse or an age"),
        ({"premium_frequency": "S"}, {}, "'S' is not a number of payments a year"),
        ({"premium_frequency": ""}, {}, "column 'premium_frequency': is empty"),
        ({}, {"without": ["premium_frequency"]}, "needs 'premium_frequency'"),
        ({"second_date_of_birth": "1970-01-01"}, {}, "'joint_life': must be first or last"),
        ({"s": "X"}, {"columns": {"premium_status": "s"}}, "must be in_force or paid_up"),
        ({}, {"columns": {"age": "id", "date_of_birth": "id"}}, "gives both 'age' and"),
        ({}, {"columns": {"pool": {"by": "id", "lookup": {"B": "b"}}}}, "'A1' is not in the look"),
        ({}, {"columns": {"count": {"by": "id", "lookup": {"A1": None}}}}, "is given no value"),
        ({}, {"columns": {"pool": {"lookup": {"B": "b"}}}}, "a lookup needs 'by'"),
        ({}, {"only": {"produce": "x"}}, "no column 'produce' to filter on; did you mean"),
        ({}, {"leave_out": {"id": "a1"}}, "has no rows left"),
    ],
)
def test_a_fault_is_reported_once_at_the_cell_that_holds_it(load, row, keys, cause):
    with pytest.raises(BadInput, match=cause) as raised:
        load(row, **keys)
    assert len(raised.value.problems) == 1


@pytest.fixture
def two_files(tmp_path):
    gone = {"state": "claim", "date_of_birth": "unknown", "asset_share": 7, "count": 1}
    live = {"state": "live", "count": 2}
    files = {
        "life.csv": extract(live, gone, live | {"maturity_date": "2025-06-30"}),
        "units.csv": extract({"product": "unitised", "asset_share": 0.25}, prefix="U"),
    }
    entries = [{"file": "life.csv", "leave_out": {"state": "claim"}}, "units.csv"]
    return written(tmp_path, files, {"fund.model_points": entries})


def test_several_files_make_one_fund_and_reconcile_with_the_rows_left_out(two_files):
    plan, record = load_plan(two_files)
    assert plan.subject.fund.model_points.id.tolist() == ["A1", "A3", "U1"]
    assert {"fund.model_points.0", "fund.model_points.1"} <= plan.fund_hashes.keys()
    rows, totals = (
        [[getattr(cell, "value", cell) for cell in row] for row in table.rows]
        for table in reconciliation_tables(record.reconciliation)
    )
    assert rows == [["life.csv", 3, 1, 2], ["units.csv", 1, 0, 1]]
    assert totals == [
        ["conventional", "conventional", 2, 4, 4000, 3600, 200, 3800, 480, 240],
        ["unitised", "unitised", 1, 1, 0.25, 900, 50, 950, 120, 0],
        ["Total valued", "", 3, 5, 4000.25, 4500, 250, 4750, 600, 240],
        ["conventional, left out by state", "conventional", 1, 1, 7, 900, 50, 950, 120, 0],
        ["Total read", "", 4, 6, 4007.25, 5400, 300, 5700, 720, 240],
    ]


def test_a_policy_in_two_files_is_refused(two_files):
    (two_files.parent / "units.csv").write_text(extract({}))
    with pytest.raises(BadInput, match=r"units.csv: row 2, .* also the id of a row in life.csv"):
        load_plan(two_files)


def test_dates_in_a_roll_up_are_measured_from_the_start_of_its_history(load):
    history = "year,equity_return,gilt_return,gilt_yield\n"
    history += "".join(f"{year},0.05,0.04,0.04\n" for year in (2023, 2024, 2025))
    rules = {
        "bonus": {"rule": "fixed", "rate": 0.01},
        "investment": {"rule": "fixed", "equity_backing_ratio": 0.5},
    }
    roll_up = {"history": {"file": "history.csv", "first_year": 2024}, "strategy": rules}
    points = load({}, files={"history.csv": history}, settings={"fund.roll_up": roll_up})[
        0
    ].model_points
    assert (points.age[0], points.term[0]) == (55.5, 5)

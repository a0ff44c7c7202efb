"""An administration system's extract becomes model points from the study file alone."""

import pandas as pd
import pytest

from storage.problems import BadInput
from tests.flows.small_studies import loaded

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

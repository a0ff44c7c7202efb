"""What a table's reader leaves out or doubts, it says. What is surely misread, it refuses."""

import pytest

from storage.problems import BadInput
from storage.readers.curves import read_curve
from storage.readers.decrements import read_lapses, read_mortality
from storage.readers.history import read_history
from storage.readers.volatilities import read_equity_volatilities, read_swaptions
from storage.tables.cells import number_in
from storage.tables.layout import Options, Source
from tests.storage.reading import POLICY, TODAY, given, notes_of, points, policies
from tests.storage.workbook_files import Percent, xlsx

TABLES = {
    "curve": ("term,rate\n1,0.03\n5,0.04\n", lambda f, o: read_curve(f, None, TODAY, o).values),
    "mortality": ("age,q\n50,0.003\n51,0.004\n", lambda f, o: read_mortality(f, o).rates),
    "lapses": ("year,rate\n1,0.03\n2,0.04\n", lambda f, o: read_lapses(f, o)[""]),
    "swaptions": (
        "expiry,tenor,vol\n1,5,0.007\n2,5,0.008\n",
        lambda f, o: read_swaptions(f, "normal", o).volatility,
    ),
    "equity": ("term,vol\n1,0.2\n5,0.21\n", lambda f, o: read_equity_volatilities(f, o)[:, 2]),
    "history": (
        "year,equity_return,gilt_return,gilt_yield\n1999,,,0.05\n2000,0.1,0.09,0.04\n",
        lambda f, o: read_history(f, o, None, None)[1]["gilt_yield"],
    ),
}


def read(kind, content, **options):
    file = given(content)
    return list(TABLES[kind][1](file, Options(**options))), notes_of(file)


@pytest.mark.parametrize("kind", TABLES)
class TestEveryTable:
    def test_a_clean_one_has_no_notes(self, kind):
        assert read(kind, TABLES[kind][0])[1] == ""

    def test_unused_columns_are_listed_and_may_be_repeated_long_or_unheaded(self, kind):
        header, *rows = TABLES[kind][0].splitlines()
        lines = [f",{header},remark,remark", *(f"7,{row},{'x' * 300},y" for row in rows)]
        values, notes = read(kind, "\n".join(lines))
        assert values == read(kind, TABLES[kind][0])[0]
        assert notes.endswith("were not used: column A (no heading), remark, remark.")

    def test_a_row_that_is_commented_out_is_left_out_and_named(self, kind):
        clean = TABLES[kind][0]
        values, notes = read(kind, f"{clean}# {clean.splitlines()[-1]}\n# checked, by us\n")
        assert values == read(kind, clean)[0]
        assert notes.endswith("start with #, so were left out: 4.")

    @pytest.mark.parametrize("footer", ["Source: our own\n", "\nAll figures are provisional\n\n"])
    def test_footnotes_are_passed_over(self, kind, footer):
        values, notes = read(kind, TABLES[kind][0] + footer)
        assert values == read(kind, TABLES[kind][0])[0]
        assert "taken as footnotes" in notes

    def test_headings_may_be_written_as_a_comment(self, kind):
        assert read(kind, "# " + TABLES[kind][0]) == read(kind, TABLES[kind][0])

    def test_a_lack_of_headings_is_named(self, kind):
        with pytest.raises(BadInput, match="has no row of headings; add one"):
            read(kind, TABLES[kind][0].partition("\n")[2])


def test_a_broken_last_row_is_no_footnote():
    with pytest.raises(BadInput, match="row 4"):
        read("curve", "term,rate\n1,0.03\n5,0.04\nten years 0.05\n")


def test_a_remark_beside_a_workbooks_table_is_an_unused_column():
    values, notes = read("curve", xlsx([["term", "rate"], [1, 0.03, None, "checked"]]))
    assert values == [0.03] and "column D (no heading)" in notes


def test_model_point_columns_are_unused_unless_read_or_in_a_breakdown():
    extra = {"premium": 42, "premium_frequency": 12, "sex": "F", "office": "Leeds"}
    columns, notes = points(policies(extra), breakdown=["office"])
    assert columns["premium"] == 42
    assert "were not used: premium_frequency, sex." in notes
    assert "'premium' is taken as a year's premium, whatever 'premium_frequency' says" in notes
    columns, notes = points(policies(extra), premium=Source(formula="premium * premium_frequency"))
    assert columns["premium"] == 504
    assert notes == "given.csv: these columns were not used: sex, office."


def test_a_column_that_a_mapping_replaces_is_unused():
    assert "not used: premium." in points(policies({}), premium=Source(value=0))[1]


@pytest.mark.parametrize(
    ("ids", "kept"),
    [(["A1", "# A2"], ["A1"]), (["A1", "#A2"], ["A1"]), (["#1", "#2", "# 3"], ["#1", "#2"])],
)
def test_a_hash_starts_a_comment_unless_most_names_have_one(ids, kept):
    columns, notes = points(policies(*({"id": each} for each in ids)))
    assert columns["id"].tolist() == kept
    assert "start with #" in notes


@pytest.mark.parametrize("dash", [" £-   ", "-   €", " - ", "\u2013"])
def test_an_accounting_dash_is_zero(dash):
    columns, notes = points(policies({"premium": dash, "attached_bonus": dash}))
    assert columns["premium"] == columns["attached_bonus"] == 0
    assert ("a dash is read as zero" in notes) == (dash.strip() in "-\u2013")


def test_a_dash_is_refused_where_no_value_is_not_zero():
    with pytest.raises(BadInput, match="could be zero or no value"):
        points(policies({"smoothed_value": "-"}))
    with pytest.raises(BadInput, match="could be zero or no value"):
        read("curve", "term,rate\n1,-\n")


@pytest.mark.parametrize("typed", ["-212.40", "(212.40)", "£(212.40)", "-£212.40", "212.40-"])
def test_a_negative_asset_share_is_read_in_any_form_and_noted(typed):
    columns, notes = points(policies({"asset_share": typed}))
    assert columns["asset_share"] == -212.4
    assert "negative asset share: 2" in notes


@pytest.mark.parametrize("column", ["withdrawal", "premium", "attached_bonus", "term", "age"])
def test_a_percentage_is_refused_where_an_amount_or_a_period_belongs(column):
    row = POLICY | {column: Percent(0.05)}
    for content in (policies({column: "5%"}), xlsx([list(row), list(row.values())])):
        with pytest.raises(BadInput, match=f"row 2, column '{column}': '5%' is a percentage"):
            points(content)
    with pytest.raises(BadInput, match="is in percent, by its heading"):
        points(policies({column: 5}).replace(f'"{column}"', f"{column} (%)"))


def test_a_formula_turns_a_percentage_into_an_amount():
    mapping = Source(formula="withdrawal * sum_assured")
    assert points(policies({"withdrawal": "5%"}), withdrawal=mapping)[0]["withdrawal"] == 450


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ([{"withdrawal": 0.05}], "0.05, looks like a rate"),
        ([{"withdrawal": 5}], "5, looks like a rate"),
        ([{"guarantee_date": 12}], "after maturity, so has no effect, in rows 2"),
        ([{"term": 24}, {"term": 60}], "every value over 12 is a multiple of 12"),
        ([{"premium": "£500"}, {"premium": "€500"}], "amounts in £ and €"),
    ],
)
def test_a_doubtful_model_point_is_read_and_noted(rows, note):
    assert note in points(policies(*rows))[1]


def test_a_heading_that_names_other_units_needs_a_scale():
    content = policies({"Term (months)": 60, "AS (£000)": 10})
    with pytest.raises(BadInput, match=r"is in months, by its heading.*scale of 0.083333333"):
        points(content, term=Source("Term (months)"))
    assert (
        "'AS (£000)' is read in whole units" in points(content, asset_share=Source("AS (£000)"))[1]
    )
    scaled = {"term": Source("Term (months)", scale=1 / 12)}
    columns, notes = points(content, **scaled, asset_share=Source("AS (£000)", scale=1000))
    assert (columns["term"], columns["asset_share"]) == (5, 10_000) and "is read" not in notes
    assert points(policies({"Months": "60M"}), term=Source("Months"))[0]["term"] == 5


def test_a_date_in_a_column_of_periods_is_called_a_date():
    with pytest.raises(BadInput, match="but a date; give the years from the valuation date"):
        points(policies({"guarantee_date": "31/12/2030"}))


@pytest.mark.parametrize(
    ("typed", "years"),
    [("1Mo", 1 / 12), ("6 mths", 0.5), ("3-month", 0.25), ("1Y6M", 1.5), ("2Wk", 14 / 365)],
)
def test_a_period_is_read_in_any_usual_spelling(typed, years):
    assert number_in(typed, periods=True) == pytest.approx(years)


SIDE_BY_SIDE = {
    "each with its ages": [
        ["A life table"],
        ["Males", None, None, "Females"],
        ["age", "qx", None, "age", "qx"],
        [50, 0.003, None, 50, 0.001],
        [51, 0.004, None, 51, 0.002],
        [None, None, None, 52, 0.005],
    ],
    "sharing their ages": [
        ["Age", "Males", None, "Females"],
        ["x", "mx", "qx", "mx", "qx"],
        [50, 0.1, 0.003, 0.1, 0.001],
        [51, 0.1, 0.004, 0.1, 0.002],
        [52, None, None, 0.1, 0.005],
    ],
}


@pytest.mark.parametrize("layout", SIDE_BY_SIDE)
def test_one_of_the_tables_side_by_side_is_chosen_by_its_title(layout):
    content = xlsx(SIDE_BY_SIDE[layout])
    with pytest.raises(BadInput, match=r"set 'block' to one of .*Males, Females"):
        read("mortality", content)
    with pytest.raises(BadInput, match="has no block titled 'Persons'"):
        read("mortality", content, block="Persons")
    assert read("mortality", content, block="males")[0] == [0.003, 0.004]
    rates, notes = read("mortality", content, block="Females")
    assert rates == [0.001, 0.002, 0.005] and "qx (Males)" in notes


def test_a_block_never_borrows_its_neighbours_rates():
    with pytest.raises(BadInput, match="has no column 'rate'"):
        read("mortality", "Males,,Females,\nage,qx,age,mx\n50,0.003,50,0.001\n", block="Females")


def test_the_last_policy_year_may_be_open():
    assert read("lapses", "year,rate\n1,0.05\n2+,0.03\n")[0] == [0.05, 0.03]


HISTORY = "year,equity_return,gilt_return,gilt_yield"


@pytest.mark.parametrize(
    ("kind", "content", "columns", "note"),
    [
        ("mortality", "age,mx\n50,0.003\n", {"rate": Source("mx")}, "read as q"),
        ("mortality", "age,q\n70,0.98\n71,0.97\n72,0.96\n", {}, "fall with age"),
        ("lapses", "year,rate\n1,0.9\n2,0.95\n", {}, "if persistency"),
        ("history", f"{HISTORY}\n1999,,,0.05\n2000,1.1,0.09,0.04\n", {}, "110% in a typical year"),
        ("history", f"Real returns\n{HISTORY}\n1,,,0\n2,0,0,0\n", {}, "read as nominal"),
        ("history", f"{HISTORY},inflation,price_index\n1,,,0,,1\n2,0,0,0,0,1\n", {}, "not used"),
        ("equity", "Strikes in % of spot\nterm,vol\n1,0.2\n", {}, "multiples of the forward"),
        ("equity", "term,vol\n12,0.2\n24,0.2\n60,0.2\n", {}, "If it is in months"),
    ],
)
def test_a_table_that_may_be_something_else_is_noted(kind, content, columns, note):
    assert note in read(kind, content, columns=columns)[1]


def test_a_monthly_history_is_not_read_as_a_yearly_one():
    with pytest.raises(BadInput, match=r"row 3, column 'year': '1999\.5' must be a whole year"):
        read("history", f"{HISTORY}\n1999,0,0,0\n1999.5,0,0,0\n2000,0,0,0\n")


def test_text_in_another_code_page_is_noted():
    content = "pool,year,rate\nCafé,1,0.05\n"
    for encoded, noted in (
        (content.encode("cp1252"), False),
        (content.replace("Café", "Фонд").encode("cp1251"), True),
    ):
        read_lapses(file := given(encoded), Options())
        assert ("save it as UTF-8" in notes_of(file)) == noted

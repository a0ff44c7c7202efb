"""Published curves in the layouts of every year, and plain tables that resemble them."""

from datetime import date

import numpy as np
import pytest

from storage.problems import BadInput
from storage.readers.curves import read_curve
from storage.tables.layout import Options
from tests.storage.reading import TODAY, given, notes_of
from tests.storage.workbook_files import xlsx


def curve(content, name=None, day=TODAY, saved_as="given.csv", **options):
    file = given(content, saved_as)
    return read_curve(file, name, day, Options(**options)), notes_of(file)


def eiopa(curve_id="GB_31_12_2025_OIS_LLP_30", alpha="alpha", adjustment=None):
    rows = [["Main menu", "United Kingdom"], [None, curve_id], ["UFR", 3.45], [alpha, 0.1]]
    rows += [["VA", adjustment], [1, 0.05], [2, 0.06]]
    return xlsx([[], *([None, *row] for row in rows)], "RFR_spot_no_VA")


def bank(title="UK nominal spot curve", sheet="4. spot curve"):
    rows = [[None, title], ["Maturity"], ["years:", 2.5, 5], [TODAY, 4, 5]]
    return xlsx(rows, sheet, info=[["Real and inflation curves are in other workbooks"]])


@pytest.mark.parametrize("label", ["alpha", "alpha_fit", "A parameter of the future"])
def test_a_parameters_label_is_never_taken_for_a_term(label):
    quotes, notes = curve(eiopa(alpha=label), "United Kingdom")
    assert (quotes.terms.tolist(), quotes.values.tolist()) == ([1, 2], [0.05, 0.06])
    assert ("row 5, labelled" in notes) == label.startswith("A")


@pytest.mark.parametrize(
    ("curve_id", "day"),
    [("GB_30_9_2022_OIS", date(2022, 9, 30)), ("GB_1_02_2022", date(2022, 2, 1))],
)
def test_eiopas_date_is_read_with_one_digit_or_two(curve_id, day):
    assert curve(eiopa(curve_id), "United Kingdom")[0].dates == (day,)


def test_a_date_that_is_not_recognised_and_an_adjustment_are_noted():
    quotes, notes = curve(eiopa("GB_Q3_OIS", adjustment=17), "United Kingdom")
    assert quotes.dates == () and "date is not checked" in notes
    assert "volatility adjustment of 17 bp" in notes


def test_a_table_that_starts_with_countries_is_not_eiopas():
    assert curve("Country,term,rate\nUK,1,0.04\nUK,30,0.04\n")[0].values.tolist() == [0.04, 0.04]
    assert curve("Country,term,rate\nUK,1,0.04\nUS,1,0.05\n", "US")[0].values == [0.05]
    assert curve("Country,UK,US\n1,0.04,0.05\n", "US")[0].values == [0.05]
    assert curve(xlsx([["term", "rate"], [1, 0.04]], "spot_rates"))[0].values == [0.04]


@pytest.mark.parametrize("sheet", ["4. spot curve", "2. spot curve", "4.  nominal spot curve"])
def test_the_banks_spot_sheet_is_found_under_any_of_its_names(sheet):
    quotes, notes = curve(bank(sheet=sheet))
    assert quotes.values == pytest.approx(np.expm1([0.04, 0.05])) and not notes


@pytest.mark.parametrize("kind", ["real", "inflation"])
def test_the_banks_other_curves_are_not_taken_as_nominal_unless_named(kind):
    content = bank(f"UK implied {kind} spot curve")
    with pytest.raises(BadInput, match=f"is titled 'UK implied {kind} spot curve'"):
        curve(content)
    assert "is used as the nominal curve" in curve(content, kind)[1]


def test_the_banks_forward_rates_are_not_taken_as_spot_rates():
    with pytest.raises(BadInput, match="holds forward rates"):
        curve(bank("UK instantaneous nominal forward curve", "2. fwd curve"), sheet="2. fwd curve")


def test_the_banks_sheet_may_be_saved_as_csv():
    content = "years:,1,2,Remarks\n01/10/2025,3,3\n02/10/2025,4,4,checked\n"
    with pytest.raises(BadInput, match="day or month first"):
        curve(content, day=date(2025, 10, 2))
    quotes, notes = curve(content + "13/10/2025,5,5\n", day=date(2025, 10, 2))
    assert quotes.values == pytest.approx(np.expm1([0.04, 0.04])) and "not used: Remarks" in notes


def test_one_date_that_can_only_be_day_first_settles_the_others():
    content = "date,term,rate\n01/02/2025,1,0.03\n02/01/2025,1,0.04\n31/01/2025,1,0.05\n"
    assert curve(content, day=date(2025, 2, 1))[0].values == [0.03]


@pytest.mark.parametrize(
    ("content", "saved_as"),
    [
        ("Spot rates at 30th September 2025\nterm,rate\n1,0.04\n", "curve.csv"),
        ("as_of,term,rate\n30SEP2025,1,0.04\n", "curve.csv"),
        ("term,rate\n1,0.04\n", "curve_2025-09-30.csv"),
        ("Country,UK\n1,0.04\n", "20250930_Curves_no_VA.csv"),
    ],
)
def test_another_date_in_a_name_or_a_title_is_noted(content, saved_as):
    name = "UK" if "UK" in content else None
    assert "gives the date 2025-09-30" in curve(content, name, saved_as=saved_as)[1]
    assert "gives the date" not in curve(content, name, date(2025, 9, 30), saved_as)[1]


@pytest.mark.parametrize("title", ["Real yields", "Forward rates", "Continuously compounded"])
def test_a_table_whose_title_says_that_it_is_something_else_is_noted(title):
    assert f"though the file says '{title}'" in curve(f"{title}\nterm,rate\n1,0.04\n")[1]


def test_quotes_that_make_no_part_of_the_curve_are_counted():
    lines = ["IR_SWAP/RATE/GBP/0D/6M/2Y 0.04", "FRA/RATE/GBP/3M/6M 0.04"]
    content = "".join(f"20251231 {line}\n" for line in lines)
    assert "not used: 1 of FRA/RATE/GBP" in curve(content)[1]

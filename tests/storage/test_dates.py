"""A column of dates is read in any usual spelling, or refused with the reason."""

import io
from datetime import date, datetime

import pandas as pd
import pytest
from hypothesis import given as for_any
from hypothesis import settings
from hypothesis import strategies as st

from storage.problems import BadInput
from storage.tables.layout import Column, Options
from storage.tables.table import read_table
from tests.storage.reading import TODAY, given, notes_of

LAYOUT = [Column("id", "text"), Column("born", "date", latest=TODAY)]


def read(file, form=None):
    table = read_table(file, LAYOUT, Options(dates=form))
    table.problems.raise_any()
    return table["born"].tolist()


def csv_of(*cells):
    return given("id,born\n" + "".join(f'{k},"{cell}"\n' for k, cell in enumerate(cells)))


def saved(cells, method):
    stream = io.BytesIO()
    getattr(pd.DataFrame({"id": range(len(cells)), "born": cells}), method)(stream, index=False)
    return given(stream.getvalue())


@pytest.mark.parametrize(
    "text",
    [
        "1961-03-25", "1961/3/25", "25/03/1961", "25/3/61", "03/25/1961", "25.03.1961",
        "25-03-1961",
        "19610325", "25031961", "3251961", "19610325.0", "25-Mar-61", "25MAR1961", "25 March 1961",
        "25th of March, 1961", "March 25, 1961", "Saturday, 25 Mar 1961", "1961-Mar-25",
        "1961-03-25T00:00:00Z", "25/03/1961 00:00", "3/25/1961 12:00:00 AM", "25MAR1961:00:00:00",
    ],
)  # fmt: skip
def test_a_date_is_read_in_any_usual_spelling(text):
    assert read(csv_of(text)) == [date(1961, 3, 25)]


@settings(max_examples=40)
@for_any(
    st.lists(st.dates(date(1926, 1, 1), TODAY), min_size=1, max_size=6),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%y-%m-%d", "%d%m%Y", "%Y%m%d", "%d%b%y"]),
)
def test_a_column_is_read_rightly_or_not_at_all(days, form):
    try:
        found = read(csv_of(*(day.strftime(form) for day in days)))
    except BadInput as bad:
        found = days if "no other row settles it" in str(bad) else bad
    assert found == days


def test_one_row_or_the_key_settles_the_order_of_day_and_month():
    assert read(csv_of("01/02/1970", "13/02/1970"))[0] == date(1970, 2, 1)
    assert read(csv_of("01/02/1970", "02/13/1970"))[0] == date(1970, 1, 2)
    assert read(csv_of("01/02/1970"), "month_first") == [date(1970, 1, 2)]
    assert read(csv_of("01/02/03"), "year_first") == [date(2001, 2, 3)]
    assert read(csv_of("01/01/1970", "1970-02-01")) == [date(1970, 1, 1), date(1970, 2, 1)]
    assert read(csv_of("25569"), "excel") == [date(1970, 1, 1)]


@pytest.mark.parametrize(
    ("cells", "form", "cause"),
    [
        (["01/02/1970"], None, "row 2 could be 1970-02-01 or 1970-01-02, .* set 'dates'"),
        (["13/02/1970", "02/13/1970"], None, "mixes orders .*'13/02/1970' in row 2, .* in row 3"),
        (["02/13/1970"], "day_first", "row 2, column 'born': .* not a date when read day first"),
        (["30/02/1970"], None, "'30/02/1970' is not a date"),
        (["25/03/0961"], None, "is not a date"),
        (["Mar-1970"], None, "it needs a day, a month and a year"),
        (["25569"], None, "set 'dates' to excel"),
        (["#N/A"], None, "holds the error #N/A"),
    ],
)
def test_a_date_in_doubt_is_refused(cells, form, cause):
    with pytest.raises(BadInput, match=cause):
        read(csv_of(*cells), form)


def test_what_systems_write_for_no_date_is_no_date():
    file = csv_of("", "0", "00/00/0000", "NULL", "99999999", "31/12/9999", "01/01/1900")
    assert read(file) == [None] * 7
    assert "'31/12/9999' in row 7 is taken as no date" in notes_of(file)


def test_a_year_of_two_digits_is_no_later_than_the_column_allows_and_is_noted():
    file = csv_of("31/12/25", "01/01/26")
    assert read(file) == [TODAY, date(1926, 1, 1)]
    assert "years of two digits" in notes_of(file)


@pytest.mark.parametrize("method", ["to_excel", "to_parquet"])
def test_a_workbook_and_parquet_have_dates_of_their_own(method):
    assert read(saved([datetime(1970, 2, 1), None], method)) == [date(1970, 2, 1), None]


def test_a_workbook_whose_days_and_months_were_swapped_is_refused():
    cells = [*(datetime(1970, month, 3 + month % 2) for month in range(1, 10)), "25/03/1970"]
    with pytest.raises(BadInput, match="probably swapped days and months"):
        read(saved(cells, "to_excel"))

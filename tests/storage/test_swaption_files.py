"""Swaption quotes as brokers lay them out."""

import pytest

from storage.problems import BadInput
from storage.readers.volatilities import read_swaptions
from storage.tables.layout import Options
from tests.storage.reading import TODAY, given, notes_of
from tests.storage.workbook_files import xlsx


def swaptions(content, quoted="normal"):
    file = given(content)
    return read_swaptions(file, quoted, Options(), TODAY), notes_of(file)


def test_a_matrix_is_found_behind_a_cover_and_away_from_the_corner():
    rows = [["As at 30 Sep 2025"], [None, "Expiry", "1Yr", "5Yr"], [None, "1Mo", 0.006, 0.008]]
    quotes, notes = swaptions(xlsx(rows, Cover=[["Our quotes"]]))
    assert quotes.expiry.tolist() == [1 / 12, 1 / 12]
    assert (quotes.tenor.tolist(), quotes.volatility.tolist()) == ([1, 5], [0.006, 0.008])
    assert "gives the date 2025-09-30" in notes


def test_a_matrix_names_the_headings_that_are_no_tenors():
    quotes, notes = swaptions("Broker,Expiry,1Y,Average\nus,1Y,0.006,0.007\n")
    assert quotes.volatility == [0.006] and "not used: Broker, Average" in notes
    with pytest.raises(BadInput, match="must be tenors: '2X' is not"):
        swaptions("Expiry,1Y,2X\n1Y,0.006,0.006\n")


def test_a_shift_is_read_for_lognormal_quotes_and_is_of_no_use_to_normal_ones():
    content = "expiry,tenor,volatility,shift\n5,5,0.03,2%\n1,5,0.03,1%\n"
    assert swaptions(content, "lognormal")[0].shift.tolist() == [0.01, 0.02]
    quotes, notes = swaptions(content)
    assert quotes.shift is None and "not used: shift" in notes


@pytest.mark.parametrize(
    ("heading", "message"), [("shift", "outside 0 to 0.1"), ("Lognormal shift", "map it to")]
)
def test_a_shift_that_cannot_be_read_is_refused(heading, message):
    with pytest.raises(BadInput, match=message):
        swaptions(f"expiry,tenor,volatility,{heading}\n1,5,0.15,2\n", "lognormal")


@pytest.mark.parametrize(
    ("title", "quoted", "noted"),
    [
        ("Shifted lognormal", "lognormal", True),
        ("Black volatilities", "normal", True),
        ("Normal volatilities", "lognormal", True),
        ("Log-normal volatilities", "lognormal", False),
    ],
)
def test_a_title_that_names_another_convention_is_noted(title, quoted, noted):
    assert bool(swaptions(f"{title}\nExpiry,5Y\n1Y,0.03\n", quoted)[1]) == noted

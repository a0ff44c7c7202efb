"""Which model points the office takes, and what it says of those that it does not."""

from dataclasses import replace

import numpy as np
import pytest

from esg.grid import TimeGrid
from tests.wpmodel.building import on_path, points, run, strategy
from wpmodel.engine.book import row_faults
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality import MortalityTable

CLOSING_AT_83 = MortalityTable(80, np.array([0.1, 0.2, 0.5, 1.0]))
SELECT = MortalityTable(55, np.full(36, 0.02), np.full((16, 2), 0.01), first_select_age=55)


def faults(policies, **assumptions):
    found = row_faults(Fund(policies, **assumptions), policies, TimeGrid(10))
    return [f"{column} {cause}" for rows, column, cause in found if rows.any()]


def test_a_negative_asset_share_is_projected_like_any_other():
    young = points(asset_share=-200, premium=600, sum_assured=0, term=3)
    paths = on_path(Fund(young), strategy(bonus=0, mix=1), [0.1, 0.1, 0.1])
    assert paths["asset_shares"][:3] == pytest.approx([-200, 440, 1144])


def test_a_single_premium_cannot_be_negative():
    assert "single premium" in faults(points(asset_share=-1, entry=2))[0]


@pytest.mark.parametrize("column", ["guarantee_date", "guarantee_interval", "entry"])
@pytest.mark.parametrize("value", [2030, 47848, 20301231])
def test_a_date_is_refused_where_a_number_of_years_belongs(column, value):
    (fault,) = faults(points("unitised", **{"guarantee_date": 5, column: value}))
    assert fault.startswith(f"{column} looks like a calendar year")


@pytest.mark.parametrize("years", [12, 9999])
def test_a_guarantee_date_that_never_comes_is_allowed(years):
    assert not faults(points("unitised", guarantee_date=years))


@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize("multiplier", [1, 0.8])
def test_no_one_outlives_a_table_that_closes(multiplier, steps):
    table = replace(CLOSING_AT_83, multiplier=multiplier)
    fund = Fund(points("whole_of_life", age=80, term=0), mortality=table)
    paths = run(fund, strategy(), steps=steps)
    last_year = 4 if multiplier == 1 else 5
    assert (paths["asset_shares"][:, (last_year - 1) * steps] > 0).all()
    assert (paths["asset_shares"][:, last_year * steps :] == 0).all()
    assert np.isfinite(paths["estate"]).all()


def test_a_table_that_does_not_close_is_not_extended():
    table = MortalityTable(80, np.array([0.1, 0.2, 0.5, 0.99]))
    assert "runs from 80 to 83" in faults(points(age=80), mortality=table)[0]


def test_a_life_who_is_already_past_the_close_is_refused():
    assert "runs from 80 to 83" in faults(points(age=84), mortality=CLOSING_AT_83)[0]


def test_an_age_outside_the_select_rates_is_told_from_one_outside_the_table():
    (fault,) = faults(points(age=75, duration=0), mortality=SELECT)
    assert "select ages at entry run from 55 to 70" in fault
    (fault,) = faults(points(age=85, duration=0), mortality=SELECT)
    assert "runs from 55 to 90" in fault
    assert not faults(points(age=75, duration=2), mortality=SELECT)

"""Terms, guarantee dates and premium terms that fall between steps."""

import numpy as np
import pytest

from esg.grid import TimeGrid
from esg.pricing import black
from tests.wpmodel.building import (
    EVERYTHING,
    certain,
    cost,
    equity_risk,
    on_path,
    points,
    run,
    strategy,
    tiles,
)
from tests.wpmodel.random_offices import BANDS, MORTALITY
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Jump
from wpmodel.engine.projection import project
from wpmodel.engine.roll_up import roll_up
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.statutory import StatutoryBasis

FLAT = certain(rates=[0.04])
CPPI = {"rule": "cppi", "multiple": 2, "future_bonus": "declared"}


def fund_of(rows, **more):
    lapses = Lapses(rate=0.05, dynamic=BANDS, at_guarantee_date=0.9)
    expenses = Expenses(per_policy=0.5, of_premium=0.02)
    return Fund(rows, 50, mortality=MORTALITY, lapses=lapses, expenses=expenses, **more)


def assert_same(first, second):
    for name in first.keys() - {"imbalance"}:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-9, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("steps", [1, 4, 12])
@pytest.mark.parametrize("product", ["conventional", "unitised"])
def test_a_term_between_steps_is_a_mixture_of_the_terms_either_side(product, steps):
    rules = strategy(0.02, CPPI, assets={"property_share": 0.1})
    one, two = (
        run(fund_of(points(product, premium=8, duration=5, **each)), rules, 4, steps, count=8)
        for each in (
            {"term": 3 + 0.4 / steps},
            {"term": [3, 3 + 1 / steps], "count": [0.6, 0.4]},
        )
    )
    assert_same(one, two)


@pytest.mark.parametrize("steps", [1, 4])
def test_so_is_a_guarantee_date_and_no_one_leaves_on_it_twice(steps):
    bond = {"term": 0, "age": 70, "sum_assured": 125, "guarantee_interval": 2}
    one, two = (
        run(
            fund_of(points("whole_of_life", **bond | each)), strategy(0.02, CPPI), 6, steps, count=8
        )
        for each in (
            {"guarantee_date": 1 + 0.25 / steps},
            {"guarantee_date": [1, 1 + 1 / steps], "count": [0.75, 0.25]},
        )
    )
    assert_same(one, two)


def test_bonus_is_costed_and_reserves_are_held_to_the_mean_date():
    def opening(**columns):
        fund = fund_of(points(**columns), shareholder_share=0.1, statutory=StatutoryBasis())
        out = run(fund, strategy(), 4, wanted=[*EVERYTHING, "statutory_liability"], count=8)
        return out["shareholder_transfers"][:, 1], out["statutory_liability"][:, 0]

    one, two = (
        opening(term=3.4, asset_share=50),
        opening(term=[3, 4], count=[0.6, 0.4], asset_share=50),
    )
    np.testing.assert_allclose(one, two)


def test_yearly_steps_price_a_put_of_any_term():
    term = np.linspace(1.05, 4.95, 40)
    fund = Fund(points(term=term, sum_assured=110))
    out = run(fund, strategy(0, 1), 5, economy=equity_risk(FLAT), count=4096, wanted=())
    exact = 100 * black.put(1, 1.1 / 1.04**term, 0.2**2 * term)
    assert cost(out) == pytest.approx(exact.sum(), rel=0.01)


def test_a_term_of_zero_is_paid_today_after_any_stress():
    fund = Fund(points(term=[0, 0.25, 3], premium=4, sum_assured=[90, 90, 0]), 10)
    out = run(
        fund, strategy(0, 1), 3, breakdown=["id"], jump=Jump(equity=-0.2), economy=FLAT, count=8
    )
    assert out["opening_asset_shares"][0] == out["asset_shares"][0, 0] == pytest.approx(240)
    assert out["benefits"][0, :2] == pytest.approx([1.75 * 90, 0.25 * 90])
    assert out["maturing_asset_shares"][0, :2] == pytest.approx([1.75 * 80, 0.25 * 84 * 1.04])
    assert out["premiums"][0, 0] == pytest.approx(1.25 * 4)
    top_ups = [10, 7.5 + 0.25 * (90 / 1.04 - 84), 0]
    assert out["deflated_by_group"][0, 4] == pytest.approx(top_ups)
    assert cost(out) == pytest.approx(sum(top_ups))
    assert out["deflated_cash_flows"][0].sum() == pytest.approx(248)
    assert out["imbalance"].max() < 1e-14


@pytest.mark.parametrize(("date", "today"), [(0.25, 0.75), (0.002, 1.0)])
def test_a_guarantee_date_within_the_first_step_may_be_today(date, today):
    rows = points("unitised", sum_assured=120, guarantee_date=date, guarantee_interval=2)
    out = on_path(Fund(rows, lapses=Lapses(at_guarantee_date=0.5)), strategy(0, 1), [0.0] * 3)
    leaving = [today / 2, (1 - today) / 2, today / 4, (1 - today) / 4]
    assert out["guarantee_payments"] == pytest.approx(20 * np.array(leaving))


@pytest.mark.parametrize("steps", [1, 4, 12])
@pytest.mark.parametrize("years", [0, 0.3, 2, 3.1, 3.4])
def test_premiums_are_paid_for_just_their_term(years, steps):
    fund = Fund(points(term=3.4, premium=10, premium_term=years))
    out = run(fund, strategy(), 4, steps, economy=FLAT, count=8)
    assert out["premiums"][0].sum() == pytest.approx(10 * years)


def test_a_rounded_term_is_on_its_step():
    assert_same(
        *(run(Fund(points(term=each)), strategy(), 2, 12, count=8) for each in (1.08, 13 / 12))
    )


def test_a_terminal_bonus_scale_takes_its_policies_at_both_steps():
    book = Book(Fund(points(term=1.4, duration=8.6, asset_share=150)), TimeGrid(2))
    scenarios = tiles(book.grid, 8, economy=FLAT)
    out = project(book, strategy(0, 0), scenarios, ["terminal_bonus_rate"], None, [10])
    assert out["terminal_bonus_rate"][0, 1] == pytest.approx([1.5 * 1.04 - 1, 1.5 * 1.04**2 - 1])


def test_a_roll_up_carries_every_product_to_its_later_row():
    rows = points(
        ["conventional", "deferred_annuity", "conventional_whole_life"],
        term=[2.25, 10, 0],
        sum_assured=[100, 7, 100],
        premium=5,
        premium_term=[np.nan, 6.5, 1.5],
        minimum_death_benefit=[300, 0, 0],
    )
    fund, grid = Fund(rows, annuitant_mortality=MORTALITY), TimeGrid(2)
    later = roll_up(fund, strategy(0.1), tiles(grid, 8).scenarios, grid).model_points
    later = later.take(np.argsort(later.id))
    assert later.count == pytest.approx([1, 1, 1])
    assert later.term == pytest.approx([0.25, 8, 0])
    assert later.sum_assured == pytest.approx([100, 7, 100])
    assert later.attached_bonus == pytest.approx([21, 1.47, 21])
    assert later.premium.tolist() == [5, 5, 0]
    np.testing.assert_allclose(later.premium_term, [np.nan, 4.5, 0])
    assert later.minimum_death_benefit.tolist() == [300, 0, 0]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"entry": 1, "term": 0.5}, "term must be at least a year"),
        ({"entry": 1, "guarantee_date": 0.5}, "guarantee_date must be at least a year"),
        ({"guarantee_date": 1, "guarantee_interval": 1.5}, "must be a whole number of years"),
        ({"premium_term": 11}, "premium_term is more than the term"),
    ],
)
def test_a_period_that_steps_cannot_follow_is_refused(columns, cause):
    with pytest.raises(ValueError, match=cause):
        Book(Fund(points("unitised", **columns)), TimeGrid(5))

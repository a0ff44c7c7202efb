"""Whole-of-life assurances, death benefits, and expenses and charges by product."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from esg.grid import TimeGrid
from tests.wpmodel.building import certain, cost, on_path, points, run, strategy
from tests.wpmodel.test_annuities import TABLE
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party, Reason
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import MortalityTable
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.new_business import NewBusiness

FLAT = certain(rates=[0.04])
ONE_IN_TEN = MortalityTable(0, np.full(130, 0.1))


def life_values(age, rate, end=120, premiums=120):
    """Of a term assurance, a pure endowment and an annuity due."""
    alive = np.cumprod([1, *(1 - TABLE.rates[age:end])])
    v = (1 + rate) ** -np.arange(len(alive))
    return -np.diff(alive) @ v[1:], alive[-1] * v[-1], (alive * v)[:-1][: premiums - age].sum()


def whole_life(**columns):
    return points("conventional_whole_life", **{"age": 80, "term": 0, "asset_share": 0} | columns)


def test_a_whole_life_guarantee_is_an_assurance_and_has_none_on_surrender():
    out = run(Fund(whole_life(), mortality=TABLE), strategy(0, 0), 40, economy=FLAT, count=8)
    assert cost(out) == pytest.approx(100 * sum(life_values(80, 0.04)[:2]))
    out = on_path(Fund(whole_life(asset_share=30), lapses=Lapses(rate=1)), strategy(0, 0), [0.0])
    assert out["benefits"][1] == 30


def test_bonus_on_a_whole_life_policy_is_costed_as_an_assurance():
    fund = Fund(whole_life(), 0, 0.1, mortality=TABLE)
    out = run(fund, strategy(0.09, 0), 1, economy=FLAT, count=8)
    assert out["shareholder_transfers"][0, 1] == pytest.approx(
        1.04 * sum(life_values(80, 0.04)[:2])
    )


@pytest.mark.parametrize(
    ("columns", "benefit", "final_bonus"),
    [
        ({"minimum_death_benefit": 300}, 300, 0),
        ({"minimum_death_benefit": 140}, 150, 10),
        ({"death_benefit_factor": 1.01}, 151.5, 50.5),
        ({"death_benefit_factor": 1.01, "asset_share": 60}, 101, 0),
        ({"death_benefit_factor": 1.5, "minimum_death_benefit": 200}, 225, 25),
    ],
)
def test_a_death_is_paid_its_multiple_or_its_minimum(columns, benefit, final_bonus):
    rows = points(**{"asset_share": 150} | columns)
    out = on_path(Fund(rows, 0, 0.1, mortality=ONE_IN_TEN), strategy(0, 0), [0.0])
    assert out["benefits"][1] == pytest.approx(0.1 * (benefit - 0.1 * final_bonus))
    assert out["guarantee_payments"][1] == pytest.approx(0.1 * (benefit - rows.asset_share[0]))


def test_asset_shares_may_pay_for_a_minimum_death_benefit():
    fund = Fund(points(minimum_death_benefit=280), mortality=ONE_IN_TEN, life_cover="asset_shares")
    out = on_path(fund, strategy(0, 0), [0.0])
    assert (out["asset_shares"][1], out["guarantee_payments"][1]) == pytest.approx((0.9 * 80, 0))


def test_a_paid_up_policy_keeps_what_its_premiums_bought_and_loses_its_minimum():
    rows = whole_life(premium=1, duration=14, premium_term=6, minimum_death_benefit=500)
    fund = Fund(rows, mortality=ONE_IN_TEN, lapses=Lapses(paid_up=1))
    out = on_path(fund, strategy(0, 0), [0.0, 0.0])
    assert out["benefits"] == pytest.approx([0, 0.1 * 500, 0.09 * 100 * 15 / 20])


def test_a_policy_whose_premiums_have_ceased_is_not_made_paid_up():
    rows = whole_life(premium=1, duration=14, premium_term=1, minimum_death_benefit=500)
    out = on_path(
        Fund(rows, mortality=ONE_IN_TEN, lapses=Lapses(paid_up=1)), strategy(0, 0), [0.0] * 2
    )
    assert out["benefits"][2] == pytest.approx(0.09 * 500)


@pytest.mark.parametrize("factor", [0, 0.99, 101])
def test_a_multiple_on_death_must_be_a_decimal_from_one(factor):
    with pytest.raises(ValueError, match="must be from 1 to 3"):
        Book(Fund(points(death_benefit_factor=factor)), TimeGrid(1))


def reserve(rows):
    basis = StatutoryBasis(yield_share=0.75, zillmer=0)
    fund = Fund(rows, mortality=TABLE, statutory=basis)
    out = run(fund, strategy(0, 0), 1, wanted=["statutory_liability"], economy=FLAT, count=8)
    return out["statutory_liability"][0, 0]


def test_the_statutory_reserve_knows_each_products_benefits():
    then, now = life_values(60, 0.03, premiums=85), life_values(80, 0.03, premiums=85)
    net_premium = 100 * sum(then[:2]) / then[2]
    expected = 100 * sum(now[:2]) - net_premium * now[2]
    assert reserve(whole_life(premium=9, duration=20, premium_term=5)) == pytest.approx(expected)

    annuity = life_values(65, 0.03, 121, 121)[2]
    (on_death, at_65, to_65), at_issue = (life_values(age, 0.03, 65) for age in (55, 45))
    paying = {"age": 55, "premium": 50, "duration": 10}
    net_premium = 100 * sum(at_issue[:2]) / at_issue[2]
    expected = 250 * on_death + 100 * at_65 * 0.1 * annuity - net_premium * to_65
    assert reserve(points(annuity_rate=0.1, minimum_death_benefit=250, **paying)) == pytest.approx(
        expected
    )

    expected = 10 * annuity * (at_65 - at_issue[1] / at_issue[2] * to_65)
    assert reserve(points("deferred_annuity", sum_assured=10, **paying)) == pytest.approx(expected)
    with_cash = points("deferred_annuity", age=55, sum_assured=10, cash_option=20)
    assert reserve(with_cash) == pytest.approx(200 * at_65)


def test_products_in_one_pool_bear_their_own_expenses_and_charges():
    expenses = Expenses(
        per_policy=1,
        of_asset_share=0.01,
        by_product={"unitised": {"per_policy": 3, "of_premium": 0.1}},
        by_pool={"b": {"per_policy": 0.5}},
    )
    rows = points(
        ["conventional", "unitised", "unitised"],
        pool=["a", "a", "b"],
        premium=10,
        term=1,
        sum_assured=0,
    )
    rules = strategy(0, 0, charge={"rate": 0.002, "by_product": {"unitised": 0.02}})
    out = run(Fund(rows, expenses=expenses), rules, 1, breakdown=["id"], economy=FLAT, count=8)
    kept = 110 * 0.99 * np.array([0.998, 0.98, 0.98]) - np.array([1, 4, 1.5]) / 1.04
    assert out["deflated_by_group"][0, 2] == pytest.approx(kept)
    assert out["expenses"][0, 1] == pytest.approx(3 * 110 * 1.04 * 0.01 + 6.5)


def test_a_later_policy_bears_its_products_initial_expense():
    plan = NewBusiness(points(["conventional", "unitised"], asset_share=0, premium=10), 1)
    expenses = Expenses(initial=0.5, by_product={"unitised": {"initial": 0.1}})
    out = on_path(Fund(points(), expenses=expenses, new_business=plan), strategy(), [0.0] * 2)
    assert out["expenses"][1] == pytest.approx(6)


@pytest.mark.parametrize("steps", [1, 12])
def test_the_estate_bears_each_policys_expenses_above_the_cap(steps):
    rows = points(asset_share=[100, 10_000], sum_assured=0, term=5)
    fund = Fund(rows, expenses=Expenses(per_policy=5, of_asset_share=0.002, cap=0.01))
    capped, uncapped, stressed = (
        run(each, strategy(0, 0), 5, steps, breakdown=["id"], economy=FLAT, count=8)
        for each in (
            fund,
            replace(fund, expenses=fund.expenses.model_copy(update={"cap": None})),
            Stress(expenses=1.5).fund(fund),
        )
    )
    small, large = capped["deflated_by_group"][0, 2]
    assert small == pytest.approx(100 * 0.99**5) == stressed["deflated_by_group"][0, 2, 0]
    assert large == pytest.approx(uncapped["deflated_by_group"][0, 2, 1])
    stakes = capped["deflated_cash_flows"][0]
    overrun = capped["deflated_estate_outgo"][0, Reason.EXPENSES]
    assert overrun > 15 and stakes[Party.ESTATE] == pytest.approx(-overrun)
    assert stakes.sum() == pytest.approx(10_100)
    subsidies = capped["deflated_estate_outgo_by_group"][0].sum(axis=0)
    assert subsidies == pytest.approx([overrun, 0])


def test_a_stress_scales_every_products_expenses():
    expenses = Expenses(by_product={"unitised": {"per_policy": 3}}, by_pool={"a": {"initial": 1}})
    own = expenses.scaled(2).of("a", "unitised")
    assert (own.per_policy, own.initial, own.of_premium) == (6, 2, 0)


def test_terms_for_a_product_that_does_not_exist_are_refused():
    with pytest.raises(ValidationError, match="did you mean 'unitised'"):
        Expenses(by_product={"unitized": {}})
    with pytest.raises(ValidationError, match="'pension' is not a product"):
        strategy(charge={"by_product": {"pension": 0.01}})

"""Each segment's share of the fund's flows, and one policy's trace, against the fund's own."""

import numpy as np
import pytest

from esg.grid import TimeGrid
from tests.wpmodel.building import EVERY_ASSET, certain, points, strategy, tiles
from tests.wpmodel.random_offices import random_office
from wpmodel.analyses.detail import (
    adds_up,
    policy_columns,
    totals_of_cash_flows,
    totals_of_policies,
    totals_of_the_fund,
)
from wpmodel.analyses.sample import Sample
from wpmodel.analyses.trace import trace
from wpmodel.engine.book import Book
from wpmodel.engine.cash_flows import Item, cash_flow_totals
from wpmodel.engine.policy_values import book_by_row, policy_totals
from wpmodel.engine.projection import project
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.tax import Tax


def followed(fund, rules, steps_per_year=1, **scenarios):
    grid = TimeGrid(6, steps_per_year)
    return trace(Book(fund, grid, ["id"]), rules, tiles(grid, 8, **scenarios), None).policy


def test_a_policys_first_year_is_what_a_hand_calculation_gives():
    fund = Fund(
        points("unitised", count=10, term=5, premium=10, sum_assured=150),
        shareholder_share=0.1,
        expenses=Expenses(of_asset_share=0.01, of_premium=0.05, per_policy=2),
        tax=Tax(on_return=0.2),
    )
    rules = strategy(0.02, 0.0, charge={"rate": 0.005}, payout={"on_surrender": 0.95})
    year = {name: each[1] for name, each in followed(fund, rules, economy=certain()).items()}
    after_tax, cost_of_bonus = 110 * 1.04, 160 * 0.02 / 1.05**4
    asset_share = after_tax * 0.99 * 0.995 - 2.5 - cost_of_bonus / 9
    expected = {
        "premium": 10,
        "rate of return": 0.05,
        "return": 5.5,
        "tax": 1.1,
        "expenses": after_tax * 0.01 + 2.5,
        "guarantee charge": after_tax * 0.99 * 0.005,
        "other deductions": cost_of_bonus / 9,
        "from the estate": 0,
        "asset share": asset_share,
        "smoothed value": asset_share,
        "final bonus": 0,
        "payout": 163.2,
        "reduction": 163.2 - 0.95 * asset_share,
        "surrender value": 0.95 * asset_share,
        "premiums": 100,
    }
    assert {name: year[name] for name in expected} == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("steps_per_year", [1, 4])
@pytest.mark.parametrize("product", ["conventional", "unitised"])
@pytest.mark.parametrize(
    "smoothing",
    [
        {"rule": "return_averaging", "past_return": 0.06},
        {"rule": "like_policies", "largest_change": 0.05},
    ],
)
def test_the_values_shown_are_those_that_claims_are_paid(product, smoothing, steps_per_year):
    fund = Fund(
        points(product, count=100, term=5, premium=5, sum_assured=105),
        estate=3000,
        shareholder_share=0.1,
        lapses=Lapses(rate=0.1),
    )
    payout = {"smoothing": smoothing, "on_surrender": 0.9, "target_range": [0.85, 1.1]}
    estate = {"distribution": {"above": 0.1, "share": 0.2}}
    rules = strategy(0.01, 0.8, payout=payout, estate=estate)
    shown, last = followed(fund, rules, steps_per_year), 5 * steps_per_year
    in_force, benefits = shown["in force"], shown["benefits"]
    lapses = in_force[:last] * (1 - 0.9 ** (1 / steps_per_year))
    paid = lapses * shown["surrender value"][1 : last + 1]
    paid[-1] += (in_force[last - 1] - lapses[-1]) * shown["payout"][last]
    np.testing.assert_allclose(benefits[1 : last + 1], paid, rtol=1e-11)

    gains = shown["premium"] + shown["return"] + shown["from the estate"]
    losses = sum(
        shown[name] for name in ("tax", "expenses", "guarantee charge", "other deductions")
    )
    moved = np.diff(shown["asset share"])[:last]
    np.testing.assert_allclose(moved, (gains - losses)[1 : last + 1], atol=1e-10)
    assert shown["from the estate"][steps_per_year] > 0
    assert not np.allclose(shown["smoothed value"][1:last], shown["asset share"][1:last])
    assert np.isnan(shown["payout"][last + 1 :]).all()


@pytest.mark.parametrize("seed", range(40))
def test_any_funds_policies_and_products_add_up_to_its_own_values(seed):
    fund, rules, grid = random_office(seed, every_asset=True)
    paths, group = tiles(grid, 8, economy=EVERY_ASSET), np.arange(8) % 2
    whole = totals_of_the_fund(Sample(project(Book(fund, grid), rules, paths), group), 8)
    by_row = policy_totals(book_by_row(fund, grid), rules, paths, None, group, 2, True)
    policies = totals_of_policies(policy_columns(fund, by_row, np.array([4.0, 4.0])))
    flows = cash_flow_totals(Book(fund, grid, ["product"]), rules, paths, None, group, 2)
    deflated = flows[:, 1].sum(axis=0) / 8
    for parts in (policies, totals_of_cash_flows(deflated)):
        check = adds_up("the parts", parts, whole)
        assert check.passed, check.detail
    assert policies["expenses"] == pytest.approx(deflated[Item.EXPENSES, :-1].sum(), abs=1e-6)

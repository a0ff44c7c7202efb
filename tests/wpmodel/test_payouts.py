"""Payouts by pool: the target range, neutral smoothing, its account, and limits on reductions."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from esg.grid import TimeGrid
from tests.wpmodel.building import (
    ECONOMY,
    certain,
    equity_risk,
    estimate,
    on_path,
    points,
    run,
    strategy,
    tiles,
)
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party, Reason
from wpmodel.engine.markets import Jump
from wpmodel.engine.office import Office
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.tax import Tax

NO_INTEREST = certain(rates=(0.0,))
STATED = {"look_ahead": {"volatility": 0.0}}


def like_policies(change=0.1, **more):
    return {"smoothing": {"rule": "like_policies", "largest_change": change}} | more


def maturing_yearly(years, **columns):
    return Fund(points(term=np.arange(1, years + 1), sum_assured=1, **columns), estate=1000)


def test_a_target_range_holds_a_payout_that_the_cap_would_leave_far_above_asset_share():
    fund = Fund(points(term=1, asset_share=100_000, sum_assured=10_000), estate=10_000)
    capped = {"smoothing": {"largest_change": 0.1}}
    paid = [
        on_path(fund, strategy(0, 1, payout=capped | more), [-0.35])["benefits"][1]
        for more in (
            {},
            {"target_range": [0.8, 1.2]},
            {"target_range": [0.8, 1.2], "range_applies": "before_smoothing"},
        )
    ]
    assert paid == pytest.approx([90_000, 78_000, 90_000])


def test_a_range_must_include_the_asset_share():
    with pytest.raises(ValidationError, match="target_range"):
        strategy(payout={"target_range": [1.2, 0.8]})


@pytest.mark.parametrize(("asset_share", "paid"), [(30_000, 28_000), (27_000, 27_000)])
def test_a_reduction_can_be_limited_to_units_less_asset_share(asset_share, paid):
    bond = points("whole_of_life", term=0, asset_share=asset_share, sum_assured=28_000)
    fund = Fund(replace(bond, smoothed_value=np.array([24_000.0])), lapses=Lapses(rate=1))
    capped = {"smoothing": {"largest_change": 0.1}}
    bounded = capped | {"market_value_reduction": {"at_most_shortfall": True}}
    free, limited = (
        run(fund, strategy(0, 1, payout=each), 1, count=8, economy=NO_INTEREST)
        for each in (capped, bounded)
    )
    assert free["benefits"][0, 1] == pytest.approx(26_400)
    assert limited["benefits"][0, 1] == pytest.approx(paid)
    assert not limited["guarantee_payments"].any()


def test_a_reduction_tapers_evenly_to_maturity_at_the_estates_cost():
    fund = Fund(points("unitised", term=6, asset_share=60), lapses=Lapses(rate=0.5))
    rules = strategy(0, 0, payout={"market_value_reduction": {"taper_years": 4}})
    out = on_path(fund, rules, [0.0] * 5)
    leaving = 0.5 ** np.arange(1, 6)
    assert out["benefits"][1:] / leaving == pytest.approx([60, 60, 70, 80, 90])
    assert out["guarantee_payments"][1:] / leaving == pytest.approx([0, 0, 10, 20, 30])


def test_a_reduction_stands_until_markets_have_moved_enough():
    fund = Fund(points("unitised", asset_share=50), lapses=Lapses(rate=0.5))
    rules = strategy(0, 1, payout={"market_value_reduction": {"reset_on_move": 0.05}})
    moves = np.array([0.97, 0.99, 0.98, 1.02])
    paid = on_path(fund, rules, 1.05 * moves - 1)["benefits"][1:] / 0.5 ** np.arange(1, 5)
    as_last_set = np.array([1, 1, moves[:3].prod(), moves[:3].prod()])
    assert paid == pytest.approx(50 * 1.05 ** np.arange(1, 5) * as_last_set)


def test_like_policies_payouts_move_within_the_limit_until_they_reach_asset_share():
    """Each is worth 100 at maturity if assets earn the risk-free 5%, so they are like policies."""
    fund = maturing_yearly(5, asset_share=100 / 1.05 ** np.arange(1, 6))
    returns = [1.05 * 0.7 - 1, 0.05, 0.05, 0.05, 1.05 * 1.5 - 1]
    free, in_range = (
        on_path(fund, strategy(0, 1, payout=like_policies(**more), **STATED), returns)["benefits"]
        for more in ({}, {"target_range": [0.8, 1.2]})
    )
    assert free[1:] == pytest.approx([90, 81, 72.9, 70, 77])
    assert in_range[1:] == pytest.approx([84, 75.6, 70, 70, 84])


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_with_no_volatility_payouts_are_asset_shares_on_a_sloping_curve(steps):
    fund = replace(maturing_yearly(6, premium=10), tax=Tax(on_return=0.2))
    economy = certain((1, 5), (0.02, 0.09))
    out = run(fund, strategy(payout=like_policies(0.01)), 6, steps, count=8, economy=economy)
    assert np.abs(out["smoothing_payments"]).max() < 1e-9


@pytest.mark.parametrize(
    ("change", "mix", "target_range", "steps"),
    [
        (0.1, 0.6, [0.8, 1.2], 1),
        (0.1, 1.0, [0.8, 1.2], 1),
        (0.05, 0.8, [0.8, 1.3], 1),
        (0.15, 0.75, None, 1),
        (0.1, 0.6, [0.8, 1.2], 4),
    ],
)
def test_smoothing_between_like_policies_costs_under_a_thousandth(change, mix, target_range, steps):
    fund = replace(maturing_yearly(12), lapses=Lapses(rate=0.04), tax=Tax(on_return=0.1))
    rules = strategy(0, mix, payout=like_policies(change, target_range=target_range))
    out = run(fund, rules, 12, steps, wanted=["smoothing_payments"], count=8192)
    cost, error = estimate(out["deflated_estate_outgo"][:, Reason.SMOOTHING] / fund.asset_shares)
    assert abs(cost) < 0.001 and error < 0.0004
    assert np.abs(out["smoothing_payments"]).sum(axis=1).mean() > 0.01 * fund.asset_shares


def test_the_cap_on_each_policys_growth_is_not_neutral():
    rules = strategy(0, 0.6, payout={"smoothing": {"largest_change": 0.1}})
    out = run(maturing_yearly(12), rules, 12, wanted=[], count=1024)
    assert out["deflated_estate_outgo"][:, Reason.SMOOTHING].mean() < -0.01 * 1200


@pytest.mark.parametrize("steps", [1, 4])
def test_no_payout_leaves_the_range_and_like_payouts_keep_to_the_limit_inside_it(steps):
    grid, economy = TimeGrid(10, steps), equity_risk(certain(), 0.35)
    fund = Fund(points(term=np.arange(1, 10 * steps + 1) / steps, sum_assured=1))
    rules = strategy(0, 1, payout=like_policies(target_range=[0.8, 1.2]))
    out = run(fund, rules, 10, steps, count=256, economy=economy)
    paid = (out["maturing_asset_shares"] + out["smoothing_payments"])[:, 1:]
    ratios = paid / out["maturing_asset_shares"][:, 1:]
    assert (ratios.min(), ratios.max()) == pytest.approx((0.8, 1.2))
    like = paid / 1.05 ** grid.times[1:]
    changes = (like[:, steps:] / like[:, :-steps])[np.abs(ratios[:, steps:] - 1) < 0.2 - 1e-9]
    assert changes.min() >= 0.9 - 1e-9 and changes.max() == pytest.approx(1.1)


def test_smoothing_starts_from_the_smoothed_values_given():
    fund = maturing_yearly(3, smoothed_value=125)
    out = on_path(fund, strategy(0, 1, payout=like_policies(), **STATED), [0.05] * 3)
    assert out["payout_ratio"][0] == pytest.approx([1.125, 1.0125, 1])


@pytest.mark.parametrize("jump", [None, Jump(equity=-0.2)])
@pytest.mark.parametrize("pools", [{}, {"b": {"payout": {"smoothing": {"largest_change": 0.1}}}}])
def test_a_pool_with_no_smoothing_pays_todays_claims_without_regard_to_smoothed_values(pools, jump):
    def estates(smoothed_value):
        given = {"pool": ["a", "a", "b"], "smoothed_value": [smoothed_value, np.nan, np.nan]}
        fund = Fund(points(term=[0.25, 10, 10], asset_share=100, sum_assured=50, **given), 30, 0.1)
        rules, grid = strategy(pools=pools), TimeGrid(1)
        markets = tiles(grid, 8, economy=certain()).markets(np.arange(8))
        for every_amount in (False, True):
            office = Office(Book(fund, grid), rules, markets, jump, every_amount=every_amount)
            office.step()
            yield office.ledger.shares[Party.ESTATE, 0]

    expected = next(estates(np.nan))
    assert [*estates(np.nan), *estates(130)] == pytest.approx([expected] * 4)


def test_a_smoothing_account_is_recycled_into_its_own_pool_within_its_cap():
    both = points(term=[1, 4, 4], pool=["a", "a", "b"], asset_share=[100, 400, 100], sum_assured=1)
    payout = like_policies(0.25, recycling={"cap": 0.01})
    rules = strategy(0, 1, pools={"a": {"payout": payout}}, **STATED)
    out = on_path(Fund(both, estate=100), rules, [1.05 * 0.7 - 1, 0.05, 0.05, 0.05])
    overpaid, first = 105 * (0.75 - 0.7), 0.01 * 420 * 0.7
    assert out["smoothing_payments"][1] == pytest.approx(overpaid)
    assert out["smoothing_recycled"][1:4] == pytest.approx([-first, (first - overpaid) * 1.05, 0])
    assert out["maturing_asset_shares_by_pool"][1, 3] == pytest.approx(100 * 0.7 * 1.05**4)
    assert out["estate"][-1] == pytest.approx(100 * 0.7 * 1.05**4)


def test_each_pool_is_paid_as_it_would_be_alone():
    own = {
        "a": {"factor": 0.9, "smoothing": {"rule": "return_averaging", "past_return": 0.04}},
        "b": like_policies(target_range=[0.9, 1.1], market_value_reduction={"limit": 0.1}),
        "c": {},
    }
    fund = Fund(points("unitised", pool=list(own), term=[3, 4, 5]), lapses=Lapses(rate=0.1))
    rules = strategy(pools={name: {"payout": each} for name, each in own.items()})
    alone = [
        run(replace(fund, model_points=fund.model_points.take([row])), strategy(payout=each), 5)
        for row, each in enumerate(own.values())
    ]
    np.testing.assert_allclose(run(fund, rules, 5)["benefits"], sum(x["benefits"] for x in alone))


def test_the_survey_counts_maturities_and_reductions():
    policies = points(
        ["conventional"] * 3 + ["unitised"],
        count=[1, 2, 4, 1],
        term=[1, 1, 1, 5],
        sum_assured=[50, 110, 150, 125],
        pool="all",
    )
    grid = TimeGrid(2)
    markets = tiles(grid, 8, economy=NO_INTEREST).markets(np.arange(8))
    office = Office(Book(Fund(policies), grid), strategy(0, 0), markets)
    office.step()
    found = [each[0, 0] for each in office.policies.survey((0.8, 1.2), with_units=True)]
    assert found == pytest.approx([7, 700, 870, 920, 6, 3, 0, 125, 25])


def test_smoothing_needs_a_volatility_where_the_scenarios_have_no_model():
    with pytest.raises(ValueError, match=r"look_ahead\.volatility"):
        on_path(maturing_yearly(2), strategy(payout=like_policies()), [0.0, 0.0])
    assert run(maturing_yearly(2), strategy(payout=like_policies()), 2, economy=ECONOMY)

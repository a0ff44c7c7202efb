"""The ladder of management actions, and limits on charges, levies and bonus."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet
from tests.wpmodel.building import (
    certain,
    equity_risk,
    is_zero,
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
from wpmodel.engine.roll_up import roll_up
from wpmodel.fund import Fund
from wpmodel.fund.past_actions import PastActions

NO_INTEREST = certain(rates=(0.0,))
SHORT = Fund(
    points(term=[1, 12], asset_share=[100_000, 60_000], sum_assured=[140_000, 10_000]),
    estate=10_000,
)
"""Its first maturity leaves the estate at -30,000."""
LEVY = {"action": "levy", "yearly_cap": 0.01, "lifetime_cap": 0.07}
WHOLE_LADDER = [
    {"action": "stop_enhancements"},
    {"action": "take_back_enhancements"},
    {"action": "cut_bonus"},
    {"action": "cut_equity", "step": 0.2, "minimum": 0.3},
    {"action": "raise_charge", "rate": 0.004, "lifetime_cap": 0.01},
    LEVY,
    {"action": "support"},
]


def still(fund, rules, horizon=12, steps=1, **more):
    """With no return and no volatility."""
    out = run(fund, rules, horizon, steps, count=8, economy=NO_INTEREST, **more)
    return {name: values[0] for name, values in out.items()}


def with_a_risky_estate(estate, ladder, returns, **past):
    """Asset shares of 1,000 earn nothing and have no guarantee, so the realistic estate is the
    estate. It is all in equities."""
    fund = Fund(
        points(term=30, asset_share=1000, sum_assured=1e-6),
        estate,
        past_actions=PastActions(**past),
    )
    rules = strategy(
        0.03, 0, ladder=ladder, estate={"equity_backing_ratio": 1}, look_ahead={"volatility": 0}
    )
    return on_path(fund, rules, returns)


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_a_levy_on_a_deficit_can_be_capped_by_the_year_and_in_total(steps):
    estate = {"shortfall": "policyholders"}
    assert still(SHORT, strategy(0, 1, estate=estate), 3)["levies"][1] == pytest.approx(30_000)
    caps = {"levy_caps": {"yearly": 0.01, "lifetime": 0.025}}
    out = still(SHORT, strategy(0, 1, estate=estate | caps), 5, steps)
    left = 60_000 * np.cumprod([0.99, 0.99, 0.995, 1, 1])
    assert out["asset_shares"][steps::steps] == pytest.approx(left)
    assert out["estate"][-1] == pytest.approx(30_000 - left[-1])


@pytest.mark.parametrize("steps", [1, 4])
def test_the_ladders_levy_starts_before_the_claim_and_stops_at_its_caps(steps):
    out = still(SHORT, strategy(0, 1, ladder=[LEVY]), steps=steps)
    assert out["levies"][0] == pytest.approx(1600)
    assert out["asset_shares"][steps:-1:steps] == pytest.approx(
        60_000 * 0.99 ** np.minimum(np.arange(2, 13), 7)
    )


def test_past_levies_count_towards_the_cap():
    fund = replace(SHORT, past_actions=PastActions(levies=0.065))
    out = still(fund, strategy(0, 1, ladder=[LEVY]))
    assert out["levies"].sum() == pytest.approx(800)


def test_each_rung_takes_only_what_the_rungs_before_have_left_in_the_users_order():
    take_back, levy = WHOLE_LADDER[1], LEVY | {"yearly_cap": 0.05}
    first = with_a_risky_estate(-50, [take_back, levy], [0], enhancements=0.04)
    assert (first["distributions"][0], first["levies"][0]) == pytest.approx((-40, 10))
    second = with_a_risky_estate(-60, [levy, take_back], [0], enhancements=0.04)
    assert (second["distributions"][0], second["levies"][0]) == pytest.approx((-10, 50))
    enough = with_a_risky_estate(-30, [take_back, levy], [0], enhancements=0.04)
    assert (enough["distributions"][0], enough["levies"].sum()) == pytest.approx((-30, 0))


def test_rungs_are_undone_in_reverse_and_only_as_far_as_cover_allows():
    ladder = [
        {"action": "take_back_enhancements", "below": 0.1},
        {"action": "cut_bonus", "below": 0.1},
        LEVY | {"below": 0.1, "yearly_cap": 0.02, "lifetime_cap": 0.02},
        {"action": "support", "below": 0.1},
    ]
    out = with_a_risky_estate(10, ladder, [0, 0, 1, 0, 0, 0, 0.1], enhancements=0.04)
    kept = 1000 * 0.96 * 0.98
    own = 10 + 1000 - kept
    lent = 0.1 * kept - own
    assert out["shareholder_support"][:4] == pytest.approx([lent, 0, 0, -2 * lent])
    assert out["levies"][:4] == pytest.approx([19.2, 0, 0, -19.2])
    # The cut in bonus takes three years to undo, and enhancements wait for it.
    assert out["bonus_rate"][0] == pytest.approx([0.03, 0.01, 0, 0.01, 0.02, 0.03, 0.03])
    spare = (2 * own - 19.2 - 96) / 1.1
    assert out["distributions"][:6] == pytest.approx([-40, 0, 0, 0, 0, spare])
    assert out["estate"][5] == pytest.approx(0.1 * out["asset_shares"][5])


def test_a_rung_waits_for_its_own_level_before_it_is_undone():
    levy = LEVY | {"below": 0.05, "restore_above": 0.07}
    out = with_a_risky_estate(45, [levy], [0.3, 0.2, 0])
    assert out["levies"][:3] == pytest.approx([5 / 1.05, 0, -5 / 1.05])
    kept = with_a_risky_estate(45, [levy | {"refunded": False}], [0.3, 0.2, 0])
    assert kept["levies"].sum() == pytest.approx(5 / 1.05)


@pytest.mark.parametrize("rule", ["fixed", "dynamic", "floating"])
def test_a_crash_today_cuts_equity_at_once_and_by_steps_to_its_floor(rule):
    fund = Fund(points(term=10, sum_assured=95), estate=1)
    mix = {"rule": rule, "equity_backing_ratio": 0.8} | ({"step": 0.0} if rule == "dynamic" else {})
    rules = strategy(0, mix, ladder=[WHOLE_LADDER[3]])
    assert still(fund, rules, 4)["equity_backing_ratio"][0] == pytest.approx([0.8] * 4)
    after = still(fund, rules, 4, jump=Jump(equity=-0.3))["equity_backing_ratio"][0]
    uncut = 0.56 / 0.76 if rule == "floating" else 0.8
    assert after == pytest.approx([uncut - 0.2, uncut - 0.4, 0.3, 0.3])


def test_charges_keep_to_their_term_and_caps_and_a_raised_one_to_its_own():
    fund = replace(SHORT, past_actions=PastActions(charges=0.005))
    capped = strategy(0, 1, charge={"rate": 0.006, "lifetime_cap": 0.02})
    assert still(fund, capped, 4)["charge_rate"][0] == pytest.approx([0.006, 0.006, 0.003, 0])
    raised = strategy(0, 1, charge={"rate": 0.007, "years": 2}, ladder=[WHOLE_LADDER[4]])
    out = still(fund, raised, 4)
    rates = np.array([0.011, 0.011, 0.002, 0])
    assert out["asset_shares"][1:] == pytest.approx(60_000 * np.cumprod(1 - rates))


def test_support_is_limited_and_what_cannot_be_repaid_is_the_shareholders_loss():
    out = still(SHORT, strategy(0, 1, ladder=[{"action": "support"}]))
    assert out["estate"].min() == pytest.approx(0, abs=1e-6) and out["ruin_time"] == np.inf
    assert out["deflated_cash_flows"][Party.SHAREHOLDERS] == pytest.approx(-30_000)
    limited = still(SHORT, strategy(0, 1, ladder=[{"action": "support", "limit": 20_000}]))
    assert limited["estate"][-1] == pytest.approx(-10_000) and limited["ruin_time"] == 1


@pytest.mark.parametrize("steps", [1, 4])
def test_a_levy_that_restores_the_cover_exactly_leaves_nothing_to_borrow(steps):
    policies = points(term=[3, 6, 9, 12], sum_assured=[105, 115, 125, 100], count=1e5)
    ladder = [{"action": "levy", "yearly_cap": 0.05, "lifetime_cap": 0.5}, {"action": "support"}]
    grid = TimeGrid(12, steps)
    markets = tiles(grid, 512, economy=equity_risk(certain())).markets(np.arange(512))
    office = Office(Book(Fund(policies, 4e6), grid), strategy(0.02, 0.8, ladder=ladder), markets)
    owed, levies = np.empty((2, grid.steps, 512))
    for step in range(grid.steps):
        office.step()
        owed[step], levies[step] = office.board.loan.owed, office.flows["levies"]
    assert ((levies > 0) & (owed == 0)).sum() > 100
    assert owed[owed > 0].min() > 1e-5


def test_a_loan_from_before_today_is_no_part_of_the_cover_and_is_repaid():
    fund = Fund(points(sum_assured=1), estate=30, past_actions=PastActions(support=20))
    out = still(fund, strategy(0, 1, ladder=[{"action": "support"}]), 2)
    assert (out["realistic_estate"][0], out["shareholder_support"][0]) == pytest.approx((10, -20))


@pytest.mark.parametrize("steps", [1, 4])
def test_no_cap_is_passed_on_any_path_and_nothing_leaks(steps):
    policies = points(term=[3, 6, 9, 12], sum_assured=[105, 115, 125, 100])
    fund = Fund(policies, 40, shareholder_share=0.1, past_actions=PastActions(enhancements=0.03))
    rules = strategy(0.02, 0.8, ladder=WHOLE_LADDER, estate={"distribution": {"rule": "run_off"}})
    out = run(fund, rules, 12, steps, count=2048, economy=equity_risk(certain()))
    dates = slice(steps, -1, steps)
    levies, after = out["levies"][:, dates], out["asset_shares"][:, dates]
    rates = np.where(levies > 0, levies / (after + levies), 0)
    assert rates.max() == pytest.approx(0.01) and (levies < 0).any()
    never_refunded = (levies >= 0).all(axis=1)
    assert 0.06 - 1e-9 < rates[never_refunded].sum(axis=1).max() < 0.07 + 1e-9
    assert out["charge_rate"].sum(axis=2).max() == pytest.approx(0.01)
    assert out["equity_backing_ratio"].min() == pytest.approx(0.3) and out["bonus_rate"].min() == 0
    assert out["estate"].min() > -1e-9 and out["imbalance"].max() < 1e-12
    assert out["deflated_estate_outgo"][:, Reason.SUPPORT].mean() < 0
    assert is_zero(out["opening_assets"] - out["deflated_cash_flows"].sum(axis=1))
    assert is_zero(out["deflated_cash_flows"] - out["deflated_transfers"])


def test_without_discretion_the_ladder_is_never_used():
    frozen = still(SHORT, strategy(0.02, 1, ladder=WHOLE_LADDER, discretion=False))
    np.testing.assert_array_equal(frozen["estate"], still(SHORT, strategy(0.02, 1))["estate"])


def test_a_roll_up_carries_what_management_has_done():
    level = np.ones((1, 4))
    rules = strategy(
        0,
        1,
        charge={"rate": 0.002},
        ladder=[LEVY, {"action": "support"}],
        look_ahead={"volatility": 0},
    )
    later = roll_up(SHORT, rules, ScenarioSet(level, level, 0 * level), TimeGrid(3))
    past = later.past_actions
    assert (past.levies, past.charges["conventional"]) == pytest.approx((0.03, 0.006))
    assert past.support - later.estate == pytest.approx(later.asset_shares - 30_000)


@pytest.mark.parametrize(
    ("ladder", "message"),
    [
        ([{"action": "cut_bonus"}, LEVY | {"below": 0.1}], "would come before"),
        ([{"action": "support"}, LEVY], "must be the last rung"),
        ([LEVY | {"restore_above": -0.1}], "must not be under"),
        ([{"action": "cut_equities"}], "did you mean 'cut_equity'"),
        ([{"action": "levy"}], "yearly_cap"),
    ],
)
def test_a_ladder_that_makes_no_sense_is_refused(ladder, message):
    with pytest.raises(ValidationError, match=message):
        strategy(ladder=ladder)


@pytest.mark.parametrize(
    "rule",
    [
        {"rule": "dynamic", "rate": 0.02},
        {"rule": "bonus_reserve", "rate": 0.02, "proportion": 0.9},
        {"rule": "theoretical", "rate": 0.02, "volatility": 0.2},
        {"rule": "scheduled", "rates": [0.02], "thereafter": 0.06},
    ],
)
def test_every_bonus_rule_keeps_to_its_maximum(rule):
    fund = Fund(points(sum_assured=30))
    free, capped = (
        run(fund, strategy(rule | more), 6, count=8, economy=certain())["bonus_rate"].max()
        for more in ({}, {"maximum_rate": 0.025})
    )
    assert free > 0.03 and capped == 0.025
    with pytest.raises(ValidationError, match="under the first year's rate"):
        strategy(rule | {"maximum_rate": 0.01})


def test_a_theoretical_ratio_is_left_alone_within_its_tolerance():
    fund, economy = Fund(points(sum_assured=110)), equity_risk(certain())
    rule = {"rule": "theoretical", "volatility": 0.2, "equity_backing_ratio": 0.3, "maximum": 0.75}
    exact, loose = (
        run(fund, strategy(0, rule | more), 2, economy=economy)["equity_backing_ratio"][:, 0, 1]
        for more in ({}, {"tolerance": 0.05})
    )
    assert loose == pytest.approx(np.clip(0.3, exact - 0.05, exact + 0.05))
    assert (loose == 0.3).any() and (loose != 0.3).any()

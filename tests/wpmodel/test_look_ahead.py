"""Rules see the world that the office projects."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.strategies import integers

from esg.assets.inflation import Inflation
from esg.economy import DEFAULT_TERMS
from esg.grid import TimeGrid
from tests.wpmodel.building import ECONOMY, certain, cost, equity_risk, points, run, strategy, tiles
from tests.wpmodel.random_offices import MORTALITY
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Tiles
from wpmodel.engine.notes import strategy_notes
from wpmodel.engine.projection import project
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import NO_DEATHS, Makeham, MortalityTable
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.fund.model_points import ModelPoints
from wpmodel.rules import InvestmentRule

FLAT = certain(rates=[0.04])


@pytest.mark.parametrize(
    "bonus",
    [
        {"rule": "theoretical", "volatility": 0.17},
        {"rule": "dynamic"},
        {"rule": "bonus_reserve", "proportion": 0.9, "declared": "in_advance"},
    ],
)
def test_a_pool_with_no_policies_yet_starts_on_the_rates_that_it_was_given(bonus):
    fund = Fund(points(pool=["old", "new"], entry=[0, 5], sum_assured=150))
    mix = {"rule": "dynamic", "equity_backing_ratio": 0.4, "maximum": 0.9}
    out = run(fund, strategy(bonus | {"rate": 0.054}, mix), economy=FLAT, count=8)
    rates, mixes = out["bonus_rate"][0, 0], out["equity_backing_ratio"][0, 0]
    assert rates[:6].tolist() == [0.054] * 6 and rates[6] < 0.054
    assert mixes[:6].tolist() == [0.4] * 6 and mixes[6] < 0.4


def test_a_schedule_keeps_to_its_calendar_in_an_empty_pool():
    fund = Fund(points(pool=["old", "new"], entry=[0, 2]))
    out = run(fund, strategy({"rule": "scheduled", "rates": [0.05, 0.04, 0.03]}), 3, economy=FLAT)
    assert out["bonus_rate"][0, 0].tolist() == [0.05, 0.04, 0.03]


SLOPING = certain([1, 5, 15], [0.005, 0.01, 0.035], terms=DEFAULT_TERMS)
NO_BONUS = {"rule": "theoretical", "volatility": 0.2, "bonus_divisor": 1e6}


@pytest.mark.parametrize(
    ("mix", "opening"),
    [
        (NO_BONUS | {"level": "cohort"}, 0.0345),
        (NO_BONUS, 0.0345),
        ({"rule": "cppi", "multiple": 1}, 0.0105),
    ],
)
def test_a_guarantee_is_discounted_at_the_yield_of_its_own_term(mix, opening):
    fund = Fund(points("unitised", term=5, asset_share=10_000, sum_assured=10_400))
    rules = strategy(0, mix, assets={"gilts": "individual", "longest_gilt": 3})
    for economy in (SLOPING, certain(rates=[0.01])):
        out = run(fund, rules, 5, economy=economy, count=8)
        assert out["equity_backing_ratio"][0, 0, 0] == pytest.approx(opening, abs=5e-5)


def test_a_cushion_over_matched_gilts_is_never_lost():
    fund = Fund(points("unitised", term=5, asset_share=10_000, sum_assured=10_400))
    rules = strategy(
        0, {"rule": "cppi", "multiple": 1}, assets={"gilts": "individual", "longest_gilt": 5}
    )
    assert cost(run(fund, rules, 5, economy=replace(ECONOMY, curve=SLOPING.curve))) < 1e-9


def test_a_stress_of_the_curve_finds_the_mix_that_the_unstressed_curve_gave():
    fund, stress = Fund(points(sum_assured=120)), Stress(curve=0.02)
    rules = strategy(0, {"rule": "cppi", "multiple": 2}, discretion=False)
    before = run(fund, rules, economy=SLOPING, count=8)
    after = run(fund, rules, economy=stress.economy(SLOPING), jump=stress.jump(SLOPING), count=8)
    assert after["equity_backing_ratio"] == pytest.approx(before["equity_backing_ratio"])


def test_terms_added_for_another_strategys_gilts_change_no_rule():
    fund, grid = Fund(points(term=9, sum_assured=120)), TimeGrid(3)
    rules = strategy(0, {"rule": "cppi", "multiple": 2})

    def mixes(terms):
        paths = tiles(grid, 8, economy=replace(ECONOMY, terms=terms)).scenarios
        return project(Book(fund, grid), rules, Tiles(paths, grid, terms, DEFAULT_TERMS))[
            "equity_backing_ratio"
        ]

    np.testing.assert_array_equal(mixes(DEFAULT_TERMS), mixes(tuple(map(float, range(1, 31)))))


class Spy(InvestmentRule):
    seen: ClassVar[list] = []

    def review(self, pool):
        guarantees = pool.outlook.guarantees(0.0).sum(axis=0)
        self.seen.append((guarantees[0], pool.shortfall[0], pool.years_left))
        return 0.5


@pytest.mark.parametrize("steps", [1, 12])
def test_a_whole_of_life_guarantee_falls_due_as_people_die(steps):
    table = Makeham(a=0.00022, b=2.7e-6, c=1.124).table()
    bond = points("whole_of_life", age=80, term=0, asset_share=6000, sum_assured=10_000)
    fund, Spy.seen[:] = Fund(bond, mortality=table), []
    run(fund, strategy().model_copy(update={"investment": Spy()}), 1, steps, economy=FLAT, count=8)
    value, shortfall, years_left = Spy.seen[0]
    alive = np.append(
        np.cumprod([1, *np.repeat(1 - table.rates[80:120], steps) ** (1 / steps)])[:-1], 0
    )
    assert value == pytest.approx(
        -10_000 * np.diff(alive) @ 1.04 ** (-np.arange(1, len(alive)) / steps)
    )
    assert value > 6000
    assert shortfall
    assert years_left == pytest.approx([alive.sum() / steps], abs=0.5 / steps)

    cushioned = run(
        fund, strategy(0, {"rule": "cppi", "multiple": 1}), 1, steps, economy=FLAT, count=8
    )
    assert not cushioned["equity_backing_ratio"].any()


@pytest.mark.parametrize("level", ["cohort", "pool", "fund"])
@pytest.mark.parametrize(
    ("bonus", "future_bonus", "opening"),
    [(0.03, "declared", 0.220), (0.04, "declared", 0), (0.04, "theoretical", 0.457)],
)
def test_the_theoretical_mix_can_allow_for_the_strategys_own_bonus(
    level, bonus, future_bonus, opening
):
    mix = {"rule": "theoretical", "volatility": 0.2, "future_bonus": future_bonus, "level": level}
    fund, rules = Fund(points("unitised")), strategy(bonus, mix)
    out = run(fund, rules, economy=equity_risk(FLAT))
    assert out["equity_backing_ratio"][0, 0, 0] == pytest.approx(opening, abs=5e-4)
    assert (cost(out) < 1e-9) == (opening == 0)
    notes = " ".join(strategy_notes(rules, Book(fund, TimeGrid(10)), True))
    assert ("future_bonus" in notes) == (future_bonus == "theoretical")


def test_the_mix_allows_for_a_bonus_declared_at_the_same_review():
    bonus = {"rule": "scheduled", "rates": [0.0, 0.04], "rates_on_bonus": [0.0, 0.06]}
    mix = {"rule": "cppi", "multiple": 1, "future_bonus": "declared"}
    fund = Fund(points(term=2, sum_assured=50, attached_bonus=20))
    out = run(fund, strategy(bonus, mix), 2, economy=FLAT, count=8)
    assert out["equity_backing_ratio"][0, 0, 1] == pytest.approx(1 - (52 + 21.2) / 1.04 / 104)


@pytest.mark.parametrize(
    ("bonus", "mix"),
    [
        ({"rule": "dynamic", "rate": 0.02}, {"rule": "dynamic", "equity_backing_ratio": 0.6}),
        (
            {"rule": "bonus_reserve", "rate": 0.02, "proportion": 0.9},
            {"rule": "cppi", "multiple": 3},
        ),
        (0.0, {"rule": "theoretical", "volatility": 0.2}),
    ],
)
def test_a_key_stops_young_policies_from_hiding_an_old_ones_shortfall(bonus, mix):
    old = points(count=100, term=5, asset_share=8000, sum_assured=10_000, id="old")
    new = points(count=20, term=25, asset_share=0, sum_assured=8000, premium=1000, id="new")

    def old_cost(rows, **look_ahead):
        rules = strategy(bonus, mix, look_ahead=look_ahead)
        return cost(run(Fund(rows), rules, 5, economy=equity_risk(FLAT)))

    together = ModelPoints.joined([old, new])
    assert old_cost(together, offset_surpluses=False) == pytest.approx(old_cost(old), rel=1e-6)
    assert old_cost(together) > 1.2 * old_cost(old)


def test_a_bonus_reserve_allows_for_expenses_on_asset_shares():
    policy = points(term=20, asset_share=10_000, sum_assured=14_604.49)
    rule = {"rule": "bonus_reserve", "rate": 0.02, "proportion": 1.0}
    fund = Fund(policy, expenses=Expenses(of_asset_share=0.01))
    out = run(fund, strategy(rule, 0), 20, economy=certain(), count=8)
    assert out["bonus_rate"][0, 0] == pytest.approx(0.02, abs=1e-7)
    assert cost(out) < 1e-6


def random_terms(seed, in_force):
    """One policy with random deductions, in an economy with no volatility.

    The curve slopes only in a mutual, since the yield at which bonus will be costed is taken to
    stay as it is today.
    """
    random = np.random.default_rng(seed)

    def perhaps(value, otherwise=0.0):
        return value if random.random() < 0.5 else otherwise

    steps, share = random.choice([1, 4, 12]).item(), perhaps(0.1)
    units, premium = in_force and random.random() < 0.5, perhaps(12.0)
    policy = points(
        "unitised" if units else "conventional",
        age=random.uniform(40, 70),
        term=random.integers(2, 9),
        duration=3,
        entry=0 if in_force else 2,
        asset_share=100 if in_force or not premium else 0,
        attached_bonus=perhaps(5.0),
        sum_assured=random.uniform(60, 75),
        premium=premium,
        guaranteed_growth=perhaps(0.01) * units,
    )
    expenses = Expenses(
        of_asset_share=perhaps(0.01),
        of_premium=perhaps(0.04),
        initial=perhaps(0.3),
        per_policy=perhaps(0.6),
        inflation=perhaps(0.03),
        follow_prices=perhaps(True, False),
    )
    fund = Fund(
        policy,
        shareholder_share=share,
        bonus_cost_basis=perhaps("running_yield", "gilt_yield"),
        mortality=MORTALITY,
        life_cover=perhaps("asset_shares", "estate"),
        lapses=Lapses(rate=perhaps(0.05)),
        expenses=expenses,
        tax=Tax(on_return=perhaps(0.2)),
    )
    rules = {"charge": {"rate": perhaps(0.005)}, "payout": {"factor": perhaps(0.97, 1.0)}}
    curve = ([1], [0.05]) if share else ([1, 4, 12], random.uniform(0.035, 0.06, 3))
    economy = certain(*curve, inflation=Inflation(initial=0.02, mean=0.02, volatility=0))
    return fund, rules, {"horizon": 11, "steps": steps, "economy": economy, "count": 8}, perhaps


def maturity_margin(out, factor):
    """The share by which the payout exceeds the guarantee."""
    return factor * out["maturing_asset_shares"][0].sum() / out["maturing_guarantees"][0].sum() - 1


@given(integers(0, 2**32))
@settings(max_examples=60)
def test_with_no_volatility_a_supportable_price_needs_no_top_up_and_leaves_nothing_over(seed):
    fund, rules, setting, perhaps = random_terms(seed, in_force=False)
    bonus = {"rule": "fixed", "rate": 0.01, "on_bonus_ratio": perhaps(1.5, 1.0)}
    pricing = {"rule": "supportable", "bonus": 0.01}
    out = run(fund, strategy(bonus, perhaps(0.5), pricing=pricing, **rules), **setting)
    margin = maturity_margin(out, rules["payout"]["factor"])
    # Deaths are costed as claims on their own dates, which is a little prudent.
    prudent = fund.life_cover == "asset_shares"
    assert -1e-9 < margin < (0.02 if prudent else 1e-9)


@given(integers(0, 2**32))
@settings(max_examples=60)
def test_with_no_volatility_a_supportable_bonus_needs_no_top_up(seed):
    fund, rules, setting, perhaps = random_terms(seed, in_force=True)
    bonus = {
        "rule": "bonus_reserve",
        "rate": 0.0,
        "proportion": 1.0,
        "largest_rise": 0.25,
        "largest_fall": 0.25,
        "on_bonus_ratio": perhaps(1.5, 1.0),
        "declared": perhaps("in_advance", "in_arrears"),
    }
    out = run(fund, strategy(bonus, perhaps(0.5), **rules), **setting)
    margin = maturity_margin(out, rules["payout"]["factor"])
    assert margin > -1e-9
    assert margin < 0.01 or out["bonus_rate"].max() > 0.2499


def test_pricing_allows_for_shareholders_transfers():
    policy = points(term=20, asset_share=0, sum_assured=18_500, premium=1000, entry=1)
    rules = strategy(0.025, 0, pricing={"rule": "supportable", "bonus": 0.025})
    out = run(Fund(policy, shareholder_share=0.1), rules, 21, economy=certain(), count=8)
    assert out["guarantee_payments"].max() < 1e-7
    assert maturity_margin(out, 1) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("rows", "more", "noted"),
    [
        (slice(2), {}, True),
        (slice(1), {}, False),
        (slice(2), {"estate": {"equity_backing_ratio": 0.3}}, False),
    ],
)
def test_an_estate_that_follows_far_smaller_asset_shares_is_noted(rows, more, noted):
    both = points(count=[100_000, 1], term=[2, 20], asset_share=[10_000, 100])
    book = Book(Fund(both.take(np.arange(2)[rows]), 1e8), TimeGrid(20))
    rules = strategy(0.02, {"rule": "dynamic", "equity_backing_ratio": 0.6}, **more)
    assert (
        any("From about year 2 the estate" in note for note in strategy_notes(rules, book, True))
        == noted
    )


@pytest.mark.parametrize(
    ("mortality", "has_curve", "words"),
    [
        (NO_DEATHS, True, "has no mortality"),
        (MortalityTable(0, np.full(100, 0.01)), True, "ends at age 99"),
        (MORTALITY, False, "no zero-coupon prices"),
    ],
)
def test_what_rules_must_assume_for_want_of_an_input_is_noted(mortality, has_curve, words):
    book = Book(Fund(points("whole_of_life"), mortality=mortality), TimeGrid(5))
    (note,) = strategy_notes(strategy(0, {"rule": "cppi", "multiple": 1}), book, has_curve)
    assert words in note
    assert not list(strategy_notes(strategy(), book, has_curve))

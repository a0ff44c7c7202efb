"""Routine steps give the results that ``Office.step`` does."""

from dataclasses import fields, replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.strategies import integers

from esg.grid import TimeGrid
from tests.effort import trials
from tests.wpmodel.building import EVERY_ASSET, on_path, points, run, strategy, tiles
from tests.wpmodel.random_offices import BONUS, MIX, SMOOTHING, TAXES, random_office
from wpmodel.engine.book import Book
from wpmodel.engine.investments import Investments
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.outputs import CASH_FLOWS, PRINCIPLES
from wpmodel.engine.portfolio import PartReturns
from wpmodel.engine.projection import USUAL, project
from wpmodel.engine.recorder import Recorder
from wpmodel.engine.routine import further_events
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.fund.past_actions import PastActions
from wpmodel.rules.bonus.dynamic import DynamicBonus
from wpmodel.rules.bonus.fixed import FixedBonus
from wpmodel.rules.estate import EstateRules
from wpmodel.rules.rule import RuleError
from wpmodel.rules.strategy import Assets, Strategy

WANTED = (*USUAL, *CASH_FLOWS, "guarantees")
DYNAMIC_BONUS = {"rule": "dynamic", "rate": 0.03}
DYNAMIC_MIX = {"rule": "dynamic", "equity_backing_ratio": 0.8}
PLAIN_BONUS = [
    BONUS[0],
    DYNAMIC_BONUS,
    DYNAMIC_BONUS | {"on_bonus_ratio": 1.5, "maximum_rate": 0.031},
]
PLAIN_MIX = [MIX[0], DYNAMIC_MIX, DYNAMIC_MIX | {"relative": True, "minimum": 0.6, "maximum": 0.9}]


def nearly_routine_office(seed):
    """A random office that has lost most of what is not routine, but seldom quite all."""
    fund, rules, grid = random_office(seed, every_asset=True)
    random = np.random.default_rng([seed, 2])

    def pick(choices):
        return choices[random.integers(len(choices))]

    def mostly(changes):
        return {key: value for key, value in changes.items() if random.random() < 0.93}

    def simpler(held):
        deferred, for_life = (
            held.product == "deferred_annuity",
            held.product == "conventional_whole_life",
        )
        product = np.where(deferred | for_life, "conventional", held.product)
        nothing = np.zeros(len(held))
        plain = {"product": product, "annuity_rate": nothing, "cash_option": nothing}
        plain["term"] = np.where(np.isnan(held.term), 5.0, held.term)
        ceasing = pick([{"premium_term": nothing + np.nan}] * 3 + [{}])
        return replace(held, **(plain if random.random() < 0.93 else {}), **ceasing)

    by_product = {"unitised": {"per_policy": 0.2, "of_premium": 0.1}}
    expenses = fund.expenses.model_dump(exclude_none=True) | {
        "cap": None,
        "by_product": pick([{}, by_product]),
    }
    sales = fund.new_business
    plain_fund = {
        "expenses": fund.expenses.model_validate(expenses),
        "tax": Tax.model_validate(pick(TAXES[:3])),
        "bonus_cost_basis": "gilt_yield",
        "past_actions": PastActions(),
    }
    fund = replace(
        fund,
        model_points=simpler(fund.model_points),
        new_business=sales and replace(sales, model_points=simpler(sales.model_points), years=2),
        **mostly(plain_fund),
    )
    own_rules = {"bonus": pick(PLAIN_BONUS), "investment": pick(PLAIN_MIX)}
    plain = strategy(
        pick([*PLAIN_BONUS, *PLAIN_BONUS, pick(BONUS)]),
        pick([*PLAIN_MIX, *PLAIN_MIX, pick(MIX[:5])]),
        pools=pick([{}, {fund.model_points.pools[0]: own_rules}]),
        charge={"rate": pick([0, 0.005]), "by_product": pick([{}, {"unitised": 0.01}])},
        payout={"factor": pick([1, 0.97]), "smoothing": pick([*SMOOTHING[:2], SMOOTHING[3]])},
        assets=rules.assets.model_dump(include={"growth", "fixed_interest", "longest_gilt"}),
        estate=rules.estate.model_dump(include={"assets", "equity_backing_ratio"})
        | {"distribution": pick([None, {"above": 0.1, "share": 0.3}])},
        pricing={"rule": rules.pricing.rule},
        reviews=rules.reviews,
        discretion=pick([True] * 5 + [False]),
    )
    rules = rules.model_copy(update=mostly(dict(plain)))
    if rules.reviews.per_year == 1 and not (rules.reviews.bonus_month or sales) and seed % 3:
        grid = TimeGrid(grid.horizon)
    return fund, rules, grid


def both_ways(*arguments):
    """The outputs, those with no routine steps, and how many steps were left to ``Office.step``."""
    with patch.object(Office, "step", autospec=True, side_effect=Office.step) as step:
        quick = project(*arguments)
    with patch.object(Recorder, "_routine", lambda _: None):
        return quick, project(*arguments), step.call_count


def assert_same(quick, slow):
    assert list(quick) == list(slow)
    added_in_another_order = {"assets", "imbalance", "enhancement"}
    for name in slow.keys() & added_in_another_order:
        np.testing.assert_allclose(quick[name], slow[name], rtol=1e-12, atol=1e-10, err_msg=name)
    for name in slow.keys() - added_in_another_order:
        np.testing.assert_array_equal(quick[name], slow[name], err_msg=name)


@given(integers(0, 2**32))
@settings(max_examples=trials(100))
def test_routine_steps_change_no_result_of_any_office(seed):
    fund, rules, grid = nearly_routine_office(seed)
    jump = (
        Jump(equity=-0.2, gilts=0.05, gilt_yield=-0.004, dividend_yield=1.25)
        if seed % 4 == 0
        else None
    )
    wanted = (*WANTED, *PRINCIPLES, "deflated_by_horizon") if seed % 7 == 0 else WANTED
    book = Book(fund, grid, ("product",) * (seed % 2))
    scenarios = tiles(grid, 150, "real_world", EVERY_ASSET)
    assert_same(*both_ways(book, rules, scenarios, wanted, jump)[:2])


@pytest.mark.parametrize("steps_per_year", [1, 4, 12])
@pytest.mark.parametrize(
    "rules",
    [strategy(), strategy(DYNAMIC_BONUS, DYNAMIC_MIX), strategy(BONUS[6], MIX[2])],
    ids=["fixed", "dynamic", "in Python"],
)
def test_every_step_of_a_plain_fund_is_routine_whatever_rules_are_asked_between(
    rules, steps_per_year
):
    grid, held = TimeGrid(10, steps_per_year), points(term=[3, 8], premium=5, sum_assured=130)
    book = Book(Fund(held, 30, 0.1, tax=Tax(on_return=0.2)), grid)
    quick, slow, steps_in_python = both_ways(book, rules, tiles(grid), WANTED)
    assert_same(quick, slow)
    assert steps_in_python == 0


@pytest.mark.parametrize("steps_per_year", [1, 4])
def test_a_users_rule_is_shown_the_same_after_routine_steps(steps_per_year):
    seen = []

    class Watchful(FixedBonus):
        def review(self, pool):
            of_fund = pool.fund.assets, pool.fund.estate, pool.fund.assets_before_new_business
            names = {each.name for each in fields(pool)} - {"fund", "source"}
            seen.append([*of_fund, *(getattr(pool, name) for name in sorted(names))])
            return self.rate

    held = points(["conventional", "unitised"], pool="one", term=[8, 3], premium=5)
    rules = strategy(
        mix=DYNAMIC_MIX,
        charge={"rate": 0.002, "by_product": {"unitised": 0.03}},
        estate={"distribution": {"above": 0.1, "share": 0.3}},
    ).model_copy(update={"bonus": Watchful(rate=0.02)})
    grid = TimeGrid(10, steps_per_year)
    *_, steps_in_python = both_ways(Book(Fund(held, 60), grid), rules, tiles(grid), USUAL)
    assert steps_in_python == 0 and len(seen) == 2 * 9
    np.testing.assert_equal(seen[:9], seen[9:])


def test_a_users_subclass_of_a_dynamic_rule_is_asked_for_itself():
    class Generous(DynamicBonus):
        def review(self, pool):
            return 0.07

    rules = strategy().model_copy(update={"bonus": Generous(rate=0.02)})
    assert (run(Fund(points()), rules, wanted=USUAL)["bonus_rate"][..., 1:] == 0.07).all()


def test_a_dynamic_bonus_above_100_percent_is_refused():
    rules = strategy(DYNAMIC_BONUS | {"rate": 0.2, "step": 0.25})
    fund = Fund(points(sum_assured=1e-3))
    with pytest.raises(RuleError, match="not from 0 to 1"):
        on_path(fund, rules, [0.0] * 10, wanted=USUAL, bond_yield=3.0)


def test_the_books_are_checked_in_routine_steps():
    def overstated(self, portfolio, sound=Investments.returns_in_every_step):
        return PartReturns(*(each + 0.001 for each in sound(self, portfolio)))

    with patch.object(Investments, "returns_in_every_step", overstated):
        assert run(Fund(points()), strategy(), wanted=USUAL, count=8)["imbalance"].max() > 1e-3


def test_an_office_says_what_keeps_its_steps_from_being_routine():
    grid, rules = TimeGrid(3), strategy(assets={"trading_cost": 0.01})
    office = Office(Book(Fund(points()), grid), rules, tiles(grid).markets(np.arange(8)))
    assert further_events(office) == ["trading costs"]


def test_no_key_has_been_added_without_a_thought_for_routine_steps():
    """If this fails, either give the new key's event to ``further_events`` or have routine steps
    deal with it. Then add it to the random offices, and to the count here."""
    counts = [len(each.model_fields) for each in (Strategy, Assets, EstateRules, Tax)]
    assert [len(fields(Fund)), *counts] == [19, 14, 7, 6, 5]


@pytest.mark.parametrize("name", ["bond_index", "bond_yield", "deflator"])
@pytest.mark.parametrize("kept", [np.s_[:, :-1], np.s_[:1]], ids=["a date short", "one scenario"])
def test_a_series_that_is_too_short_is_refused(name, kept):
    grid = TimeGrid(5)
    whole = tiles(grid).scenarios
    short = Tiles(replace(whole, **{name: whole.get(name)[kept]}), grid)
    with pytest.raises(ValueError, match=f"{name} has .* where 64 and 6 are needed"):
        project(Book(Fund(points()), grid), strategy(DYNAMIC_BONUS), short)


def test_todays_premiums_are_not_deflated_whatever_a_set_starts_at():
    grid = TimeGrid(5)
    whole = tiles(grid).scenarios
    scaled = Tiles(replace(whole, deflator=0.95 * whole.deflator), grid)
    assert_same(*both_ways(Book(Fund(points(premium=5)), grid), strategy(), scaled, WANTED)[:2])

"""Neither the length of a step nor the horizon changes what a study means."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.strategies import integers
from scipy.integrate import quad

from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet, arrays_of
from tests.effort import trials
from tests.wpmodel.building import (
    ECONOMY,
    certain,
    cost,
    equity_risk,
    on_path,
    points,
    run,
    strategy,
    tiles,
)
from tests.wpmodel.random_offices import MORTALITY, random_office
from wpmodel.analyses.distributions import expectations
from wpmodel.analyses.sample import Sample
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Tiles
from wpmodel.engine.projection import project
from wpmodel.fund import Fund, decrements
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import MortalityTable
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.rules import BonusRule

FLAT = certain()
every_step_length = pytest.mark.parametrize("steps", [1, 4, 12])


@every_step_length
def test_a_fraction_of_a_year_of_age_or_duration_counts_at_any_step(steps):
    select = np.outer(MORTALITY.rates, [0.5, 0.8])
    table = MortalityTable(0, MORTALITY.rates, select, select_by_attained_age=True)
    lapses = Lapses(by_policy_year={"conventional": (0.3, 0.2, 0.05)})
    policy, grid = points(age=60.95, duration=0.4), TimeGrid(3, steps)
    fund = Fund(policy, mortality=table, lapses=lapses)

    def force(time):
        age, year = int(60.95 + time), int(0.4 + time)
        return -np.log(1 - (select[age, year] if year < 2 else MORTALITY.rates[age]))

    changes = [0.05, 0.6, 1.05, 1.6, 2.05]
    deaths, _ = decrements.death_rates(fund, policy, grid)
    assert np.prod(1 - deaths) == pytest.approx(np.exp(-quad(force, 0, 3, points=changes)[0]))
    leaving, _ = decrements.lapse_rates(fund, policy, grid)
    assert np.prod(1 - leaving) == pytest.approx(0.7**0.6 * 0.8 * 0.95**1.4)


def test_a_life_aged_nearly_61_costs_nearly_what_one_aged_61_does():
    def at(age):
        policy = points(age=age, asset_share=10_000, sum_assured=16_000)
        return cost(run(Fund(policy, mortality=MORTALITY), strategy(0, 0), economy=FLAT))

    assert at(60.95) == pytest.approx(0.05 * at(60) + 0.95 * at(61), rel=1e-3)
    assert at(61) > 1.05 * at(60)


@every_step_length
def test_a_paid_up_sum_assured_counts_the_exact_years_paid(steps):
    policy = points(term=2, duration=7.6, asset_share=0, premium=1)
    out = run(Fund(policy, lapses=Lapses(paid_up=1)), strategy(0, 0), 2, steps, economy=FLAT)
    assert out["benefits"][0, -1] == pytest.approx(100 * 8.6 / 9.6)


@pytest.mark.parametrize("mix", [0, 1])
@pytest.mark.parametrize("steps", [4, 12])
def test_the_tax_floor_is_on_the_years_total(steps, mix):
    tax = Tax(on_return=0.2, realisation={"churn": 0.15})
    fund, grid = Fund(points(term=3, sum_assured=0), 20, tax=tax), TimeGrid(3, steps)
    paths = tiles(grid).scenarios
    by_step = project(Book(fund, grid), strategy(0, mix), Tiles(paths, grid), ["tax"])
    each_year = ScenarioSet(**{name: each[:, ::steps] for name, each in arrays_of(paths).items()})
    year = TimeGrid(3)
    yearly = project(Book(fund, year), strategy(0, mix), Tiles(each_year, year), ["tax"])
    # Dividends are the same money, but one that is paid sooner is reinvested for longer.
    timing = 0.2 * 0.03 * np.abs(np.diff(each_year.equity_index)).max() * 120 * mix
    np.testing.assert_allclose(by_step["tax"][:, ::steps], yearly["tax"], atol=1e-9 + timing)
    assert by_step["tax"].sum() == pytest.approx(by_step["tax"][:, ::steps].sum())
    assert (yearly["tax"][:, 1:] == 0).any()


def test_the_estate_is_valued_when_the_last_policy_goes():
    fund = Fund(points(term=5, asset_share=1e5), 10_000, tax=Tax(on_return=0.2))
    for horizon in (5, 10, 60):
        out = run(fund, strategy(0, 1), horizon, economy=certain(rates=[0.04]), count=8)
        estate = out["deflated_cash_flows"][0, Party.ESTATE]
        assert estate == pytest.approx(10_000 * (1.032 / 1.04) ** 5)


@given(integers(0, 2**32))
@settings(max_examples=trials(20))
def test_years_after_the_last_policy_change_no_value(seed):
    fund, rules, grid = random_office(seed)

    def with_terms(rows):
        return replace(rows, product=np.where(rows.whole_of_life, "unitised", rows.product))

    plan = fund.new_business
    plan = plan and replace(plan, model_points=with_terms(plan.model_points), years=2)
    fund = replace(fund, model_points=with_terms(fund.model_points), new_business=plan)
    long, short = (TimeGrid(years, grid.steps_per_year) for years in (13, 10))
    paths = tiles(long, 16).scenarios
    cut = ScenarioSet(
        **{name: each[:, : short.steps + 1] for name, each in arrays_of(paths).items()}
    )
    first = project(Book(fund, long, ["pool"]), rules, Tiles(paths, long, ECONOMY.terms), ())
    second = project(Book(fund, short, ["pool"]), rules, Tiles(cut, short, ECONOMY.terms), ())
    for name in first.keys() - {"closing_estate", "imbalance"}:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("steps", [4, 12])
@pytest.mark.parametrize(
    "mix",
    [
        {"rule": "cppi", "multiple": 3},
        {"rule": "theoretical", "volatility": 0.2, "bonus_divisor": 1e6},
        {"rule": "theoretical", "volatility": 0.2, "bonus_divisor": 1e6, "level": "cohort"},
        {"rule": "dynamic", "equity_backing_ratio": 0.6, "between_reviews": "hold"},
    ],
)
def test_holdings_stand_between_reviews_so_the_cost_is_the_yearly_one(steps, mix):
    fund, grid = Fund(points("unitised", sum_assured=120)), TimeGrid(10, steps)
    paths = tiles(grid, economy=equity_risk(certain(rates=[0.04])))

    def cost_at(rule, stride):
        held = {name: each[:, ::stride] for name, each in arrays_of(paths.scenarios).items()}
        own = TimeGrid(10, steps // stride)
        on = Tiles(ScenarioSet(**held), own, paths.terms)
        return cost(project(Book(fund, own), strategy(0, rule), on, ()))

    assert cost_at(mix, 1) == pytest.approx(cost_at(mix, steps), rel=1e-7)
    assert cost_at(mix | {"between_reviews": "rebalance"}, 1) != pytest.approx(
        cost_at(mix, 1), rel=1e-3
    )


def test_the_statutory_test_is_made_at_the_horizon_too():
    fund = Fund(
        points(term=5, asset_share=10_000, sum_assured=11_000), 2000, statutory=StatutoryBasis()
    )
    out = on_path(fund, strategy(0, 1), [-0.5], dividend_yield=0.03)
    assert (out["assets"][1], out["insolvency_time"]) == (6000, 1)
    sample = Sample({name: np.array([each] * 2) for name, each in out.items()}, np.arange(2))
    assert expectations(sample, TimeGrid(1))["insolvency_probability"].values.tolist() == [1, 1]


@pytest.mark.parametrize("mix", [{"rule": "solvency"}, {"rule": "cppi", "multiple": 4}, 0.8])
def test_insolvency_by_a_date_is_the_same_whether_or_not_that_is_the_horizon(mix):
    policy = points(term=12, duration=5, sum_assured=155, premium=1)
    fund = Fund(policy, 8, statutory=StatutoryBasis(), lapses=Lapses(paid_up=0.1))
    paths = tiles(TimeGrid(6), 256).scenarios

    def first_failure(years):
        held = {name: each[:, : years + 1] for name, each in arrays_of(paths).items()}
        on = Tiles(ScenarioSet(**held), TimeGrid(years), ECONOMY.terms)
        return project(Book(fund, on.grid), strategy(0.01, mix), on, ())["insolvency_time"]

    later = first_failure(6)
    assert (later == 3).any()
    np.testing.assert_array_equal(first_failure(3), np.where(later <= 3, later, np.inf))


class Alternating(BonusRule):
    def review(self, pool):
        return 0.07 if pool.year % 2 else 0.01


@pytest.mark.parametrize("steps", [4, 12])
@pytest.mark.parametrize("product", ["conventional", "unitised"])
def test_a_bonus_declared_in_arrears_covers_its_whole_year(steps, product):
    units = product == "unitised"
    policy = points(product, term=4, attached_bonus=30, premium=10, guaranteed_growth=0.02 * units)
    late = Alternating(rate=0.04, declared="in_arrears", on_bonus_ratio=1.5)
    known = {"rule": "scheduled", "rates": [0.07, 0.01] * 2, "on_bonus_ratio": 1.5}
    first, second = (
        run(Fund(policy), rules, 4, steps, economy=FLAT, count=8)
        for rules in (strategy().model_copy(update={"bonus": late}), strategy(known))
    )
    assert first["guarantees"][:, ::steps] == pytest.approx(second["guarantees"][:, ::steps])
    assert first["maturing_guarantees"] == pytest.approx(second["maturing_guarantees"])


@given(integers(0, 2**32))
@settings(max_examples=50)
def test_yearly_and_shorter_steps_differ_only_in_the_timing_of_payments(seed):
    """Take away what falls within a year: premiums, claims, charges, tax and trades.

    Any rules then give the same fund at each anniversary, whatever the step.
    """
    fund, rules, grid = random_office(seed)
    steps, rows = (4, 12)[seed % 2], fund.model_points
    single = {
        "premium": 0 * rows.premium,
        "withdrawal": 0 * rows.premium,
        "term": np.ceil(rows.term),
        "guarantee_date": np.ceil(rows.guarantee_date),
    }
    fund = Fund(
        replace(rows, **single),
        fund.estate,
        expenses=Expenses(of_asset_share=0.01),
        lapses=Lapses(at_guarantee_date=0.6),
        statutory=fund.statutory,
        annuitant_mortality=fund.mortality,
    )
    held = {"between_reviews": "hold"}
    rules = strategy().model_copy(
        update={
            "bonus": rules.bonus,
            "investment": rules.investment.model_copy(update=held),
            "look_ahead": rules.look_ahead,
            "estate": rules.estate.model_copy(
                update={"equity_backing_ratio": 0.0, "shortfall": "estate", "hedge": None}
            ),
        }
    )
    fine, coarse = TimeGrid(grid.horizon, steps), TimeGrid(grid.horizon)
    paths = tiles(fine, 8)
    yearly = {name: each[:, ::steps] for name, each in arrays_of(paths.scenarios).items()}
    first = project(Book(fund, fine), rules, paths)
    second = project(Book(fund, coarse), rules, Tiles(ScenarioSet(**yearly), coarse, paths.terms))
    for name in ("asset_shares", "estate"):
        np.testing.assert_allclose(first[name][:, ::steps], second[name], rtol=1e-6, atol=1e-6)
    for name in ("bonus_rate", "equity_backing_ratio"):
        np.testing.assert_allclose(first[name], second[name], atol=1e-6)


@every_step_length
def test_gilts_that_are_rolled_to_match_a_later_date_leak_nothing_on_a_sloping_curve(steps):
    rules = strategy(0, 0, assets={"gilts": "individual", "longest_gilt": 3})
    sloping = certain(range(1, 11), np.linspace(0.01, 0.05, 10))
    out = run(Fund(points(term=8, sum_assured=0)), rules, 8, steps, economy=sloping, count=8)
    assert out["deflated_cash_flows"][0].sum() == pytest.approx(100, rel=1e-12)

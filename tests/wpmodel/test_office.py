"""Each mechanism of the office, against figures worked another way."""

from dataclasses import replace

import numpy as np
import pytest

from esg.assets.lognormal import Lognormal
from esg.curves.curve import FlatForwardCurve
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.rates.hull_white import HullWhite
from esg.sampling.sampler import Sampler
from esg.scenario_set import ScenarioSet
from tests.wpmodel import scalar
from tests.wpmodel.building import (
    ECONOMY,
    SAMPLER,
    estimate,
    is_zero,
    on_path,
    points,
    run,
    strategy,
    tiles,
)
from tests.wpmodel.random_offices import BANDS, MORTALITY
from wpmodel.analyses.one_year.hedges import Hedge, OptionMarket
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.projection import project
from wpmodel.engine.roll_up import roll_up
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.fund.new_business import NewBusiness

FLAT = Economy(
    FlatForwardCurve([1], [0.05]),
    HullWhite(mean_reversion=0.1, volatility=0.0),
    Lognormal(volatility=0.0, dividend_yield=0.02),
)


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_a_whole_projection_agrees_with_the_scalar_office(steps):
    random, rows = np.random.default_rng(steps), 12
    book = points(
        random.choice(["conventional", "unitised"], rows),
        pool="all",
        count=random.uniform(1, 9, rows),
        age=random.integers(30, 70, rows),
        term=random.integers(1, 11 * steps, rows) / steps,
        asset_share=random.uniform(60, 140, rows),
        attached_bonus=20,
        premium=random.choice([0, 6], rows),
    )
    expenses = Expenses(of_asset_share=0.01, of_premium=0.03, per_policy=0.4, inflation=0.02)
    lapses = Lapses(rate=0.05, dynamic=BANDS)
    fund = Fund(
        book,
        300,
        0.1,
        mortality=MORTALITY,
        lapses=lapses,
        expenses=expenses,
        tax=Tax(on_return=0.2),
    )
    rules = strategy(
        {"rule": "dynamic", "rate": 0.03},
        {"rule": "dynamic", "equity_backing_ratio": 0.7},
        charge={"rate": 0.004},
    )
    out, paths = run(fund, rules, 12, steps), tiles(TimeGrid(12, steps)).scenarios
    for scenario in range(0, 64, 9):
        estate, asset_shares = np.transpose(scalar.office(fund, rules, paths, scenario, 12, steps))
        np.testing.assert_allclose(out["estate"][scenario], estate, rtol=1e-10, atol=1e-10)
        np.testing.assert_allclose(
            out["asset_shares"][scenario], asset_shares, rtol=1e-10, atol=1e-10
        )


def test_shareholders_in_a_90_10_fund_get_a_ninth_of_the_bonuses():
    out = on_path(Fund(points(term=1), shareholder_share=0.1), strategy(0.04, 1), [0.5])
    assert out["shareholder_transfers"][1] == pytest.approx((out["benefits"][1] - 100) / 9)
    assert out["benefits"][1] + out["shareholder_transfers"][1] == pytest.approx(150)


def test_the_statutory_cost_of_bonus_is_discounted_at_the_net_running_yield():
    fund = Fund(points(term=5), 0, 0.1, "running_yield", tax=Tax(on_return=0.2))
    out = on_path(fund, strategy(0.04, 0.5), [0.0], dividend_yield=0.03)
    assert out["shareholder_transfers"][1] == pytest.approx(4 / (1 + 0.8 * 0.04) ** 4 / 9)


def test_a_charge_moves_wealth_from_policyholders_to_the_estate():
    fund = Fund(points(sum_assured=0))
    stakes = run(fund, strategy(charge={"rate": 0.01}), economy=FLAT)["deflated_cash_flows"][0]
    assert stakes[[Party.POLICYHOLDERS, Party.ESTATE]] == pytest.approx(
        [100 * 0.99**10, 100 - 100 * 0.99**10]
    )


def test_tax_on_realised_gains_follows_smiths_appendix():
    realisation = {"churn": 0.25, "book_value_ratio": 0.7, "equity_backing_ratio": 0.6}
    fund = Fund(
        points(sum_assured=0), 20, tax=Tax(on_return=0.2, on_dividends=0.1, realisation=realisation)
    )
    capital, income, gilts = np.array([0.15, -0.45, 0.3, 0.1]), 0.03, 0.04
    out = on_path(fund, strategy(0, 0.6), capital + income, gilts, equity_price_index=capital)
    assets = 120 / (1 - 0.6 * 0.2 * 0.3)
    gains = 0.3 * 0.6 * assets
    assert out["assets"][0] == pytest.approx(assets)
    for year, rise in enumerate(capital, start=1):
        equities, bonds = 0.6 * assets, 0.4 * assets
        gains += equities * rise
        tax = max(0, 0.1 * equities * income + 0.2 * (0.25 * gains + bonds * gilts))
        gains *= 0.75
        assets += equities * (rise + income) + bonds * gilts - tax
        shared = assets - 0.2 * max(gains, 0)
        assert [out[name][year] for name in ("tax", "assets", "estate")] == pytest.approx(
            [tax, assets, shared / 6]
        )


def test_a_shortfall_falls_on_the_estate_then_on_other_policyholders_then_closes_the_fund():
    fund = Fund(
        points(term=[1, 2, 3], sum_assured=[100, 100, 0]),
        30,
        new_business=NewBusiness(points(term=1, asset_share=1, sum_assured=0), 3),
    )
    out = on_path(fund, strategy(0, 1, estate={"shortfall": "policyholders"}), [-0.5, 0, 0, 0])
    assert out["levies"][1] == pytest.approx(50 - 15)
    assert out["asset_shares"][1] == pytest.approx(100 - 35)
    assert out["benefits"][1:] == pytest.approx([100, 66, 0, 0])
    assert out["assets"][2:] == pytest.approx(0)
    assert out["premiums"] == pytest.approx([0, 1, 0, 0, 0])
    assert out["ruin_time"] == 1


def test_run_off_capital_is_just_enough_to_keep_the_estate_from_going_negative():
    fund = Fund(points(term=[3, 6, 9], sum_assured=120), 5, tax=Tax(on_return=0.2))
    rules = strategy(0.03, 0.8)
    needed = run(fund, rules)["capital_needed"]
    worst = needed.argmax()
    lowest = run(replace(fund, estate=5 + needed[worst]), rules)["estate"].min(axis=1)
    assert lowest[worst] == pytest.approx(0, abs=1e-9)
    assert lowest.min() > -1e-9


def test_surplus_estate_is_added_to_asset_shares_down_to_its_target():
    out = on_path(
        Fund(points(), 50), strategy(0, 0, estate={"distribution": {"above": 0.2}}), [0.0, 0.0]
    )
    assert (out["asset_shares"][1], out["estate"][1]) == pytest.approx((125, 25))


def test_an_estate_can_be_invested_on_its_own_terms():
    out = on_path(
        Fund(points(), 50), strategy(0, 1, estate={"equity_backing_ratio": 0.2}), [0.5], 0.1
    )
    assert out["estate"][1] == pytest.approx(50 * 1.18)


def test_property_takes_its_share_of_the_equity_backing_ratio():
    out = on_path(
        Fund(points()), strategy(0, 0.5, assets={"property_share": 0.4}), [0.2], property_index=-0.1
    )
    assert out["asset_shares"][1] == pytest.approx(100 * (1 + 0.3 * 0.2 - 0.2 * 0.1))


def test_individually_matched_gilts_give_a_certain_payout_and_the_group_method_shares_the_risk():
    fund = Fund(points(term=[4, 10], sum_assured=0))
    individual, group = (
        run(fund, strategy(0, 0, assets={"gilts": each, "longest_gilt": 12}))
        for each in ("individual", "group")
    )
    for term in (4, 10):
        np.testing.assert_allclose(
            individual["benefits"][:, term], 100 / ECONOMY.curve.discount(term)
        )
    assert group["benefits"][:, 4].std() > 1
    np.testing.assert_allclose(group["assets"][:, 1], individual["assets"][:, 1])


@pytest.mark.parametrize("steps", [1, 12])
def test_a_two_tier_bonus_compounds_at_its_own_rate_whatever_the_step(steps):
    bonus = {"rule": "fixed", "rate": 0.04, "on_bonus_ratio": 1.75}
    out = run(
        Fund(points(term=2, asset_share=0, attached_bonus=50)),
        strategy(bonus),
        2,
        steps,
        economy=FLAT,
    )
    assert out["benefits"][0, -1] == pytest.approx(100 + (50 * 1.07 + 4) * 1.07 + 4)


def test_a_bond_is_paid_its_face_value_only_on_its_guarantee_date():
    fund = Fund(
        points("whole_of_life", guarantee_date=2), lapses=Lapses(rate=0.1, at_guarantee_date=0.5)
    )
    out = on_path(fund, strategy(0, 1), [-0.3, 0, 0])
    assert out["benefits"][1:] == pytest.approx([0.1 * 70, 0.45 * 100, 0.045 * 70])


def test_a_paid_up_policy_keeps_the_part_of_its_sum_assured_that_it_has_paid_for():
    fund = Fund(
        points(term=2, duration=8, asset_share=0, attached_bonus=7, premium=1),
        lapses=Lapses(paid_up=0.25),
    )
    out = on_path(fund, strategy(0, 0), [0.0, 0.0])
    assert out["premiums"][:2] == pytest.approx([1, 0.75])
    assert out["benefits"][2] == pytest.approx(0.75 * 107 + 0.25 * 97)


def test_new_business_grows_with_prices_and_pays_expenses_by_the_policy():
    plan = NewBusiness(
        points(term=1, asset_share=1000, sum_assured=0), 2, growth=0.05, follows_prices=True
    )
    fund = Fund(
        points(count=0), new_business=plan, expenses=Expenses(per_policy=10, follow_prices=True)
    )
    out = on_path(fund, strategy(0, 0), [0.0] * 3, inflation_index=0.1)
    assert out["premiums"][1:3] == pytest.approx([1000 * 1.155, 1000 * 1.155**2])
    assert out["expenses"][2:] == pytest.approx([10 * 1.155, 10 * 1.155**2])


@pytest.mark.parametrize(
    ("rule", "planned", "supported"),
    [("supportable", 50, True), ("reset", 500, True), ("reset", 50, False)],
)
def test_a_repriced_policy_just_supports_its_bonus_at_the_gilt_yield(rule, planned, supported):
    plan = NewBusiness(
        points(term=[8, 8], asset_share=[0, 100], premium=[10, 0], sum_assured=planned), 1
    )
    fund = Fund(
        points(count=0),
        new_business=plan,
        expenses=Expenses(
            of_asset_share=0.005, of_premium=0.02, initial=0.3, per_policy=0.5, inflation=0.02
        ),
    )
    out = run(fund, strategy(0.0201, 0, pricing={"rule": rule, "bonus": 0.02}), economy=FLAT)
    expected = 1 - (1.02 / 1.0201) ** 8 if supported else 0
    assert out["guarantee_payments"][0, 9] / out["benefits"][0, 9] == pytest.approx(expected)


def test_the_net_premium_reserve_is_the_textbook_one():
    basis = StatutoryBasis(reinvested=0.5, reinvestment_cap=0.03)
    fund = Fund(
        points(age=50, term=10, duration=15, attached_bonus=40, premium=5),
        mortality=MORTALITY,
        statutory=basis,
    )
    out = on_path(
        fund, strategy(0, 0.25), [0.0], wanted=["statutory_liability"], dividend_yield=0.03
    )
    v = 1 / (1 + (0.925 * 0.045 + 0.03) / 2)

    def annuity(age):
        alive = np.cumprod([1, *(1 - MORTALITY.rates[age:59])])
        return alive @ v ** np.arange(60 - age)

    def assurance(age):
        return 1 - (1 - v) * annuity(age)

    net_premium = 100 * (assurance(35) + 0.035) / annuity(35)
    assert out["statutory_liability"][0] == pytest.approx(
        140 * assurance(50) - net_premium * annuity(50)
    )


def test_the_liability_is_asset_share_plus_smoothing_cost_plus_guarantee_cost():
    payout = {"factor": 0.97, "smoothing": {"rule": "return_averaging", "past_return": 0.1}}
    out = run(Fund(points(sum_assured=110)), strategy(payout=payout), count=4096)
    guarantee, smoothing = out["deflated_estate_outgo"].T[:2]
    assert is_zero(out["deflated_cash_flows"][:, 0] - (100 + smoothing + guarantee))
    assert min(estimate(guarantee).value, estimate(smoothing).value) > 1


def test_return_averaging_credits_the_mean_of_recent_returns():
    payout = {"smoothing": {"rule": "return_averaging", "years": 2, "past_return": 0.1}}
    out = on_path(
        Fund(points(term=3, sum_assured=0)), strategy(0, 1, payout=payout), [0.3, -0.2, 0.5]
    )
    assert out["benefits"][3] == pytest.approx(100 * np.sqrt(1.1 * 1.3 * 1.3 * 0.8 * 0.8 * 1.5))


def test_a_fund_rolled_up_and_then_projected_is_the_fund_projected_throughout():
    book = points(
        ["conventional", "unitised"],
        term=[9, 6],
        premium=5,
        duration=3,
        entry=[0, 2],
        guarantee_date=[0, 4],
    )
    fund = Fund(book, 20, 0.1, mortality=MORTALITY, lapses=Lapses(rate=0.04, paid_up=0.05))
    rules = strategy(
        {"rule": "fixed", "rate": 0.02, "on_bonus_ratio": 2},
        payout={"smoothing": {"largest_change": 0.05}},
    )
    returns = np.array([0.2, -0.3, 0.1, 0.05, -0.2, 0.3, 0, 0.1, 0.1])
    path = ScenarioSet(
        np.cumprod([1, *(1 + returns[:4])])[None], np.ones((1, 5)), np.full((1, 5), 0.05)
    )
    later = replace(roll_up(fund, rules, path, TimeGrid(4)), lapses=Lapses(rate=0.04))
    first = on_path(later, rules, returns[4:5])
    whole = on_path(fund, rules, returns)
    assert [first[name][0] for name in ("assets", "estate")] == pytest.approx(
        [whole[name][4] for name in ("assets", "estate")]
    )
    plain = replace(fund, lapses=Lapses(rate=0.04))
    resumed = on_path(roll_up(plain, rules, path, TimeGrid(4)), rules, returns[4:])
    np.testing.assert_allclose(resumed["estate"], on_path(plain, rules, returns)["estate"][4:])


def test_a_move_in_markets_revalues_the_assets_as_they_are_held():
    fund, stress = Fund(points(term=10, sum_assured=0), 50), Stress(equity_level=-0.25, curve=0.01)
    rules = strategy(
        0,
        0.6,
        assets={"gilts": "individual", "longest_gilt": 12},
        estate={"equity_backing_ratio": 1},
    )
    out = run(fund, rules, jump=stress.jump(ECONOMY), economy=stress.economy(ECONOMY))
    assert out["asset_shares"][0, 0] == pytest.approx(60 * 0.75 + 40 * (1.04 / 1.05) ** 10)
    assert out["estate"][0, 0] == pytest.approx(37.5)


def test_sobol_has_under_a_fifth_of_the_antithetic_variance_on_a_ten_year_guarantee():
    fund = Fund(
        points(asset_share=13_000, sum_assured=16_000, premium=800),
        lapses=Lapses(rate=0.04, dynamic=BANDS),
    )
    rules = strategy(
        {"rule": "dynamic", "rate": 0.04}, {"rule": "dynamic", "equity_backing_ratio": 0.8}
    )
    grid, economy = TimeGrid(10), Economy(ECONOMY.curve, ECONOMY.rates, ECONOMY.equity, terms=())

    def variance(method):
        sets = (
            economy.generate(grid, "risk_neutral", Sampler(seed, method), range(8192))
            for seed in range(60)
        )
        costs = [
            project(Book(fund, grid), rules, Tiles(each, grid), ())["deflated_guarantee_payments"]
            for each in sets
        ]
        return np.var(np.sum(costs, axis=2).mean(axis=1))

    ratio = variance("sobol") / variance("antithetic")
    print(f"Sobol over antithetic variance: {ratio:.3f}")
    assert ratio <= 0.2


@pytest.mark.parametrize("steps", [1, 4, 12])
@pytest.mark.parametrize("declared", ["in_advance", "in_arrears"])
@pytest.mark.parametrize(("rate", "expected"), [(0.07, 107), (0.03, 104)])
def test_units_grow_by_the_greater_of_bonus_and_guaranteed_growth(steps, declared, rate, expected):
    fund = Fund(points("unitised", term=1, asset_share=0, guaranteed_growth=0.04))
    out = run(
        fund,
        strategy({"rule": "fixed", "rate": rate, "declared": declared, "on_bonus_ratio": 2}),
        1,
        steps,
        economy=FLAT,
    )
    assert out["benefits"][0, -1] == pytest.approx(expected)


def test_an_instant_loss_with_no_gains_to_set_it_against_earns_no_relief():
    fund = Fund(points(), 20, tax=Tax(on_return=0.2, realisation={"churn": 0.2}))
    out = run(fund, strategy(0, 1), jump=Jump(equity=-0.3))
    assert [out[name][0, 0] for name in ("assets", "asset_shares", "estate")] == pytest.approx(
        [84, 70, 14]
    )
    out = run(fund, strategy(0, 0), jump=Jump(gilts=0.1))
    assert (out["opening_assets"][0], out["asset_shares"][0, 0]) == pytest.approx((132, 108))


def test_a_stress_moves_a_floating_mix_and_no_mix_that_is_frozen():
    fall, fund = Jump(equity=-0.4), Fund(points(sum_assured=110))
    floating = run(fund, strategy(0, {"rule": "floating", "equity_backing_ratio": 0.6}), jump=fall)
    assert floating["opening_equity_backing_ratio"][0] == pytest.approx(36 / 76)
    frozen = strategy(0, {"rule": "cppi", "multiple": 3}, discretion=False)
    before, after = (run(fund, frozen, jump=each)["equity_backing_ratio"] for each in (None, fall))
    np.testing.assert_array_equal(before, after)


def test_a_bond_that_withdrawals_empty_has_no_more_expenses():
    bond = points("whole_of_life", asset_share=100, sum_assured=50, withdrawal=60)
    fund = Fund(bond, expenses=Expenses(per_policy=1))
    out = run(fund, strategy(0.0), horizon=5, economy=FLAT)
    assert out["expenses"][0] == pytest.approx([0, 1, 1, 0, 0, 0])
    assert out["benefits"][0] == pytest.approx([0, 60, (105 - 1 - 60) * 1.05 - 1, 0, 0, 0])
    assert not out["guarantee_payments"].any()


def test_a_years_terminal_bonus_rate_covers_all_its_maturities():
    grid, terms = TimeGrid(1, 4), np.array([0.25, 1])
    fund = Fund(points(count=[9, 1], term=terms, duration=10 - terms, asset_share=[200, 100]))
    paths = tiles(grid, economy=FLAT)
    out = project(Book(fund, grid), strategy(0.0), paths, ["terminal_bonus_rate"], None, [10])
    expected = (9 * 200 * 1.05**0.25 + 105) / 1000 - 1
    assert out["terminal_bonus_rate"][0, 1, 0] == pytest.approx(expected)


def test_new_business_keeps_its_cohorts_beside_named_ones():
    named = replace(points(), labels={"cohort": np.array(["1990s"])})
    fund = Fund(named, new_business=NewBusiness(points(), years=2))
    cohorts = fund.all_model_points(10).label("cohort")
    assert cohorts.tolist() == ["1990s", "new in year 1", "new in year 2"]


@pytest.mark.parametrize(("second", "needed"), [((1000, 1000), 300), ((200, 700), 800)])
def test_run_off_capital_takes_the_place_of_levies_and_closure(second, needed):
    fund = Fund(points(term=[1, 3], asset_share=[1000, second[0]], sum_assured=[1300, second[1]]))
    out = on_path(fund, strategy(0, 1, estate={"shortfall": "policyholders"}), [0, 0, 0])
    assert (out["capital_needed"], out["ruin_time"]) == pytest.approx((needed, 1))


def test_top_ups_that_a_closing_fund_cannot_pay_are_not_a_cost():
    fund = Fund(points(term=[1, 3], asset_share=[1000, 200], sum_assured=[1300, 700]), 40)
    out = on_path(fund, strategy(0, 1, estate={"shortfall": "policyholders"}), [0, 0, 0])
    assert out["benefits"] == pytest.approx([0, 1240, 0, 0])
    assert out["guarantee_payments"] == pytest.approx([0, 40, 0, 0])


def test_an_option_on_equity_and_property_is_priced_as_simulation_values_it():
    economy = replace(
        ECONOMY, property=ECONOMY.property.model_copy(update={"rate_correlation": 0.3})
    )
    paths = economy.generate(TimeGrid(5, 12), "risk_neutral", SAMPLER, range(8192))
    returns = [each[:, 1:] / each[:, :-1] for each in (paths.equity_index, paths.property_index)]
    payoffs = np.maximum(120 - 100 * np.mean(returns, axis=0).prod(axis=1), 0)
    hedge = Hedge(options=[{"kind": "put", "strike": 120}])
    worthless = {"fund_mix": 1e9, "estate_mix": 0, "volatility": 1, "option_discount": 1, "cash": 1}
    price = -OptionMarket(economy, 100, 1, 5, property_share=0.5).value(hedge, 0, worthless)
    assert is_zero(paths.deflator[:, -1] * payoffs - price)


def test_a_jump_moves_only_the_estate_of_a_fund_whose_policies_are_all_to_come():
    fund = Fund(points(entry=2, term=5), estate=100)
    out = run(fund, strategy(estate={"equity_backing_ratio": 0.5}), jump=Jump(equity=-0.2))
    np.testing.assert_allclose(out["opening_assets"], 90)

"""Portfolios of named assets, by pool and for the estate."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from esg.assets.equity_index import EquityIndex
from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet, arrays_of
from tests.wpmodel.building import (
    EVERY_ASSET,
    EVERYTHING,
    estimate,
    on_path,
    points,
    run,
    strategy,
    tiles,
)
from tests.wpmodel.random_offices import random_office
from wpmodel.analyses.one_year.hedges import Hedge, Option, OptionMarket
from wpmodel.analyses.trace import trace
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.projection import project
from wpmodel.engine.roll_up import roll_up
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.asset_classes import AssetClass
from wpmodel.fund.assumptions.tax import Tax

MIXED = {"growth": {"overseas": 0.3, "property": 0.1}, "fixed_interest": {"A": 0.5, "cash": 0.25}}
A_YEAR = {
    "overseas_equity_index": -0.1,
    "property_index": 0.05,
    "A_corporate_bond_index": 0.08,
    "cash_index": 0.02,
}
ON_GROWTH = 0.6 * 0.2 + 0.3 * -0.1 + 0.1 * 0.05
ON_FIXED_INTEREST = 0.25 * 0.04 + 0.5 * 0.08 + 0.25 * 0.02
TWO_POOLS = points(pool=["a", "b"], asset_share=[100, 300], sum_assured=0)


def a_year(fund, rules, **more):
    return on_path(fund, rules, [0.2], 0.04, **A_YEAR | more)


def test_each_part_earns_its_assets_returns():
    out = a_year(Fund(points(), 50), strategy(0, 0.6, assets=MIXED))
    growth = 1 + 0.6 * ON_GROWTH + 0.4 * ON_FIXED_INTEREST
    assert (out["asset_shares"][1], out["estate"][1]) == pytest.approx((100 * growth, 50 * growth))


@pytest.mark.parametrize(
    ("estate", "earned"),
    [
        ({}, (100 * 0.12 + 300 * -0.1) / 400),
        ({"equity_backing_ratio": 0.5}, 0.12),
        ({"assets": {"fixed_interest": {"cash": 1}}}, (50 * 0.2 + 300 * -0.1 + 50 * 0.02) / 400),
    ],
)
def test_pools_have_their_own_portfolios_and_the_estate_follows_them_unless_told(estate, earned):
    own = {
        "assets": {"growth": {"overseas": 1}},
        "investment": {"rule": "fixed", "equity_backing_ratio": 1},
    }
    out = a_year(Fund(TWO_POOLS, 40), strategy(0, 0.5, pools={"b": own}, estate=estate))
    assert out["asset_shares"][1] == pytest.approx(112 + 270)
    assert out["estate"][1] == pytest.approx(40 * (1 + earned))


def test_each_assets_income_and_gain_are_taxed_at_their_own_rates():
    fund = Fund(points(), tax=Tax(on_return=0.2, on_dividends=0.05, on_gains=0.1))
    prices = {"equity_price_index": 0.17, "overseas_equity_price_index": -0.12}
    out = a_year(fund, strategy(0, 0.6, assets=MIXED), rental_yield=0.05, **prices)
    dividends, rents = 0.6 * 0.03 + 0.3 * 0.02, 0.1 * 0.05
    on_growth = 0.05 * dividends + 0.2 * rents + 0.1 * (ON_GROWTH - dividends - rents)
    assert out["tax"][1] == pytest.approx(60 * on_growth + 40 * 0.2 * ON_FIXED_INTEREST)


def test_the_running_yield_is_of_the_whole_portfolio_and_sees_behind_a_stress():
    grid, classes = TimeGrid(2), {"A": AssetClass(yield_deduction=0.004)}
    book = Book(Fund(TWO_POOLS, asset_classes=classes), grid)
    rules = strategy(0, 0.6, pools={"b": {"assets": MIXED}})

    def running_yield(stress):
        markets = tiles(grid, 8, economy=stress.economy(EVERY_ASSET)).markets(np.arange(8))
        office = Office(book, rules, markets)
        office.open_step()
        mix, before = office.management.pool_mix, stress.jump(EVERY_ASSET)
        return office.investments.running_yield(0, mix[0], mix, before), markets["bond_yield"][0]

    found, gilts = running_yield(Stress())
    of_a = 0.6 * 0.03 + 0.4 * gilts
    of_b = 0.6 * (0.018 + 0.006 + 0.005) + 0.4 * (0.25 * gilts + 0.5 * 0.048 + 0.25 * 0.03)
    assert found == pytest.approx(0.25 * of_a + 0.75 * of_b)
    assert running_yield(Stress(curve=0.01, credit_spreads={"A": 0.02}))[0] == pytest.approx(found)


def test_restoring_the_shares_within_a_part_has_its_cost():
    rules = strategy(0, 1, assets={"growth": {"overseas": 0.5}, "rebalancing_cost": 0.01})
    out = on_path(Fund(points(), 100), rules, [0.2, 0], overseas_equity_index=[-0.1, 0])
    # 60 and 45 are put back to 52.5 each, by asset shares and by the estate.
    assert out["expenses"][2] == pytest.approx(2 * 7.5 * 0.01)
    assert out["estate"][2] == pytest.approx(105 - 0.075)


@pytest.mark.parametrize(
    ("stress", "change"),
    [
        ({"equity_level": -0.2}, 0.6 * 0.9 * -0.2),
        ({"asset_levels": {"equity": -0.2, "A": -0.1}}, 0.6 * 0.6 * -0.2 + 0.4 * 0.5 * -0.1),
        ({"equity_level": -0.5, "asset_levels": {"overseas": 1}}, 0.6 * 0.6 * -0.5),
        ({"credit_spreads": {"A": 0.01}}, 0.2 * ((1.052 / 1.062) ** 10 - 1)),
    ],
)
def test_a_stress_moves_the_assets_that_it_names(stress, change):
    jump, rules = Stress(**stress).jump(EVERY_ASSET), strategy(0, 0.6, assets=MIXED)
    out = run(Fund(points(), 50), rules, 2, jump=jump, count=8, economy=EVERY_ASSET)
    assert out["opening_asset_shares"] == pytest.approx(100 * (1 + change))
    assert out["opening_assets"] == pytest.approx(150 * (1 + change))
    assert out["imbalance"].max() < 1e-13


def test_stresses_by_name_combine_and_the_curve_moves_corporate_bonds():
    first = Stress(asset_levels={"A": -0.1}, credit_spreads={"A": 0.01})
    both = first.then(Stress(asset_levels={"A": -0.5}, credit_spreads={"A": 0.01}, curve=0.01))
    moved = dict(both.jump(EVERY_ASSET).by_name)["A"]
    assert 1 + moved == pytest.approx(0.45 * (1.052 / 1.082) ** 10)
    wilder = Stress(equity_volatility=0.05).economy(EVERY_ASSET)
    assert wilder.equities["overseas"].volatility == pytest.approx(0.22)


@pytest.mark.parametrize("seed", range(12))
def test_copies_of_equities_and_gilts_under_other_names_change_nothing(seed):
    """Through tax, yields, rules, trading costs, the estate's hedge and a stress of dividends."""
    fund, rules, grid = random_office(seed)
    rules = rules.model_copy(update={"assets": rules.assets.model_copy(update={"gilts": "fund"})})
    series = arrays_of(tiles(grid, 8).scenarios)
    series |= {f"B_corporate_{name}": series[name] for name in ("bond_index", "bond_yield")}
    series |= {
        f"us_{name}": series[name]
        for name in ("equity_index", "equity_price_index", "dividend_yield")
    }
    paths, share = (
        Tiles(ScenarioSet.of(series), grid, EVERY_ASSET.terms),
        rules.assets.property_share,
    )
    own = {"growth": {"us": 0.5, "property": share}, "fixed_interest": {"B": 0.7}}
    data, pool = rules.model_dump(exclude_unset=True), fund.model_points.pools[0]
    data["pools"] = data["pools"] | {pool: data["pools"].get(pool, {}) | {"assets": own}}
    jump = Stress(equity_level=-0.2, dividends=0).jump(None) if seed % 2 else None
    first, second = (
        project(Book(fund, grid), each, paths, EVERYTHING, jump)
        for each in (rules, rules.model_validate(data))
    )
    for name in first.keys() - {"imbalance"}:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-7, atol=1e-7, err_msg=name)


def test_the_estates_delta_hedge_sells_the_assets_that_are_held():
    def loss(hedge):
        rules = strategy(0, 0.7, assets=MIXED | {"longest_gilt": 12}, estate=estate | hedge)
        before, after = (
            run(fund, rules, 5, jump=jump, count=2048, economy=EVERY_ASSET)["deflated_transfers"]
            for jump in (None, Stress(asset_levels={"overseas": -0.05, "A": -0.05}).jump(None))
        )
        return (before - after)[:, -1].mean()

    fund, estate = Fund(points(term=5, sum_assured=120), 30), {"equity_backing_ratio": 0}
    estate |= {"assets": {"fixed_interest": {"cash": 1}}}
    assert abs(loss({"hedge": {"rule": "delta", "volatility": 0.17}})) < 0.1 * loss({})


def test_an_option_on_a_mix_of_every_asset_is_priced_as_the_paths_price_it():
    asia = EquityIndex(volatility=0.3, equity_correlation=0.2, rate_correlation=0.3)
    economy = replace(EVERY_ASSET, equities=EVERY_ASSET.equities | {"asia": asia}, terms=())
    assets = {
        "growth": {"overseas": 0.3, "asia": 0.3, "property": 0.1},
        "fixed_interest": {"BB": 0.5, "A": 0.2, "cash": 0.1},
    }
    rules = strategy(0, 0.4, assets=assets)
    out = run(Fund(points(term=5, sum_assured=120)), rules, 5, 12, (), count=4096, economy=economy)
    value, error = estimate(out["deflated_guarantee_payments"].sum(axis=1))
    market = OptionMarket(economy, 100, 0.4, 5, division=rules.division_for("any"))
    price = -market.purchase(Hedge(options=(Option(kind="put", strike=120),)), 0).cash
    assert price == pytest.approx(value, abs=0.02 * value + 3 * error)


def test_a_roll_up_and_an_explained_path_earn_the_portfolios_return():
    series = {"equity_index": 0.2, "bond_index": 0.04, "bond_yield": -0.9} | A_YEAR
    path = ScenarioSet.of({name: np.array([[1, 1 + each]]) for name, each in series.items()})
    later = roll_up(Fund(points()), strategy(0, 0.6, assets=MIXED), path, TimeGrid(1))
    assert later.asset_shares == pytest.approx(100 + 60 * ON_GROWTH + 40 * ON_FIXED_INTEREST)
    book = Book(Fund(points()), TimeGrid(1))
    shown = trace(book, strategy(0, 0.6, assets=MIXED), Tiles(path, book.grid), None)
    assert shown.fund["asset shares"][1] == pytest.approx(later.asset_shares)
    returns = {"overseas equity": -0.1, "property": 0.05, "A corporate bonds": 0.08, "cash": 0.02}
    for name, gross in returns.items():
        assert shown.decisions[f"{name} return"][1] == pytest.approx(gross)


@pytest.mark.parametrize(
    ("assets", "cause"),
    [
        ({"growth": {"overseas": 0.7, "property": 0.4}}, r"add up to 1\.1"),
        ({"growth": {"equity": 0.6, "overseas": 0.3}}, r"add up to 0\.9"),
        ({"growth": {"cash": 0.1}}, "belongs under 'fixed_interest'"),
        ({"fixed_interest": {"Gilts": 0.1}}, "is taken"),
        ({"growth": {"overseas": 0.3}, "property_share": 0.1}, "list property there"),
    ],
)
def test_shares_that_cannot_be_meant_are_refused(assets, cause):
    with pytest.raises(ValidationError, match=cause):
        strategy(assets=assets)

"""Each payment is what its key says, and falls on its own date."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.strategies import integers

from tests.wpmodel.building import EVERYTHING, certain, cost, points, run, strategy, tiles
from tests.wpmodel.random_offices import random_office
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Jump
from wpmodel.engine.projection import project
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.mortality import Makeham, MortalityTable

FLAT = certain()


@pytest.mark.parametrize("steps", [1, 4, 12])
@pytest.mark.parametrize("asset_share", [20_000, 8000])
def test_a_withdrawal_pays_its_whole_amount_whatever_shareholders_take(steps, asset_share):
    bond = points("unitised", asset_share=asset_share, sum_assured=10_000, withdrawal=1000)
    out = run(Fund(bond, shareholder_share=0.1), strategy(0, 0), 3, steps, economy=FLAT)
    assert out["benefits"][0, 1:] == pytest.approx(1000 / steps)
    assert (out["shareholder_transfers"].sum() > 0) == (asset_share > 10_000)


def test_an_initial_expense_is_stored_on_the_day_that_it_is_paid():
    fund = Fund(
        points(term=2, asset_share=0, premium=1000, entry=1), expenses=Expenses(initial=0.5)
    )
    out = run(fund, strategy(0, 0), 3, economy=FLAT)
    assert out["expenses"][0] == pytest.approx([0, 500, 0, 0])
    assert out["deflated_cash_flows"][0, Party.EXPENSES] == pytest.approx(500 / 1.05)


@given(integers(0, 2**32))
@settings(max_examples=40)
def test_stored_cash_flows_deflate_to_the_stakes(seed):
    fund, rules, grid = random_office(seed)
    fund = replace(fund, tax=fund.tax.model_copy(update={"realisation": None}))
    paths, jump = tiles(grid, 8), Jump(equity=-0.2, gilts=0.05) if seed % 2 else None
    out, deflator = (
        project(Book(fund, grid), rules, paths, EVERYTHING, jump),
        paths.scenarios.deflator,
    )
    out["to policyholders"] = out["benefits"] - out["premiums"]
    out["to policyholders"][:, -1] += out["asset_shares"][:, -1]
    for party, name in enumerate(["to policyholders", "shareholder_transfers", "tax", "expenses"]):
        stake = out["deflated_cash_flows"][:, party]
        assert (deflator * out[name]).sum(axis=1) == pytest.approx(stake, abs=1e-8), name


@pytest.mark.parametrize("steps", [1, 12])
def test_asset_shares_that_pay_for_life_cover_are_the_textbook_retrospective_reserve(steps):
    table = Makeham(a=0.0005, b=1e-5, c=1.11).table()
    policy = points(age=37, term=25, asset_share=0, sum_assured=25_000, premium=1000)
    free, charged = (
        run(
            Fund(policy, mortality=table, life_cover=each),
            strategy(0.02, 0),
            25,
            steps,
            economy=FLAT,
        )
        for each in ("estate", "asset_shares")
    )
    assert cost(free) > 300 if steps > 1 else round(cost(free), 2) == 332.75
    assert cost(charged) == 0

    dates = np.arange(10 * steps + 1) / steps
    alive = np.cumprod([1, *np.repeat(1 - table.rates[37:47], steps) ** (1 / steps)])
    premiums = 1000 / steps * alive[:-1] @ 1.05 ** (10 - dates[:-1])
    deaths = -np.diff(alive) * 25_000 * 1.02 ** dates[1:] @ 1.05 ** (10 - dates[1:])
    assert charged["asset_shares"][0, 10 * steps] == pytest.approx(premiums - deaths)


def test_the_estate_pays_for_the_last_deaths_since_no_one_is_left_to():
    fund = Fund(
        points(asset_share=60), mortality=MortalityTable(50, np.ones(1)), life_cover="asset_shares"
    )
    assert cost(run(fund, strategy(0, 0), 2, economy=FLAT)) == pytest.approx(37 / 1.05)


def test_guarantees_and_maturing_asset_shares_are_recorded_by_date_and_by_pool():
    fund = Fund(points(pool=["a", "b", "b"], count=[1, 2, 3], term=[0.5, 1, 2]), 50)
    out = run(fund, strategy(0.21, 0, estate={"distribution": {"above": 0}}), 2, 4, economy=FLAT)
    assert out["guarantees"][0, [0, 2, 4, 8]] == pytest.approx([600, 550, 363, 0])
    assert out["maturing_guarantees"][0] == pytest.approx([0, 0, 110, 0, 242, 0, 0, 0, 439.23])
    assert out["maturing_asset_shares_by_pool"][0, :, 0] == pytest.approx([100 * 1.05**0.5, 210])
    assert out["maturing_guarantees_by_pool"][0, :, 1] == pytest.approx([0, 439.23])

"""Hedging the guarantees through the run-off."""

from dataclasses import replace

import numpy as np
import pytest

from esg.assets.jump_diffusion import JumpDiffusion
from esg.pricing import black
from tests.wpmodel.building import ECONOMY, certain, equity_risk, is_zero, points, run, strategy
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Jump
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.tax import Tax

DELTA, PUTS = ({"rule": rule, "volatility": 0.2} for rule in ("delta", "puts"))
BLACK_SCHOLES = equity_risk(certain(rates=[0.04]))
PUT = 100 * black.put(1, 1.2 / 1.04**5, 0.2**2 * 5)


def hedged(hedge, mix=1.0, **more):
    estate = {"equity_backing_ratio": 0, "hedge": hedge}
    return strategy(more.pop("bonus", 0), mix, estate=estate, assets={"longest_gilt": 12}, **more)


@pytest.mark.parametrize("hedge", [DELTA, DELTA | {"bonds": "fund"}])
def test_a_delta_hedge_replicates_a_put_ever_better_as_reviews_grow_more_frequent(hedge):
    fund, left = Fund(points(term=5, sum_assured=120), PUT), {}
    for per_year in (1, 4, 12):
        rules = hedged(hedge, reviews={"per_year": per_year})
        out = run(fund, rules, 5, 12, economy=BLACK_SCHOLES, count=1024, wanted=())
        left[per_year] = out["closing_estate"]
        assert is_zero(left[per_year])
    assert left[1].std() / left[4].std() == pytest.approx(2, rel=0.15)
    assert left[4].std() / left[12].std() == pytest.approx(3**0.5, rel=0.15)


@pytest.mark.parametrize("hedge", [DELTA, PUTS, PUTS | {"strike": 0.95, "share": 0.5}])
@pytest.mark.parametrize("tax", [0.0, 0.2])
def test_a_fair_hedge_narrows_the_estate_and_moves_no_stake_beyond_its_tax(hedge, tax):
    rows = points(term=[4, 7, 10], sum_assured=[110, 130, 150], premium=[0, 0, 4])
    fund = Fund(rows, 80, 0.1, lapses=Lapses(rate=0.03), tax=Tax(on_return=tax))
    bare, covered = (
        run(
            fund, hedged(each, 0.7, bonus=0.01), count=4096, measure="real_world", wanted=["estate"]
        )
        for each in (None, hedge)
    )

    def downside(out):
        return np.diff(np.percentile(out["closing_estate"], [1, 50]))[0]

    assert downside(covered) < 0.75 * downside(bare)
    moved = covered["deflated_cash_flows"] - bare["deflated_cash_flows"]
    assert not moved[:, [Party.POLICYHOLDERS, Party.SHAREHOLDERS, Party.EXPENSES]].any()
    assert is_zero(moved[:, Party.ESTATE] + moved[:, Party.TAX])
    assert covered["imbalance"].max() < 1e-12


@pytest.mark.parametrize("steps", [1, 4])
def test_puts_are_bought_at_the_price_of_the_scenarios_own_model(steps):
    jumpy = JumpDiffusion(
        volatility={2: 0.1, 3: 0.25}, jump_intensity=0.3, jump_mean=-0.2, jump_volatility=0.1
    )
    fund, economy = Fund(points(term=4, sum_assured=120), 30), replace(ECONOMY, equity=jumpy)
    out = run(
        fund, hedged(PUTS | {"strike": 1.0}), 4, steps, economy=economy, count=8192, wanted=()
    )
    assert is_zero(out["opening_assets"] - out["deflated_cash_flows"].sum(axis=1))


def test_the_dealers_margin_is_an_expense_of_the_estate():
    rules = hedged(PUTS | {"strike": 1.0, "margin": 0.1})
    out = run(Fund(points(term=1)), rules, 1, economy=BLACK_SCHOLES)
    assert out["estate_expenses"][:, 1] == pytest.approx(0.1 * 100 * black.put(1, 1, 0.04))
    assert out["expenses"] == pytest.approx(out["estate_expenses"])


@pytest.mark.parametrize("hedge", [DELTA, PUTS])
def test_a_stress_finds_the_hedge_in_place(hedge):
    fund = Fund(points(term=5, sum_assured=120), PUT)
    out = run(fund, hedged(hedge), 5, economy=BLACK_SCHOLES, jump=Jump(equity=-0.001), count=8)
    stressed_put = 100 * black.put(0.999, 1.2 / 1.04**5, 0.2**2 * 5)
    assert out["opening_estate"][0] - PUT == pytest.approx(stressed_put - PUT, rel=0.005)

"""Annuities from a study file: their keys, their scenario sets, and the results that see them."""

import numpy as np
import pytest

from esg.economy import DEFAULT_TERMS
from flows import BadInput
from tests.flows.small_studies import loaded, written
from wpmodel.analyses.trace import trace
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Tiles
from wpmodel.engine.projection import project
from wpmodel.fund.assumptions.annuities import ANNUITY_TERMS

MAKEHAM = {"makeham": {"a": 0.00022, "b": 0.0000027, "c": 1.124}}
HEADINGS = "id,product,age,term,asset_share,sum_assured,attached_bonus,premium,annuity_rate\n"
PENSION = {"policies.csv": f"{HEADINGS}1,conventional,55,10,100,0,0,0,0.07\n"}
KEYS = {
    "fund.mortality": MAKEHAM,
    "fund.annuities": {"mortality": MAKEHAM},
    "scenarios.rates": {"model": "hull_white", "mean_reversion": 0.1, "volatility": 0.01},
    "scenarios.equity": {"volatility": 0.2},
    "strategies.current.bonus.rate": 0,
    "strategies.current.investment.equity_backing_ratio": 1,
}


def test_values_greeks_stresses_and_capital_all_see_an_option(tmp_path, run):
    settings = KEYS | {
        "scenarios.count": 2048,
        "analyses": ["hedging"],
        "breakdown": ["product"],
        "greeks": {"asset_share_multiples": []},
        "one_year": {
            "outer": 256,
            "fitting_states": 256,
            "fitting_paths": 8,
            "inner": 256,
            "checking_states": 8,
        },
    }
    results = run(written(tmp_path, PENSION, settings), small=False).isel(strategy=0)
    value = float(results["annuity_option_cost"])
    assert value == pytest.approx(5.8865, abs=4 * float(results["annuity_option_cost_se"]))
    assert results["guarantee_cost"] == results["delta"] == 0
    for name in ("annuity_option_cost_by_product", "net_guarantee_cost", "realistic_value"):
        assert float(results[name].sum()) == pytest.approx(value), name
    assert float(results["annuity_option_delta"]) == pytest.approx(value / 100)
    assert results["annuity_option_rho"] < -300
    reserves = results["mismatch_reserve"].sel(confidence=99.5)
    assert reserves.sel(hedge="cash") > value / 2
    assert reserves.sel(hedge="delta") < reserves.sel(hedge="cash")
    assert float(results["hedge_assets"].sel(hedge="delta")) == pytest.approx(value)


def test_only_a_fund_with_annuities_adds_terms_and_rules_do_not_see_them(tmp_path):
    (plain,), (extended,) = (
        loaded(tmp_path, each, KEYS)[0].sets.values() for each in ({}, PENSION)
    )
    assert plain.model.terms == extended.model.curve_terms == DEFAULT_TERMS
    assert extended.model.terms == ANNUITY_TERMS


def cost_on_own_set(plan):
    (own,) = plan.sets.values()
    tiles = Tiles(own.generate(range(2)), plan.grid, own.model.terms, own.model.curve_terms)
    out = project(plan.subject.book(), plan.cases[0].strategy, tiles)
    return out["deflated_estate_outgo"].sum(axis=1), tiles


def test_terms_added_for_another_strategys_gilts_change_no_annuity(tmp_path):
    matched = {
        "bonus": {"rule": "fixed", "rate": 0},
        "investment": {"rule": "fixed", "equity_backing_ratio": 0},
        "assets": {"gilts": "group", "longest_gilt": 40},
    }
    files = {"policies.csv": PENSION["policies.csv"].replace("0.07", "0.11")}
    alone, beside = (
        cost_on_own_set(loaded(tmp_path, files, KEYS | more)[0])[0]
        for more in ({}, {"strategies.matched": matched})
    )
    np.testing.assert_array_equal(alone, beside)


def imported(tmp_path, terms):
    """Two paths with no returns, whose curves are at 4% and at 5%."""
    names = "".join(f",zero_coupon_price_{term}" for term in terms)
    rows = [f"scenario,time,deflator,equity_index,bond_index,bond_yield{names}"]
    for path, rate in enumerate((1.04, 1.05)):
        prices = "".join(f",{rate**-term}" for term in terms)
        rows += [f"{path},{time},1,1,1,0.04{prices}" for time in range(11)]
    files = {
        "v.csv": "\n".join(rows),
        "policies.csv": PENSION["policies.csv"].replace("0.07", "0.1"),
    }
    settings = {"scenarios.count": 2, "scenarios.imported": {"risk_neutral": {"table": "v.csv"}}}
    return loaded(tmp_path, files, KEYS | settings)


def test_an_imported_sets_own_prices_buy_the_annuity(tmp_path):
    plan, notes = imported(tmp_path, [1, 10, 30])
    expected = 0.966616 * (10 * np.array([14.874593, 13.549790]) - 100)
    assert cost_on_own_set(plan)[0] == pytest.approx(expected, rel=1e-6)
    assert "no zero-coupon prices beyond 30 years" in notes and "has few terms" in notes
    assert "annuity" not in imported(tmp_path, range(1, 51))[1]


def test_a_set_with_deflators_and_no_prices_cannot_value_an_annuity(tmp_path):
    with pytest.raises(BadInput, match="has no zero_coupon_price, which annuities need"):
        imported(tmp_path, [])


def test_the_funds_own_table_is_not_used_for_annuitants_in_silence(tmp_path):
    _, notes = loaded(tmp_path, PENSION, KEYS | {"fund.annuities": {}})
    assert "Annuities are priced on fund.mortality" in notes
    with pytest.raises(BadInput, match=r"policies\.csv.*give fund\.annuities\.mortality"):
        loaded(tmp_path, PENSION)


def test_expenses_for_a_pool_that_no_policy_is_in_are_refused(tmp_path):
    with pytest.raises(BadInput, match="no model point is in the pool 'pensions'"):
        loaded(tmp_path, settings={"fund.expenses": {"by_pool": {"pensions": {"cap": 0.01}}}})


def test_a_traced_path_shows_the_annuitys_price_and_the_options_cost(tmp_path):
    plan, _ = imported(tmp_path, [1, 10, 30])
    costs, tiles = cost_on_own_set(plan)
    path = trace(Book(plan.subject.fund, plan.grid, ["id"]), plan.cases[0].strategy, tiles, None)
    assert path.policy["price of 1 a year"] == pytest.approx(14.874593)
    assert path.policy["of which annuity options"][-1] == pytest.approx(costs[0])
    assert path.estate["annuity option payments"][-1] == pytest.approx(-costs[0])

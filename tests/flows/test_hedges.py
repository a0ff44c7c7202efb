"""Hedges of one ten-year guarantee on 20% equities and a matched gilt, which is exactly a put."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.stats import norm

import flows
from esg.grid import TimeGrid
from esg.sampling.estimates import mean
from esg.sampling.sampler import Sampler
from flows.request import as_texts
from flows.study.loading import load_plan
from wpmodel.analyses.matched_gilts import MatchedGilts
from wpmodel.analyses.one_year.hedges import Hedge, OptionMarket
from wpmodel.engine.markets import Tiles

SHARE, STRIKE, TERM, EQUITIES = 10_000, 14_000, 10, 0.2
SPEED, RATE_VOLATILITY, VOLATILITY = 0.06, 0.009, 0.18
HEADINGS = "id,product,count,age,term,asset_share,sum_assured,attached_bonus,premium\n"
PUT = {"options": [{"kind": "put", "strike": STRIKE}]}
STUDY = {
    "valuation_date": "2025-12-31",
    "horizon": TERM,
    "scenarios": {
        "count": 8192,
        "sets": ["risk_neutral"],
        "curve": {"file": "curve.csv"},
        "rates": {"model": "hull_white", "mean_reversion": SPEED, "volatility": RATE_VOLATILITY},
        "equity": {"volatility": VOLATILITY, "risk_premium": 0.03},
    },
    "fund": {"model_points": "policies.csv"},
    "strategies": {
        "base": {
            "bonus": {"rule": "fixed", "rate": 0},
            "investment": {"rule": "fixed", "equity_backing_ratio": EQUITIES},
            "assets": {"gilts": "individual", "longest_gilt": TERM},
        }
    },
    "analyses": ["hedging"],
    "greeks": {"asset_share_multiples": []},
    "one_year": {
        "outer": 8192,
        "fitting_states": 512,
        "fitting_paths": 64,
        "inner": 1024,
        "checking_states": 8,
        "hedges": {
            "exact": PUT,
            "bills": {"bonds": [{"term": 1, "amount": 5000}]},
            "long": {"bonds": [{"term": 25, "amount": 100}], "rest": "bond"},
        },
    },
}


def write_study(folder, terms=(TERM,), curve="1,0.04"):
    rows = [f"p{term},unitised,1,50,{term},{SHARE},{STRIKE},0,0\n" for term in terms]
    (folder / "policies.csv").write_text(HEADINGS + "".join(rows))
    (folder / "curve.csv").write_text(f"term,rate\n{curve}\n")
    (folder / "study.yaml").write_text(yaml.safe_dump(STUDY))
    return folder / "study.yaml"


def put(share, discount, term, volatility=VOLATILITY):
    """Its value and delta. Against the bond, only the equities' part of the mix is risky."""
    b = (1 - np.exp(-SPEED * term)) / SPEED
    of_bond = (term - 2 * b + (1 - np.exp(-2 * SPEED * term)) / (2 * SPEED)) / SPEED**2
    deviation = EQUITIES * np.sqrt(volatility**2 * term + RATE_VOLATILITY**2 * of_bond)
    d1 = np.log(share / STRIKE / discount) / deviation + deviation / 2
    return STRIKE * discount * norm.cdf(deviation - d1) - share * norm.cdf(-d1), -norm.cdf(-d1)


def price(market, hedge):
    """What was spent on it, from what is left in cash when the options end up worthless."""
    states = {"fund_mix": 1e9, "estate_mix": 0, "volatility": 1, "option_discount": 1, "cash": 1}
    return -market.value(Hedge.model_validate(hedge), 0, states)


def market_of(plan, expiry, **more):
    (case,), book = plan.cases, plan.subject.book()
    gilts = MatchedGilts.of(book, case.strategy, plan.economy)
    mix, share = case.strategy.investment.equity_backing_ratio, case.strategy.assets.property_share
    return OptionMarket(plan.economy, book.fund.asset_shares, mix, expiry, share, gilts, **more)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("matched"))


@pytest.fixture(scope="module")
def hedged(study):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("flows.report.documents", lambda *_: {})
        results = flows.run_study(study, study.parent / "run", workers=1, prefect=False)
    return results.isel(strategy=0)


def reserve(hedged, hedge):
    return hedged["mismatch_reserve"].sel(hedge=hedge, confidence=99.5).item()


def test_a_put_on_a_matched_gilt_has_the_variance_of_that_gilt(study):
    value = price(market_of(load_plan(study)[0], TERM), PUT)
    assert value == pytest.approx(put(SHARE, 1.04**-TERM, TERM)[0], rel=1e-4)
    assert round(value) == 233


def test_a_put_that_is_identical_to_the_guarantee_leaves_no_capital(hedged):
    assert abs(reserve(hedged, "exact")) < 0.03 * reserve(hedged, "cash")


def test_the_effective_holdings_add_up_to_the_matched_gilts_that_are_held(hedged):
    assert hedged["effective_gilts"].sum() == pytest.approx((1 - EQUITIES) * SHARE)


@pytest.mark.parametrize(("steps", "first", "longest"), [(1, 6, 3), (12, 5.5, 12)])
def test_an_option_on_a_ladder_of_gilts_is_priced_as_the_office_projects_it(
    tmp_path, steps, first, longest
):
    """Short bonds are rolled yearly: between whole terms the office interpolates prices."""
    settings = {
        "analyses": ["valuation"],
        "horizon": 5,
        "steps_per_year": steps,
        "scenarios.rates.volatility": 0.02,
        "scenarios.equity.rate_correlation": -0.3,
        "scenarios.property": {"volatility": 0.1, "rate_correlation": 0.2},
        "strategies.base.assets": {
            "gilts": "group",
            "longest_gilt": longest,
            "property_share": 0.3,
        },
    }
    study = write_study(tmp_path, terms=(first, 12), curve="1,0.02\n15,0.05")
    plan = load_plan(study, as_texts(settings))[0]
    own, (case,), strike = plan.sets["risk_neutral"], plan.cases, 25_000
    paths = own.generate(range(4096))
    tiles = Tiles(paths, plan.grid, own.model.terms)
    shares = plan.subject.project(case.strategy, case.stress, None, tiles, ["asset_shares"])
    payoffs = paths.deflator[:, -1] * np.maximum(strike - shares["asset_shares"][:, -1], 0)
    simulated, error = mean(payoffs, own.sampler.replicate(range(4096)))
    ours = price(market_of(plan, 5), {"options": [{"kind": "put", "strike": strike}]})
    assert abs(ours - simulated) < 3 * error < 0.04 * ours


def test_the_papers_hedge_needs_what_the_closed_form_says_and_less_than_cash(study, hedged):
    economy, rows = replace(load_plan(study)[0].economy, terms=(TERM - 1.0, 24.0)), range(2**16)
    year = economy.generate(TimeGrid(1), "real_world", Sampler(99), rows)
    cash, (discount, long) = year.cash_index[:, 1], year.zero_coupon_price[:, 1].T
    bond = discount * 1.04**TERM
    mix = EQUITIES * year.equity_index[:, 1] + (1 - EQUITIES) * bond
    implied = VOLATILITY * np.random.default_rng(1).lognormal(-0.005, 0.1, len(rows))
    value, delta = put(SHARE, 1.04**-TERM, TERM)
    later, _ = put(SHARE * mix, discount, TERM - 1, implied)
    backings = {
        "cash": value * cash,
        "bills": value * cash + 5000 * (1.04 - cash),
        "long": 100 * long * 1.04**25 + (value - 100) * bond,
        "delta": delta * SHARE * mix + (value - delta * SHARE) * cash,
        "delta_bond": delta * SHARE * mix + (value - delta * SHARE) * bond,
    }
    exact = {name: np.percentile((later - each) / cash, 99.5) for name, each in backings.items()}
    assert exact["delta_bond"] == pytest.approx(183, rel=0.02)
    for name in exact:
        error = hedged["mismatch_reserve_se"].sel(hedge=name, confidence=99.5).item()
        assert abs(reserve(hedged, name) - exact[name]) < 3 * error < 0.15 * exact[name], name
    assert reserve(hedged, "delta_bond") < reserve(hedged, "cash") < reserve(hedged, "delta")


def test_for_a_plain_put_rho_asks_for_the_papers_bond(hedged):
    value, delta = put(SHARE, 1.04**-TERM, TERM)
    bonds = hedged["hedge_bonds"].sel(hedge=["delta_bond", "delta_rho"]).values
    assert bonds == pytest.approx(value - delta * SHARE, rel=0.02)
    held = (hedged["hedge_assets"] + hedged["hedge_bonds"] + hedged["hedge_cash"]).where(
        hedged["hedge_puts"] == 0, drop=True
    )
    np.testing.assert_allclose(held, hedged["realistic_value"].item())


def test_the_dealer_takes_a_margin_on_options_bought_and_on_those_sold(study):
    plan = load_plan(study)[0]
    fair, dear = market_of(plan, TERM), market_of(plan, TERM, dealer_margin=0.1)
    sold = {"options": [{"kind": "put", "strike": STRIKE, "number": -2}]}
    assert price(dear, PUT) == pytest.approx(1.1 * price(fair, PUT))
    assert price(dear, sold) == pytest.approx(0.9 * -2 * price(fair, PUT))


def test_a_margin_adds_itself_to_the_capital_and_an_own_hedge_keeps_its_name(run, study):
    small = {"outer": 256, "fitting_states": 256, "fitting_paths": 4, "inner": 256, "tolerance": 1}
    keys = small | {"checking_states": 8, "hedges": {"delta_rho": PUT}, "backing": "delta_rho"}
    fair, dear = (
        run(study, {"one_year": keys | {"dealer_margin": margin}}).isel(strategy=0)
        for margin in (0, 0.1)
    )
    rise = dear["mismatch_reserve"] - fair["mismatch_reserve"]
    np.testing.assert_allclose(rise - dear["hedge_margin"], 0, atol=1e-9)
    assert (dear["one_year_capital"] - fair["one_year_capital"]).values == pytest.approx(23.3, 0.01)


def test_hedges_cannot_be_sized_without_their_analysis_or_without_asset_shares(tmp_path):
    study = write_study(tmp_path)
    with pytest.raises(flows.BadInput, match="backing: needs the analysis 'hedging'"):
        load_plan(study, ["analyses=[one_year_capital]", "one_year.backing=delta_bond"])
    (tmp_path / "policies.csv").write_text(HEADINGS + "new,unitised,1,50,10,0,0,0,100\n")
    with pytest.raises(flows.BadInput, match="needs asset shares today"):
        load_plan(study)

"""The realistic estate's closed form, and sharing out the estate."""

from dataclasses import replace

import numpy as np
import pytest

from esg.pricing.black import put
from tests.wpmodel.building import certain, equity_risk, on_path, points, run, strategy
from tests.wpmodel.random_offices import MORTALITY
from wpmodel.engine.ledger import Party
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.lapses import Lapses

FOUR_PERCENT = certain(rates=(0.04,))
SEEN = {"realistic_estate": {"method": "closed_form"}}
RUN_OFF = {"distribution": {"rule": "run_off"}}


def test_a_strategy_without_its_distributions_keeps_every_other_rule():
    kept = {"equity_backing_ratio": 0.2, "shortfall": "policyholders"}
    planned = strategy(estate=kept | {"distribution": {"above": 0.1}})
    assert planned.without_distributions() == strategy(estate=kept)


@pytest.mark.parametrize("rule", ["realistic_surplus", "run_off"])
def test_an_estate_that_guarantees_will_need_is_not_distributed(rule):
    policies = points(term=[10, 2], asset_share=100_000, sum_assured=[165_000, 50_000])
    fund = Fund(policies, estate=10_000)
    plain, realistic = (
        run(fund, strategy(0, 1, estate={"distribution": each}), count=8, economy=FOUR_PERCENT)
        for each in ({"above": 0.02}, {"rule": rule, "above": 0.02})
    )
    assert plain["distributions"].any() and not realistic["distributions"].any()
    assert realistic["realistic_estate"][0, 0] == pytest.approx(10_000 - 11_468, abs=0.5)


@pytest.mark.parametrize("steps", [1, 12])
def test_the_closed_form_of_one_guarantee_is_blacks(steps):
    fund, economy = Fund(points(sum_assured=120), estate=30), equity_risk(FOUR_PERCENT)
    out = run(fund, strategy(0.01, 0.6, **SEEN), 1, steps, count=8, economy=economy)
    value = put(100, 120 * (1.01 / 1.04) ** 10, 0.6**2 * 0.2**2 * 10)
    assert out["realistic_estate"][0, 0] == pytest.approx(30 - value, abs=1e-4)


@pytest.mark.parametrize(
    "policy",
    [
        {"sum_assured": 190, "premium": 2},
        {"sum_assured": 190, "premium": 2, "premium_term": 4},
        {"product": "unitised", "sum_assured": 140, "guarantee_date": 4},
        {"sum_assured": 60, "age": 55, "annuity_rate": 0.11},
        {"product": "deferred_annuity", "age": 55, "sum_assured": 16},
    ],
)
def test_with_no_volatility_the_closed_form_is_near_the_full_valuation(policy):
    fund = Fund(points(**policy), 50, 0.1, mortality=MORTALITY, lapses=Lapses(rate=0.03))
    rules = strategy(0.01, charge={"rate": 0.004, "years": 6}, payout={"factor": 0.98}, **SEEN)
    out = run(fund, rules, count=8, economy=certain((1, 10), (0.02, 0.04)))
    full = out["deflated_transfers"][0, Party.ESTATE]
    assert 50 - out["realistic_estate"][0, 0] == pytest.approx(50 - full, rel=0.05)
    assert full < 45


def test_the_realistic_estate_counts_what_smoothing_is_holding_back():
    fund = Fund(points(term=1, sum_assured=1, smoothed_value=60), estate=10)
    smoothing = {"rule": "reserve", "participation": 0, "speed": 0.5}
    out = run(
        fund, strategy(payout={"smoothing": smoothing}, **SEEN), 1, count=8, economy=certain()
    )
    assert out["realistic_estate"][0, 0] == pytest.approx(10 + 40 / 2)


@pytest.mark.parametrize("steps", [1, 4])
def test_a_run_off_gives_every_cohort_one_uplift_where_a_yearly_surplus_leaves_a_tontine(steps):
    fund = Fund(points(term=np.arange(1, 21), sum_assured=1), estate=200)
    kept, planned, yearly = (
        run(fund, strategy(0, estate=each), 20, steps, count=8, economy=FOUR_PERCENT)
        for each in ({}, RUN_OFF, {"distribution": {"above": 0.05, "share": 0.2}})
    )

    def uplifts(out):
        return out["benefits"][0, steps::steps] / kept["benefits"][0, steps::steps] - 1

    assert uplifts(planned) == pytest.approx([0.1] * 20)
    assert planned["closing_estate"][0] == pytest.approx(0, abs=1e-9)
    assert uplifts(yearly)[-1] > 10 * uplifts(yearly)[1]


def test_a_run_off_holds_back_the_uplift_on_premiums_until_they_are_paid():
    fund = Fund(points(term=4, asset_share=100, premium=25, sum_assured=1), estate=20)
    out = run(fund, strategy(0, estate=RUN_OFF), 4, count=8, economy=certain(rates=(0.0,)))
    assert out["distributions"][0] == pytest.approx([10, 2.5, 2.5, 2.5, 0])


def test_what_is_set_aside_is_never_distributed_and_nor_is_its_return():
    fund = Fund(points(term=[1, 5], sum_assured=1), estate=30)
    estate = {"distribution": {"rule": "run_off", "set_aside": 10}}
    out = run(fund, strategy(0, estate=estate), 5, count=8, economy=FOUR_PERCENT)
    assert out["closing_estate"][0] == pytest.approx(10 * 1.04**5)


def test_no_more_is_distributed_than_the_estate_holds():
    fund = Fund(points(sum_assured=1), estate=2)
    out = run(fund, strategy(0, charge={"rate": 0.01}, estate=RUN_OFF), count=8, economy=certain())
    assert out["realistic_estate"][0, 0] > 10 and out["distributions"][0, 0] == pytest.approx(2)


@pytest.mark.parametrize("rule", ["surplus", "realistic_surplus"])
def test_the_ladder_stops_enhancements_and_takes_back_no_more_than_was_given(rule):
    fund = Fund(points(asset_share=1000, sum_assured=1e-6), estate=160)
    estate = {
        "equity_backing_ratio": 1,
        "distribution": {"rule": rule, "above": 0.05, "share": 0.2},
    }
    ladder = [
        {"action": each, "below": 0.1} for each in ("stop_enhancements", "take_back_enhancements")
    ]
    rules = strategy(0, 0, estate=estate, ladder=ladder, look_ahead={"volatility": 0})
    out = on_path(fund, rules, [0, -0.9, 8, 0])
    assert out["asset_shares"][1] > 1020 and out["asset_shares"][2] == pytest.approx(1000)
    stopped = on_path(replace(fund, estate=80), rules, [0, 0])
    assert not stopped["distributions"].any()

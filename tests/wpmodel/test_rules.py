"""Each management rule does what its paper says."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from tests.wpmodel.building import EVERYTHING, on_path, points, run, strategy
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.rules import BonusRule, InvestmentRule, RuleError
from wpmodel.rules.theoretical_ratio import theoretical_ratio


def test_the_bonus_reserve_rate_equates_guarantees_with_their_share_of_resources():
    fund = Fund(points(term=[3, 8], premium=[0, 4]), shareholder_share=0.1, tax=Tax(on_return=0.2))
    rule = {
        "rule": "bonus_reserve",
        "rate": 0.02,
        "proportion": 0.9,
        "margin": 0.005,
        "largest_rise": 0.1,
    }
    rate = on_path(fund, strategy(rule, 1), [0.1])["bonus_rate"][0, 0]
    v, u = 1 / 1.035, 1 + rate / 0.9
    resources = 204 * 1.08 + 4 * sum(v**k for k in range(7))
    assert 100 * (u**3 * v**2 + u**8 * v**7) == pytest.approx(0.9 * resources)
    limited = on_path(
        fund, strategy(rule | {"largest_rise": 0.003, "largest_fall": 0.004}, 1), [1.0, -0.9]
    )
    assert limited["bonus_rate"][0] == pytest.approx([0.023, 0.019])


@pytest.mark.parametrize("near_guarantee", [50, 170])
def test_the_terminal_bonus_target_is_met_unless_business_near_maturity_cannot_afford_it(
    near_guarantee,
):
    fund = Fund(points(term=[4, 15], asset_share=130, sum_assured=[near_guarantee, 150]))
    rule = {
        "rule": "terminal_bonus_target",
        "rate": 0,
        "dividend_growth": 0.09,
        "dividend_yield": 0.04,
    }
    total = 1.09 * 1.04
    out = on_path(
        fund, strategy(rule, 1), [total - 1], equity_price_index=0.09, dividend_yield=0.04
    )

    def excess(rate):
        return 260 - 1.4 * (
            near_guarantee * ((1 + rate) / total) ** 4 + 150 * ((1 + rate) / total) ** 15
        )

    near = total * (130 / near_guarantee) ** 0.25 - 1
    assert (near < brentq(excess, 0, 1)) == (near_guarantee == 170)
    assert out["bonus_rate"][0, 0] == pytest.approx(min(near, brentq(excess, 0, 1)))


def test_the_terminal_bonus_target_looks_through_a_fall_in_share_prices():
    fund, rule = Fund(points(term=15, sum_assured=80)), {"rule": "terminal_bonus_target", "rate": 0}
    rates = []
    for price in (1.0, 0.6):
        yields = np.array([0.044, 0.044 / price])
        out = on_path(
            fund,
            strategy(rule, 1),
            [price + 0.044 - 1],
            equity_price_index=price - 1,
            dividend_yield=yields,
        )
        rates.append(out["bonus_rate"][0, 0])
    assert rates[1] >= rates[0] > 0


def test_the_solvency_switch_holds_the_mix_that_its_cover_allows():
    fund = Fund(points(term=12, duration=5, sum_assured=150), 20, statutory=StatutoryBasis())
    out = run(
        fund,
        strategy(0.01, {"rule": "solvency"}),
        wanted=[*EVERYTHING, "statutory_liability"],
        count=256,
    )
    cover = out["assets"][:, :-1] / out["statutory_liability"]
    mix = out["equity_backing_ratio"][:, 0]
    between = (mix > 0) & (mix < 0.8)
    assert between.any() and (mix == 0.8).any()
    np.testing.assert_allclose(cover[between], 1.05 + mix[between] / 4)
    assert (cover[mix == 0.8] >= 1.25).all() and (cover[mix == 0] <= 1.05).all()


@pytest.mark.parametrize(("volatility", "expected"), [(0.15, 0.647), (0.3, 0.441)])
def test_the_theoretical_ratio_is_the_same_by_calls_and_by_puts(volatility, expected):
    strike, deviation = np.exp(-0.3), volatility * np.sqrt(10)
    d1 = -np.log(strike) / deviation + deviation / 2
    put = strike * norm.cdf(deviation - d1) - norm.cdf(-d1)
    units = (1 - strike) / (1 + put - strike)
    assert theoretical_ratio(1, strike, volatility, 10) == pytest.approx(
        units * (1 - norm.cdf(-d1)), rel=1e-13
    )
    assert theoretical_ratio(1, strike, volatility, 10) == pytest.approx(expected, abs=5e-4)


def test_the_theoretical_ratio_and_its_bonus_are_solved_together_at_each_level():
    fund = Fund(
        points("unitised", term=[4, 9], asset_share=[130, 105]),
        tax=Tax(on_return=0.2),
        expenses=Expenses(of_asset_share=0.008),
    )

    def solved(shares, terms):
        def gap(ratio):
            guarantees = 100 * ((1 + ratio * 0.04 / 1.125) / 1.04) ** terms
            term = guarantees @ terms / guarantees.sum()
            return (
                theoretical_ratio(shares @ 0.992**terms, 0.9 * guarantees.sum(), 0.17, term) - ratio
            )

        return brentq(gap, 0, 1)

    shares, terms = np.array([130.0, 105]), np.array([4, 9])
    each = [solved(shares[k : k + 1], terms[k : k + 1]) for k in (0, 1)]
    for level, expected in {
        "pool": solved(shares, terms),
        "fund": solved(shares, terms),
        "cohort": shares @ each / 235,
    }.items():
        rule = {"rule": "theoretical", "volatility": 0.17, "matching": 0.9, "level": level}
        assert on_path(fund, strategy(0, rule), [0.0])["equity_backing_ratio"][
            0, 0
        ] == pytest.approx(expected)


@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize("product", ["conventional", "unitised"])
@pytest.mark.parametrize("asset_share", [40, 100, 5000])
def test_a_lone_cohorts_ratio_is_the_same_from_the_kernel_and_from_numpy(
    steps, product, asset_share
):
    book = points(
        product,
        asset_share=asset_share,
        premium=2,
        attached_bonus=15,
        guaranteed_growth=0.02 * (product == "unitised"),
    )
    bonus, fund = {"rule": "fixed", "rate": 0.02, "on_bonus_ratio": 1.5}, Fund(book, 0, 0.1)
    cohort, pool = (
        run(
            fund,
            strategy(bonus, {"rule": "theoretical", "volatility": 0.3, "level": level}),
            steps=steps,
        )
        for level in ("cohort", "pool")
    )
    np.testing.assert_allclose(
        cohort["equity_backing_ratio"], pool["equity_backing_ratio"], atol=1e-9
    )


def test_a_floating_mix_drifts_with_markets_up_to_its_cap():
    out = on_path(
        Fund(points()),
        strategy(0, {"rule": "floating", "equity_backing_ratio": 0.5, "maximum": 0.7}),
        [0.5, 1.0, -0.5, 0],
    )
    assert out["equity_backing_ratio"][0] == pytest.approx([0.5, 0.6, 0.7, 0.35 / 0.65])


def test_cppi_holds_a_multiple_of_the_cushion():
    out = on_path(Fund(points(term=5)), strategy(0, {"rule": "cppi", "multiple": 3}), [0.0])
    assert out["equity_backing_ratio"][0, 0] == pytest.approx(3 * (1 - 1.05**-5))


def test_a_pool_can_have_rules_of_its_own_and_none_acts_without_discretion():
    fund = Fund(points(pool=["a", "b"]))
    own = {"b": {"bonus": {"rule": "scheduled", "rates": [0.03, 0.01]}}}
    assert on_path(fund, strategy(pools=own), [0, 0])["bonus_rate"].tolist() == [
        [0.02, 0.02],
        [0.03, 0.01],
    ]
    assert on_path(fund, strategy(pools=own, discretion=False), [0, 0])["bonus_rate"][
        1
    ].tolist() == [0.03, 0.03]


class Wayward(BonusRule, InvestmentRule):
    answer: str

    def review(self, pool):
        wrong = {"shape": np.zeros(3), "nan": pool.gilt_yield * np.nan, "range": 4.5}
        return wrong[self.answer] if pool.year == 3 else 0.01


@pytest.mark.parametrize(
    ("answer", "cause"),
    [("shape", r"shape \(3,\)"), ("nan", "NaN"), ("range", "4.5"), ("error", "KeyError")],
)
def test_a_wrong_answer_names_the_rule_and_the_year(answer, cause):
    rules = strategy().model_copy(
        update={"bonus": Wayward(rule="mine:Wayward", rate=0.01, answer=answer)}
    )
    with pytest.raises(RuleError, match=f"'mine:Wayward'.*year 3.*{cause}"):
        run(Fund(points()), rules)

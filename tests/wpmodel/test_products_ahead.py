"""Rules, pricing and the estate's hedge see every product's terms."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

from tests.wpmodel.building import ECONOMY, certain, cost, is_zero, points, run, strategy
from tests.wpmodel.test_annuities import ANNUITY, FLAT, TABLE, deferred, option_cost, pension
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.annuities import Annuities
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.mortality import NO_DEATHS
from wpmodel.fund.new_business import NewBusiness
from wpmodel.rules import BonusRule, InvestmentRule
from wpmodel.rules.guarantee_value import replica
from wpmodel.rules.retirements import Retirements

SLOPING = certain([1, 5, 15], [0.02, 0.03, 0.045], terms=tuple(map(float, range(1, 61))))


class Mix(InvestmentRule):
    asked: ClassVar[list] = []
    """Functions of the pool. Each is replaced by its answer at the first review."""

    def review(self, pool):
        self.asked[:] = [each(pool) if callable(each) else each for each in self.asked]
        return 0.0


class Bonus(BonusRule):
    def review(self, pool):
        Mix().review(pool)
        return self.rate


def seen(fund, *questions, horizon=1, steps=1, economy=FLAT, rules=None, in_arrears=False):
    Mix.asked[:] = questions
    rule = (
        {"bonus": Bonus(rate=0.03, declared="in_arrears")} if in_arrears else {"investment": Mix()}
    )
    rules = (rules or strategy(0.03, 0)).model_copy(update=rule)
    out = run(fund, rules, horizon, steps, economy=economy, count=8, breakdown=["id"])
    return [np.sum(each, axis=0)[0] for each in Mix.asked], out


@pytest.mark.parametrize("in_arrears", [False, True])
@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize("product", ["conventional", "unitised"])
def test_the_outlook_has_just_the_premiums_that_will_be_paid(product, steps, in_arrears):
    rows = points(
        product, term=[7.4, 7.4, 9, 9], premium=10, premium_term=[3.6, 7.2, 1.1, np.nan], pool="a"
    )
    # A review in arrears takes the last premium's expense a step early, so is not exact with one.
    expenses = Expenses(of_asset_share=0.01, of_premium=0.05 * (not in_arrears), per_policy=0.3)
    (resources, promises), out = seen(
        Fund(rows, expenses=expenses),
        lambda pool: pool.outlook.resources,
        lambda pool: pool.outlook.promises(0.03),
        horizon=9,
        steps=steps,
        economy=SLOPING,
        in_arrears=in_arrears,
    )
    discount = SLOPING.curve.discount(np.arange(9 * steps + 1) / steps)
    discount /= discount[steps * in_arrears]
    assert resources == pytest.approx(out["maturing_asset_shares"][0] @ discount)
    assert promises == pytest.approx(out["maturing_guarantees"][0].sum())


def test_a_users_rule_sees_premiums_cease_too():
    fund = Fund(points("unitised", premium=10, premium_term=2.5))
    (resources, promises), _ = seen(
        fund,
        lambda pool: pool.only(pool.unitised).merged.resources(pool.gilt_yield)[0],
        lambda pool: pool.promises(0.0),
    )
    assert resources == pytest.approx(110 + 10 / 1.04 + 5 / 1.04**2)
    assert promises == pytest.approx(125)


@pytest.mark.parametrize("steps", [1, 4])
def test_a_whole_life_outlook_follows_deaths_and_premiums_that_cease(steps):
    rows = points(
        "conventional_whole_life",
        age=[80, 72.5],
        term=0,
        asset_share=0,
        premium=2,
        premium_term=[5, 12.5],
    )
    (resources, guarantees, transfers), out = seen(
        Fund(rows, 0, 0.1, mortality=TABLE),
        lambda pool: pool.outlook.resources,
        lambda pool: pool.outlook.guarantees(0.03),
        lambda pool: pool.outlook.transfers(0.03),
        horizon=48,
        steps=steps,
    )
    _, premiums, benefits, *_ = out["deflated_by_group"][0].sum(axis=1)
    assert [resources, guarantees] == pytest.approx([premiums, benefits])
    assert transfers == pytest.approx(out["deflated_cash_flows"][0, 1])


@pytest.mark.parametrize(
    "rows", [pension(), deferred(), deferred(cash_option=17), pension(term=6.3)]
)
def test_the_outlook_owes_what_annuities_will_cost(rows):
    answers, out = seen(
        Fund(rows, annuitant_mortality=TABLE, annuities=Annuities(take_up=0.8)),
        lambda pool: pool.outlook.guarantees(0.03),
        lambda pool: replica(pool, 0.2, annuity_volatility=1e-6).value,
        horizon=10,
        economy=SLOPING,
    )
    # Between steps, both dates are shown the forward price for the first.
    tolerance = 0.01 if rows.term[0] % 1 else 1e-6
    assert answers == pytest.approx([cost(out) + option_cost(out)] * 2, rel=tolerance)


def test_a_death_has_no_option_in_the_outlook():
    fund = Fund(pension(), mortality=TABLE, life_cover="asset_shares")
    (owed, without), _ = seen(
        fund,
        lambda pool: pool.outlook.guarantees(0.0),
        lambda pool: pool.outlook.without_options().guarantees(0.0),
    )
    # Those who die in the last step claim on the same date as the survivors, and count with them.
    assert owed - without == pytest.approx(42.6242 / (1 - TABLE.rates[64]), abs=1e-4)


@pytest.mark.parametrize(
    "mix",
    [
        {"rule": "dynamic", "equity_backing_ratio": 0.5},
        {"rule": "cppi", "multiple": 1},
        {"rule": "theoretical", "volatility": 0.2, "bonus_divisor": 1e6},
        {"rule": "theoretical", "volatility": 0.2, "bonus_divisor": 1e6, "level": "cohort"},
    ],
)
def test_rules_count_an_option_as_a_larger_guarantee_unless_told_not_to(mix):
    def mixes(rows, **more):
        fund = Fund(replace(rows, asset_share=np.array([105.0])), annuitant_mortality=TABLE)
        return run(fund, strategy(0, mix, **more), 2, economy=FLAT, count=8)[
            "equity_backing_ratio"
        ][0, 0]

    for rate in (0.09, 0.12):
        with_option = mixes(pension(annuity_rate=rate))
        assert with_option == pytest.approx(
            mixes(points(sum_assured=100 * rate * ANNUITY)), abs=1e-6
        )
        assert with_option == pytest.approx(mixes(deferred(sum_assured=100 * rate)))
    ignored = mixes(pension(annuity_rate=0.12), look_ahead={"annuity_options": False})
    assert ignored == pytest.approx(mixes(points())) and ignored[1] > with_option[1]


def test_a_stress_finds_the_mix_that_the_unstressed_annuity_prices_gave():
    fund, stress = Fund(deferred(asset_share=12), annuitant_mortality=TABLE), Stress(curve=0.02)
    rules = strategy(0, {"rule": "cppi", "multiple": 2}, discretion=False)
    before = run(fund, rules, 1, economy=SLOPING, count=8)
    after = run(fund, rules, 1, economy=stress.economy(SLOPING), jump=stress.jump(SLOPING), count=8)
    assert after["equity_backing_ratio"] == pytest.approx(before["equity_backing_ratio"])
    assert after["guarantees"][0, 0] < 0.9 * before["guarantees"][0, 0]


@pytest.mark.parametrize(
    "plan",
    [
        deferred(premium=10, premium_term=4.5, term=8),
        points(premium=10, asset_share=0, term=7.3),
        points(
            "conventional_whole_life", age=105, term=0, asset_share=50, premium=3, premium_term=2
        ),
    ],
)
def test_a_supportable_guarantee_is_worth_just_its_premiums(plan):
    mortality = TABLE if plan.whole_of_life.any() else NO_DEATHS
    sales = NewBusiness(plan, 1)
    fund = Fund(points(count=0), mortality=mortality, new_business=sales, annuitant_mortality=TABLE)
    rules = strategy(0, 0, pricing={"rule": "supportable", "bonus": 0})
    out = run(fund, rules, 16, economy=FLAT, count=8, breakdown=["cohort"])
    _, premiums, _, guaranteed, *_ = out["deflated_by_group"][0].sum(axis=1)
    assert guaranteed == pytest.approx(premiums) and premiums > 40


def test_blacks_formula_for_an_option_matches_its_payoff_and_its_slope():
    terms = Annuities(take_up=0.3, dynamic=[{"above": 0.1, "take_up": 0.9}], tax_free_cash=0.25)

    def values(ratio):
        both = Retirements(terms, np.array([False, True]), np.zeros((2, 4)), np.full((2, 1), ratio))
        return np.squeeze(both.option_values(np.full(2, 0.12)))

    z = np.linspace(-8, 8, 400_001)
    ratio, chance = 1.04 * np.exp(0.12 * z - 0.12**2 / 2), np.exp(-(z**2) / 2)
    payoffs = [terms.uplift(ratio), np.maximum(ratio - 1, 0)]
    assert values(1.04)[0] == pytest.approx(np.average(payoffs, 1, chance), rel=1e-4)
    slope = (values(1.04 * np.exp(1e-5))[0] - values(1.04 * np.exp(-1e-5))[0]) / 2e-5
    assert values(1.04)[1] == pytest.approx(slope)


@pytest.mark.parametrize(
    "rows",
    [
        pension(age=60, term=5, annuity_rate=0.075, asset_share=100),
        pension(age=60, term=5, annuity_rate=0.075),
        deferred(age=60, term=5),
        deferred(age=60, term=5, cash_option=14),
    ],
)
def test_the_estates_hedge_takes_most_of_the_risk_out_of_annuities(rows):
    economy = replace(ECONOMY, terms=(*map(float, range(1, 31)), 40.0, 50.0))

    def projected(hedge, value):
        estate = {"equity_backing_ratio": 0, "hedge": hedge}
        rules = strategy(
            0,
            0.6,
            estate=estate,
            assets={"longest_gilt": 30, "gilts": "individual"},
            reviews={"per_year": 4},
        )
        fund = Fund(rows, value, annuitant_mortality=TABLE)
        return run(fund, rules, 5, 4, economy=economy, count=256, wanted=())

    unfunded = projected(None, 0.0)
    value = cost(unfunded) + option_cost(unfunded)
    bare, hedged = (projected(each, value) for each in (None, {"rule": "delta", "volatility": 0.2}))
    assert hedged["closing_estate"].std() < 0.35 * bare["closing_estate"].std()
    assert is_zero(hedged["deflated_cash_flows"][:, -1] - bare["deflated_cash_flows"][:, -1])

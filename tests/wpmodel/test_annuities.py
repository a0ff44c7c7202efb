"""Deferred annuities and annuity options, against closed forms.

The figures are for a flat 4% curve, Hull-White rates, and Makeham's law. They come from a change of
numeraire and Jamshidian's decomposition, and QuantLib's bond options agree with 4.4420.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from esg.assets.lognormal import Lognormal
from esg.curves.curve import FlatForwardCurve
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.rates.hull_white import HullWhite
from tests.esg.models import BLACK_KARASINSKI, CURVE, G2
from tests.wpmodel.building import certain, estimate, is_zero, on_path, points, run, strategy, tiles
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Reason
from wpmodel.engine.outputs import ITEMS
from wpmodel.engine.projection import project
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.annuity_payments import expected_payments
from wpmodel.fund.assumptions.annuities import ANNUITY_TERMS, Annuities
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import Makeham, MortalityTable
from wpmodel.fund.assumptions.mortality_bases import BySex
from wpmodel.fund.model_points import ModelPoints

TABLE = Makeham(a=0.00022, b=2.7e-6, c=1.124).table()
SURVIVAL, ANNUITY, DEFERRED = 0.966616, 14.874593, 9.713279
FLAT = certain(rates=[0.04], terms=ANNUITY_TERMS)
FROM_65 = np.cumprod([1, *(1 - TABLE.rates[65:120])])
BENEFITS = {"cash": (0, 100), "equity": (100, 0), "greater": (100, 100)}
"""The asset share and the sum assured."""
TARGETS = [
    # rate, term, correlation, mean reversion, rate volatility, then the cost for each benefit
    (1 / 9, 10, 0.0, 0.1, 0.0, (42.6242, 63.0942)),
    (1 / 9, 10, 0.0, 0.1, 0.01, (42.6242, 61.4194, 67.1432)),
    (0.07, 10, -0.3, 0.1, 0.01, (4.4420, 7.2339, 7.6347)),
    (0.07, 10, 0.0, 0.1, 0.01, (4.4420, 5.8865, 6.5825)),
    (0.07, 10, 0.3, 0.1, 0.01, (4.4420, 4.7080, 5.7422)),
    (0.06, 10, 0.0, 0.1, 0.01, (0.5520, 0.6726, 0.7731)),
    (0.07, 20, 0.3, 0.1, 0.01, (3.0835, 4.0822, 4.9579)),
    (0.07, 10, 0.0, 0.0, 0.01, (9.5815, 11.1794, 13.0895)),
]


@cache
def hull_white(term=10, correlation=0.0, reversion=0.1, volatility=0.01, terms=ANNUITY_TERMS):
    economy = Economy(
        FlatForwardCurve([1], [0.04]),
        HullWhite(mean_reversion=reversion, volatility=volatility),
        Lognormal(volatility=0.2, rate_correlation=correlation),
        terms=terms,
    )
    return tiles(TimeGrid(term), 4096, economy=economy)


def by_policy(fund, scenarios, item, rules=None):
    """(scenario, model point)."""
    book = Book(fund, scenarios.grid, ["id"])
    out = project(book, rules or strategy(0, 1), scenarios, ())
    return out["deflated_by_group"][:, ITEMS.index(item)]


def pension(**columns):
    return points(**{"age": 55, "asset_share": 0, "annuity_rate": 1 / 9} | columns)


def deferred(**columns):
    return points("deferred_annuity", **{"age": 55, "asset_share": 0, "sum_assured": 1} | columns)


def option_cost(out):
    return out["deflated_estate_outgo"][:, Reason.ANNUITY_OPTIONS].mean()


def price(terms=None, age=65, rate=0.04, table=TABLE):
    fund = Fund(deferred(age=age - 10), mortality=table, annuities=Annuities(**terms or {}))
    (payments,), _ = expected_payments(fund, fund.model_points)
    return payments @ (1 + rate) ** -np.arange(len(payments))


def test_an_annuity_is_yearly_in_advance_to_120():
    assert [price(), price(rate=0.05)] == pytest.approx([ANNUITY, 13.549790], abs=1e-6)


@pytest.mark.parametrize(
    ("rate", "term", "correlation", "reversion", "volatility", "costs"), TARGETS
)
def test_a_guaranteed_rate_costs_its_closed_form(
    rate, term, correlation, reversion, volatility, costs
):
    asset_share, sum_assured = np.transpose(list(BENEFITS.values())[: len(costs)])
    rows = pension(
        age=65 - term,
        term=term,
        annuity_rate=rate,
        asset_share=asset_share,
        sum_assured=sum_assured,
    )
    scenarios = hull_white(term, correlation, reversion, volatility)
    value, error = estimate(
        by_policy(Fund(rows, mortality=TABLE), scenarios, "annuity_option_cost")
    )
    assert (np.abs(value - costs) <= 4 * error + 5e-5).all()
    assert (error < 0.1 * value).all(), "too noisy to tell"


def test_a_deferred_annuity_is_worth_its_bonds_and_a_cash_option_adds_a_put():
    fund = Fund(deferred(cash_option=[0, 1 / 0.07]), mortality=TABLE)
    assert is_zero(by_policy(fund, hull_white(), "guarantee_cost") - DEFERRED, 4)
    call = 0.044420 / 0.07
    put = call - DEFERRED + SURVIVAL / 1.04**10 / 0.07
    assert is_zero(by_policy(fund, hull_white(), "annuity_option_cost") - [0, put], 4)
    assert is_zero(by_policy(fund, hull_white(), "guaranteed_benefits") - DEFERRED - [0, put], 4)


def test_receiver_swaptions_pay_what_the_option_costs_on_every_path():
    """The static hedge of Pelsser (2003)."""
    years = np.arange(56)
    slopes, variance = -np.expm1(-0.1 * years) / 0.1, 0.01**2 * -np.expm1(-2) / 0.2

    def bonds(y):
        return 1.04**-years * np.exp(-slopes * y - slopes**2 * variance / 2)

    def break_even(rate):
        return brentq(lambda y: rate * FROM_65 @ bonds(y) - 1, -1, 1, xtol=1e-14)

    assert break_even(1 / 9) == pytest.approx(0.102294, abs=1e-6)
    at_the_money = bonds(break_even(0.07))[1:]
    strikes, notionals = (1 - at_the_money) / at_the_money.cumsum(), np.zeros(55)
    for n in reversed(range(55)):
        notionals[n] = (0.07 * FROM_65[n + 1] - notionals @ strikes) / (1 + strikes[n])
    assert [strikes[9], notionals[9], notionals.sum()] == pytest.approx(
        [0.045115, 0.034385, 0.93], abs=1e-6
    )

    scenarios = hull_white(terms=tuple(map(float, range(1, 56))))
    prices, deflator = scenarios.scenarios.zero_coupon_price[:, 10], scenarios.scenarios.deflator
    swaptions = np.maximum(strikes * prices.cumsum(axis=1) + prices - 1, 0) @ notionals
    fund = Fund(pension(annuity_rate=0.07), mortality=TABLE)
    exact = by_policy(fund, scenarios, "annuity_option_cost")[:, 0]
    np.testing.assert_allclose(
        exact, 100 * SURVIVAL * deflator[:, 10] * swaptions, rtol=1e-6, atol=1e-9
    )
    interpolated = by_policy(fund, hull_white(), "annuity_option_cost")[:, 0]
    assert interpolated.mean() == pytest.approx(exact.mean(), rel=2e-4)


@pytest.mark.parametrize(("rates", "steps"), [(G2, 4), (BLACK_KARASINSKI, 1)])
def test_any_rate_model_reprices_a_deferred_annuity_on_a_sloping_curve(rates, steps):
    economy = Economy(CURVE, rates, Lognormal(volatility=0.2), terms=ANNUITY_TERMS)
    fund = Fund(deferred(age=62, term=3), annuitant_mortality=TABLE)
    values = by_policy(fund, tiles(TimeGrid(3, steps), 512, economy=economy), "guarantee_cost")
    value, error = estimate(values)
    assert value == pytest.approx(
        FROM_65 @ CURVE.discount(3.0 + np.arange(56)), abs=4 * error[0] + 0.005
    )
    assert values.std() > 0.3


@pytest.mark.parametrize("steps", [1, 4, 12])
@pytest.mark.parametrize(
    ("terms", "converted"),
    [
        ({}, 1),
        ({"take_up": 0.8, "tax_free_cash": 0.25}, 0.6),
        ({"take_up": 0.3, "dynamic": [{"above": 0.1, "take_up": 0.9}]}, 0.9),
        ({"take_up": 0.3, "dynamic": [{"above": 0.7, "take_up": 0.9}]}, 0.3),
    ],
)
def test_only_the_cash_that_is_converted_costs_anything(terms, converted, steps):
    fund = Fund(pension(), mortality=TABLE, annuities=Annuities(**terms))
    out = run(fund, strategy(0, 0), 10, steps, economy=FLAT, count=8)
    assert option_cost(out) == pytest.approx(42.6242 * converted, abs=5e-5)
    assert out["annuity_option_payments"][0, :-1].sum() == 0


def test_the_option_is_on_what_shareholders_leave_and_is_lost_on_surrender():
    fund = Fund(
        pension(asset_share=200), 0, 0.1, annuitant_mortality=TABLE, lapses=Lapses(rate=0.1)
    )
    out = run(fund, strategy(0, 0), economy=FLAT, count=8)
    cash = 100 + 0.9 * (200 * 1.04**10 - 100)
    assert option_cost(out) == pytest.approx(0.9**10 * cash * (ANNUITY / 9 - 1) / 1.04**10)


def test_a_deferred_annuitys_bonus_is_a_yearly_amount_and_is_costed_at_its_price():
    fund = Fund(deferred(age=63, term=2, attached_bonus=0.5), 0, 0.1, annuitant_mortality=TABLE)
    out = run(fund, strategy(0.1, 0), 2, economy=FLAT, count=8)
    assert out["guarantees"][0] == pytest.approx([1.5 * ANNUITY, 1.65 * ANNUITY, 0])
    assert out["benefits"][0, 2] == pytest.approx(1.815 * ANNUITY)
    costs = np.array([0, 0.15 / 1.04, 0.165]) * ANNUITY
    assert out["shareholder_transfers"][0] == pytest.approx(costs / 9)


def test_a_deferred_annuity_pays_its_asset_share_on_death_or_any_minimum():
    rows = deferred(asset_share=5, minimum_death_benefit=[0, 8])
    paid = by_policy(
        Fund(rows, mortality=TABLE), tiles(TimeGrid(1), 8, economy=FLAT), "guarantee_cost"
    )
    assert paid[0] == pytest.approx([0, TABLE.rates[55] * (8 / 1.04 - 5)])


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"timing": "in_arrears"}, ANNUITY - 1),
        ({"loading": 0.02}, 1.02 * ANNUITY),
        ({"escalation": 0.04}, FROM_65.sum()),
        ({"last_age": 90}, FROM_65[:26] @ 1.04 ** -np.arange(26)),
        ({"certain_years": 10}, np.append(np.ones(10), FROM_65[10:]) @ 1.04 ** -np.arange(56)),
        (
            {"certain_years": 5, "timing": "in_arrears"},
            np.append(np.ones(5), FROM_65[6:]) @ 1.04 ** -np.arange(1, 56),
        ),
    ],
)
def test_the_form_of_the_annuity_sets_its_price(terms, expected):
    assert price(terms) == pytest.approx(expected)


def test_monthly_payments_and_odd_ages_follow_the_life_table():
    months = np.arange(55 * 12 - 5)
    alive = np.cumprod([1, *np.repeat(1 - TABLE.rates[65:120], 12)[6:] ** (1 / 12)])
    exact = alive @ 1.04 ** (-months / 12) / 12
    assert price({"payments_per_year": 12}, age=65.5) == pytest.approx(exact, rel=2e-4)


def test_annuitants_have_their_own_tables_which_improve_until_they_are_paid():
    improving = replace(TABLE, improvement=0.02)
    fund = Fund(deferred(sex=["M", "F"]), annuitant_mortality=BySex(TABLE, improving))
    paid = by_policy(fund, tiles(TimeGrid(10), 8, economy=FLAT), "benefits")[0] * 1.04**10
    lighter = np.cumprod([1, *(1 - TABLE.rates[65:120] * 0.98 ** np.arange(10, 65))])
    assert paid == pytest.approx([ANNUITY, lighter @ 1.04 ** -np.arange(56)])


def test_the_funds_select_period_does_not_start_again_at_retirement():
    select = replace(TABLE, select=TABLE.rates[:, None] / 2)
    assert price(table=select) == pytest.approx(ANNUITY)


@pytest.mark.parametrize("own_table", [None, TABLE])
@pytest.mark.parametrize("key", ["mortality", "annuitant_mortality"])
def test_a_longevity_stress_reaches_the_annuity(key, own_table):
    fund = Stress(**{key: 0.8}).fund(
        Fund(deferred(), mortality=TABLE, annuitant_mortality=own_table)
    )
    to_65 = np.prod(1 - TABLE.rates[55:65] * (0.8 if key == "mortality" else 1))
    expected = to_65 * price(table=replace(TABLE, multiplier=0.8)) / 1.04**10
    paid = by_policy(fund, tiles(TimeGrid(10), 8, economy=FLAT), "benefits")
    assert paid[0, 0] == pytest.approx(expected)


def test_a_late_retirement_buys_its_annuity_today_on_the_stressed_curve():
    fund, stress = Fund(pension(age=65, term=0), mortality=TABLE), Stress(curve=0.01)
    out = run(fund, strategy(), 1, economy=stress.economy(FLAT), jump=stress.jump(FLAT), count=8)
    assert out["annuity_option_payments"][0] == pytest.approx([100 * (13.549790 / 9 - 1), 0])


def test_a_set_with_no_curve_prices_at_its_gilt_yield():
    out = on_path(Fund(deferred(age=64, term=1), annuitant_mortality=TABLE), strategy(0, 0), [0.0])
    assert out["benefits"][1] == pytest.approx(13.549790)


def test_a_fund_that_closes_does_not_pay_the_option():
    fund = Fund(pension(age=64, term=1, asset_share=110), 20, annuitant_mortality=TABLE)
    out = on_path(fund, strategy(0, 0, estate={"shortfall": "policyholders"}), [0.0])
    assert [
        out[name][1] for name in ("benefits", "annuity_option_payments", "levies")
    ] == pytest.approx([130, 20, 0])


@pytest.mark.parametrize(
    ("rows", "table", "cause"),
    [
        (pension(), None, "needs a mortality table: give fund.annuities.mortality"),
        (pension(), BySex(TABLE, TABLE), "sex must be M or F"),
        (pension(), MortalityTable(0, TABLE.rates[:101]), "from 0 to 100, lacks rates"),
        (pension(), MortalityTable(70, TABLE.rates[70:]), "from 70 to 150, lacks rates"),
        (pension(age=100, term=30), TABLE, "term ends after age 120"),
        (pension(annuity_rate=9), TABLE, "one ninth is 0.1111"),
        (pension(second_age=50, joint_life="last"), TABLE, "priced on one life"),
        (pension(cash_option=9), TABLE, "applies to deferred_annuity only"),
        (deferred(annuity_rate=0.1), TABLE, "applies to conventional and unitised only"),
        (deferred(cash_option=0.1), TABLE, "is the cash for each 1 a year"),
    ],
)
def test_an_annuity_that_cannot_be_priced_is_refused(rows: ModelPoints, table, cause):
    with pytest.raises(ValueError, match=cause):
        Book(Fund(rows, annuitant_mortality=table), TimeGrid(10))

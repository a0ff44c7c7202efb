"""A savings account with regular premiums, the paper's two ways to state a rule, and its check."""

import numpy as np
import pytest
import xarray as xr
from pydantic import ValidationError
from scipy.optimize import brentq

from esg.assets.lognormal import Lognormal
from esg.curves.curve import FlatForwardCurve
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.rates.hull_white import HullWhite
from tests.wpmodel.building import ECONOMY, SAMPLER, tiles
from wpmodel.analyses.sample import Sample
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.savings import closed_forms
from wpmodel.savings.account import SavingsAccount, SavingsStrategy, SavingsSubject
from wpmodel.savings.accrual import Bounded
from wpmodel.subjects.subject import Samples

R, SIGMA = 0.06, 0.15
FLAT = Economy(
    FlatForwardCurve([1], [np.expm1(R)]),
    HullWhite(mean_reversion=0, volatility=0),
    Lognormal(volatility=SIGMA, risk_premium=0.03),
    terms=(),
)
REGULAR = SavingsAccount(initial=50, premium=12, premium_years=7, premium_growth=0.03)
EQUITIES, CASH = {"a": 0, "b": 0}, {"a": 0, "b": 1}
RULES = [
    {"a": -0.6, "b": 0.8},
    {"rule": "cpli", "multiple": 2, "cover": 1.05},
    {"rule": "cppi", "multiple": 3, "floor": 0.75},
    {"rule": "reserve", "participation": 0.6, "speed": 1.5, "cover": 1.05},
    {"rule": "return_averaging", "past_return": 0.06},
    {"rule": "vesting_bonus", "participation": 0.3, "speed": 0.1},
]


def rules(accrual, participation=0.5):
    return SavingsStrategy.model_validate({"accrual": accrual, "participation": participation})


def projected(account, accrual, grid, stress=NO_STRESS, **scenarios):
    subject = SavingsSubject(grid, (), account)
    paths = tiles(grid, **{"economy": FLAT} | scenarios)
    return subject.project(rules(accrual), stress, stress.jump(None), paths, subject.paths)


def results(account, accrual, grid=TimeGrid(10, 4), count=2048, economy=FLAT):  # noqa: B008
    samples = [
        Sample(
            projected(account, accrual, grid, count=count, measure=each, economy=economy),
            SAMPLER.replicate(range(count)),
        )
        for each in ("risk_neutral", "real_world")
    ]
    summary = SavingsSubject(grid, (), account).summarise(rules(accrual), Samples(*samples))
    return xr.Dataset(summary).expand_dims(strategy=["one"])


def outcome(found):
    (check,) = SavingsSubject(TimeGrid(10), (), REGULAR).checks(found, replicates=32)
    return check.outcome


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_an_account_with_premiums_is_the_one_worked_by_hand(steps):
    grid, h = TimeGrid(10, steps), 1 / steps
    paths = tiles(grid, 8).scenarios
    out = projected(REGULAR, RULES[0], grid, count=8, economy=ECONOMY)
    assets = plain = guaranteed = 50.0
    for date in range(grid.steps):
        premium = 12 * h * 1.03 ** (date // steps) if date < 7 * steps else 0
        assets, plain, guaranteed = assets + premium, plain + premium, guaranteed + premium
        risky, safe = (
            each[3, date + 1] / each[3, date] for each in (paths.equity_index, paths.cash_index)
        )
        weights = [min(max(-0.6 * assets / each + 0.8, 0), 1) for each in (plain, guaranteed)]
        growth = [weight * safe + (1 - weight) * risky for weight in weights]
        plain *= growth[0]
        guaranteed *= max(np.exp(0.02 * h), 1 + 0.5 * (growth[1] - 1))
        assets *= risky
    assert out["closing_assets"][3] == pytest.approx(assets)
    assert out["closing_accounts"][3] == pytest.approx([plain, guaranteed])


@pytest.mark.parametrize("accrual", RULES)
def test_a_single_premium_today_is_a_deposit(accrual):
    premium = SavingsAccount(initial=0, premium=100, premium_years=1)
    paid, deposited = (
        projected(each, accrual, TimeGrid(5)) for each in (premium, SavingsAccount())
    )
    for name in ("closing_accounts", "closing_assets", "deflated_payments"):
        np.testing.assert_allclose(paid[name], deposited[name], rtol=1e-12)


def test_averaging_takes_no_premium_for_a_return():
    single, regular = (
        projected(each, RULES[4], TimeGrid(10))["liability"] for each in (SavingsAccount(), REGULAR)
    )
    opening = regular[:, :-1] + REGULAR.premiums(TimeGrid(10))
    np.testing.assert_allclose(regular[:, 1:] / opening, single[:, 1:] / single[:, :-1])


def test_cppi_protects_its_share_of_every_premium():
    out = projected(REGULAR, RULES[2], TimeGrid(10, 12), count=512)
    cover = out["closing_accounts"][:, 0] / out["closing_payments_in_cash"]
    assert 0.75 < cover.min() < 0.8


@pytest.mark.parametrize("accrual", RULES[:3])
def test_a_self_financing_account_is_worth_its_payments_under_stochastic_rates(accrual):
    found = results(REGULAR, accrual, economy=ECONOMY)
    times = np.arange(28) / 4
    worth = 50 + (3 * 1.03 ** np.floor(times) * ECONOMY.curve.discount(times)).sum()
    assert found["payments_value"].item() == pytest.approx(worth, rel=1e-4)
    assert found["liability_value"].item() == pytest.approx(worth, rel=0.01)
    assert outcome(found) == "passed"


def test_an_account_that_leaks_or_has_no_value_fails_the_check(monkeypatch):
    found = results(REGULAR, RULES[0])
    assert outcome(found.assign(account_leakage=found["account_leakage"] * np.nan)) == "failed"
    growth = Bounded.growth
    monkeypatch.setattr(Bounded, "growth", lambda *given: growth(*given) * 0.999)
    assert outcome(results(REGULAR, RULES[0])) == "failed"


def test_a_rule_that_runs_wild_in_long_steps_does_not_pass():
    wild = {"rule": "cpli", "multiple": 30, "cover": 1.05}
    found = results(SavingsAccount(), wild, TimeGrid(10))
    assert outcome(found) != "passed"
    assert found["negative_account_probability"].item() > 0.1


def test_returns_and_volatility_mean_the_same_with_premiums_as_without():
    cash = results(REGULAR, CASH).isel(strategy=0, account=0)
    assert float(cash["annual_return"]) == pytest.approx(R)
    equities = results(REGULAR, EQUITIES).isel(strategy=0, account=0)
    assert float(equities["annual_return"]) == pytest.approx(0.09, abs=3e-4)
    assert float(equities["annual_volatility"]) == pytest.approx(0.158, abs=0.004)
    assert float(equities["sharpe_ratio"]) == pytest.approx(0.189, abs=0.005)


def test_the_net_return_is_the_yield_on_payments_loaded_for_the_reserve():
    found = results(REGULAR, RULES[0]).isel(strategy=0, account=1)
    times = np.arange(28) / 4
    paid = 3 * 1.03 ** np.floor(times) + 50 * (times == 0)
    paid *= 1 + float(found["investment_guarantee_reserve"] / found["payments_value"])
    mean = float(found["mean_guaranteed_liability"])
    exact = brentq(lambda rate: paid @ np.exp(rate * (10 - times)) - mean, 0, 0.2)
    assert float(found["net_return"]) == pytest.approx(exact)


def test_a_fall_in_equities_comes_before_the_first_premium():
    account, grid = SavingsAccount(initial=100, premium=50, premium_years=1), TimeGrid(1)
    base, fallen = (
        projected(account, EQUITIES, grid, each) for each in (NO_STRESS, Stress(equity_level=-0.3))
    )
    np.testing.assert_allclose(fallen["closing_assets"] / base["closing_assets"], 120 / 150)


def test_the_deviation_of_coverage_by_quintile_has_its_closed_form():
    rule = {"a_over_b": -0.5, "a_plus_b": 0.2, "lower": -1e9, "upper": 1e9}
    found = results(SavingsAccount(), rule, TimeGrid(10, 12), 4096).isel(strategy=0, account=0)
    normal = np.sort(np.random.default_rng(1).standard_normal(500_000)).reshape(5, -1)
    growth = np.exp((0.09 - SIGMA**2 / 2) * 10 + SIGMA * np.sqrt(10) * normal)
    exact = closed_forms.coverage_ratio(-0.2, 0.4, growth, R, SIGMA, 10).std(axis=1)
    np.testing.assert_allclose(found["conditional_coverage_deviation"], exact, rtol=0.06)


@pytest.mark.parametrize(
    ("kind", "keys", "cause"),
    [
        (Bounded, {"a": 1}, "is required"),
        (Bounded, {"a_over_b": -0.5}, "is required"),
        (Bounded, {"a": 1, "a_over_b": -0.5, "a_plus_b": 0.2}, "cannot go with"),
        (Bounded, {"a_over_b": -1, "a_plus_b": 0.2}, "cannot be -1"),
        (SavingsAccount, {"initial": 0}, "unless there is a 'premium'"),
        (SavingsAccount, {"premium_years": 5}, "needs a 'premium'"),
    ],
)
def test_keys_that_do_not_make_an_account_are_refused(kind, keys, cause):
    with pytest.raises(ValidationError, match=cause):
        kind.model_validate(keys)

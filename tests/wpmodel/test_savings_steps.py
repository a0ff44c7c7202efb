"""No accrual rule runs away because its steps are long."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet
from wpmodel.engine.markets import Tiles
from wpmodel.engine.stress import NO_STRESS
from wpmodel.savings.account import SavingsAccount, SavingsStrategy, SavingsSubject

MU, R, SIGMA, YEARS = 0.09, 0.06, 0.15, 10


def market(steps, count=2000, volatility=SIGMA):
    """The same paths at every step length, which is a whole number of months."""
    shocks = np.random.default_rng(3).standard_normal((count // 2, 12 * YEARS))
    moves = (MU - volatility**2 / 2) / 12 + volatility / np.sqrt(12) * np.vstack([shocks, -shocks])
    return np.exp(np.insert(moves.cumsum(axis=1), 0, 0, axis=1))[:, :: 12 // steps]


def account_paths(accrual, equity, steps=1):
    """L (scenario, time)."""
    grid = TimeGrid((equity.shape[1] - 1) // steps, steps)
    cash = np.exp(R * grid.times) * np.ones((len(equity), 1))
    tiles = Tiles(ScenarioSet(equity, cash, cash, cash_index=cash), grid)
    rules = SavingsStrategy.model_validate({"accrual": accrual, "participation": 0.5})
    subject = SavingsSubject(grid, (), SavingsAccount())
    return subject.project(rules, NO_STRESS, None, tiles, ["liability"])["liability"]


def reserve(speed, participation=0.6, cover=1.05):
    return {"rule": "reserve", "participation": participation, "speed": speed, "cover": cover}


@pytest.mark.parametrize("speed", [1.5, 2, 2.5, 20])
def test_a_fast_reserve_rule_gives_in_yearly_steps_what_it_gives_in_monthly(speed):
    yearly, monthly = (account_paths(reserve(speed), market(n), n)[:, -1] for n in (1, 12))
    assert yearly.mean() == pytest.approx(monthly.mean(), rel=0.003)
    assert yearly.std() == pytest.approx(monthly.std(), rel=0.03)


def test_its_mean_is_that_of_the_equation_in_continuous_time():
    # d E[L] = (p mu + speed) E[S] dt - c E[L] dt, and today's gap has long died away.
    exact = 100 * np.exp(MU * YEARS) * (0.6 * MU + 2.5) / (MU + 2.5 * 1.05)
    assert exact == pytest.approx(231.4, abs=0.05)
    closing = account_paths(reserve(2.5), market(1, 2, volatility=0))[0, -1]
    assert closing == pytest.approx(exact, rel=1e-3)


def test_a_slow_one_releases_on_the_steps_opening_values():
    equity = np.array([[1, 1.2, 0.9]])
    first = 100 + 0.6 * 20 + 0.5 * (100 - 1.05 * 100)
    second = first - 0.6 * 30 + 0.5 * (120 - 1.05 * first)
    np.testing.assert_allclose(account_paths(reserve(0.5), equity)[0], [100, first, second])


def test_nothing_jumps_at_the_speed_where_a_step_is_first_cut():
    below, above = (account_paths(reserve(1 / 1.05 + gap), market(1, 20)) for gap in (-1e-9, 1e-9))
    np.testing.assert_allclose(below, above, rtol=1e-7)


@settings(max_examples=60)
@given(st.floats(0, 100), st.floats(0.5, 5), st.sampled_from([1, 4, 12]))
def test_in_a_still_market_the_account_nears_its_target_without_passing_it(speed, cover, steps):
    gaps = account_paths(reserve(speed, cover=cover), np.ones((1, 3 * steps + 1)), steps)[0]
    gaps = (gaps - 100 / cover) * np.sign(cover - 1)
    assert (gaps >= -1e-9).all() and (np.diff(gaps) <= 1e-9).all()


def test_a_geared_cppi_account_that_falls_below_zero_stays_in_cash():
    rule = {"rule": "cppi", "multiple": 10, "floor": 0.5, "maximum": 5}
    _, ruined, later = account_paths(rule, np.array([[1, 0.7, 1.4]]))[0]
    assert ruined < 0
    assert later == pytest.approx(ruined * np.exp(R))

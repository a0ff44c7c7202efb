"""The corrected closed forms against fine steps, and the other accrual rules."""

import numpy as np
import pytest

from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet
from wpmodel.analyses.replication import Replication
from wpmodel.analyses.solver import search
from wpmodel.engine.markets import Tiles
from wpmodel.engine.stress import NO_STRESS
from wpmodel.savings import closed_forms
from wpmodel.savings.account import SavingsAccount, SavingsStrategy, SavingsSubject

MU, R, SIGMA, YEARS = 0.09, 0.06, 0.15, 5


def accrued(accrual, steps=4000, count=64, years=YEARS):
    """S (time, scenario), and L at the end, from 100."""
    grid, random = TimeGrid(years, steps), np.random.default_rng(5)
    moves = (MU - SIGMA**2 / 2) / steps + SIGMA / np.sqrt(steps) * random.standard_normal(
        (count, grid.steps)
    )
    assets = np.exp(np.insert(moves.cumsum(axis=1), 0, 0, axis=1))
    cash = np.exp(R * grid.times) * np.ones((count, 1))
    paths = Tiles(ScenarioSet(assets, cash, cash, cash_index=cash), grid)
    rules = SavingsStrategy.model_validate({"accrual": accrual, "participation": 1})
    out = SavingsSubject(grid, (), SavingsAccount()).project(rules, NO_STRESS, None, paths, ())
    return 100 * assets.T, out["closing_accounts"][:, 0]


@pytest.mark.parametrize(("a", "b"), [(-0.6, 0.8), (0.2, 0.3), (0.3, 0.0)])
def test_the_coverage_ratio_has_its_closed_form(a, b):
    assets, liability = accrued({"a": a, "b": b, "lower": -1e9, "upper": 1e9})
    exact = closed_forms.coverage_ratio(a, b, assets[-1] / 100, R, SIGMA, YEARS)
    np.testing.assert_allclose(liability / assets[-1], exact, atol=2e-3)

    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    growth = np.exp((MU - SIGMA**2 / 2) * YEARS + SIGMA * np.sqrt(YEARS) * nodes)
    average = weights @ closed_forms.coverage_ratio(a, b, growth, R, SIGMA, YEARS) / weights.sum()
    assert closed_forms.mean_coverage_ratio(a, b, MU, R, SIGMA, YEARS) == pytest.approx(average)


def test_cpli_is_a_case_of_it():
    assets, liability = accrued({"rule": "cpli", "multiple": 2, "cover": 1.05})
    exact = closed_forms.coverage_ratio(-2, 1 + 2 * 1.05, assets[-1] / 100, R, SIGMA, YEARS)
    np.testing.assert_allclose(liability / assets[-1], exact, rtol=0.01)


def test_cppi_has_its_closed_form():
    assets, liability = accrued({"rule": "cppi", "multiple": 3, "floor": 0.8, "maximum": 100})
    cushion = 20 * closed_forms.insured_cushion(3, assets[-1] / 100, R, SIGMA, YEARS)
    np.testing.assert_allclose(liability - 80 * np.exp(R * YEARS), cushion, rtol=0.02)


def test_reserve_smoothing_has_its_corrected_solution():
    assets, liability = accrued(
        {"rule": "reserve", "participation": 0.6, "speed": 1.5, "cover": 1.05}
    )
    exact = closed_forms.reserve_smoothed(assets, TimeGrid(YEARS, 4000).times, 0.6, 1.5, 1.05, 100)
    np.testing.assert_allclose(liability, exact, rtol=2e-4)


def test_five_year_averaging_has_the_corrected_variance():
    _, liability = accrued(
        {"rule": "return_averaging", "past_return": 0.05}, steps=1, count=100_000, years=10
    )
    assert closed_forms.averaged_variance(SIGMA, 10) == pytest.approx(SIGMA**2 * (1 - 2.8 / 10))
    assert np.log(liability).var() / 10 == pytest.approx(
        closed_forms.averaged_variance(SIGMA, 10), rel=0.015
    )


def test_the_vesting_bonus_is_the_papers_two_case_formula():
    assets, liability = accrued(
        {"rule": "vesting_bonus", "participation": 0.4, "speed": 0.2, "target": -0.05}, steps=1
    )
    expected = np.full(64, 100.0)
    for before, after in zip(assets[:-1], assets[1:], strict=True):  # noqa: RUF007
        excess, gap = np.log(after / before) - 0.02, -0.05 - np.log(expected / before)
        bonus = np.where(excess > 0, (0.4 + 0.2 * 0.6) * excess + 0.2 * gap, 0.2 * (gap + excess))
        expected *= np.exp(0.02 + np.maximum(bonus, 0))
    np.testing.assert_allclose(liability, expected)


def solved(function, low, high, target, error=0.0):
    searching = search(low, high, target)
    try:
        value = next(searching)
        while True:
            value = searching.send((function(value), error))
    except StopIteration as stop:
        return stop.value


def test_the_solver_finds_a_root_with_its_error_or_reports_the_ends():
    assert solved(np.exp, 0, 3, 2).value == pytest.approx(np.log(2), abs=1e-7)
    assert solved(np.exp, 0, 3, 2, error=0.01).standard_error == pytest.approx(0.005, rel=0.3)
    assert solved(np.floor, 0, 3, 1.5).value == pytest.approx(2, abs=1e-3)
    none = solved(np.exp, 1, 3, 2)
    assert np.isnan(none.value) and none.at_ends == pytest.approx((np.e, np.e**3))


def test_a_hedges_error_shrinks_as_the_square_root_of_its_interval():
    experiment = Replication(paths=3000)
    price, exposure = experiment.price_and_exposure(np.ones(1), 10)
    assert (price[0], -exposure[0] / np.exp(-0.1)) == pytest.approx((0.0757, 0.176), abs=5e-4)
    errors = experiment.results(1)["replication_error"].values
    slope = np.polyfit(np.log([1, 5, 20, 240]), np.log(errors[:4]), 1)[0]
    print(f"slope {slope:.3f}")
    assert slope == pytest.approx(0.5, abs=0.03)
    assert errors[4] > 3 * errors[3]


def test_transaction_costs_weigh_most_on_the_most_frequent_hedge():
    free, costly = (
        Replication(term=2, paths=200, transaction_cost=each).profits(1)[0].mean(axis=0)
        for each in (0, 0.005)
    )
    assert (np.diff((free - costly)[:4]) < 0).all()

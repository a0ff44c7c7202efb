"""The one-year loss of own funds, against closed forms."""

import numpy as np
import pytest

from tests.flows.test_solvency import ALL_IN_EQUITIES, CONTINUOUS_4, ONE_POLICY, PUT, put, solve
from wpmodel.analyses.one_year.own_funds import OneYearOwnFunds

WORST = np.exp(0.06 - 0.2 * 2.5758293)
"""The year's growth in equities, once in 200 years."""
CHARGE, ESTATE = 0.01, 50


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    exposed = {"charge": {"rate": CHARGE}, "fund.estate": ESTATE, "fund.shareholder_share": 0.1}
    exposed["estate"] = {"equity_backing_ratio": 1.0, "distribution": {"above": 0.0}}
    one_year = {"outer": 16384, "fitting_states": 512, "fitting_paths": 32, "inner": 1024}
    one_year |= {"checking_states": 8, "volatility_of_volatility": 0.0}
    settings = {
        "analyses": ["one_year_own_funds"],
        "one_year": one_year,
        "scenarios.equity.risk_premium": 0.04,
        "strategies": {"worked": ALL_IN_EQUITIES, "exposed": ALL_IN_EQUITIES | exposed},
    }
    found = solve(tmp_path_factory.mktemp("year"), ONE_POLICY | CONTINUOUS_4, PUT | settings)
    return found.sel(confidence=99.5)


def agrees(results, name, target):
    error = float(results[f"{name}_se"])
    return abs(float(results[name]) - target) < 4 * error and error < 0.025 * target


def test_an_estate_that_owes_only_a_put_loses_the_worked_amount(results):
    assert np.exp(-0.04) * put(100 * WORST, years=9) - put(100) == pytest.approx(10.2571, abs=1e-4)
    assert agrees(results.sel(strategy="worked"), "own_funds_loss", 10.2571)


def test_charges_and_the_estates_assets_add_to_the_loss_and_a_distribution_does_not(results):
    kept = (1 - CHARGE) ** 10

    def own_funds(growth, years, transfers):
        at_maturity = 100 * growth * kept
        cost = put(at_maturity, years=years)
        call = cost + at_maturity - 100 * np.exp(-0.04 * years)
        return (ESTATE + 100 * (1 - kept)) * growth - cost + transfers * 0.1 * call

    exposed = results.sel(strategy="exposed")
    for name, transfers in {"own_funds_loss": 0, "own_funds_loss_with_transfers": 1}.items():
        loss = own_funds(1, 10, transfers) - np.exp(-0.04) * own_funds(WORST, 9, transfers)
        assert agrees(exposed, name, loss)
    assert exposed["own_funds_loss"] > 2 * exposed["one_year_capital"]


def test_a_poor_regression_fails_its_check(results):
    poor = results.assign(own_funds_proxy_error=results["own_funds_proxy_error"] + 0.5)
    assert [
        each.passed for found in (results, poor) for each in OneYearOwnFunds().checks(found, 32)
    ] == [True, False]

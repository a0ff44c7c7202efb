"""Corporate bond funds: their prices, their step, and that they are martingales."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from pydantic import ValidationError

from esg.assets.corporate_bonds import CorporateBonds
from esg.assets.spread_factor import SpreadFactor
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.sampling.estimates import mean
from esg.sampling.sampler import Sampler
from esg.validation import checks_of, validate
from tests.esg.models import CORPORATE_BONDS, CURVE, ECONOMIES, EQUITY, HULL_WHITE

FACTOR = SpreadFactor(mean_reversion=0.2, volatility=0.5)
ECONOMY = Economy(CURVE, HULL_WHITE, EQUITY, terms=(), corporate_bonds=CORPORATE_BONDS)
NORMALS, _WEIGHTS = hermegauss(80)
CHANCES = _WEIGHTS / _WEIGHTS.sum()


@pytest.mark.parametrize(
    ("loss_rate", "term", "factor", "price"),
    [
        (0.0123, 1, 1, 0.98778071),
        (0.0123, 10, 1, 0.88581879),
        (0.0123, 10, 2, 0.84079486),
        (0.0168, 30, 0.5, 0.64043054),
    ],
)
def test_prices_match_worked_figures_and_quantlib(loss_rate, term, factor, price):
    assert FACTOR.kept(loss_rate, term, factor) == pytest.approx(price, abs=5e-9)
    assert FACTOR.loss_rate_for(price, term, factor) == pytest.approx(loss_rate, rel=1e-6)
    ql = pytest.importorskip("QuantLib")
    # c X is itself a square-root process. QuantLib wants one that cannot reach zero.
    calmer = SpreadFactor(0.2, 0.4)
    model = ql.CoxIngersollRoss(loss_rate * factor, loss_rate, 0.2, 0.4 * np.sqrt(loss_rate))
    theirs = model.discountBond(0, term, loss_rate * factor)
    assert calmer.kept(loss_rate, term, factor) == pytest.approx(theirs, rel=1e-10)


def test_a_step_matches_worked_figures():
    slope = FACTOR.level_and_slope(0.0123, 9)[1]
    step = FACTOR.step(np.ones(2), np.array([0.0, 2.0]), 1.0)
    assert step.alpha[0] == pytest.approx(0.052912, abs=5e-7)
    assert np.sqrt(step.alpha_beta_squared / step.alpha)[0] == pytest.approx(4.230742, abs=5e-7)
    assert step.closing[1] == pytest.approx(2.054171, abs=5e-7)
    assert step.credit_return(slope) == pytest.approx([1.002412, 0.947946], abs=5e-7)
    shifted = FACTOR.step(np.ones(1), NORMALS - 0.3, 1.0)
    assert CHANCES @ shifted.credit_return(slope) == pytest.approx(1.006524, abs=5e-7)


@pytest.mark.parametrize("length", [1, 1 / 4, 1 / 12])
@pytest.mark.parametrize("start", [0.0, 0.3, 1.0, 6.0])
@pytest.mark.parametrize("volatility", [0.0, 1e-9, 0.5, np.sqrt(0.8)])
def test_the_credit_return_has_a_mean_of_exactly_one(length, start, volatility):
    step = SpreadFactor(0.2, volatility).step(np.full(1, start), NORMALS, length)
    assert CHANCES @ step.credit_return(0.3) == pytest.approx(1, abs=1e-12)
    assert CHANCES @ step.closing == pytest.approx(1 + (start - 1) * np.exp(-0.2 * length))


def test_prices_are_continuous_as_the_volatility_vanishes():
    certain = np.exp(-0.02 * (10 + (1 - np.exp(-2)) / 0.2))
    for volatility in (0.0, 1e-7):
        assert SpreadFactor(0.2, volatility).kept(0.02, 10, 2.0) == pytest.approx(certain, 1e-12)


@pytest.mark.parametrize("measure", ["risk_neutral", "real_world"])
@pytest.mark.parametrize("steps", [1, 4, 12])
def test_each_fund_is_a_martingale(measure, steps):
    grid, sampler, rows = TimeGrid(8, steps), Sampler(2), range(4096)
    paths = ECONOMY.generate(grid, measure, sampler, rows)
    for rating in CORPORATE_BONDS.ratings:
        deflated = (paths.deflator * paths.named[f"{rating}_corporate_bond_index"])[:, -1]
        value, error = mean(deflated, sampler.replicate(rows))
        assert abs(value - 1) < 4 * error < 0.04


@pytest.mark.parametrize("name", ["hull-white", "g2", "black-karasinski"])
def test_each_rating_opens_at_its_spread_and_a_one_year_fund_is_a_one_year_gilt(name):
    ratings = dict(CORPORATE_BONDS.ratings) | {"short": {"spread": 0.02, "term": 1}}
    bonds = CorporateBonds(**vars(CORPORATE_BONDS) | {"ratings": ratings})
    economy = replace(ECONOMIES[name], corporate_bonds=bonds)
    paths = economy.generate(TimeGrid(2), "real_world", Sampler(1), range(4))
    for rating, fund in bonds.ratings.items():
        spot = CURVE.discount(fund.term) ** (-1 / fund.term) - 1
        opening = paths.named[f"{rating}_corporate_bond_yield"][:, 0]
        assert opening == pytest.approx(spot + fund.spread, abs=1e-6)
    assert paths.named["short_corporate_bond_index"][:, 1] == pytest.approx(1.02, abs=1e-6)


def test_the_real_world_earns_the_price_of_risk_and_spreads_widen_as_equities_fall():
    spread = float(FACTOR.kept(0.0123, 10, 1.0) ** -0.1 - 1) * 1.04
    bonds = CorporateBonds(
        ratings={"A": {"spread": spread}, "none": {"spread": 0.0}},
        mean_reversion=0.2,
        volatility=0.5,
        price_of_risk=0.3,
        equity_correlation=-0.6,
    )
    assert bonds.loss_rate("A", CURVE) == pytest.approx(0.0123)
    paths = replace(ECONOMY, corporate_bonds=bonds).generate(
        TimeGrid(1), "real_world", Sampler(1), range(8192)
    )
    rated, safe = (paths.named[f"{name}_corporate_bond_index"][:, 1] for name in bonds.ratings)
    assert (rated / safe).mean() == pytest.approx(1.006524, abs=5e-5)
    moves = np.corrcoef(
        np.log([rated / safe, paths.equity_index[:, 1] / paths.cash_index[:, 1], safe])
    )
    assert moves[0, 1:] == pytest.approx([0.6 * np.sqrt(1 - 0.3**2), 0], abs=0.02)


def test_a_fund_that_keeps_its_spread_fails_validation():
    grid, sampler, rows = TimeGrid(10), Sampler(1), range(1024)
    paths = ECONOMY.generate(grid, "risk_neutral", sampler, rows)
    index = "A_corporate_bond_index"
    biased = replace(paths, named=paths.named | {index: paths.named[index] * 1.005**grid.times})
    checks = checks_of(validate(ECONOMY, grid, [(biased, sampler.replicate(rows))]))
    assert [each.name for each in checks if not each.passed] == ["A corporate bonds martingale"]


def test_a_volatility_too_high_for_the_step_is_refused():
    with pytest.raises(ValidationError, match=r"at most 0\.8944"):
        CorporateBonds(**vars(CORPORATE_BONDS) | {"volatility": 0.9})

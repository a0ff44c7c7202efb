"""A real-world volatility apart from the implied one."""

import json
from dataclasses import replace

import numpy as np
import pytest

from esg.grid import TimeGrid
from esg.sampling.nested import Branches
from esg.sampling.sampler import Sampler
from esg.scenario_set import arrays_of
from flows import BadInput
from flows.study.loading import load_plan
from flows.tools.examples import example
from tests.esg.models import ECONOMIES
from wpmodel.analyses.replication import Replication
from wpmodel.engine.stress import Stress

SAMPLER, ROWS = Sampler(4), range(16)


def changed(economy, asset="equity", **keys):
    model = getattr(economy, asset)
    return replace(economy, **{asset: model.model_validate(vars(model) | keys)})


def paths(economy, measure, grid=TimeGrid(6, 4)):  # noqa: B008
    return arrays_of(economy.generate(grid, measure, SAMPLER, ROWS))


@pytest.mark.parametrize("actual", [0.12, 0.0, {2: 0.1, 4: 0.3}])
@pytest.mark.parametrize(
    ("name", "asset"), [("hull-white", "equity"), ("jumps", "equity"), ("everything", "property")]
)
def test_it_moves_the_real_world_alone_and_takes_its_deflator(name, asset, actual):
    if actual == getattr(ECONOMIES[name], asset).volatility:
        actual += 0.01
    apart = changed(ECONOMIES[name], asset, real_world_volatility=actual)
    np.testing.assert_equal(paths(apart, "risk_neutral"), paths(ECONOMIES[name], "risk_neutral"))
    expected = paths(changed(ECONOMIES[name], asset, volatility=actual), "real_world")
    expected.pop("deflator", None)
    np.testing.assert_equal(paths(apart, "real_world"), expected)
    assert "real_world_volatility" in apart.why_no_deflator(TimeGrid(6), "real_world")


def test_the_same_volatility_given_twice_keeps_the_deflator():
    twice = changed(ECONOMIES["hull-white"], real_world_volatility={3: 0.2, 8: 0.2})
    once = paths(ECONOMIES["hull-white"], "real_world")
    for name, values in paths(twice, "real_world").items():
        np.testing.assert_allclose(values, once[name], rtol=1e-12)
    assert twice.why_no_deflator(TimeGrid(6), "real_world") is None


@pytest.mark.parametrize("steps", [1, 12])
def test_a_restart_moves_at_it_for_a_year_and_then_at_the_implied_volatility(steps):
    economy, count = changed(ECONOMIES["hull-white"], real_world_volatility=0.1), 4096
    branches = Branches(Sampler(9), np.arange(count))
    found, _ = economy.restart(TimeGrid(3, steps), branches, SAMPLER, range(count))
    excess = (found.equity_index / found.cash_index)[:, ::steps]
    np.testing.assert_allclose(np.diff(np.log(excess)).std(axis=0), [0.1, 0.2, 0.2], rtol=0.02)
    assert excess[:, 1].mean() == pytest.approx(np.exp(0.03), abs=1e-3)


@pytest.mark.parametrize("name", ["hull-white", "jumps"])
def test_a_central_run_has_neither(name):
    central = changed(ECONOMIES[name], real_world_volatility=0.1).without_volatility()
    assert np.ptp(paths(central, "real_world")["equity_index"], axis=0).max() < 1e-12


def test_a_stress_adds_to_both():
    economy = changed(ECONOMIES["hull-white"], real_world_volatility={2: 0.01, 5: 0.15})
    stressed = Stress(equity_volatility=0.05).economy(economy).equity
    assert stressed.volatility == pytest.approx(0.25)
    assert stressed.real_world_volatility == pytest.approx({2: 0.06, 5: 0.2})
    assert economy.equity.least_volatility() == 0.01


def test_a_study_says_that_the_set_has_no_deflator_and_will_not_value_on_it():
    study, setting = (
        example("plain-guarantee") / "study.yaml",
        "scenarios.equity.real_world_volatility=0.1",
    )
    both = [setting, 'scenarios.sets=["risk_neutral", "real_world"]']
    assert any("real_world set has no deflator" in each for each in load_plan(study, both)[1].notes)
    with pytest.raises(BadInput, match="no deflator: equity's real_world_volatility differs"):
        load_plan(study, [setting, f"scenarios.sets={json.dumps(['real_world'])}"])


def test_a_hedge_at_the_wrong_volatility_loses_about_the_difference_in_price():
    # With no risk premium the mean loss is exactly that, rolled up, however the put is hedged.
    priced, actual = (Replication(term=2, volatility=each) for each in (0.15, 0.3))
    gap = actual.price_and_exposure(np.ones(1), 2)[0] - priced.price_and_exposure(np.ones(1), 2)[0]
    wrong = Replication(
        term=2, volatility=0.15, real_world_volatility=0.3, risk_premium=0, paths=1000
    )
    assert wrong.profits(1)[0][:, 0].mean() == pytest.approx(-gap[0] * 1.05**2, rel=0.06)


@pytest.mark.parametrize("steps", [1, 12])
def test_a_real_world_return_is_earned_whatever_interest_rates_do(steps):
    grid, base = TimeGrid(6, steps), ECONOMIES["hull-white"]
    fixed = changed(base, risk_premium=0, real_world_return=0.075)
    neutral, real = (paths(fixed, each, grid) for each in ("risk_neutral", "real_world"))
    np.testing.assert_equal(neutral, paths(base, "risk_neutral", grid))
    surprise = neutral["equity_index"] / neutral["cash_index"]
    np.testing.assert_allclose(real["equity_index"], surprise * np.exp(0.075 * grid.times))
    assert "deflator" not in real
    with pytest.raises(ValueError, match="cannot go with a 'risk_premium'"):
        changed(base, real_world_return=0.075)

"""Named equity indices: their correlations, and that they leave every other path alone."""

from dataclasses import replace

import numpy as np
import pytest

from esg.assets.equity_index import EquityIndex
from esg.grid import TimeGrid
from esg.sampling.estimates import mean
from esg.sampling.nested import Branches
from esg.sampling.sampler import Sampler
from esg.scenario_set import arrays_of
from tests.esg.models import CORPORATE_BONDS, ECONOMIES, INDICES

BASE = replace(ECONOMIES["everything"], terms=())
WHOLE = replace(BASE, equities=INDICES, corporate_bonds=CORPORATE_BONDS)


def index(equity_correlation=0.7, **keys):
    return EquityIndex(volatility=0.2, equity_correlation=equity_correlation, **keys)


@pytest.mark.parametrize("method", ["sobol", "antithetic", "independent"])
@pytest.mark.parametrize("measure", ["risk_neutral", "real_world"])
@pytest.mark.parametrize("still", [False, True])
def test_more_assets_change_no_path_but_the_real_worlds_deflator(method, measure, still):
    def paths(economy):
        if still:  # the rates' drivers are then drawn only if some asset feels them
            rates = economy.rates.without_volatility().model_copy(update={"term_premium": 0.0})
            equity = economy.equity.model_copy(update={"rate_correlation": 0.0})
            economy = replace(economy, rates=rates, equity=equity, inflation=None)
        return arrays_of(economy.generate(TimeGrid(5, 4), measure, Sampler(3, method), range(40)))

    before, after = paths(BASE), paths(WHOLE)
    for name in before.keys() - ({"deflator"} if measure == "real_world" else set()):
        np.testing.assert_array_equal(before[name], after[name], err_msg=name)
    more = paths(replace(WHOLE, equities={"asia": index()} | INDICES))
    for name in after.keys() - {"deflator"}:
        np.testing.assert_allclose(after[name], more[name], rtol=1e-12, err_msg=name)


def test_indices_have_their_volatilities_premiums_and_correlations():
    paths = WHOLE.generate(TimeGrid(1), "real_world", Sampler(1), range(16384))
    series = ("equity", "property", "overseas_equity", "emerging_equity")
    excess = np.array(
        [paths.get(f"{name}_index")[:, 1] / paths.cash_index[:, 1] for name in series]
    )
    assert np.log(excess.mean(axis=1))[2:] == pytest.approx([0.035, 0.05], abs=1e-3)
    assert np.log(excess).std(axis=1)[2:] == pytest.approx([0.17, 0.25], abs=1e-3)
    found = np.corrcoef(np.log(excess))
    assert found[3, :3] == pytest.approx([0.6, 0.2, 0.7], abs=0.01)
    assert found[2, 0] == pytest.approx(0.75, abs=0.01)
    shocks = WHOLE.loadings()
    assert found[2, 1] == pytest.approx(shocks["overseas"] @ shocks["property"], abs=0.01)
    assert shocks["overseas"] @ shocks["rates"] == pytest.approx(-0.1)


def test_named_drivers_are_independent_and_as_evenly_spread_as_the_others():
    sampler, rows = Sampler(5), range(8192)
    named = [sampler.named_driver(name, 20, rows) for name in ("a", "b")]
    normals = np.concatenate([sampler.drivers(1, 20, rows)[0], *named])
    assert abs(np.cov(normals) - np.eye(60)).max() < 0.06
    error = mean(named[0].sum(axis=0) / np.sqrt(20), sampler.replicate(rows)).standard_error
    assert error < 0.1 / np.sqrt(len(rows))


def test_named_assets_restart_from_their_year_end_state():
    rows, inner = range(4096), Sampler(9)
    paths, _ = WHOLE.restart(TimeGrid(6), Branches(Sampler(4), np.full(4096, 17)), inner, rows, 0.1)
    for name in ("emerging_equity_index", "BB_corporate_bond_index"):
        deflated = paths.deflator * paths.named[name]
        assert np.ptp(deflated[:, 1]) == 0
        value, error = mean(deflated[:, -1] / deflated[:, 1], inner.replicate(rows))
        assert abs(value - 1) < 4 * error


@pytest.mark.parametrize(
    ("equities", "cause"),
    [
        ({"us": index(0.9, correlations={"property": -0.9})}, "contradict"),
        ({"us": index(correlations={"propery": 0.1})}, "did you mean 'property'"),
        ({"us": index(correlations={"b": 0.5}), "b": index(correlations={"us": 0.5})}, "pair once"),
        ({"bb": index()}, "two assets have the name"),
    ],
)
def test_impossible_indices_are_refused(equities, cause):
    with pytest.raises(ValueError, match=cause):
        replace(WHOLE, equities=equities)


def test_a_copy_of_the_main_index_has_a_deflator_only_at_the_same_premium():
    def why(premium):
        copy = index(1.0, rate_correlation=-0.3, risk_premium=premium)
        economy = replace(ECONOMIES["hull-white"], equities={"copy": copy})
        return economy.why_no_deflator(TimeGrid(3), "real_world")

    assert why(0.03) is None
    assert "perfectly correlated" in why(0.04)

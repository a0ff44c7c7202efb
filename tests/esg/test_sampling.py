"""Estimates, and the honesty of their standard errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers
from scipy.stats import norm

from esg.sampling.estimates import RunningMean, mean, percentiles, tail_means
from esg.sampling.sampler import Sampler


@given(integers(0, 10**6), integers(2, 300))
def test_percentiles_are_numpys_own(seed, count):
    values = np.random.default_rng(seed).standard_normal((count, 3)).round(1)
    levels = [0.5, 25, 50, 99.5]
    ours = percentiles(values, levels, np.arange(count) % 32).value
    np.testing.assert_allclose(ours, np.percentile(values, levels, axis=0), atol=1e-14)


@given(integers(0, 10**6))
def test_rounding_in_values_that_are_tied_does_not_move_a_percentiles_error(seed):
    random, replicate = np.random.default_rng(seed), np.arange(256) % 32
    estates = 1e6 * np.maximum(random.standard_normal(256) + 1.2, 0)
    nearly = estates + 1e-9 * random.standard_normal(256)
    exact, rounded = (percentiles(each, [5, 10, 15], replicate) for each in (estates, nearly))
    assert rounded.standard_error == pytest.approx(exact.standard_error, rel=1e-6, abs=1e-6)


@given(integers(0, 10**6), integers(1, 99))
def test_a_mean_is_the_same_in_blocks(seed, cut):
    values = np.random.default_rng(seed).random(100)
    labels = np.arange(100) // 2
    running = RunningMean()
    for part in (slice(cut), slice(cut, None)):
        running.add(values[part], labels[part])
    pairs = values.reshape(50, 2).mean(axis=1)
    assert running.estimate() == pytest.approx((values.mean(), pairs.std(ddof=1) / np.sqrt(50)))


@pytest.mark.parametrize("method", ["sobol", "antithetic", "independent"])
def test_standard_errors_match_the_spread_over_seeds(method):
    rows, found = range(2048), []
    for seed in range(150):
        sampler = Sampler(seed, method)
        total = sampler.drivers(2, 10, rows).sum(axis=(0, 1)) / np.sqrt(20)
        labels = sampler.replicate(rows)
        tail = [
            tuple(each[0] for each in kind(total, [95], labels))
            for kind in (percentiles, tail_means)
        ]
        found.append([mean(np.maximum(total, 0), labels), *tail])
    values, errors = np.moveaxis(found, -1, 0)
    ratio = np.sqrt((errors**2).mean(axis=0)) / values.std(axis=0, ddof=1)
    assert ratio == pytest.approx(1, abs=0.2)
    exact = [norm.pdf(0), norm.ppf(0.95), norm.pdf(norm.ppf(0.95)) / 0.05]
    assert (abs(values.mean(axis=0) - exact) < 4 * values.std(axis=0) / np.sqrt(150) + 3e-3).all()


def test_sobol_steps_are_independent_standard_normals():
    normals = Sampler(1).drivers(2, 24, range(20_000)).reshape(48, -1)
    np.testing.assert_allclose(normals @ normals.T / 20_000, np.eye(48), atol=0.035)

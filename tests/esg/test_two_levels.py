"""A mean from many approximate values and a few exact ones."""

import numpy as np
import pytest

from esg.sampling.estimates import mean, percentiles, tail_means
from esg.sampling.sampler import Sampler
from esg.sampling.two_levels import two_level_labels

PUT = 0.3989422804014327
"""The mean of max(-z, 0)."""


def sample(sampler, count, exact):
    """A put, and an approximation of it that is a quarter too low."""
    z, other = sampler.drivers(2, 1, range(count))[:, 0]
    rough = 0.9 * np.maximum(-z - 0.15, 0) + 0.05 * other
    values = np.concatenate([np.maximum(-z[:exact], 0), rough])
    return values, two_level_labels(sampler.replicate(range(count)), exact)


def test_the_mean_is_that_of_the_approximation_plus_the_mean_gap():
    values = np.array([3.0, 7.0, 1.0, 4.0, 2.0, 5.0])
    labels = two_level_labels(np.arange(4), 2)
    assert mean(values, labels).value == pytest.approx(12 / 4 + (2 + 3) / 2)


@pytest.mark.parametrize(
    "scheme",
    [("independent", 32), ("antithetic", 32), ("sobol", 16), ("sobol", 256)],
    ids=str,
)
def test_it_has_no_bias_and_its_error_is_the_spread_over_seeds(scheme):
    seeds = 300
    found = np.array([mean(*sample(Sampler(seed, *scheme), 1024, 64)) for seed in range(seeds)])
    values, errors = found.T
    assert abs(values.mean() - PUT) < 3.5 * values.std() / np.sqrt(seeds)
    assert np.sqrt((errors**2).mean()) == pytest.approx(values.std(ddof=1), rel=0.13)


def test_a_constant_gap_adds_nothing_to_the_error():
    rough, labels = np.random.default_rng(1).normal(size=(100, 3)), np.arange(100)
    both = mean(np.vstack([rough[:10] + 5, rough]), two_level_labels(labels, 10))
    alone = mean(rough, labels)
    assert both.value == pytest.approx(alone.value + 5)
    assert both.standard_error == pytest.approx(alone.standard_error)


def test_with_every_scenario_exact_the_approximation_counts_for_nothing():
    values, labels = sample(Sampler(1), 64, 64)
    assert np.allclose(mean(values, labels), mean(values[:64], labels[64:]), rtol=1e-12, atol=0)


def test_one_fixed_path_has_its_exact_value():
    assert mean([2.0, 3.0], two_level_labels(np.zeros(1, dtype=int), 1)) == (2, 0)


def test_exact_values_from_one_replicate_give_no_error_and_are_refused():
    with pytest.raises(ValueError, match="two independent replicates"):
        mean(np.arange(6.0), two_level_labels(np.array([0, 0, 1, 1]), 2))


@pytest.mark.parametrize("statistic", [percentiles, tail_means])
def test_percentiles_are_those_of_the_approximation(statistic):
    values, labels = sample(Sampler(1), 512, 64)
    assert np.array_equal(
        statistic(values, [95], labels), statistic(values[64:], [95], labels[64:])
    )

"""Our own Sobol points and the one-path recursion give the bits that the libraries do."""

import numpy as np
import pytest

from esg.rates.gaussian_steps import compiled_evolve_factors, evolve_factors
from esg.sampling import sobol_points as ours


@pytest.mark.parametrize(
    ("dimensions", "points"),
    [(1, range(1)), (16, range(2**14)), (400, range(31, 97)), (48, range(2**20 - 3, 2**20 + 3))],
)
def test_the_points_are_scipys(dimensions, points):
    found = ours.sobol_points(dimensions, points)
    np.testing.assert_array_equal(found, ours.scipy_points(dimensions, points), strict=True)


def test_scipy_makes_them_if_its_table_has_moved(monkeypatch, tmp_path):
    assert ours._TABLE.is_file()
    before = ours.sobol_points(5, range(3, 9))
    monkeypatch.setattr(ours, "_TABLE", tmp_path / "absent.npz")
    np.testing.assert_array_equal(ours.sobol_points(5, range(3, 9)), before)


def test_a_single_path_of_rates_is_the_same_without_numba():
    random = np.random.default_rng(1)
    shapes = [(2,), (2,), (2,), (2, 2), (2, 480, 1), (2, 480, 1)]
    given = [random.uniform(0, 0.5, shape) for shape in shapes]
    np.testing.assert_equal(evolve_factors(*given), compiled_evolve_factors()(*given))

"""A kernel that is tailored to a large fund gives the results of the general one."""

import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest

from esg.grid import TimeGrid
from tests.effort import trials
from tests.wpmodel.building import EVERY_ASSET, EVERYTHING, points, strategy, tiles
from tests.wpmodel.random_offices import random_office
from wpmodel.engine import kernel_terms
from wpmodel.engine.book import Book
from wpmodel.engine.in_force import InForce
from wpmodel.engine.projection import USUAL, project
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.kernels.step_kernels import step_kernel

GRID = TimeGrid(6)


def large_book(rows=kernel_terms.FEWEST_ROWS_TO_TAILOR, bands=()):
    held = points(term=np.arange(rows) % 6 + 1, premium=5, sum_assured=130)
    return Book(Fund(held, 30, 0.1, lapses=Lapses(rate=0.1, dynamic=list(bands))), GRID)


def assert_same_either_way(*arguments):
    with patch.object(kernel_terms, "FEWEST_ROWS_TO_TAILOR", 0):
        tailored = project(*arguments)
    with patch.object(kernel_terms, "FEWEST_ROWS_TO_TAILOR", np.inf):
        general = project(*arguments)
    assert list(tailored) == list(general)
    for name, values in general.items():
        size = np.abs(values[np.isfinite(values)]).max(initial=1)
        np.testing.assert_allclose(tailored[name], values, 0, 1e-11 * size, err_msg=name)


@pytest.mark.parametrize("seed", range(trials(2)))
def test_tailoring_changes_no_result_of_any_office(seed):
    fund, rules, grid = random_office(seed, every_asset=True)
    book = Book(fund, grid, ("product",) * (seed % 2))
    assert_same_either_way(book, rules, tiles(grid, 16, economy=EVERY_ASSET), EVERYTHING)


def test_routine_steps_take_each_fund_through_its_own_kernel():
    """The two funds differ only in what their kernels have built in."""
    for bands in ([], [{"below": 1.0, "reduction": 0.5}]):
        assert_same_either_way(large_book(bands=bands), strategy(), tiles(GRID), USUAL)


def test_only_the_size_of_the_book_decides_whether_a_kernel_is_tailored():
    def kernel(book, scenarios):
        return InForce(book, strategy(), scenarios).kernel

    smaller = large_book(kernel_terms.FEWEST_ROWS_TO_TAILOR - 1)
    assert kernel(smaller, 8) is kernel(smaller, 800) is step_kernel(None)
    assert kernel(large_book(), 8) is kernel(large_book(), 800) is not step_kernel(None)


def test_another_process_finds_a_tailored_kernel_already_compiled():
    project(large_book(), strategy(), tiles(GRID))
    script = (
        f"from {__name__} import *\n"
        "from wpmodel.kernels.routine_steps import take_steps\n"
        "project(large_book(), strategy(), tiles(GRID))\n"
        "for each in InForce(large_book(), strategy(), 8).kernel, take_steps:\n"
        "    print(len(each.stats.cache_hits), len(each.stats.cache_misses))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"1", b"0"] * 2

"""Whether an equity stress cuts dividends is a stated choice."""

from dataclasses import replace

import numpy as np
import pytest

from esg.assets.lognormal import Lognormal
from esg.grid import TimeGrid
from tests.wpmodel.building import ECONOMY, points, run, strategy, tiles
from wpmodel.engine.book import Book
from wpmodel.engine.projection import project
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.assumptions.tax import Tax

FUND = Fund(
    points(premium=5, sum_assured=150, duration=10),
    estate=60,
    tax=Tax(on_return=0.2, on_dividends=0.05),
    statutory=StatutoryBasis(),
)
WANTED = ["assets", "tax", "statutory_liability"]
CUT, HELD = Stress(equity_level=-0.2), Stress(equity_level=-0.2, dividends=0)


def projected(stress, economy=ECONOMY, steps=1):
    jump = stress.jump(economy)
    return run(FUND, strategy(), 10, steps, WANTED, jump=jump, economy=economy, count=8)


def test_by_default_dividends_fall_with_the_price():
    assert CUT.jump(ECONOMY) == Stress(equity_level=-0.2, dividends=-0.2).jump(ECONOMY)
    assert CUT.jump(ECONOMY).dividend_yield == 1


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_holding_dividends_through_a_fall_of_a_fifth_is_a_yield_a_quarter_higher(steps):
    richer = replace(ECONOMY, equity=Lognormal(**vars(ECONOMY.equity) | {"dividend_yield": 0.0375}))
    held, cut, expected = (
        projected(*case, steps) for case in ((HELD, ECONOMY), (CUT, ECONOMY), (CUT, richer))
    )
    for name in WANTED:
        np.testing.assert_allclose(held[name], expected[name], rtol=1e-10, atol=1e-10)
    assert (held["statutory_liability"][:, 1] < cut["statutory_liability"][:, 1]).all()


def test_the_mix_that_the_move_falls_on_was_set_before_the_yield_rose():
    fund, rules = replace(FUND, estate=-15), strategy(mix={"rule": "solvency"})
    before = run(fund, rules, wanted=["equity_backing_ratio"], count=8)["equity_backing_ratio"]
    assert 0 < before[0, 0, 0] < 0.8
    cut, held = (
        run(fund, rules, wanted=["assets"], jump=each.jump(ECONOMY), count=8)["assets"][:, 0]
        for each in (CUT, HELD)
    )
    np.testing.assert_array_equal(held, cut)


def test_it_leaves_no_trace_on_the_next_case_in_the_same_scenarios():
    book, shared = Book(FUND, TimeGrid(10)), tiles(TimeGrid(10), 8)
    first, _, again = (
        project(book, strategy(), shared, WANTED, each.jump(ECONOMY)) for each in (CUT, HELD, CUT)
    )
    np.testing.assert_array_equal(first["tax"], again["tax"])


@pytest.mark.parametrize(
    ("first", "second", "multiple"),
    [(HELD, CUT, 1.25), (CUT, HELD, 1.25), (HELD, HELD, 1.25**2), (CUT, CUT, 1),
     (HELD, Stress(lapses=2), 1.25), (Stress(dividends=-0.1), CUT, 0.9)],
)  # fmt: skip
def test_stresses_together_compound_their_changes_in_yield(first, second, multiple):
    assert first.then(second).jump(None).dividend_yield == pytest.approx(multiple)

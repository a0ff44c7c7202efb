"""The dearer rules against the dynamic ones: 10,000 model points x 1,000 scenarios x 40 years.

The policies fall into 800 tranches: 40 terms, 10 cohorts, and regular or single premiums.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.setting import GRID, RULES, best_times, fund, policies, scenarios
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Tiles
from wpmodel.engine.projection import project
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.rules.strategy import Strategy

_THEORETICAL = {"rule": "theoretical", "volatility": 0.18, "maximum": 0.7}
CASES = {
    "simple": {},
    "theoretical ratio and bonus, by pool": {
        "bonus": _THEORETICAL | {"rate": 0.02},
        "investment": _THEORETICAL,
    },
    "theoretical ratio, by cohort": {"investment": _THEORETICAL | {"level": "cohort"}},
    "bonus reserve": {"bonus": {"rule": "bonus_reserve", "rate": 0.02, "proportion": 0.85}},
    "terminal bonus target": {
        "bonus": {
            "rule": "terminal_bonus_target",
            "rate": 0.02,
            "gilt_yield": 0.045,
            "dividend_yield": 0.033,
            "dividend_growth": 0.04,
        }
    },
    "smoothed payouts": {
        "payout": {"smoothing": {"rule": "return_averaging", "past_return": 0.05}}
    },
    "statutory valuation": {},
    "statutory valuation and solvency switch": {"investment": {"rule": "solvency"}},
}


def measure():
    office = fund(policies(10_000).assign(duration=1 + np.arange(10_000) % 10))
    tiles = Tiles(scenarios(1000), GRID)
    books = [Book(replace(office, statutory=basis), GRID) for basis in (None, StatutoryBasis())]
    works = [
        partial(project, books["statutory" in name], Strategy.model_validate(RULES | rules), tiles)
        for name, rules in CASES.items()
    ]
    times, answers = best_times(*works, rounds=2)
    assert all(each["imbalance"].max() < 1e-10 for each in answers)
    for name, seconds in list(zip(CASES, times, strict=True))[1:]:
        yield f"{name}: {seconds / times[0]:.1f} times the simple rules' {times[0]:.2f} s"

"""A fund valued with grouping and without, and the grouped error against the spread over seeds.

For another number of policies: python -m benchmarks.grouping 40000
"""

import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np

from benchmarks.closed_fund import closed_fund, figure
from flows import run_study

RULES = ("bonus", "investment")
"""The example's dynamic rules. With its smoothing and ladder, the ungrouped run is far longer."""
POINTS = 500
GROUPED = {"fund.grouping": {"points": POINTS}}
FEWER_POLICIES, FEWER_SCENARIOS, SEEDS = 4000, 4096, 20
"""For the spread over seeds. Most of the error is the correction's, which depends on neither."""


def measure(policies=100_000):
    yield from both_ways(policies)
    yield from over_seeds()


def both_ways(policies):
    """Each is a whole run on one worker, from the extract to the report."""
    with closed_fund(policies, RULES) as (study, settings):
        few = {"scenarios.count": 64, "horizon": 2}
        _timed(study, "to load the code", settings | GROUPED | few)
        whole, long = _timed(study, "whole", settings)
        grouped, short = _timed(study, "grouped", settings | GROUPED)
        projections = _projecting(study, "whole") / _projecting(study, "grouped")
    (true, true_error), (cost, error) = figure(whole), figure(grouped)
    gap, _ = figure(grouped, "guarantee_cost_grouping_gap")
    by_clock, by_processor = long / short
    yield (
        f"{policies:,} policies in {POINTS:,} points, on 10,000 scenarios: {by_clock:.1f} times as "
        f"fast ({short[0]:.0f} s against {long[0]:.0f} s), and {by_processor:.1f} in processor time"
    )
    yield f"The projections alone are {projections:.1f} times as fast"
    yield (
        f"The guarantee cost is {(cost - true) / error:+.1f} standard errors from the ungrouped "
        f"one: {cost / true - 1:+.2%}, and {(cost - gap) / true - 1:+.2%} before its correction"
    )
    yield f"Its standard error is {error / cost:.2%}, against {true_error / true:.2%} ungrouped"


def over_seeds():
    with (
        closed_fund(FEWER_POLICIES, RULES) as (study, settings),
        ProcessPoolExecutor(2, get_context("spawn")) as pool,
    ):
        smaller = {"keep": [], "scenarios.count": FEWER_SCENARIOS}
        work = partial(_with_seed, study, settings | GROUPED | smaller)
        costs, errors = np.array(list(pool.map(work, range(1, SEEDS + 1)))).T
    spread, stated = costs.std(ddof=1), np.sqrt(np.mean(errors**2))
    yield (
        f"Over {SEEDS} seeds, for {FEWER_POLICIES:,} policies on {FEWER_SCENARIOS:,} scenarios: "
        "the spread is "
        f"{spread / costs.mean():.2%} and the stated error {stated / costs.mean():.2%}, a ratio of "
        f"{spread / stated:.2f} (which so few seeds fix to ± {1 / np.sqrt(2 * SEEDS - 2):.2f})"
    )


def _timed(study, name, settings):
    """The results, and the seconds by the clock and of processor time."""
    start = np.array([time.perf_counter(), time.process_time()])
    results = run_study(study, study.with_name(name), settings, workers=1, prefect=False).load()
    return results, np.array([time.perf_counter(), time.process_time()]) - start


def _with_seed(study, settings, seed):
    with patch("flows.report.documents", lambda *_, **__: {}):  # no report is wanted
        return figure(_timed(study, f"seed {seed}", settings | {"scenarios.seed": seed})[0])


def _projecting(study, name):
    """The seconds of that stage alone."""
    manifest = (study.with_name(name) / "manifest.json").read_text(encoding="utf-8")
    return json.loads(manifest)["seconds"]["project"]


if __name__ == "__main__":
    for line in measure(*map(int, sys.argv[1:])):
        print(line, flush=True)

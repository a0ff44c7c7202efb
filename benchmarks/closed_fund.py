"""The closed-fund example with any number of policies, for the benchmarks of grouping."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import yaml

from benchmarks.setting import workplace
from examples.invent_closed_fund import POLICIES, write_extract


@contextmanager
def closed_fund(policies, only_rules=None):
    """Yields the study, and settings that value its first strategy on 10,000 scenarios.

    ``only_rules`` names the keys of that strategy to keep, if not all of them.
    """
    with workplace("closed-fund") as study:
        # In another process, so that this one stays small.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write_extract, study.parent / "policies.csv", policies).result()
        written = yaml.safe_load(study.read_text(encoding="utf-8"))
        strategy = written["strategies"]["current"]
        settings = {
            "scenarios.count": 10_000,
            "scenarios.sets": ["risk_neutral"],
            "analyses": ["valuation"],
            "stresses": {},
            "workbook": {},
            "strategies": {"current": {key: strategy[key] for key in only_rules or strategy}},
            "fund.estate": written["fund"]["estate"] * policies / POLICIES,
        }
        yield study, settings


def figure(results, name="guarantee_cost"):
    """The first strategy's, with its standard error."""
    return float(results[name][0]), float(results[f"{name}_se"][0])

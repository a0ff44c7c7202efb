"""Studies as small as they can be while still going through every kind of task."""

import json
from pathlib import Path

from tests.flows.conftest import RULES, small_fund
from tests.flows.processes import store_hashes

HOUSE_RULE = """
import os
import time
from pathlib import Path

import numpy as np

from wpmodel.rules import BonusRule


class ShareOfYield(BonusRule):
    def review(self, pool):
        # While the file 'hold' is there, tasks wait, so that a drill can act in mid-run.
        if pool.year == 1 and (signals := os.environ.get("DRILL_SIGNALS")):
            with Path(signals, "tasks").open("a") as tasks:
                print(os.getpid(), file=tasks)
            while Path(signals, "hold").exists():
                time.sleep(0.05)
            if Path(signals, "slowly").exists():
                time.sleep(2)
        return 0.4 * np.maximum(pool.gilt_yield, 0)
"""
HOUSE = RULES | {"bonus": {"rule": "house:ShareOfYield", "rate": 0.015}}
TINY = {
    "scenarios.count": 96,
    "scenarios.chunk": 32,
    "scenarios.sets": ["risk_neutral"],
    "scenarios.terms": [],
    "horizon": 4,
    "breakdown": [],
    "keep": ["estate"],
}


def house_strategies(count):
    return {f"house {n}": HOUSE | {"charge": {"rate": n / 1000}} for n in range(count)}


def house_study(folder):
    """A small fund, with a rule module of its own beside it."""
    study = small_fund(folder)
    study.with_name("house.py").write_text(HOUSE_RULE)
    return study


def hashes_of(out):
    return store_hashes(Path(out, "checksums.json").read_bytes())


def manifest_of(out):
    return json.loads(Path(out, "manifest.json").read_text(encoding="utf-8"))


def processes_at_work(signals):
    """The process of each projection under the house rule so far, in order."""
    tasks = Path(signals, "tasks")
    return tasks.read_text().split() if tasks.exists() else []

"""Small studies, run in this process unless a test is about processes."""

import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

import flows
from flows.request import as_texts
from flows.tools.examples import copy_example

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "flows"]
RULES = {
    "bonus": {"rule": "dynamic", "rate": 0.02},
    "investment": {"rule": "dynamic", "equity_backing_ratio": 0.6},
}
QUICK_STRATEGIES = """
strategies:
  current: &current
    bonus: {rule: dynamic, rate: 0.015, step: 0.005, yield_share: 0.5}
    investment: {rule: dynamic, equity_backing_ratio: 0.6, minimum: 0.2}
    charge: {rate: 0.0025}
    estate: {equity_backing_ratio: 0.2}
  static:
    <<: *current
    bonus: {rule: fixed, rate: 0.015}
    investment: {rule: fixed, equity_backing_ratio: 0.6}
  cautious:
    <<: *current
    investment: {rule: dynamic, equity_backing_ratio: 0.35, minimum: 0.1}
  higher_charge:
    <<: *current
    charge: {rate: 0.0075}
"""
SMALL = {"scenarios.count": 256, "scenarios.chunk": 128, "horizon": 10}


def withprofits(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        encoding="utf-8",
        check=False,
        **options,
    )


def as_options(settings):
    return [part for text in as_texts(settings) for part in ("--set", text)]


def small_fund(folder):
    """The quarter-end example, cut to forty model points, with quicker rules and no SCR."""
    copy_example("quarter-end", folder)
    lines = (folder / "policies.csv").read_text().splitlines(keepends=True)
    (folder / "policies.csv").write_text("".join(lines[:41]))
    text = (folder / "study.yaml").read_text(encoding="utf-8").replace("120000000", "2000000")
    before, _, rest = text.partition("\nstrategies:\n")
    text = before + QUICK_STRATEGIES + rest[rest.index("\n\n") + 1 :]
    text = text.partition("\nsolvency:")[0]
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    return folder / "study.yaml"


@pytest.fixture
def study(tmp_path):
    return small_fund(tmp_path / "fund")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a study with no report, which would take most of the time. ``run.out`` is its folder."""
    monkeypatch.setattr("flows.report.documents", lambda *_: {})
    numbers = count()

    def running(study, settings=None, out=None, small=True, **options):
        running.out = out or tmp_path / f"run{next(numbers)}"
        given = (SMALL if small else {}) | (settings or {})
        return flows.run_study(
            study, running.out, given, **{"workers": 1, "prefect": False} | options
        )

    return running

"""The fund, economy and timers that the benchmarks share."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from esg.assets.lognormal import Lognormal
from esg.curves.curve import FlatForwardCurve
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.rates.hull_white import HullWhite
from esg.sampling.sampler import Sampler
from flows.request import as_texts
from flows.tools.examples import copy_example
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import Makeham
from wpmodel.fund.model_points import ModelPoints

GRID = TimeGrid(40)
ECONOMY = Economy(
    FlatForwardCurve([1, 10, 30], [0.035, 0.04, 0.045]),
    HullWhite(mean_reversion=0.06, volatility=0.009),
    Lognormal(volatility=0.18, rate_correlation=-0.1, dividend_yield=0.033),
    terms=(),
)
RULES = {
    "bonus": {"rule": "dynamic", "rate": 0.02},
    "investment": {"rule": "dynamic", "equity_backing_ratio": 0.6},
}
BANDS = [
    {"below": below, "reduction": cut}
    for below, cut in ((1.0, 0.1), (0.9, 0.25), (0.75, 0.5), (0.5, 0.75))
]


def policies(rows, shortest=1):
    random = np.random.default_rng(1)
    term = random.integers(shortest, 41, rows)
    asset_share = random.uniform(5_000, 20_000, rows).round(2)
    premium = random.choice([0.0, 500.0], rows)
    columns = {
        "id": np.arange(rows),
        "product": "conventional",
        "count": random.integers(1, 30, rows),
        "age": 65 - term,
    }
    columns |= {
        "term": term,
        "asset_share": asset_share,
        "sum_assured": (0.9 * (asset_share + premium * term)).round(),
    }
    return pd.DataFrame(columns | {"attached_bonus": 500, "premium": premium})


def fund(table):
    points = ModelPoints.of(**{name: table[name].to_numpy() for name in table})
    mortality = Makeham(a=0.00022, b=2.7e-6, c=1.124).table()
    lapses = Lapses(rate=0.04, dynamic=BANDS)
    estate = 0.1 * points.count @ points.asset_share
    return Fund(
        points,
        estate,
        0.1,
        mortality=mortality,
        lapses=lapses,
        expenses=Expenses(of_asset_share=0.005),
    )


def scenarios(count):
    return ECONOMY.generate(GRID, "risk_neutral", Sampler(1), range(count))


def best_times(*works, rounds=3):
    """Each one's least time and its answer. They take turns, so that all meet the same noise."""
    times, answers = np.full(len(works), np.inf), [None] * len(works)
    for _ in range(rounds):
        for place, work in enumerate(works):
            start = time.perf_counter()
            answers[place] = work()
            times[place] = min(times[place], time.perf_counter() - start)
    return times, answers


class Outcome(NamedTuple):
    seconds: float
    peak_gigabytes: float
    """Of the largest process."""
    out: Path
    stages: dict
    total_gigabytes: float
    """The peak of all the processes together. Memory that they share is counted in each."""
    net_gigabytes: float
    """The same with shared memory, such as libraries, counted once, where the system tells."""


@contextmanager
def workplace(example="quarter-end", rows=None):
    """An example with no SCR, and perhaps with so many of the benchmarks' own model points."""
    with tempfile.TemporaryDirectory() as folder:
        copy_example(example, Path(folder))
        if rows:
            policies(rows).to_csv(Path(folder, "policies.csv"), index=False)
        study = Path(folder, "study.yaml")
        without_scr = study.read_text(encoding="utf-8").partition("\nsolvency:")[0]
        study.write_text(without_scr, encoding="utf-8")
        yield study


def as_options(settings):
    return [part for text in as_texts(settings) for part in ("--set", text)]


def run(study, settings, *options, command="run"):
    """The command line, in a process of its own, into a new folder beside the study."""
    out = Path(tempfile.mkdtemp(dir=study.parent))
    sets = as_options(settings)
    start, peak, total, net = time.perf_counter(), 0, 0, 0
    with tempfile.TemporaryFile("w+") as log:
        arguments = [sys.executable, "-m", "flows", command, study, "--out", out, *sets, *options]
        process = psutil.Popen(arguments, stdout=subprocess.DEVNULL, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                processes = (process, *process.children(recursive=True))
                sizes = [each.memory_info().rss for each in processes]
                if sum(sizes) > total:  # only then, since it is slow to measure
                    shares = (each.memory_full_info() for each in processes)
                    net = max(net, sum(getattr(each, "pss", each.rss) for each in shares))
                peak, total = max(peak, *sizes), max(total, sum(sizes))
            time.sleep(0.2)
        log.seek(0)
        assert process.returncode == 0, log.read()
    stages = json.loads((out / "manifest.json").read_text(encoding="utf-8"))["seconds"]
    return Outcome(time.perf_counter() - start, peak / 1e9, out, stages, total / 1e9, net / 1e9)

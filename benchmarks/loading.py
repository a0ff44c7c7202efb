"""Reading and validating a large model point file, and a large extract with dates."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from benchmarks.setting import best_times, workplace
from examples.invent_closed_fund import write_extract
from flows.study.loading import load_plan

POLICIES = 1_000_000


def measure():
    # First, while this process is small: one that it starts may be counted as large as it is.
    yield extract_with_dates()
    with workplace(rows=100_000) as small, workplace(rows=1_000_000) as large:
        (short, long), plans = best_times(
            partial(load_plan, small), partial(load_plan, large), rounds=2
        )
    assert [len(each[0].subject.fund.model_points) for each in plans] == [100_000, 1_000_000]
    yield (
        f"1,000,000 rows take {long / short:.1f} times as long as 100,000 ({long:.1f} s against "
        f"{short:.2f} s)"
    )


def extract_with_dates():
    with workplace("closed-fund") as study:
        _in_a_new_process(write_extract, study.parent / "policies.csv", POLICIES)
        seconds, processor, gigabytes = _in_a_new_process(_load, study)
    return (
        f"An extract of {POLICIES:,} policies with dates loads, book and all, in {seconds:.1f} s "
        f"({processor:.1f} s of processor time) and {gigabytes:.2f} GB"
    )


def _in_a_new_process(work, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _load(study):
    start, processor = time.perf_counter(), time.process_time()
    _, record = load_plan(study)
    assert record.reconciliation[0]["rows_read"] == POLICIES
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, time.process_time() - processor, peak * unit / 1e9

"""Two workers against one, on a run of over two minutes, from the command line under Prefect.

The bare computation is timed inside each run, since a shared core's speed drifts between runs.
Everything else counts as overhead, with Python's imports, the aggregation and the report.
"""

import json

import xarray as xr

from benchmarks.command_line import timed
from benchmarks.setting import workplace
from benchmarks.stopwatch import stopwatch
from flows import open_results

ROWS, SCENARIOS = 20_000, 16_384


def _timed_run(study, workers):
    """Seconds from start to exit, and the core-seconds of bare computation within them."""
    out = study.with_name(f"on-{workers}")
    options = ("--set", f"scenarios.count={SCENARIOS}", "--workers", workers)
    with stopwatch(study.with_name("seconds.log")) as bare:
        return timed("run", study, "--out", out, *options).seconds, bare(), out


def measure():
    with workplace(rows=ROWS) as study:
        warm_up = ("--set", "scenarios.count=64", "--no-prefect")  # which compiles the kernels
        timed("run", study, "--out", study.with_name("warm-up"), *warm_up)
        runs = {workers: _timed_run(study, workers) for workers in (1, 2)}
        (one, bare_one, out_one), (two, bare_two, out_two) = runs.values()
        xr.testing.assert_identical(open_results(out_one), open_results(out_two))
        yield f"{ROWS:,} model points: two are {one / two:.2f} times as fast"
        if two < 120:
            yield "  two workers took under two minutes here, so start-up counts for more"
        for workers, (seconds, bare, out) in runs.items():
            rest = seconds - bare / workers
            yield (
                f"  on {workers}: {seconds:.0f} s, with {bare:.0f} core-seconds of bare "
                f"computation and {rest:.0f} s ({rest / seconds:.0%}) of all else"
            )
            manifest = json.loads((out / "manifest.json").read_text(encoding="utf-8"))
            yield f"    stages: {manifest['seconds']}"
    at_first_speed = two + (bare_one - bare_two) / 2
    yield f"  had the cores kept the speed of the first run: {one / at_first_speed:.2f} times"

"""``check`` and the smallest run, from start to exit, against the first release's.

The smallest run is the plain guarantee's three policies on 256 scenarios, with its report. Both
sides have their bytecode and their kernels compiled beforehand, and read the release's own study.
"""

import compileall
import tempfile
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.command_line import timed
from benchmarks.released import ROOT, released
from flows import open_results

ROUNDS = 3
_PACKAGES = ("esg", "wpmodel", "storage", "flows")


def measure():
    with released() as old, tempfile.TemporaryDirectory() as folder:
        for tree in (old, ROOT):
            for package in _PACKAGES:
                compileall.compile_dir(tree / package, quiet=1)
        yield from compare(old, Path(folder))


def compare(old, folder):
    numbers, latest = count(), {}
    plain, demo = (
        old / f"examples/{name}/study.yaml" for name in ("plain-guarantee", "quarter-end")
    )

    def check(tree):
        return timed("check", demo, tree=tree)

    def run(tree, *options):
        latest[tree] = out = folder / str(next(numbers))
        small = ("--set", "scenarios.count=256", "--no-prefect")
        return timed("run", plain, "--out", out, *small, *options, tree=tree)

    for tree in (old, ROOT):
        run(tree, "--workers", "1")
    costs = (open_results(each)["guarantee_cost"] for each in latest.values())
    np.testing.assert_allclose(*costs, rtol=1e-10)
    for name, command in {"check, of the demo": check, "the smallest run": run}.items():
        turns = np.array([[command(old), command(ROOT)] for _ in range(ROUNDS)])
        (then, now), (processor_then, processor_now) = turns.min(axis=0).T
        yield (
            f"{name}: {now / then:.2f} of the time ({now:.1f} against {then:.1f} s; "
            f"of processor time, {processor_now:.1f} against {processor_then:.1f} s)"
        )

"""1,000 strategies on 100 model points, against the first release, from start to exit.

It is the job of ``sweep``, and takes about six minutes.
"""

import shutil

import numpy as np

from benchmarks.command_line import timed
from benchmarks.released import ROOT, released
from benchmarks.setting import as_options, policies
from benchmarks.sweep import sweep_of
from flows import open_results


def measure():
    with released() as old:
        study = old / "examples/quarter-end/study.yaml"
        policies(100).to_csv(study.with_name("policies.csv"), index=False)

        def run(tree, charges, scenarios):
            out = study.with_name(f"{tree.name}-{scenarios}")
            settings = as_options(sweep_of(charges) | {"scenarios.count": scenarios})
            options = ("--out", out, "--no-prefect", "--workers", 1 + (charges > 1), *settings)
            seconds = timed("run", study, *options, tree=tree).seconds
            cost = open_results(out)["guarantee_cost"].load()
            shutil.rmtree(out)  # so that the second run has as much free memory as the first
            return seconds, cost

        for tree in (old, ROOT):
            run(tree, 1, 512)  # which compiles the kernels
        (then, cost_then), (now, cost_now) = (run(tree, 10, 10_000) for tree in (old, ROOT))
        np.testing.assert_allclose(cost_then, cost_now, rtol=1e-9)
    yield f"{then / now:.2f} times as fast ({now:.0f} s against {then:.0f} s), on two workers"

"""Times the projection of each study named on standard input.

It imports by the first release's paths, so any release can run it.
"""

import sys
import time

import numpy as np
from wpmodel.markets import Tiles
from wpmodel.projection import project

from flows.study.loading import load_plan

if __name__ == "__main__":
    loaded = {}
    for line in sys.stdin:
        count, study = line.strip().split(maxsplit=1)
        if line not in loaded:
            plan, _ = load_plan(study)
            loaded[line] = plan, plan.sets["risk_neutral"].generate(range(int(count)))
        plan, paths = loaded[line]
        book, terms = plan.subject.book(), plan.sets["risk_neutral"].model.terms
        wanted = set(plan.outputs("risk_neutral"))
        start = time.perf_counter()
        out = project(book, plan.cases[0].strategy, Tiles(paths, plan.grid, terms), wanted)
        seconds = time.perf_counter() - start
        live = int(count) * np.minimum(book.of_policy["maturity"], plan.grid.steps).sum()
        print(seconds, live, out["deflated_guarantee_payments"].sum(axis=1).mean(), flush=True)

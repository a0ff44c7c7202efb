"""1,000 strategies x 10,000 scenarios x 100 model points x 40 years, against 100 strategies.

There is one set, the real world's, which gives both values and distributions. Estate paths are
kept, for exact percentiles.
"""

import numpy as np

from benchmarks.setting import RULES, run, workplace
from flows import open_results


def sweep_of(charges):
    """The settings for 100 strategies at each of so many charges."""
    steps = {"from": 0.1, "to": 1.0, "step": 0.1}
    grid = {
        "charge.rate": [each / 1000 for each in range(charges)],
        "bonus.yield_share": steps,
        "investment.equity_backing_ratio": steps,
    }
    return {
        "strategies": {"each": RULES | {"sweep": {"grid": grid}}},
        "keep": ["estate"],
        "breakdown": [],
        "scenarios.sets": ["real_world"],
        "scenarios.chunk": 2560,
        "fund.estate": 2e6,
    }


def measure():
    outcomes, costs = [], []
    with workplace(rows=100) as study:
        for charges in (1, 10):
            settings = sweep_of(charges)
            outcomes.append(run(study, settings, "--no-prefect", "--workers", "2"))
            costs.append(open_results(outcomes[-1].out)["guarantee_cost"].values)
    np.testing.assert_array_equal(costs[0], costs[1][:100])
    few, many = outcomes
    yield (
        f"{many.seconds / few.seconds:.1f} times as long ({many.seconds:.0f} s against "
        f"{few.seconds:.0f} s), on two workers"
    )
    yield (
        f"{many.peak_gigabytes / few.peak_gigabytes:.2f} times the peak memory "
        f"({many.peak_gigabytes:.2f} GB against {few.peak_gigabytes:.2f} GB)"
    )

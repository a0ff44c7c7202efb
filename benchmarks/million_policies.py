"""A million policies like the closed fund's, valued on 10,000 scenarios by two workers.

For another number of policies: python -m benchmarks.million_policies 100000
"""

import sys

from benchmarks.closed_fund import closed_fund, figure
from benchmarks.setting import run
from flows import open_results

POINTS = 2000


def measure(policies=1_000_000):
    with closed_fund(1000) as (study, settings):  # so that the kernels are compiled beforehand
        run(study, settings | {"scenarios.count": 64}, "--no-prefect", "--workers", "1")
    with closed_fund(policies) as (study, settings):
        settings["fund.grouping"] = {"points": POINTS}
        outcome = run(study, settings, "--no-prefect", "--workers", "2")
        results = open_results(outcome.out)
        (cost, error), (gap, _) = figure(results), figure(results, "guarantee_cost_grouping_gap")
    yield (
        f"{policies:,} policies in {POINTS:,} points, from the extract to the report: "
        f"{outcome.seconds:.0f} s"
    )
    yield f"  stages: {outcome.stages}"
    yield (
        f"All processes together peak at {outcome.net_gigabytes:.2f} GB, or "
        f"{outcome.total_gigabytes:.2f} GB if each counts what they share. The largest has "
        f"{outcome.peak_gigabytes:.2f} GB"
    )
    yield (
        f"The guarantee cost has a standard error of {error / cost:.2%}, and includes a correction "
        f"of {gap / cost:+.2%}"
    )


if __name__ == "__main__":
    print(*measure(*map(int, sys.argv[1:])), sep="\n")

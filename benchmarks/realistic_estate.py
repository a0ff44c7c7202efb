"""What the realistic estate adds to a run of the quarter-end example, and how near it comes.

Both runs have the example's first strategy with no ladder and no distribution, so they give the
same values. One also finds the realistic estate at every review, and fits it first.
"""

import yaml

from benchmarks.setting import run, workplace
from flows import open_results

SCENARIOS = 4096


def measure(scenarios=SCENARIOS):
    with workplace() as study:
        rules = yaml.safe_load(study.read_text(encoding="utf-8"))["strategies"]["current"]
        plain = rules | {"ladder": [], "estate": rules["estate"] | {"distribution": None}}

        def run_of(strategy, analyses):
            settings = {"scenarios.count": scenarios, "strategies": {"current": strategy}}
            return run(study, settings | {"analyses": analyses}, "--no-prefect", "--workers", "1")

        usual = ["valuation", "estate", "capital"]
        without, with_it = run_of(plain, usual), run_of(plain | {"realistic_estate": {}}, usual)
        costs = [open_results(each.out)["guarantee_cost"].item() for each in (without, with_it)]
        assert abs(costs[0] - costs[1]) < 1e-9 * costs[0]
        stage = with_it.stages["project"] / without.stages["project"]
        yield (
            f"the run: {with_it.seconds / without.seconds:.2f} times {without.seconds:.1f} s; "
            f"its projection stage: {stage:.2f} times"
        )
        for method in ("fitted", "closed_form"):
            checked = run_of(rules | {"realistic_estate": {"method": method}}, ["management"])
            error = open_results(checked.out)["realistic_estate_error"].item()
            yield f"{method}: {error:.1%} of the value of guarantees from full valuations"

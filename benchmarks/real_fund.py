"""A real fund with every product, against the same fund bent into the first release's products.

It gives the cost of each for a live policy and step, and then the full fund's values with yearly
steps over those with monthly steps, on the same paths.
"""

import numpy as np

from benchmarks.released import CLOSED_FUND
from benchmarks.setting import best_times
from esg.grid import TimeGrid
from esg.sampling.estimates import mean
from esg.scenario_set import ScenarioSet, arrays_of
from flows.request import as_texts
from flows.study.loading import load_plan
from tests.flows.test_closed_fund import OTHER_SYSTEM
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Reason
from wpmodel.engine.markets import Tiles
from wpmodel.engine.office import EVENTS
from wpmodel.engine.projection import project

SCENARIOS = 512
IN_FULL = {
    "fund.model_points": {"file": "extract.csv", "columns": OTHER_SYSTEM},
    "fund.annuities": {"take_up": 0.9, "tax_free_cash": 0.25},
    "fund.tax.exempt_pools": [],
    "breakdown": ["pool"],
}


def plan_of(settings):
    only_values = {"scenarios.sets": ["risk_neutral"], "analyses": ["valuation"]}
    return load_plan(CLOSED_FUND / "study.yaml", as_texts(settings | only_values))[0]


def tiles_of(plan, paths, grid):
    model = plan.sets["risk_neutral"].model
    return Tiles(paths, grid, model.terms, model.curve_terms)


def costs_of_a_live_policy(scenarios=SCENARIOS):
    """In nanoseconds for a policy, scenario and step: bent, and in full."""
    works, live = [], []
    for plan in (plan_of({}), plan_of(IN_FULL)):
        paths = plan.sets["risk_neutral"].generate(range(scenarios))
        job = plan.subject.book(), plan.cases[0].strategy, tiles_of(plan, paths, plan.grid)
        wanted = set(plan.outputs("risk_neutral"))
        works.append(lambda job=job, wanted=wanted: project(*job, wanted))
        points = plan.subject.fund.model_points
        live.append(scenarios * np.minimum(points.outstanding, plan.grid.horizon).sum())
    return 1e9 * best_times(*works, rounds=4)[0] / live


def yearly_over_monthly(settings, scenarios=SCENARIOS):
    """Each value's proportional gap, and its standard error."""
    plan = plan_of(IN_FULL | settings | {"steps_per_year": 12})
    own, yearly = plan.sets["risk_neutral"], TimeGrid(plan.grid.horizon)
    parts = []
    for start in range(0, scenarios, 128):
        paths = own.generate(range(start, min(start + 128, scenarios)))
        at_year_ends = ScenarioSet.of(
            {name: each[:, ::12] for name, each in arrays_of(paths).items()}
        )
        runs = (at_year_ends, yearly), (paths, plan.grid)
        parts.append([_values(plan, tiles_of(plan, *each)) for each in runs])
    coarse, fine = np.concatenate(parts, axis=1)
    gap, error = mean(coarse - fine, own.sampler.replicate(range(scenarios)))
    names = ["guarantee cost", *(f"of which on {each}" for each in EVENTS), "annuity options"]
    return dict(
        zip(
            names,
            zip(gap / fine.mean(axis=0), error / fine.mean(axis=0), fine.mean(axis=0), strict=True),
            strict=True,
        )
    )


def _values(plan, tiles):
    out = project(Book(plan.subject.fund, tiles.grid), plan.cases[0].strategy, tiles, ())
    top_ups, outgo = out["deflated_guarantee_payments"], out["deflated_estate_outgo"]
    return np.column_stack([top_ups.sum(axis=1), top_ups, outgo[:, Reason.ANNUITY_OPTIONS]])


def measure():
    if not CLOSED_FUND.is_dir():
        yield f"it is left out: {CLOSED_FUND} is not here"
        return
    bent, full = costs_of_a_live_policy()
    yield f"the full fund costs {full / bent:.2f} times as much ({full:.1f} against {bent:.1f} ns)"
    for name, settings in {
        "as it is": {},
        "with no smoothing": {"strategies.ppfm.payout.smoothing": {}},
    }.items():
        for value, (gap, error, size) in yearly_over_monthly(settings).items():
            yield f"{name}, {value}: yearly steps are {gap:+.1%} ± {error:.1%} from {size:,.0f}"

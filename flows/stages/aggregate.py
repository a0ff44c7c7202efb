"""From the stored projections to ``results.zarr``, one case in memory at a time."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from esg.validation.check import Check
from esg.variables import Variables
from flows.cluster.workers import Workers
from flows.stages.analyse import further_results, study_results
from flows.stages.choose import choose
from flows.stages.evaluate import placing_of, stored_samples
from flows.stages.job import Job, case_coordinates
from flows.stages.memo import summaries_of
from flows.study.cases import unstressed_places
from flows.study.labels import Placing, joined_axes
from wpmodel.analyses.analysis import add_results

_TOGETHER = 16


def aggregate(
    job: Job, workers: Workers, solutions: Mapping[int, Variables]
) -> tuple[xr.Dataset, list[Check]]:
    plan = job.plan
    places = [place for place, case in enumerate(job.cases) if case.solvable]
    summaries = summaries_of(job, places, partial(_summarise_all, job, workers))
    whole = _totals(job)
    for by_case in (dict(zip(places, summaries, strict=True)), solutions):
        add_results(whole, _stacked(by_case, len(job.cases)))
    for analysis in plan.running:
        by_case = further_results(job, workers, analysis, places)
        add_results(whole, _stacked(by_case, len(job.cases)))
        add_results(whole, study_results(job, workers, analysis))
    if "participation" in whole and "solution_se" in whole:
        solved = [bool(case.solve and case.solve.vary == ("participation",)) for case in job.cases]
        error = np.where(solved, whole["solution_se"].values, 0)
        whole.put(
            "participation_se", error, "standard error of participation rate", "1", ["strategy"]
        )

    dims = {dim for each in whole.values() for dim in each.dims}
    coords = {name: axis for name, axis in job.axes.items() if name in dims} | case_coordinates(
        plan.cases
    )
    attributes = job.attributes(plan.fingerprint) | {"valued_on": plan.valued_on or "none"}
    attributes["swept"] = [name for name in coords if "." in name]
    results = xr.Dataset(whole, coords, attributes)
    checks = list[Check]()
    if places:
        replicates = len(np.unique(plan.sets[plan.valued_on].replicate())) if plan.valued_on else 0
        # A case with no solution has failed a check of its own, and is the only one left out.
        checks += job.subject.checks(results.isel(strategy=places), replicates)
        chosen, of_choice = choose(job, workers, results)
        results, checks = results.assign(chosen), checks + of_choice
    # Runs of history overlap. The checks above are of another set, whose errors they needed.
    if not all(plan.sets[each].has_errors for each in (plan.valued_on, plan.real_on) if each):
        errors = [name for name in results if str(name).endswith("_se")]
        results = results.assign(
            {name: results[name].copy(data=results[name].values * np.nan) for name in errors}
        )
    return results, checks


def _summarise_all(job: Job, workers: Workers, places: Sequence[int]) -> list[Variables]:
    size = min(max(len(places) // (4 * workers.count), 1), _TOGETHER)
    batches = [places[start : start + size] for start in range(0, len(places), size)]
    return [each for batch in workers.map(_summarise, job, batches, "Results") for each in batch]


def _summarise(job: Job, places: Sequence[int]) -> list[Variables]:
    plan, summaries = job.plan, []
    compared = len(job.cases) > 1 and job.cases[0].solvable
    base = stored_samples(job, 0) if compared else None
    of_base = plan.subject_of(job.cases[0]) if compared else None
    for place in places:
        case, samples = job.cases[place], stored_samples(job, place)
        summary = plan.subject_of(case).summarise(case.strategy, samples, base, of_base)
        summaries.append(placing_of(job, case).spread_results(summary))
    return summaries


def _totals(job: Job) -> Variables:
    """Each is one number, unless the cases' funds differ in it before any stress."""
    if not job.plan.subjects:
        return job.subject.totals()
    unstressed = [job.cases[place] for place in unstressed_places(job.cases)]
    by_case = {
        place: job.plan.subject_of(case).totals()
        for place, case in enumerate(unstressed)
        if case.solvable or not case.solves_for_subject
    }
    totals = job.subject.totals() | _stacked(by_case, len(job.cases))
    for name, each in totals.items():
        if each.dims and len(np.unique(each.values[list(by_case)])) == 1:
            totals[name] = each[next(iter(by_case))]
    return Variables(totals)


def _stacked(by_case: Mapping[int, Variables], count: int) -> Variables:
    """Along ``strategy``, with NaN for a case that lacks a result, or one of an axis's labels."""
    own_axes = {
        place: {name: each for name, each in variables.items() if each.dims == (name,)}
        for place, variables in by_case.items()
    }
    axes = joined_axes(own_axes.values())
    out = Variables(axes)
    for place, variables in by_case.items():
        for name, each in Placing(own_axes[place], axes).spread_results(variables).items():
            if name in axes:
                continue
            if name not in out:
                out[name] = xr.Variable(
                    ("strategy", *each.dims), np.full((count, *each.shape), np.nan), each.attrs
                )
            out[name].values[place] = each.values
    return out

"""Find the numbers that a strategy takes from trial projections, before the case is projected."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from esg.variables import Variables
from flows.cluster.workers import Workers
from flows.stages.analyse import JobCase
from flows.stages.evaluate import for_cases
from flows.stages.job import Job
from flows.stages.memo import memo_name, recall, remember
from flows.study.cases import Case, unstressed_places


def fit(job: Job, workers: Workers) -> tuple[Job, dict[int, Variables]]:
    """The job with its strategies fitted, and what was found for each such case.

    A stress finds a strategy as it is, so a stressed case has the numbers of the unstressed one.
    """
    origins, places = unstressed_places(job.cases), places_to_fit(job)
    unstressed = sorted({origins[place] for place in places})
    numbers = for_cases(_fit, job, workers, unstressed, "Fitting", in_short_steps=True)
    fits = dict(zip(unstressed, numbers, strict=True))
    found = {place: fits[origins[place]] for place in places}
    return with_fits(job, found), found


def places_to_fit(job: Job) -> list[int]:
    return [
        place
        for place, case in enumerate(job.cases)
        if case.solvable and job.plan.subject_of(case).needs_fitting(case.strategy)
    ]


def with_fits(job: Job, found: Mapping[int, Mapping[Any, Any]]) -> Job:
    cases = list(job.cases)
    for place, numbers in found.items():
        strategy = job.plan.subject_of(cases[place]).fitted(cases[place].strategy, numbers)
        cases[place] = replace(cases[place], strategy=strategy)
    return replace(job, cases=cases) if found else job


def fitted_trials(job: Job, cases: Sequence[Case]) -> list[Case]:
    """A solver's trials, each fitted as it would be were its value the solution."""
    trials = replace(job, cases=cases)
    found = {
        place: job.plan.subject_of(cases[place]).fit(JobCase(trials, Workers(), place))
        for place in places_to_fit(trials)
    }
    return list(with_fits(trials, found).cases)


def _fit(job: Job, workers: Workers, places: Sequence[int]) -> list[Variables]:
    found = []
    for place in places:
        name, subject = memo_name(job, "fit", place), job.plan.subject_of(job.cases[place])
        held = recall(job, name)
        found.append(held or remember(job, name, subject.fit(JobCase(job, workers, place))))
    return found

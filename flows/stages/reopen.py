"""A finished run's job, with what its solvers and fits found."""

from flows.stages.fit import places_to_fit, with_fits
from flows.stages.job import Job
from flows.study.cases import Case, with_solutions
from flows.study.plan import Plan
from storage.runs.folder import Folder
from storage.runs.zarr_files import open_store


def solved_cases(plan: Plan, run: Folder) -> list[Case]:
    if not any(case.solve for case in plan.cases):
        return list(plan.cases)
    solutions = open_store(run / "results.zarr")["solution"].values.tolist()
    return with_solutions(plan.cases, plan.study.stresses, dict(enumerate(solutions)))


def reopened_job(plan: Plan, run: Folder) -> Job:
    job = Job(plan, run, solved_cases(plan, run))
    if places := places_to_fit(job):
        results = open_store(run / "results.zarr")
        job = with_fits(job, {place: results.isel(strategy=place) for place in places})
    return job

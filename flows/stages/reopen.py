"""A finished run's job, with what its solvers and fits found."""

from flows.stages.fit import places_to_fit, with_fits
from flows.stages.job import Job
from flows.study.cases import with_solutions
from flows.study.plan import Plan
from storage.runs.folder import Folder
from storage.runs.zarr_files import open_store


def reopened_job(plan: Plan, run: Folder) -> Job:
    cases = list(plan.cases)
    if any(case.solve for case in cases):
        solutions = open_store(run / "results.zarr")["solution"].values.tolist()
        cases = with_solutions(cases, plan.study.stresses, dict(enumerate(solutions)))
    job = Job(plan, run, cases)
    if places := places_to_fit(job):
        results = open_store(run / "results.zarr")
        job = with_fits(job, {place: results.isel(strategy=place) for place in places})
    return job

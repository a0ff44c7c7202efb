"""``check``, ``status`` and ``verify``: what a run will be, how it is going, and what it left."""

from collections import Counter
from collections.abc import Iterator
from math import prod

import numpy as np

from esg.scenario_set import arrays_of
from esg.validation.check import TOO_FEW, Check
from flows.identity import code_identity
from flows.stages.job import Job
from flows.stages.project import compute
from flows.study.cases import with_solutions
from flows.study.external_sets import ExternalSet
from flows.study.loading import finished_manifest, plan_of_run
from flows.study.plan import Plan
from storage.problems import bad_input
from storage.runs import manifest as manifests
from storage.runs.folder import Folder
from storage.runs.lock import is_locked
from storage.runs.store import Store, Unit, progress
from storage.runs.zarr_files import open_store
from wpmodel.subjects.with_profits_fund import FundSubject

_AGREEMENT = 1e-9
"""Between a stored number and its recomputation, which may be on another kind of processor."""


def outline(plan: Plan) -> Iterator[str]:
    job = Job(plan, Folder(""), plan.cases)
    stores = [*job.scenarios.values(), *job.projections.values()]
    size = sum(
        8 * len(store.units()) * prod(store.chunks.get(dim, store.sizes[dim]) for dim in array.dims)
        for store in stores
        for array in store.arrays.values()
    )
    if isinstance(plan.subject, FundSubject):
        fund = plan.subject.fund
        rows = len(fund.model_points)
        yield f"{rows:,} model point{'s' * (rows != 1)}, with assets of {fund.assets:,.2f}"
    yield f"{len(plan.cases):,} case{'s' * (len(plan.cases) != 1)}, over {plan.grid.horizon} years"
    yield from (
        f"{name}: {each.count:,} scenarios from {each.origin}" for name, each in plan.sets.items()
    )
    yield f"Analyses: {', '.join(plan.analyses) or 'none'}"
    yield (
        f"Disk needed: about {size / 1e9:,.2f} GB"
        if size >= 1e9
        else f"Disk needed: about {size / 1e6:,.1f} MB"
    )


def status(run: Folder) -> Iterator[str]:
    manifest = manifests.read_manifest(run)
    if not manifest:
        raise bad_input(run.url, "", "is not a run folder")
    if manifests.is_finished(manifest):
        outcomes = Counter(Check.from_record(each).outcome for each in manifest["checks"])
        yield (
            f"finished at {manifest['finished']}; {outcomes['passed']} checks passed, "
            f"{outcomes['failed']} failed"
            + (f", {outcomes[TOO_FEW]} had {TOO_FEW}" if outcomes[TOO_FEW] else "")
        )
    folder = run / manifests.NEXT if manifests.is_finished(manifest) else run
    if not (manifest := manifests.read_manifest(folder)):
        return
    state = (
        "running"
        if is_locked(run)
        else f"stopped ({manifest.get('error', 'interrupted')}); the same command resumes it"
    )
    yield f"{'its replacement is ' * (folder != run)}{state}"
    yield (
        f"started at {manifest['started']}; stages done: {', '.join(manifest['seconds']) or 'none'}"
    )
    yield from (
        f"{name}: {done} of {total} chunks" for name, (done, total) in progress(folder).items()
    )


def solved_job(run: Folder) -> Job:
    """A finished run's job, from its folder alone, with any solved parameters in place."""
    plan, _ = plan_of_run(run)
    cases = list(plan.cases)
    if any(case.solve for case in cases):
        solutions = open_store(run / "results.zarr")["solution"].values.tolist()
        cases = with_solutions(cases, plan.study.stresses, dict(enumerate(solutions)))
    return Job(plan, run, cases)


def verify(run: Folder, samples: int) -> Iterator[tuple[bool, str]]:
    """Check every stored byte, and then recompute some chunks of each store."""
    manifest = finished_manifest(run)
    damage = list(manifests.damage(run, manifest))
    yield from ((False, each) for each in damage)
    if damage:
        return
    yield True, f"all {len(run.read_json(manifests.CHECKSUMS)):,} files are as the run wrote them"
    if not samples:
        return
    if any(manifest["versions"][key] != value for key, value in code_identity().items()):
        yield (
            True,
            "the run was made by other code or libraries than these, which may differ in "
            "their results",
        )
    job = solved_job(run)
    for measure, store in job.scenarios.items():
        if not isinstance(job.plan.sets[measure].model, ExternalSet):
            for unit in _some(store, samples):
                paths = job.plan.sets[measure].generate(*store.spans(unit))
                yield _compared(store, unit, arrays_of(paths))
    for measure, store in job.projections.items():
        for unit in _some(store, samples):
            yield _compared(store, unit, compute(job, measure, unit))


def _some(store: Store, count: int) -> list[Unit]:
    units = store.units()
    return [units[place] for place in np.unique(np.linspace(0, len(units) - 1, count).astype(int))]


def _compared(store: Store, unit: Unit, fresh: dict[str, np.ndarray]) -> tuple[bool, str]:
    region = {
        dim: slice(span.start, span.stop)
        for dim, span in zip(store.chunks, store.spans(unit), strict=True)
    }
    stored = open_store(store.folder).isel(region)
    where = f"{store.name}, chunk {unit}"
    exact = True
    for name in (name for name in fresh if name in stored and name != "imbalance"):
        values = stored[name].values
        scale = np.abs(values[np.isfinite(values)]).max(initial=0)
        if not np.allclose(fresh[name], values, _AGREEMENT, _AGREEMENT * scale, equal_nan=True):
            return False, f"{where}: {name} does not recompute"
        exact &= np.array_equal(fresh[name], values, equal_nan=True)
    return True, f"{where} recomputes {'exactly' if exact else 'to within rounding'}"

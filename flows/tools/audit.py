"""``check``, ``status`` and ``verify``: what a run will be, how it is going, and what it left."""

from collections import Counter
from collections.abc import Iterator
from math import prod

import numpy as np

from esg.scenario_set import arrays_of
from esg.validation.check import TOO_FEW, Check
from flows.stages.job import Job
from flows.stages.project import compute
from flows.study.cases import with_solutions
from flows.study.external_sets import ExternalSet
from flows.study.loading import finished_manifest, plan_of_run
from flows.study.plan import Plan
from flows.tools.provenance import disagreement, other_code
from storage.problems import BadInput, bad_input
from storage.runs import manifest as manifests
from storage.runs.folder import Folder
from storage.runs.lock import is_locked
from storage.runs.store import Store, Unit, progress
from storage.runs.zarr_files import open_store
from wpmodel.subjects.with_profits_fund import FundSubject

_UNCONFIRMED = "NOT CONFIRMED"
_AFTER_A_CORRECTION = (
    "The run is undamaged, but this code gives other numbers, as it does after a correction. Run "
    "the study again in a new folder, and 'withprofits compare' will show which results move."
)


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
    other = other_code(finished_manifest(run))
    try:
        plan, _ = plan_of_run(run)
    except BadInput as bad:
        if not other:
            raise
        cause = f"was made by other code ({other}), and this code refuses its inputs:"
        raise BadInput([*bad_input(run.url, "", cause).problems, *bad.problems]) from None
    cases = list(plan.cases)
    if any(case.solve for case in cases):
        solutions = open_store(run / "results.zarr")["solution"].values.tolist()
        cases = with_solutions(cases, plan.study.stresses, dict(enumerate(solutions)))
    return Job(plan, run, cases)


def verify(run: Folder, samples: int, strict: bool = False) -> Iterator[tuple[bool, str]]:
    """Check every stored byte, and then recompute some chunks of each store.

    Each finding is false if it is a failure. Other code may have been corrected since, so a
    projection of its making that this code does not confirm is a failure only if ``strict``.
    A seed gives the same scenarios in every release, so those must always recompute.
    """
    manifest = finished_manifest(run)
    damage = list(manifests.damage(run, manifest))
    yield from ((False, each) for each in damage)
    if damage:
        return
    yield True, f"all {len(run.read_json(manifests.CHECKSUMS)):,} files are as the run wrote them"
    if not samples:
        return
    if other := other_code(manifest):
        yield True, f"the run was made by other code or libraries than these ({other})"
    try:
        job = solved_job(run)
    except BadInput as bad:
        if not other:
            raise
        yield not strict, f"{_UNCONFIRMED}: nothing could be recomputed. {bad}"
        return
    for measure, store in job.scenarios.items():
        if not isinstance(job.plan.sets[measure].model, ExternalSet):
            for unit in _some(store, samples):
                paths = job.plan.sets[measure].generate(*store.spans(unit))
                yield _compared(store, unit, arrays_of(paths))
    confirmed = True
    for measure, store in job.projections.items():
        for unit in _some(store, samples):
            agrees, text = _compared(store, unit, compute(job, measure, unit))
            confirmed &= agrees
            yield (agrees, text) if agrees or not other else (not strict, f"{_UNCONFIRMED}: {text}")
    if other and not confirmed:
        yield True, _AFTER_A_CORRECTION


def _some(store: Store, count: int) -> list[Unit]:
    units = store.units()
    return [units[place] for place in np.unique(np.linspace(0, len(units) - 1, count).astype(int))]


def _compared(store: Store, unit: Unit, fresh: dict[str, np.ndarray]) -> tuple[bool, str]:
    """Of the variables that both have, since another release may store more or fewer."""
    region = {
        dim: slice(span.start, span.stop)
        for dim, span in zip(store.chunks, store.spans(unit), strict=True)
    }
    stored = open_store(store.folder).isel(region)
    where = f"{store.name}, chunk {unit}"
    shared = {name: stored[name].values for name in fresh if name in stored and name != "imbalance"}
    gaps = {name: disagreement(values, fresh[name]) for name, values in shared.items()}
    if differing := [name for name, gap in gaps.items() if gap]:
        first, *others = differing
        text = f"{where}: {first} does not recompute. It differs {gaps[first]}"
        return False, text + (f". Also different: {', '.join(others)}" if others else "")
    exact = all(np.array_equal(fresh[name], each, equal_nan=True) for name, each in shared.items())
    return True, f"{where} recomputes {'exactly' if exact else 'to within rounding'}"

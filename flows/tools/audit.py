"""``verify``: whether a run's folder is whole, and gives its own results again."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from esg.scenario_set import arrays_of
from flows.processor import processor
from flows.stages.job import Job
from flows.stages.project import compute
from flows.stages.reopen import reopened_job
from flows.study.external_sets import ExternalSet
from flows.study.loading import plan_of_run
from flows.tools.provenance import disagreement, other_code
from flows.tools.status import status as status  # which was first found here
from storage.problems import BadInput, bad_input
from storage.runs import manifest as manifests
from storage.runs.folder import Folder
from storage.runs.manifest import finished_manifest
from storage.runs.store import Store, Unit
from storage.runs.zarr_files import open_store

Item = TypeVar("Item")

_CASES_RECOMPUTED = 8
"""Of those in one chunk of projections."""
_UNCONFIRMED = "NOT CONFIRMED"
_AFTER_A_CORRECTION = (
    "The run is undamaged, but this code gives other numbers, as it does after a correction. Run "
    "the study again in a new folder, and 'withprofits compare' will show which results move."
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
    return reopened_job(plan, run)


def verify(run: Folder, samples: int, strict: bool = False) -> Iterator[tuple[bool, str]]:
    """Check every stored byte, and then recompute some chunks of each store.

    Each finding is false if it is a failure. Other code may have been corrected since, so a
    projection of its making that this code does not confirm is a failure only if ``strict``.
    A seed gives the same scenarios in every release, so those must always recompute.
    """
    manifest = finished_manifest(run)
    damage = list(manifests.damage(run, manifest))
    if damage and _is_changing(run, manifest):
        raise bad_input(
            run.url, "", "is giving way to a later run; verify it when that has finished"
        )
    yield from ((False, each) for each in damage)
    if damage:
        return
    yield True, f"all {len(run.read_json(manifests.CHECKSUMS)):,} files are as the run wrote them"
    if not samples:
        return
    if other := other_code(manifest):
        yield True, f"the run was made by other code or libraries than these ({other})"
    if (kinds := manifest.get("processors")) and kinds != [processor()]:
        yield True, f"the run was made on {'; '.join(kinds)}, and this is {processor()}"
    try:
        job = solved_job(run)
    except BadInput as bad:
        if not other:
            raise
        yield not strict, f"{_UNCONFIRMED}: nothing could be recomputed. {bad}"
        return
    for measure, store in job.scenarios.items():
        if not isinstance(job.plan.every_set[measure].model, ExternalSet):
            for unit in _some(store, samples):
                paths = job.plan.every_set[measure].generate(*store.spans(unit))
                yield _compared(store, unit, arrays_of(paths))
    confirmed = True
    jobs = filter(None, (job, job.ungrouped))
    stores = [(each, *stored) for each in jobs for stored in each.projections.items()]
    for own, measure, store in stores:
        for unit in _some(store, samples):
            places = _spread(store.spans(unit)[0], _CASES_RECOMPUTED)
            agrees, text = _compared(store, unit, compute(own, measure, unit, places), places)
            confirmed &= agrees
            yield (agrees, text) if agrees or not other else (not strict, f"{_UNCONFIRMED}: {text}")
    if other and not confirmed:
        yield True, _AFTER_A_CORRECTION


def _is_changing(run: Folder, manifest: dict[str, Any]) -> bool:
    """Whether a later run is taking its place, or has done since the manifest was read."""
    later = manifests.read_manifest(run / manifests.NEXT)
    return manifests.is_finished(later) or manifests.read_manifest(run) != manifest


def _some(store: Store, count: int) -> list[Unit]:
    return _spread(store.units(), count)


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    """So many at most, evenly from the first to the last."""
    return [items[place] for place in np.unique(np.linspace(0, len(items) - 1, count).astype(int))]


def _compared(
    store: Store, unit: Unit, fresh: dict[str, np.ndarray], cases: list[int] | None = None
) -> tuple[bool, str]:
    """Of the variables that both have, since another release may store more or fewer."""
    rows = store.spans(unit)[-1]
    region = {"scenario": slice(rows.start, rows.stop)} | ({"strategy": cases} if cases else {})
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

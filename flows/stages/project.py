"""Project every case on every set, a batch of cases and a chunk of scenarios to each task.

A shard of the store holds many cases. If they are one task's work, that task writes the shard.
Otherwise each task leaves a piece, and then another joins the pieces.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from math import ceil
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats
from esg.scenario_set import Measure
from flows.cluster.workers import Workers
from flows.stages.evaluate import project_cases
from flows.stages.job import Job
from flows.stages.ungrouped import UngroupedWorkers
from storage.runs.sharded_store import Blocks
from storage.runs.store import Unit

_MOST_PIECES = 4096
"""About how many a set is cut into at most. Beyond that, tasks grow longer instead."""
_MOST_BATCHES_TOGETHER = 4
"""A shard of so few may be one task's work, which saves writing its bytes twice."""


class Shard(NamedTuple):
    measure: Measure
    unit: Unit
    batches: list[Sequence[int]]
    """The places of the cases that must be projected for it, a batch to each task."""


def project(job: Job, workers: Workers) -> dict[str, str]:
    """Returns the hash of each file written."""
    shards = [shard for measure in job.projections for shard in _shards_to_write(job, measure)]
    if not job.is_ungrouped:
        shards = _in_fewer_tasks(shards, workers.count)
    whole = [shard for shard in shards if len(shard.batches) <= 1]
    in_pieces = [shard for shard in shards if len(shard.batches) > 1]
    first = [(shard, False) for shard in whole]
    first += [(piece, True) for piece in _pieces_to_write(job, in_pieces)]
    workers.map(_project_chunk, job, first, "Projections")
    workers.map(_write_shard, job, in_pieces, "Joining")
    hashes: dict[str, str] = {}
    for measure, store in job.projections.items():
        hashes |= store.publish(job.coordinates(store, measure), job.desk, job.small_layout)
    if job.ungrouped:
        hashes |= project(job.ungrouped, UngroupedWorkers(job, workers))
    return hashes


def compute(
    job: Job, measure: Measure, unit: Unit, places: Sequence[int] | None = None
) -> dict[str, Floats]:
    """A unit's arrays (case, scenario, ...), afresh, for its cases or for those at ``places``."""
    store = job.projections[measure]
    cases = list(_projected(job, measure, unit, places or store.spans(unit)[0]))
    return {name: np.stack([case[name] for case in cases]) for name in store.arrays}


def _shards_to_write(job: Job, measure: Measure) -> Iterator[Shard]:
    store = job.projections[measure]
    reusable = _earlier_places(job, measure)
    chunks = ceil(store.sizes["scenario"] / job.chunk(measure))
    least = ceil((len(job.cases) - len(reusable)) * chunks / _MOST_PIECES)
    for unit in store.claim():
        new = [place for place in store.spans(unit)[0] if place not in reusable]
        size = max(job.batch(measure, job.numbers(measure), max(len(new), 1)), least)
        yield Shard(measure, unit, [new[at : at + size] for at in range(0, len(new), size)])


def _in_fewer_tasks(shards: Sequence[Shard], workers: int) -> list[Shard]:
    """The last shards stay in short tasks, so that the workers finish together."""
    early = max(len(shards) - 2 * workers, 0)
    return [
        shard._replace(batches=[list(chain(*shard.batches))])
        if place < early and 1 < len(shard.batches) <= _MOST_BATCHES_TOGETHER
        else shard
        for place, shard in enumerate(shards)
    ]


def _pieces_to_write(job: Job, shards: Sequence[Shard]) -> Iterator[Shard]:
    """Each as a shard with one batch."""
    for measure, store in job.projections.items():
        pieces = {
            (shard.unit, batch[0]): Shard(measure, shard.unit, [batch])
            for shard in shards
            if shard.measure == measure
            for batch in shard.batches
        }
        missing = sorted(store.missing_pieces(list(pieces)))
        if job.is_ungrouped:  # case by case, since a worker keeps one book of every policy
            missing.sort(key=lambda piece: piece[1])
        yield from (pieces[each] for each in missing)


def _earlier_places(job: Job, measure: Measure) -> dict[int, int]:
    """For each case whose projections an earlier run holds, its place there, by its place here."""
    earlier, name = job.earlier, job.projection_name(measure)
    if not earlier or not job.projections[measure].has_blocks_like(earlier.projections[name]):
        return {}
    return {
        place: earlier.places[identity]
        for place, identity in enumerate(job.case_fingerprints)
        if identity in earlier.places
    }


def _project_chunk(job: Job, item: tuple[Shard, bool]) -> None:
    shard, as_piece = item
    if as_piece:
        (batch,) = shard.batches
        blocks = _compressed(job, shard, batch)
        job.projections[shard.measure].write_piece(shard.unit, batch[0], blocks)
    else:
        _write_shard(job, shard)


def _write_shard(job: Job, shard: Shard) -> None:
    store, in_pieces = job.projections[shard.measure], len(shard.batches) > 1
    cases = _earlier_blocks(job, shard)
    for batch in shard.batches:
        piece = store.read_piece(shard.unit, batch[0], len(batch)) if in_pieces else None
        if in_pieces and not piece and store.has_marker(shard.unit):
            return  # this task has run before, on a worker that was lost before it could say so
        cases.update(zip(batch, piece or _compressed(job, shard, batch), strict=True))
    store.write_blocks(shard.unit, [cases[place] for place in store.spans(shard.unit)[0]])
    if in_pieces:
        store.remove_pieces(shard.unit, [batch[0] for batch in shard.batches])


def _earlier_blocks(job: Job, shard: Shard) -> dict[int, Blocks]:
    """Those of the shard's cases that an earlier run holds, by their places here."""
    if not job.earlier:
        return {}
    old = job.earlier.projections[job.projection_name(shard.measure)]
    places = _earlier_places(job, shard.measure)
    ours = job.projections[shard.measure].spans(shard.unit)[0]
    sources = {place: divmod(places[place], old.width) for place in ours if place in places}
    blocks: dict[int, Blocks] = {}
    for old_row in sorted({row for row, _ in sources.values()}):
        held = old.read_blocks((old_row, shard.unit[1]), job.earlier.checksums)
        blocks |= {place: held[at] for place, (row, at) in sources.items() if row == old_row}
    return blocks


def _compressed(job: Job, shard: Shard, places: Sequence[int]) -> list[Blocks]:
    store = job.projections[shard.measure]
    projected = _projected(job, shard.measure, shard.unit, places)
    return [store.compress(shard.unit, outputs) for outputs in projected]


def _projected(
    job: Job, measure: Measure, unit: Unit, places: Sequence[int]
) -> Iterator[dict[str, Floats]]:
    """Each case's outputs on a unit's scenarios. Those of a case with no solution are NaN."""
    store = job.projections[measure]
    rows, cases = store.spans(unit)[1], [job.cases[place] for place in places]
    solvable = [case for case in cases if case.solvable]
    outputs = iter(project_cases(job, measure, rows, solvable, set(store.arrays)))
    for case in cases:
        if case.solvable:
            yield next(outputs)
        else:
            yield {
                name: np.full((len(rows), *(store.sizes[dim] for dim in array.dims[2:])), np.nan)
                for name, array in store.arrays.items()
            }

"""Value each model point on a run's scenarios, in memory that does not grow with their number."""

from collections.abc import Sequence

import numpy as np

from flows.cluster.workers import Workers
from flows.stages.evaluate import jump_of, series_read, tiles_for
from flows.stages.job import Job
from flows.study.cases import Case
from wpmodel.analyses.policy_values import PolicyValues
from wpmodel.engine.policy_values import POLICY_ITEMS, book_by_row, policy_totals
from wpmodel.subjects.with_profits_fund import FundSubject

_BLOCK = 128
"""Scenarios in a task. It is fixed, so that the order of the sums depends on no chunk size."""
_ANSWER_BYTES = 32 * 2**20
_WAVE_BYTES = 256 * 2**20
_FEWEST_GROUPS, _MOST_GROUPS = 4, 32


def policy_values(
    job: Job,
    workers: Workers,
    cases: Sequence[Case],
    scenarios: int | None,
    errors: bool,
    label: str,
) -> list[PolicyValues]:
    """Of each case, on the first so many ``scenarios`` of the set that gives values."""
    assert job.plan.valued_on
    rows = range(job.plan.sets[job.plan.valued_on].count)[:scenarios]
    points = max(len(_subject(job, case).fund.model_points) for case in cases)
    group_bytes = 8 * len(POLICY_ITEMS) * (points + 1)
    groups = int(np.clip(_ANSWER_BYTES // group_bytes, _FEWEST_GROUPS, _MOST_GROUPS))
    groups = groups if errors else 1
    tasks = [
        (place, case, rows[start : start + _BLOCK], groups)
        for place, case in enumerate(cases)
        for start in rows[::_BLOCK]
    ]
    wave = max(_WAVE_BYTES // (groups * group_bytes), 2)
    found: dict[int, PolicyValues] = {}
    for start in range(0, len(tasks), wave):
        some = tasks[start : start + wave]
        for (place, *_), block in zip(some, workers.map(_block, job, some, label), strict=True):
            found[place] = found[place] + block if place in found else block
    return list(found.values())


def _block(job: Job, task: tuple[int, Case, range, int]) -> PolicyValues:
    (_, case, rows, groups), measure = task, job.plan.valued_on
    assert measure
    book = book_by_row(case.stress.fund(_subject(job, case).fund), job.plan.grid)
    tiles = tiles_for(job, measure, rows, case, series_read(job, [case]))
    group = job.plan.sets[measure].replicate()[rows.start : rows.stop] % groups
    totals = policy_totals(book, case.strategy, tiles, jump_of(job, measure, case), group, groups)
    return PolicyValues(totals, np.bincount(group, minlength=groups).astype(float))


def _subject(job: Job, case: Case) -> FundSubject:
    subject = job.plan.subject_of(case)
    if not isinstance(subject, FundSubject):
        raise LookupError("a savings account has no policies to value")
    return subject

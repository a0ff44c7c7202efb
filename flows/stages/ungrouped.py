"""Giving workers the part of a grouped fund's work in which every policy is projected."""

from collections.abc import Callable, Sequence
from typing import Any

from flows.cluster.workers import Item, Result, Workers
from flows.cluster.workers import Job as AnyJob
from flows.stages.job import Job

_TOO_LARGE_TO_COPY = 80_000
"""Policies. A book of more takes over 100 MB, and nearly all its time is spent in the kernels."""


class UngroupedWorkers(Workers):
    """Workers for ``job.ungrouped``. They make it from the job that they already hold, so a large
    extract is sent to them once. On one machine, they share one book of a very large extract."""

    def __init__(self, job: Job, workers: Workers) -> None:
        assert job.ungrouped
        is_large = job.ungrouped.effort > _TOO_LARGE_TO_COPY
        self._job, self._workers = job, workers.sharing_memory() if is_large else workers

    @property
    def count(self) -> int:
        return self._workers.count

    def map(
        self,
        function: Callable[[AnyJob, Item], Result],
        job: AnyJob,
        items: Sequence[Item],
        label: str = "",
    ) -> list[Result]:
        tasks, label = [(function, item) for item in items], label and f"{label}, ungrouped"
        return self._workers.map(_on_every_policy, self._job, tasks, label)


def _on_every_policy(job: Job, task: tuple[Callable[..., Result], Any]) -> Result:
    function, item = task
    return function(job.ungrouped, item)

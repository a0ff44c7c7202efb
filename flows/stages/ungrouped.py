"""Giving workers the part of a grouped fund's work in which every policy is projected."""

from collections.abc import Callable, Sequence
from typing import Any

from flows.cluster.workers import Item, Result, Workers
from flows.cluster.workers import Job as AnyJob
from flows.stages.job import Job


class UngroupedWorkers(Workers):
    """Workers for ``job.ungrouped``. They make it from the job that they already hold, so a large
    extract is sent to them once."""

    def __init__(self, job: Job, workers: Workers) -> None:
        self._job, self._workers = job, workers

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
        tasks = [(function, item) for item in items]
        return self._workers.map(
            _on_every_policy, self._job, tasks, label and f"{label}, ungrouped"
        )


def _on_every_policy(job: Job, task: tuple[Callable[..., Result], Any]) -> Result:
    function, item = task
    return function(job.ungrouped, item)

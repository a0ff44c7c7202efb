"""Small work is done in this process, since a local cluster would take longer to start."""

import time
from collections.abc import Callable, Sequence

from dask.system import CPU_COUNT

from flows.cluster.threads import Threads
from flows.cluster.workers import Item, Job, Result, Workers
from flows.study.plan import Plan
from flows.watching import Watcher

_WORTH_A_CLUSTER = 8.0
"""Seconds of work: about twice what it costs to start and stop one."""
_PLAINLY_LARGE = 3_000_000_000
"""Model points x scenarios x steps x cases that take about as long."""


def is_plainly_large(plan: Plan) -> bool:
    """By its projections alone. What solvers and analyses will add is seen only as they go."""
    scenarios = sum(each.count for each in plan.sets.values())
    effort = plan.subject.effort * len(plan.cases) if plan.subject else 1
    return effort * scenarios * plan.grid.steps > _PLAINLY_LARGE


class WorkersOnDemand(Workers):
    """Works here until the work proves large, and then gives all the rest to a cluster.

    ``cluster`` starts one, or gives the one that it has started.
    """

    def __init__(self, cluster: Callable[[], Workers], watcher: Watcher) -> None:
        self._cluster, self._watcher = cluster, watcher
        self._seconds_spent = 0.0
        self._handed_over = False

    @property
    def count(self) -> int:
        return CPU_COUNT

    def sharing_memory(self) -> Workers:
        if self._handed_over:
            return self._cluster().sharing_memory()
        return Threads(self.count, self._watcher)

    def map(
        self,
        function: Callable[[Job, Item], Result],
        job: Job,
        items: Sequence[Item],
        label: str = "",
    ) -> list[Result]:
        results: list[Result] = []
        seconds: list[float] = []
        for done, item in enumerate(items):
            self._handed_over = self._handed_over or self._needs_help(seconds, len(items) - done)
            if self._handed_over:
                return results + self._cluster().map(function, job, items[done:], label)
            start = time.perf_counter()
            results.append(function(job, item))
            seconds.append(time.perf_counter() - start)
            self._seconds_spent += seconds[-1]
            if label:
                self._watcher.progress(label, done + 1, len(items))
        return results

    def _needs_help(self, seconds: list[float], left: int) -> bool:
        """``seconds`` are those of the items done. The first also loads code, so sets no pace."""
        later = seconds[1:]
        seconds_to_go = left * sum(later) / len(later) if later else 0.0
        can_be_shared = self.count > 1 and left > 1
        return can_be_shared and self._seconds_spent + seconds_to_go > _WORTH_A_CLUSTER

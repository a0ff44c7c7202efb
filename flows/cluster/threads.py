"""Work in this process's own threads, for when each worker process would need too much memory."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from flows.cluster.freed_memory import give_back_freed_memory
from flows.cluster.workers import Item, Job, Result, Workers
from flows.watching import Watcher

_TIDY_EVERY = 1.0
"""Seconds. Each thread has a heap of its own, so it cannot reuse what another has freed."""


class Threads(Workers):
    """They run side by side only within the kernels, so they suit a very large book alone."""

    def __init__(self, count: int, watcher: Watcher) -> None:
        self._count, self._watcher = count, watcher

    @property
    def count(self) -> int:
        return self._count

    def map(
        self,
        function: Callable[[Job, Item], Result],
        job: Job,
        items: Sequence[Item],
        label: str = "",
    ) -> list[Result]:
        results: list[Result] = []
        if label and items:
            self._watcher.progress(label, 0, len(items))
        give_back_freed_memory()
        pool = ThreadPoolExecutor(self._count)
        try:
            for future in [pool.submit(function, job, item) for item in items]:
                while wait([future], _TIDY_EVERY).not_done:
                    give_back_freed_memory()
                results.append(future.result())
                if label:
                    self._watcher.progress(label, len(results), len(items))
        finally:
            pool.shutdown(cancel_futures=True)
        return results

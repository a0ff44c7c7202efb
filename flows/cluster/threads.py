"""Work in this process's own threads, for when each worker process would need too much memory."""

import ctypes
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from flows.cluster.workers import Item, Job, Result, Workers
from flows.watching import Watcher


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
        _give_back_freed_memory()
        pool = ThreadPoolExecutor(self._count)
        try:
            for result in pool.map(partial(function, job), items):
                results.append(result)
                if label:
                    self._watcher.progress(label, len(results), len(items))
        finally:
            pool.shutdown(cancel_futures=True)
        return results


def _give_back_freed_memory() -> None:
    """On Linux each thread has a heap of its own, so it cannot reuse what reading a file freed."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

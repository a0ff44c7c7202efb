"""Mapping a function over items on a Dask cluster, which may grow, shrink or restart meanwhile."""

import asyncio
import concurrent.futures
import operator
import pickle
import pkgutil
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from itertools import cycle, islice
from typing import Any

import distributed
from dask.task_spec import Task
from distributed import KilledWorker

from flows.cluster import tasks
from flows.cluster.connection import Connection, SchedulerLost
from flows.cluster.freed_memory import give_back_freed_memory
from flows.cluster.large_extracts import without_large_extracts
from flows.cluster.threads import Threads
from flows.cluster.workers import Item, Job, PlanInFolder, Result, Workers
from flows.errors import ClusterError
from flows.watching import Watcher
from storage.runs.folder import Folder

Future = distributed.Future[Any]
Fetch = concurrent.futures.Future[bytes]
"""A task's answer on its way here."""

_LEAST_PLANNED = 16
"""Someone else's cluster may still be growing, so work is cut up for at least so many workers."""
_LEAST_QUEUED = 256
"""Enough tasks in hand for workers that join before they are next counted."""
_COUNT_EVERY = 1.0
"""Seconds."""
_MOST_FRUITLESS_LOSSES = 5


class ClusterWorkers(Workers):
    """Plain futures, a limited number at a time. The job is sent once.

    Very large extracts go by way of the folder ``for_extracts``, if there is one to write in.
    """

    def __init__(
        self,
        connection: Connection,
        watcher: Watcher,
        note_processor: Callable[[str], None],
        for_extracts: Folder | None = None,
    ) -> None:
        self._for_extracts = for_extracts
        self.connection, self._watcher, self._note_processor = connection, watcher, note_processor
        self.used: set[str] = set()
        """The worker processes that have finished a task."""
        self._sent: tuple[PlanInFolder, Future] | None = None
        self._housekeeping: dict[str, list[Future]] = {}

    @property
    def count(self) -> int:
        return max(self.connection.threads, 1 if self.connection.is_local else _LEAST_PLANNED)

    def sharing_memory(self) -> Workers:
        if not self.connection.is_local:
            return self
        self._ask_each_worker(give_back_freed_memory)  # they will be idle meanwhile
        return Threads(self.count, self._watcher)

    def warm_up(self, module: str) -> None:
        """Have each worker import a module, without waiting for it."""
        self._ask_each_worker(tasks.warm_up, module)

    def _ask_each_worker(self, function: Callable[..., None], *arguments: Any) -> None:
        """For housekeeping, which no result depends on and nothing waits for."""
        name = function.__name__
        with suppress(SchedulerLost):
            self._housekeeping[name] = [
                self._submit(name, function, *arguments, workers=[each], allow_other_workers=True)
                for each in self.connection.workers
            ]

    def map(
        self,
        function: Callable[[Job, Item], Result],
        job: Job,
        items: Sequence[Item],
        label: str = "",
    ) -> list[Result]:
        results: dict[int, Result] = {}
        fruitless_losses = 0
        if label and items:
            self._watcher.progress(label, 0, len(items))
        while left := {place: item for place, item in enumerate(items) if place not in results}:
            try:
                with closing(self._as_completed(function, job, left)) as completed:  # type: ignore[type-var]
                    for place, result in completed:
                        results[place], fruitless_losses = result, 0
                        if label:
                            self._watcher.progress(label, len(results), len(items))
            except SchedulerLost as lost:
                fruitless_losses += 1
                if fruitless_losses > _MOST_FRUITLESS_LOSSES:
                    raise ClusterError(
                        f"the Dask scheduler at {self.connection.address} is lost again and again "
                        f"before any task ends: {lost.__cause__!r}"
                    ) from None
                self._sent = None
                self.connection.rejoin()
        return [results[place] for place in range(len(items))]

    def _as_completed(
        self, function: Callable[..., Any], job: PlanInFolder, items: dict[int, Any]
    ) -> Iterator[tuple[int, Any]]:
        parcel, waiting = self._parcel(job), iter(items.items())
        name = getattr(function, "__name__", "work").strip("_")
        running: dict[Fetch, tuple[int, Future]] = {}
        count_at = time.monotonic()
        first_turns = self._first_turns(len(items))
        try:
            while True:
                if time.monotonic() >= count_at:
                    self.connection.require_workers()
                    count_at = time.monotonic() + _COUNT_EVERY
                room = max(4 * self.connection.threads, _LEAST_QUEUED) - len(running)
                for place, item in islice(waiting, max(room, 0)):
                    # The mark keeps Dask from taking the parcel's name for the parcel.
                    arguments = parcel, f"{parcel.key}!", tasks.work(function, item)
                    options = next(first_turns, {}) | {"priority": -place}
                    future = self._submit(name, tasks.call, *arguments, **options)
                    running[self._fetch(future)] = place, future
                if not running:
                    return
                ended, _ = concurrent.futures.wait(running, _COUNT_EVERY, "FIRST_COMPLETED")
                for fetched in ended:
                    place, future = running.pop(fetched)
                    yield place, self._result(fetched, future)
                    future.release()
        finally:
            # The scheduler drops a task that nobody wants, and letting go waits for no answer.
            for fetched, (_, future) in running.items():
                fetched.cancel()
                future.release()

    def _first_turns(self, count: int) -> Iterator[dict[str, Any]]:
        """Where a local cluster's first tasks should go: to each worker in turn.

        Dask shares out evenly only those beyond twice its threads. It would send these to the
        one worker that has the job, and leave the others idle until it thought again.
        """
        workers = self.connection.workers if self.connection.is_local else {}
        for address in islice(cycle(workers), min(count, 2 * len(workers))):
            yield {"workers": [address], "allow_other_workers": True}

    def _parcel(self, job: PlanInFolder) -> Future:
        """As a task's result, a parcel is sent once, and is made again if its worker dies."""
        if not self._sent or self._sent[0] is not job:
            folder = self._for_extracts
            pickled = without_large_extracts(job, folder) if folder else pickle.dumps(job)
            parcel = tasks.parcel(job.plan.modules, job.folder, pickled)
            self._sent = job, self._submit_plain("job", bytes, parcel)
        return self._sent[1]

    def _submit(
        self, name: str, function: Callable[..., Any], *arguments: Any, **options: Any
    ) -> Future:
        """One of our functions goes by its name, which only the worker looks up."""
        found = Task(None, pkgutil.resolve_name, f"{function.__module__}:{function.__name__}")
        return self._submit_plain(name, operator.call, found, *arguments, **options)

    def _submit_plain(
        self, name: str, function: Callable[..., Any], *arguments: Any, **options: Any
    ) -> Future:
        """The scheduler unpickles the function and its arguments, so none of them may be ours."""
        client, key = self.connection.client, f"{name}-{uuid.uuid4().hex}"
        try:
            return client.submit(function, *arguments, key=key, **options)
        except Exception as error:
            if client.status != "running" or isinstance(error, concurrent.futures.CancelledError):
                raise SchedulerLost from error
            raise

    def _fetch(self, future: Future) -> Fetch:
        """In the client's own thread, so that this one stays free to watch the cluster."""

        async def result() -> bytes:
            return await future

        loop: Any = self.connection.client.loop
        return asyncio.run_coroutine_threadsafe(result(), loop.asyncio_loop)

    def _result(self, fetched: Fetch, future: Future) -> Any:
        try:
            content = fetched.result()
        except KilledWorker as error:
            raise ClusterError(
                f"workers keep dying on one task, perhaps for lack of memory: {error}"
            ) from None
        except ImportError as error:
            raise ClusterError(f"a worker cannot run withprofits or a rule: {error}") from None
        except Exception as error:
            if future.status == "error":
                raise
            raise SchedulerLost from error
        answer: tasks.Answer = pickle.loads(content)
        if answer.worker not in self.used:
            self.used.add(answer.worker)
            self._note_processor(answer.processor)
        return answer.result

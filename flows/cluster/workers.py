"""Mapping a function over items, on a cluster or in this process."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from flows.cluster import tasks
from flows.errors import ClusterError
from flows.study.plan import Plan

if TYPE_CHECKING:
    from distributed import Client


class HasPlan(Protocol):
    """All that the cluster knows of a job: its plan names the user's rule modules."""

    @property
    def plan(self) -> Plan: ...


Job = TypeVar("Job", bound=HasPlan)
Item = TypeVar("Item")
Result = TypeVar("Result")
Report = Callable[[str, int, int], None]
"""Told a label, how many of its items are done, and how many there are."""


_LEAST_QUEUED = 256
"""Enough tasks in hand for workers that join a cluster after the run has started."""


class Workers:
    """Runs each item here, in turn."""

    count = 1

    def map(
        self,
        function: Callable[[Job, Item], Result],
        job: Job,
        items: Sequence[Item],
        label: str = "",
    ) -> list[Result]:
        return [function(job, item) for item in items]


class ClusterWorkers(Workers):
    """Plain futures, a limited number at a time. The job is sent once."""

    def __init__(self, client: "Client", report: Report) -> None:
        self._client, self._report = client, report
        self._sent: tuple[HasPlan, Any] | None = None
        self.count = max(sum(client.nthreads().values()), 1)

    def map(
        self,
        function: Callable[[Job, Item], Result],
        job: Job,
        items: Sequence[Item],
        label: str = "",
    ) -> list[Result]:
        results: list[Any] = [None] * len(items)
        for done, (place, result) in enumerate(self._as_completed(function, job, items, label), 1):
            results[place] = result
            if label:
                self._report(label, done, len(items))
        return results

    def _as_completed(
        self, function: Callable[..., Any], job: HasPlan, items: Sequence[Any], label: str
    ) -> Iterator[tuple[int, Any]]:
        from distributed import KilledWorker, as_completed

        if not items:
            return
        if label:
            self._report(label, 0, len(items))
        if not self._sent or self._sent[0] is not job:
            parcel = tasks.parcel(job.plan.modules, job)
            self._sent = job, self._client.submit(tasks.hold, parcel, key=f"job-{uuid.uuid4().hex}")
        held, waiting, places = self._sent[1], enumerate(items), dict[Any, int]()
        running = as_completed(loop=self._client.loop)
        try:
            while True:
                for place, item in islice(
                    waiting, max(4 * self.count, _LEAST_QUEUED) - len(places)
                ):
                    key = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
                    future = self._client.submit(
                        tasks.call, held, f"{held.key}!", function, item, key=key, priority=-place
                    )
                    places[future] = place
                    running.add(future)
                if not places:
                    return
                finished = next(running)
                result = finished.result()
                yield places.pop(finished), result
                finished.release()
        except KilledWorker as error:
            raise ClusterError(
                f"workers keep dying on one task, perhaps for lack of memory: {error}"
            ) from None
        finally:
            with suppress(Exception):
                if places:
                    self._client.cancel(list(places))

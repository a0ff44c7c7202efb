"""A run's connection to a Dask scheduler, which outlasts the scheduler and the workers."""

import os
import time
import uuid
from asyncio import CancelledError
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import dask
from distributed import Client, LocalCluster
from distributed.utils import LoopRunner

from flows.cluster import tasks
from flows.cluster.local import local_cluster
from flows.errors import ClusterError, SchedulerUnreachable
from flows.identity import code_identity
from flows.watching import Watcher
from storage.problems import bad_input
from storage.runs.folder import Folder

_WAIT_SECONDS = 600
_ANSWER_SECONDS = 60
"""A scheduler that leaves a plain question unanswered for so long is taken to be lost."""
_INTRODUCTION_SECONDS = 600
"""Workers import our code to answer, perhaps all at once from one shared disk."""
_REJOIN_SECONDS = 5
_REMINDER_SECONDS = 60
_SETTINGS = {
    "distributed.admin.large-graph-warning-threshold": "2GB",
    "distributed.admin.tick.limit": "1h",
}


class SchedulerLost(Exception):
    """The scheduler has gone, with all that it knew. ``Connection.rejoin`` waits for another."""


@contextmanager
def connect(
    workers: int | None, scheduler: str | None, run: Folder, watcher: Watcher, dashboard: bool
) -> Iterator["Connection"]:
    """To the ``scheduler``, or else to a local cluster of ``workers``, once it has a worker."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        cluster = scheduler or stack.enter_context(local_cluster(workers, dashboard))
        # A client that fails to connect would leave its own event loop running, so all share one.
        loop = LoopRunner()
        loop.start()
        stack.callback(loop.stop)
        connection = Connection(cluster, watcher, loop.loop)
        stack.callback(connection.close)
        while True:
            try:
                connection.require_workers()
                if scheduler:
                    connection.vet(run)
                break
            except SchedulerLost:
                connection.rejoin()
        yield connection


def patience() -> float:
    """Seconds for which a run waits for a worker, or for its scheduler to come back."""
    text = os.environ.get("WITHPROFITS_WAIT", str(_WAIT_SECONDS))
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise bad_input("WITHPROFITS_WAIT", "", f"must be a number of seconds, and is '{text}'")


class Connection:
    """TLS certificates come from Dask's own configuration."""

    def __init__(self, cluster: str | LocalCluster, watcher: Watcher, loop: Any) -> None:
        self._watcher, self._patience = watcher, patience()
        self.is_local = not isinstance(cluster, str)
        self.address = cluster if isinstance(cluster, str) else cluster.scheduler_address
        self._new_client = partial(Client, self.address, loop=loop, set_as_default=False)
        self.workers: dict[str, int] = {}
        """The threads of each, by its address, when last asked."""
        self.most_threads = 0
        try:
            self.client = self._new_client()
        except Exception as error:
            raise SchedulerUnreachable(
                f"cannot join the Dask scheduler at {self.address}: {error.__cause__ or error}"
            ) from None

    @property
    def threads(self) -> int:
        return sum(self.workers.values())

    @property
    def dashboard_link(self) -> str | None:
        with suppress(KeyError):  # the scheduler serves no pages
            return self.client.dashboard_link
        return None

    def require_workers(self) -> None:
        """Count the workers, and if there are none, wait for one."""
        self._count_workers()
        if not self.workers:
            trouble = f"the Dask scheduler at {self.address} has no workers"
            for _ in self._waiting(trouble, pause=0.25):
                self._count_workers()
                if self.workers:
                    return

    def rejoin(self) -> None:
        """Wait for a scheduler at the same address. The old client's futures are all void."""
        self.close()
        self.workers = {}
        for _ in self._waiting(f"the Dask scheduler at {self.address} does not answer", pause=1):
            with suppress(OSError, CancelledError):
                self.client = self._new_client(timeout=_REJOIN_SECONDS)
                self._watcher.warn(f"The Dask scheduler at {self.address} is back.")
                return

    def vet(self, run: Folder) -> None:
        """Refuse the cluster if any worker has other code, or does not see the run's folder."""
        token = f"work/hello-{uuid.uuid4().hex}"
        run.write(token, b"")
        try:
            answers = self._ask(
                lambda: self.client.run(tasks.introduce, run.url, token, on_error="return"),
                _INTRODUCTION_SECONDS,
            )
        finally:
            run.remove(token)
        faults = [f"{worker} {fault}" for worker in answers if (fault := _fault(answers[worker]))]
        if faults:
            raise ClusterError("the cluster is refused:\n" + "\n".join(faults))

    def close(self) -> None:
        with suppress(Exception, CancelledError):
            self.client.close(timeout=_REJOIN_SECONDS)

    def _count_workers(self) -> None:
        before, self.workers = self.threads, self._ask(self.client.nthreads, _ANSWER_SECONDS)
        self.most_threads = max(self.most_threads, self.threads)
        if self.threads and self.threads != before:
            self._watcher.say(f"Worker threads: {self.threads}")

    def _ask(self, question: Callable[[], Awaitable[Any]], seconds: float) -> Any:
        """Within its own event loop, a client's methods can be awaited, and so given a limit."""

        async def answer() -> Any:
            return await question()

        if self.client.status != "running":
            raise SchedulerLost
        try:
            return self.client.sync(answer, callback_timeout=seconds)
        except (OSError, CancelledError) as error:
            raise SchedulerLost from error
        except Exception as error:
            if self.client.status != "running":
                raise SchedulerLost from error
            raise

    def _waiting(self, trouble: str, pause: float) -> Iterator[None]:
        """Gives a turn after each pause, says now and then what is wrong, and at last gives up."""
        start = remind_at = time.monotonic()
        while (left := self._patience - (time.monotonic() - start)) > 0:
            if time.monotonic() >= remind_at:
                self._watcher.warn(f"Waiting for up to {left:.0f} seconds: {trouble}.")
                remind_at += _REMINDER_SECONDS
            time.sleep(pause)
            yield
        raise ClusterError(
            f"{trouble}, after {self._patience:g} seconds. Finished work is kept, and the same "
            "command resumes it"
        )


def _fault(answer: "tasks.Introduction | BaseException") -> str:
    if isinstance(answer, OSError):
        return ""  # it left the cluster as it was asked
    if isinstance(answer, BaseException):
        return f"cannot run withprofits; is it installed there? {answer}"
    theirs = [
        f"{key} {answer.code.get(key)}, not {value}"
        for key, value in code_identity().items()
        if answer.code.get(key) != value
    ]
    return f"has another version: {'; '.join(theirs)}" if theirs else answer.trouble

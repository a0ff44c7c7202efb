"""Real schedulers, workers and clients that start at once, as forks of a process with all loaded.

Importing takes most of a small run's time, and a drill may start hundreds of processes.
"""

import asyncio
import logging
import multiprocessing
import os
import sys
from contextlib import contextmanager, suppress

from distributed import Scheduler, Worker

import flows
import flows.cluster.dask_workers
import flows.report
import flows.run
from flows.stages import job
from flows.watching import Watchers
from storage.runs.folder import Folder
from tests.flows.processes import free_port, is_open, wait_until

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload([__name__])
WRITES_TO_A_TICK = 8


class Cluster:
    """A scheduler and its workers on loopback, with any clients that have been started on it."""

    def __init__(self, environment):
        self.port, self._environment = free_port(), environment
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.scheduler, self.workers, self._started = None, [], []

    def start_scheduler(self):
        self.scheduler = self._start(_scheduler, self.port)
        wait_until(lambda: is_open(self.port))

    def add_workers(self, count):
        self.workers += [self._start(_worker, self.address) for _ in range(count)]

    def kill_workers(self, workers=None):
        for each in list(workers or self.workers):
            kill(each)
            self.workers.remove(each)

    def client(self, study, out, settings, log=os.devnull, **environment):
        """A run with no report. Its ``ticks`` count its tasks and its own writes as they end."""
        ticks = FORKS.RawValue("i")
        arguments = study, out, settings, self.address, ticks, log
        process = self._start(_client, *arguments, **environment)
        process.ticks = ticks
        return process

    def close(self):
        for each in self._started:
            kill(each)

    def _start(self, target, *arguments, **environment):
        self._started = [each for each in self._started if each.is_alive()]
        everything = dict(os.environ) | self._environment | environment
        process = FORKS.Process(target=_main, args=(everything, target, arguments))
        process.start()
        self._started.append(process)
        return process


@contextmanager
def forked_cluster(workers, **environment):
    cluster = Cluster(environment)
    try:
        cluster.start_scheduler()
        cluster.add_workers(workers)
        yield cluster
    finally:
        cluster.close()


def kill(process):
    process.kill()
    process.join()


def exit_status(process, seconds=600):
    process.join(seconds)
    return process.exitcode


def _main(environment, target, arguments):
    os.environ.update(environment)
    # With one case to a task and two to a shard, a tiny run has pieces to join, as a large one has.
    job._MOST_CASES, job._SHARD_WIDTHS = 1, (2,)
    target(*arguments)


def _scheduler(port):
    async def serve():
        options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        async with Scheduler(host="127.0.0.1", port=port, **options) as scheduler:
            await scheduler.finished()

    logging.disable(logging.CRITICAL)
    asyncio.run(serve())


def _worker(address):
    async def work():
        options = {"nthreads": 1, "memory_limit": 0, "dashboard_address": "127.0.0.1:0"}
        async with Worker(address, host="127.0.0.1", **options) as worker:
            await worker.finished()

    logging.disable(logging.CRITICAL)
    with suppress(OSError):
        asyncio.run(work())


def _client(study, out, settings, address, ticks, log):
    write, writes = Folder.write, []

    def counted_write(folder, name, content):
        write(folder, name, content)
        writes.append(name)
        ticks.value += len(writes) % WRITES_TO_A_TICK == 0

    def progress(watchers, label, done, total):
        ticks.value += 1
        print(f"{label}: {done} of {total}", file=sys.stderr, flush=True)

    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    Folder.write, Watchers.progress = counted_write, progress
    flows.report.documents = lambda *_: {}
    with suppress(flows.ChecksFailed):  # so few scenarios may fail a test of them
        flows.run_study(study, out, settings, scheduler=address, prefect=False)

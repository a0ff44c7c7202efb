"""A cluster on this machine, on loopback."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import LocalCluster

_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.allowed-failures": 5,
    "distributed.worker.http.routes": [],
    # A worker is given its next task only when it is free, so none ends with two in hand.
    "distributed.scheduler.worker-saturation": 1.0,
    # Every worker needs its copy of the job.
    "distributed.scheduler.active-memory-manager.start": False,
    # At their usual pace, Dask's own clocks and gauges take 7% of a core from two workers.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # Giving freed memory straight back makes every tile's arrays fault in afresh.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}
_NO_PAGES = {
    "distributed.scheduler.http.routes": [],
    "distributed.admin.system-monitor.interval": "60s",
}


@contextmanager
def local_cluster(workers: int | None, dashboard: bool) -> Iterator[LocalCluster]:
    """One worker is a thread of this process. More are processes of one thread each."""
    count = workers or CPU_COUNT
    with (
        dask.config.set(_SETTINGS | ({} if dashboard else _NO_PAGES)),
        _no_main_module(),
        _quiet_dask(),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            processes=count > 1,
            host="127.0.0.1",
            protocol="tcp://",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": dashboard},
            worker_dashboard_address=None,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """If Prefect was imported first, Dask logs through its handler, which ``silence_logs`` does
    not reach."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _no_main_module() -> Iterator[None]:
    """A new worker process would import the user's script again, and start its run afresh."""
    main = sys.modules["__main__"]
    hidden: dict[str, object] = {
        name: vars(main).pop(name) for name in ("__file__", "__spec__") if name in vars(main)
    }
    main.__spec__ = None
    try:
        yield
    finally:
        vars(main).update(hidden)

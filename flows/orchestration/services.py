"""A Prefect server, its worker and a Dask cluster on loopback, kept going and stopped together."""

import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
from filelock import FileLock, Timeout

from flows.errors import ClusterError
from flows.orchestration.failure_hook import ON_FAILURE
from flows.orchestration.processes import Processes
from flows.orchestration.recovery import Recovery, api_client
from storage.problems import bad_input

POOL = "withprofits"
DASHBOARD_PORT = 8787

_HOST = "127.0.0.1"
_START_SECONDS = 600
_LOOK_EVERY = 2.0
"""Seconds."""
_MOST_RESTARTS = 5
"""Within ``_RESTARTS_COUNT_FOR`` seconds. More would mean that something needs an operator."""
_RESTARTS_COUNT_FOR = 600
# Without -P, Python would look for packages in the working folder before it looks for ours.
_PREFECT = (sys.executable, "-P", "-m", "prefect", "--no-prompt")
_DASK = (sys.executable, "-P", "-m", "dask")


def serve(
    deployments: Path,
    home: Path,
    port: int,
    dask_port: int,
    workers: int,
    say: Callable[[str], None],
    dashboard_port: int | None = None,
    on_failure: str | None = None,
) -> None:
    """Run until Ctrl-C, SIGTERM or SIGHUP, or until a service keeps dying.

    ``home`` keeps the services' files. ``on_failure`` is a command for when a flow run fails.
    """
    if not deployments.is_file():
        cause = "there is no such file; 'withprofits init-schedule' lays out a folder with one"
        raise bad_input(str(deployments), "", cause)
    if workers < 1:
        raise bad_input("--workers", "", "must be 1 or more")
    deployments, home = deployments.resolve(), home.resolve()
    _stop_on_signals()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        stack.enter_context(_only_serve_in(home))
        environment = _environment(deployments.parent, home, port, dask_port, on_failure)
        processes = stack.enter_context(closing(Processes(home, deployments.parent, environment)))
        for each in (port, dask_port, dashboard_port):
            if each and _is_open(each):
                raise ClusterError(f"port {each} is in use")
        api = stack.enter_context(api_client(environment["PREFECT_API_URL"]))
        recovery = Recovery(api, POOL, home / "watched-runs.json", say)
        ports = _Ports(port, dask_port, dashboard_port or _free_port(DASHBOARD_PORT))
        _Services(processes, api, recovery, deployments, ports, workers, say).keep_going()


@dataclass(frozen=True)
class _Ports:
    prefect: int
    dask: int
    dashboard: int


@dataclass(frozen=True)
class _Services:
    processes: Processes
    api: httpx.Client
    recovery: Recovery
    deployments: Path
    ports: _Ports
    workers: int
    say: Callable[[str], None]

    def keep_going(self) -> None:
        self._start_dask()
        self._start_prefect()
        self._deploy()
        self.say(
            f"Ready. Prefect: http://{_HOST}:{self.ports.prefect}  "
            f"Dask: tcp://{_HOST}:{self.ports.dask}  "
            f"Its dashboard: http://{_HOST}:{self.ports.dashboard}/status  Ctrl-C stops them all."
        )
        restarts: list[float] = []
        while True:
            self.processes.record()
            if name := next(iter(self.processes.ended()), None):
                now = time.monotonic()
                restarts = [each for each in restarts if now - each < _RESTARTS_COUNT_FOR] + [now]
                if len(restarts) > _MOST_RESTARTS:
                    raise ClusterError(f"{name} keeps stopping; see {self.processes.log(name)}")
                self._restart(name)
            with suppress(httpx.HTTPError):  # a server that has died is started at the next turn
                self.recovery.resume()
            time.sleep(_LOOK_EVERY)

    def _restart(self, name: str) -> None:
        """A run waits for a new Dask scheduler. It cannot outlive Prefect, and so is resumed."""
        self.say(f"Starting {name} again, since it has stopped; see {self.processes.log(name)}")
        if name == "scheduler":
            self.processes.stop("dask-workers", "scheduler")
            self._start_dask()
        elif name == "dask-workers":
            self.processes.stop("dask-workers")
            self._start_dask_workers()
        else:
            self.processes.stop("worker", "server")
            self._start_prefect()

    def _start_dask(self) -> None:
        place = ("--host", _HOST, "--port", str(self.ports.dask))
        dashboard = ("--dashboard-address", f"{_HOST}:{self.ports.dashboard}")
        self.processes.start("scheduler", [*_DASK, "scheduler", *place, *dashboard])
        self._start_dask_workers()

    def _start_dask_workers(self) -> None:
        size = ("--nworkers", str(self.workers), "--nthreads", "1")
        place = ("--host", _HOST, "--no-dashboard", "--dashboard-address", f"{_HOST}:0")
        scheduler = f"tcp://{_HOST}:{self.ports.dask}"
        self.processes.start("dask-workers", [*_DASK, "worker", scheduler, *size, *place])

    def _start_prefect(self) -> None:
        place = ("--host", _HOST, "--port", str(self.ports.prefect))
        self.processes.start("server", [*_PREFECT, "server", "start", *place, "--analytics-off"])
        self._wait_for(lambda: _is_open(self.ports.prefect), "server")
        try:
            self.recovery.bury()
        except httpx.HTTPError as error:
            raise ClusterError(f"{error}; see {self.processes.log('server')}") from None
        # The worker makes its own pool. Prefect's command for that would fetch from the internet.
        pool = ("--pool", POOL, "--type", "process", "--install-policy", "never")
        self.processes.start("worker", [*_PREFECT, "worker", "start", *pool])
        self._wait_for(self._has_pool, "server", "worker")

    def _deploy(self) -> None:
        command = [*_PREFECT, "deploy", "--all", "--prefect-file", self.deployments.name]
        self.processes.start("deploy", command)
        self._wait_for(
            lambda: self.processes.ended().get("deploy") == 0 and _is_open(self.ports.dask),
            *("deploy", "server", "worker", "scheduler", "dask-workers"),
        )
        self.processes.stop("deploy")

    def _wait_for(self, ready: Callable[[], bool], *needed: str) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not ready():
            self.processes.record()
            for name, status in self.processes.ended().items():
                if name in needed and (status or name != "deploy"):
                    raise ClusterError(f"{name} has stopped; see {self.processes.log(name)}")
            if time.monotonic() > deadline:
                logs = self.processes.log(needed[0]).parent
                raise ClusterError(f"the services did not start; see {logs}")
            time.sleep(0.25)

    def _has_pool(self) -> bool:
        with suppress(httpx.HTTPError, ValueError):
            return bool(self.api.get(f"/work_pools/{POOL}").json().get("base_job_template"))
        return False


def _environment(
    folder: Path, home: Path, port: int, dask_port: int, on_failure: str | None
) -> dict[str, str]:
    paths = (Path(__file__).parents[2], os.environ.get("PYTHONPATH"), folder)
    return os.environ | {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"http://{_HOST}:{port}/api",
        # The server copies its pages, by default into its installation, which may be read-only.
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "pages"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PYTHONPATH": os.pathsep.join(str(each) for each in paths if each),
        "WITHPROFITS_SCHEDULER": f"tcp://{_HOST}:{dask_port}",
        **({ON_FAILURE: on_failure} if on_failure else {}),
    }


def _stop_on_signals() -> None:
    """As on Ctrl-C. Under ``nohup`` a hang-up is ignored, and stays so."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)


@contextmanager
def _only_serve_in(home: Path) -> Iterator[None]:
    home.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(home / "serve.lock", timeout=1).acquire()
    except Timeout:
        raise ClusterError(f"another 'withprofits serve' is using {home}") from None
    with lock:
        yield


def _is_open(port: int) -> bool:
    with suppress(OSError), socket.create_connection((_HOST, port), timeout=1):
        return True
    return False


def _free_port(preferred: int) -> int:
    with suppress(OSError), socket.create_server((_HOST, preferred)):
        return preferred
    with socket.create_server((_HOST, 0)) as listener:
        return listener.getsockname()[1]

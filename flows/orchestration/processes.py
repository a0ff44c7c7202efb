"""The processes that ``serve`` starts, none of which outlives it, however it ends.

Each is written down by its id and its time of birth, with all that it has started in turn. Run as
a script, this file is a watchdog, which stops them if ``serve`` is killed. If the watchdog is
killed too, the next ``serve`` stops them.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

_RECORD = "processes.json"


class Processes:
    """Services by name, whose logs and record are kept in ``home``."""

    def __init__(self, home: Path, folder: Path, environment: Mapping[str, str]) -> None:
        self._home, self._folder, self._environment = home, folder, environment
        self._services: dict[str, subprocess.Popen[bytes]] = {}
        self._families: dict[str, set[psutil.Process]] = {}
        self._recorded: set[psutil.Process] = set()
        stop_recorded(home)
        (home / "logs").mkdir(exist_ok=True)
        watchdog = [sys.executable, "-P", "-m", __name__, str(home), str(os.getpid())]
        self._watchdog = self._spawn("watchdog", watchdog, subprocess.PIPE)

    def log(self, name: str) -> Path:
        return self._home / "logs" / f"{name}.log"

    def start(self, name: str, command: Sequence[str]) -> None:
        self._services[name] = process = self._spawn(name, command, subprocess.DEVNULL)
        self._families[name] = {psutil.Process(process.pid)}
        self.record()

    def ended(self) -> dict[str, int]:
        """The exit status of each service that has ended by itself."""
        statuses = {name: process.poll() for name, process in self._services.items()}
        return {name: status for name, status in statuses.items() if status is not None}

    def record(self) -> None:
        """Call it often: once a parent has died, nothing else shows whose its children were."""
        self._families = {name: _with_descendants(each) for name, each in self._families.items()}
        everyone = set[psutil.Process]().union(*self._families.values())
        if everyone != self._recorded:
            born = {each.pid: each.create_time() for each in everyone}
            partial = self._home / f"{_RECORD}.partial"
            partial.write_text(json.dumps({"serve": os.getpid(), "born": born}))
            partial.replace(self._home / _RECORD)
            self._recorded = everyone

    def stop(self, *names: str) -> None:
        for name in (name for name in names if name in self._services):
            _stop(self._families[name])
            self._services.pop(name).poll()
            del self._families[name]

    def close(self) -> None:
        self.stop(*reversed(self._services))
        (self._home / _RECORD).unlink(missing_ok=True)
        self._watchdog.communicate()

    def _spawn(self, name: str, command: Sequence[str], stdin: int) -> "subprocess.Popen[bytes]":
        with self.log(name).open("ab") as output:
            return subprocess.Popen(
                command,
                env=self._environment,
                cwd=self._folder,
                stdin=stdin,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )


def stop_recorded(home: Path, serve: int | None = None) -> None:
    """Stop what is left of an earlier ``serve``, or of the one with the given id."""
    try:
        record = json.loads((home / _RECORD).read_text())
    except (FileNotFoundError, ValueError):
        return
    left = []
    for number, born in record["born"].items() if serve in (None, record["serve"]) else ():
        with suppress(psutil.Error):
            process = psutil.Process(int(number))
            if abs(process.create_time() - born) < 1:  # else another process has the id by now
                left.append(process)
    _stop(left)


def _with_descendants(processes: Iterable[psutil.Process]) -> set[psutil.Process]:
    """Those that are still alive."""
    family: set[psutil.Process] = set()
    for each in sorted(processes, key=psutil.Process.create_time):
        with suppress(psutil.Error):
            if each not in family and _is_alive(each):
                family |= {each, *each.children(recursive=True)}
    return family


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _stop(processes: Iterable[psutil.Process]) -> None:
    """They and their descendants, politely at first. Prefect's worker needs asking twice."""
    terminate, kill = psutil.Process.terminate, psutil.Process.kill
    for ask, seconds in ((terminate, 3), (terminate, 5), (kill, 5)):
        processes = _with_descendants(processes)
        for each in processes:
            with suppress(psutil.Error):
                ask(each)
        deadline = time.monotonic() + seconds
        while any(map(_is_alive, processes)) and time.monotonic() < deadline:
            time.sleep(0.05)


if __name__ == "__main__":
    sys.stdin.buffer.read()  # which ends when serve does, since only it holds the pipe
    stop_recorded(Path(sys.argv[1]), int(sys.argv[2]))

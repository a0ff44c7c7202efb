"""One run at a time in a folder. The lock of a dead run does not block."""

import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, Timeout

from storage.problems import BadInput, bad_input
from storage.runs.folder import Folder, StorageError

NAME = ".lock"
LEASE_SECONDS = 120
"""On object storage, a run on another machine is dead once it has been silent for this long."""
_TRUSTED_SECONDS = 1.0
"""For so long after it has seen its lease, a process writes without looking again."""


class LeaseLost(StorageError):
    """Another run has the folder, or this one's lease was removed."""


@dataclass
class Lease:
    """The right to write to a folder on object storage. It goes to the workers with the folder."""

    folder: Folder
    token: str
    _seen_at: float = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_seen_at": 0.0}

    def is_held(self) -> bool:
        return (self.folder.read_json(NAME) or {}).get("token") == self.token

    def require(self) -> None:
        # The clock on the wall, unlike a monotonic one, goes on while a machine is suspended.
        now = time.time()
        if 0 <= now - self._seen_at < _TRUSTED_SECONDS:
            return
        if not self.is_held():
            raise LeaseLost(
                f"this run has lost its lease on {self.folder}, and has stopped writing. Another "
                "run may have taken the folder: 'withprofits status' shows whether one is running."
            )
        self._seen_at = now


@contextmanager
def locked(folder: Folder) -> Iterator[Folder]:
    """Gives the folder to write through, which refuses once the run no longer holds it."""
    with (_file_lock if folder.is_local else _lease)(folder) as held:
        yield held


def is_locked(folder: Folder) -> bool | None:
    """Whether a live run holds the folder, or None if this user cannot tell. It writes nothing."""
    try:
        if not folder.is_local:
            return _is_alive(folder.read_json(NAME))
        return _is_file_locked(Path(folder.url, NAME))
    except FileNotFoundError:
        return False
    except OSError:
        return None


def _is_file_locked(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return True
    return False


def _in_use(folder: Folder) -> BadInput:
    return bad_input(folder.url, "", "another run is using this folder")


@contextmanager
def _file_lock(folder: Folder) -> Iterator[Folder]:
    """The operating system lets go of it when its process dies."""
    lock = FileLock(Path(folder.url, NAME), timeout=0.5)
    with folder.writing(NAME):
        Path(folder.url).mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise _in_use(folder) from None
    try:
        yield folder
    finally:
        lock.release()


@contextmanager
def _lease(folder: Folder) -> Iterator[Folder]:
    """An object that is created only if there is none, and is renewed while the run lives."""
    lease = Lease(folder, uuid.uuid4().hex)
    me = {"host": socket.gethostname(), "process": os.getpid(), "token": lease.token}
    me["born"] = psutil.Process().create_time()

    def stamped() -> bytes:
        return json.dumps(me | {"time": time.time()}).encode()

    with folder.writing(NAME):
        if holder := folder.read_json(NAME):
            if _is_alive(holder):
                raise _in_use(folder)
            folder.remove(NAME)
        try:
            folder.fs.pipe_file(f"{folder}/{NAME}", stamped(), mode="create")
        except FileExistsError:
            raise _in_use(folder) from None
    if holder:
        # Two runs may both have found the old lease dead. The one that wrote last has it.
        time.sleep(1)
        if not lease.is_held():
            raise _in_use(folder)
    done = threading.Event()

    def renew() -> None:
        while not done.wait(LEASE_SECONDS / 6):
            with suppress(Exception):
                if lease.is_held():
                    folder.write(NAME, stamped())

    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield replace(folder, permit=lease)
    finally:
        done.set()
        renewer.join()
        with suppress(Exception):
            if lease.is_held():
                folder.remove(NAME)


def _is_alive(holder: dict[str, Any] | None) -> bool:
    if not holder or time.time() - holder["time"] > LEASE_SECONDS:
        return False
    if holder["host"] != socket.gethostname():
        return True
    try:
        process = psutil.Process(holder["process"])
        return abs(process.create_time() - holder["born"]) < 2 and process.status() != "zombie"
    except psutil.Error:
        return False

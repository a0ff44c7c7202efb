"""What runs on a worker. Each function is plain and at module level, so Numba's cache holds."""

import importlib
import pickle
import threading
from collections.abc import Callable
from typing import Any

from flows.errors import ClusterError
from flows.identity import code_identity
from storage.runs.folder import Folder

_lock = threading.Lock()
_latest: dict[str, Any] = {}


def parcel(modules: dict[str, tuple[str, str]], job: object) -> bytes:
    """A job, wrapped so that the worker can check its own code and load users' rules first."""
    return pickle.dumps((code_identity(), dict(modules), pickle.dumps(job)))


def hold(parcel: bytes) -> bytes:
    """As a task's result, a parcel is sent once, and is made again if its worker dies."""
    return parcel


def call(parcel: bytes, name: str, function: Callable[[Any, Any], Any], item: Any) -> Any:
    with _lock:
        if name not in _latest:
            from flows.study.user_rules import install

            identity, modules, job = pickle.loads(parcel)
            if identity != code_identity():
                raise ClusterError(
                    f"a worker joined with other code: {code_identity()}, not {identity}"
                )
            for unique, (file_name, text) in modules.items():
                install(unique, file_name, text)
            _latest.clear()
            _latest[name] = pickle.loads(job)
        job = _latest[name]
    return function(job, item)


def introduce(url: str, token: str) -> tuple[dict[str, str], bool]:
    """The worker's code, and whether it sees the coordinator's run folder."""
    return code_identity(), Folder(url).has(token)


def warm_up(module: str) -> None:
    """Import what later tasks will need, while the coordinator is still busy."""
    importlib.import_module(module)

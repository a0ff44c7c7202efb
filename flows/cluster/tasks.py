"""What runs on a worker.

Everything travels as bytes, which only a worker opens, and only once it has checked its own code
and loaded the user's rules. So the scheduler needs neither this package nor those rules.
"""

import importlib
import multiprocessing
import os
import pickle
import socket
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from distributed.protocol.pickle import dumps

from flows.errors import ClusterError
from flows.identity import code_identity
from flows.importing import own_this_process, quick_imports
from flows.processor import processor
from storage.runs.folder import Folder
from storage.runs.manifest import MANIFEST

_JOBS_KEPT = 2
"""Two runs that share a cluster need not open their parcels again at every turn."""

_lock = threading.Lock()
_opened: dict[str, Any] = {}


class Answer(NamedTuple):
    result: Any
    worker: str
    processor: str


class Introduction(NamedTuple):
    code: dict[str, str]
    trouble: str
    """Why the worker cannot use the run folder, or nothing if it can."""


def parcel(modules: dict[str, tuple[str, str]], folder: Folder, job: bytes) -> bytes:
    """A pickled job, wrapped so that the worker can check itself and load users' rules first."""
    return pickle.dumps((code_identity(), dict(modules), folder.url, job))


def work(function: Callable[[Any, Any], Any], item: Any) -> bytes:
    """One task. The item may hold users' rules, as the job does."""
    return dumps((function, item))


def call(parcel: bytes, name: str, work: bytes) -> bytes:
    """Do the ``work`` for the job in the ``parcel``, whose ``name`` is unique. Gives an Answer."""
    with _lock:
        if name not in _opened:
            _opened[name] = _open(parcel)
            for older in list(_opened)[:-_JOBS_KEPT]:
                del _opened[older]
        job = _opened[name]
    function, item = pickle.loads(work)
    worker = f"{socket.gethostname()} {os.getpid()}"
    return dumps(Answer(function(job, item), worker, processor()))


def _open(parcel: bytes) -> Any:
    """A worker that joined after the run began is checked here."""
    from flows.study.user_rules import install

    identity, modules, url, job = pickle.loads(parcel)
    if identity != code_identity():
        raise ClusterError(f"a worker joined with other code: {code_identity()}, not {identity}")
    if trouble := introduce(url, MANIFEST).trouble:
        raise ClusterError(f"a worker joined on {socket.gethostname()} that {trouble}")
    for unique, (file_name, text) in modules.items():
        install(unique, file_name, text)
    return pickle.loads(job)


def introduce(url: str, token: str) -> Introduction:
    """``token`` is a file that the coordinator has put in the run folder."""
    try:
        trouble = "" if Folder(url).has(token) else f"cannot see {url}; use a shared disk or S3"
    except Exception as error:
        trouble = f"cannot reach the store: {error!r}"
    return Introduction(code_identity(), trouble)


def warm_up(module: str) -> None:
    """Import what later tasks will need, while the coordinator is still busy."""
    if multiprocessing.parent_process():  # else this may be the user's own process
        own_this_process()
    with quick_imports():
        importlib.import_module(module)

"""Prefect's embedded server, for when none is configured.

Prefect would start it only at the first flow, on the user's own database, and would leave it
running if the run were killed. Here it starts at once, on a throwaway database, and ends with
its parent. Run as a script, this file is that server.
"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from flows.errors import ClusterError

_START_SECONDS = 300


@dataclass(frozen=True)
class Server:
    process: "subprocess.Popen[str] | None" = None
    """None if the user has a server of their own."""
    log: Path | None = None

    @property
    def is_the_users_own(self) -> bool:
        return self.process is None

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Wait until it is ready, and point Prefect at it."""
        if not (self.process and self.process.stdout and self.log):
            yield
            return
        from prefect.settings import temporary_settings

        timer = threading.Timer(_START_SECONDS, self.process.kill)
        timer.start()
        try:
            port = self.process.stdout.readline().strip()
        finally:
            timer.cancel()
        if not port:
            last = self.log.read_text(errors="replace").strip().splitlines()[-1:]
            raise ClusterError(
                f"Prefect's embedded server did not start {last}; --no-prefect does without"
            )
        settings = {
            "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
            "PREFECT_LOGGING_TO_API_ENABLED": False,
            "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": False,
        }
        with temporary_settings(settings), _no_proxy():  # type: ignore[arg-type]
            try:
                yield
            finally:
                _drain_events()


@contextmanager
def embedded_server() -> Iterator[Server]:
    if is_configured():
        yield Server()
        return
    os.environ.setdefault("PREFECT_LOGGING_LEVEL", "CRITICAL")
    with tempfile.TemporaryDirectory(prefix="withprofits-", ignore_cleanup_errors=True) as home:
        log, root = Path(home, "server.log"), str(Path(__file__).parents[2])
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")
        }
        environment["PYTHONPATH"] = os.pathsep.join(
            filter(None, [root, os.environ.get("PYTHONPATH")])
        )
        with log.open("w") as errors:
            process = subprocess.Popen(
                [sys.executable, "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=environment | {"PREFECT_HOME": home},
                cwd=home,
                text=True,
                start_new_session=True,
            )
        with process:
            try:
                yield Server(process, log)
            finally:
                process.kill()


def is_configured() -> bool:
    """Whether Prefect has a server's address, found without the cost of importing it."""
    if os.environ.get("PREFECT_API_URL"):
        return True
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    with suppress(OSError, ValueError, KeyError):
        profiles = tomllib.loads(
            Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")).read_text()
        )
        if profiles["profiles"][os.environ.get("PREFECT_PROFILE") or profiles["active"]].get(
            "PREFECT_API_URL"
        ):
            return True
    for name, mark in (
        (".env", "PREFECT_API_URL"),
        ("prefect.toml", "url"),
        ("pyproject.toml", "tool.prefect"),
    ):
        with suppress(OSError, ValueError):
            if mark in Path(name).read_text():
                from prefect.settings import get_current_settings

                return bool(get_current_settings().api.url)
    return False


@contextmanager
def _no_proxy() -> Iterator[None]:
    before = os.environ.get("no_proxy")
    os.environ["no_proxy"] = ",".join(
        filter(None, [before or os.environ.get("NO_PROXY"), "127.0.0.1"])
    )
    try:
        yield
    finally:
        os.environ.pop("no_proxy") if before is None else os.environ.update(no_proxy=before)


def _drain_events() -> None:
    """Left until exit, they would be sent to a server that had gone."""
    from prefect.events.worker import EventsWorker

    # Within an event loop, as in a notebook, Prefect would hand back a coroutine and not wait.
    draining = threading.Thread(target=EventsWorker.drain_all, kwargs={"timeout": 5})
    draining.start()
    draining.join()


def _serve() -> None:
    home = Path(os.environ["PREFECT_HOME"])

    def leave_with_parent() -> None:
        import shutil

        while os.read(0, 1):
            pass
        shutil.rmtree(home, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    os.environ |= {
        "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_UI_ENABLED": "0",
    }
    import gc

    gc.disable()  # a quarter of the start would go on collecting nothing
    import sqlalchemy
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database.orm_models import Base

    # Making the tables as they now are is far quicker than replaying their migrations.
    for table in Base.metadata.tables.values():
        table.indexes = set({index.name: index for index in table.indexes}.values())
    Base.metadata.create_all(sqlalchemy.create_engine(f"sqlite:///{home / 'prefect.db'}"))
    listener = socket.create_server(("127.0.0.1", 0))
    server = uvicorn.Server(
        uvicorn.Config(create_app(ephemeral=True, final=True), log_level="error")
    )
    gc.freeze()
    gc.enable()

    def announce() -> None:
        while not server.started:
            time.sleep(0.02)
        print(listener.getsockname()[1], flush=True)

    threading.Thread(target=announce, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    _serve()

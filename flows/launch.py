"""Run a request from start to finish, under Prefect or without it."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from flows.importing import quick_imports
from flows.orchestration.server import embedded_server
from flows.request import Request


def launch(request: Request, prefect: bool) -> dict[str, Any]:
    """Returns the manifest, or raises ``ChecksFailed`` once the folder is whole."""
    with ExitStack() as stack:
        # The server is slow to start, so it does that while the inputs are read and Dask starts.
        server = stack.enter_context(embedded_server()) if prefect else None
        with quick_imports():
            from flows.run import open_run

        if server and server.is_the_users_own:
            request = replace(request, dashboard=True)  # its pages will link to it
        run = stack.enter_context(open_run(request))
        if server and not run.finished:
            _ = run.workers
            with quick_imports():
                from flows.orchestration.pipeline import run_under_prefect

            with server.serving():
                run_under_prefect(run)
        run.advance_to("report")
    run.raise_failures()
    return run.manifest

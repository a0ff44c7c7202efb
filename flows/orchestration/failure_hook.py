"""Run the operator's own command when a flow run fails or crashes."""

import os
import subprocess
from contextlib import suppress
from typing import Any

ON_FAILURE = "WITHPROFITS_ON_FAILURE"
"""The variable that holds the command. It is the worker's, so no flow parameter can set it."""

_SECONDS = 120


def on_failure(flow: Any, flow_run: Any, state: Any) -> None:
    """The facts go in the command's environment, where the shell cannot take them for code."""
    from prefect import get_client
    from prefect.logging.loggers import flow_run_logger
    from prefect.utilities.urls import url_for

    if not (command := os.environ.get(ON_FAILURE)):
        return
    with suppress(Exception):  # after a crash we are given the run as it was before we named it
        flow_run = get_client(sync_client=True).read_flow_run(flow_run.id)
    facts = {
        "WITHPROFITS_RUN": flow_run.name,
        "WITHPROFITS_STATE": state.name,
        "WITHPROFITS_MESSAGE": (state.message or "")[:10_000],
        "WITHPROFITS_LINK": url_for("flow-run", obj_id=flow_run.id) or "",
    }
    log = flow_run_logger(flow_run, flow)
    try:
        done = subprocess.run(
            command,
            shell=True,
            env=os.environ | facts,
            stdin=subprocess.DEVNULL,
            timeout=_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:  # whose message would quote the command, and any key in it
        log.error(f"The command in {ON_FAILURE} did not end within {_SECONDS} seconds")
        return
    if done.returncode:
        log.error(f"The command in {ON_FAILURE} failed, with exit status {done.returncode}")
    else:
        log.info(f"The command in {ON_FAILURE} has been run")

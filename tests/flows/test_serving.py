"""The parts of ``serve`` that can be tried without its servers."""

import json
import os
import subprocess
import sys
from datetime import date

import httpx
import psutil
import pytest
import yaml

from flows import BadInput
from flows.orchestration.recovery import MOST_RESUMPTIONS, Recovery, api_client
from flows.study.loading import load_plan
from flows.tools.examples import lay_out_schedule
from tests.flows.conftest import ROOT
from tests.flows.processes import started, wait_until

A_SERVE = """
import os, sys, time
from pathlib import Path
from flows.orchestration.processes import Processes
processes = Processes(Path(sys.argv[1]), Path(sys.argv[1]), os.environ)
processes.start("service", ["sh", "-c", "sleep 600 & echo; wait"])
while not processes.log("service").read_text():
    time.sleep(0.01)
processes.record()
print(flush=True)
time.sleep(600)
"""


def is_alive(process):
    return process.is_running() and process.status() != "zombie"


@pytest.mark.skipif(os.name == "nt", reason="it needs a POSIX shell")
def test_if_the_watchdog_is_killed_too_the_next_serve_stops_what_is_left(tmp_path):
    command = sys.executable, "-c", A_SERVE, tmp_path
    options = {"stdout": subprocess.PIPE, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    with started(*command, **options) as first:
        first.stdout.readline()
        watchdog, service = sorted(psutil.Process(first.pid).children(), key=psutil.Process.name)
        (orphan,) = service.children()
        for each in (watchdog, first, service):
            each.kill()
    assert is_alive(orphan)
    with started(*command, **options) as second:
        second.stdout.readline()
        assert not is_alive(orphan)
        family = psutil.Process(second.pid).children(recursive=True)
        second.kill()
        wait_until(lambda: not any(map(is_alive, family)), 30)


def test_a_run_that_keeps_crashing_is_given_up_and_one_that_fails_is_never_resumed(tmp_path):
    states, said = {"crashing": "RUNNING", "failing": "RUNNING"}, []

    def prefect(request):
        body = json.loads(request.content)
        if request.url.path.endswith("set_state"):
            states[request.url.path.split("/")[-2]] = body["state"]["type"]
            return httpx.Response(200, json={})
        wanted = body.get("flow_runs", {"parent_flow_run_id": None})
        runs = [
            {"id": name, "name": name, "state_type": state}
            for name, state in states.items()
            if "parent_flow_run_id" not in wanted
            and (name in wanted["id"]["any_"] if "id" in wanted else state == "RUNNING")
        ]
        return httpx.Response(200, json=runs)

    api = httpx.Client(base_url="http://127.0.0.1", transport=httpx.MockTransport(prefect))
    Recovery(api, "pool", tmp_path / "watched.json", said.append).resume()
    states["failing"] = "FAILED"
    for _ in range(MOST_RESUMPTIONS + 3):
        states["crashing"] = "CRASHED"
        Recovery(api, "pool", tmp_path / "watched.json", said.append).resume()
    assert states == {"crashing": "CRASHED", "failing": "FAILED"}
    assert [each.split()[0] for each in said] == ["Resuming"] * MOST_RESUMPTIONS + ["'crashing'"]


def test_a_request_is_made_again_while_prefects_database_is_busy(monkeypatch):
    answers = iter([503, 503, 201])
    monkeypatch.setattr(
        httpx.HTTPTransport, "handle_request", lambda *_: httpx.Response(next(answers))
    )
    assert api_client("http://127.0.0.1").post("/flow_runs/").status_code == 201


def test_the_laid_out_folder_has_all_that_both_deployments_name(tmp_path):
    lay_out_schedule(tmp_path, date(2026, 9, 30))
    deployments = yaml.safe_load((tmp_path / "prefect.yaml").read_text())["deployments"]
    quarter_end, sweep = (each["parameters"] for each in deployments)
    inputs = [
        f"{key}={path.format(date='2026-09-30')}" for key, path in quarter_end["inputs"].items()
    ]
    assert len(load_plan(tmp_path / quarter_end["study"], inputs)[0].cases) == 4
    assert len(load_plan(tmp_path / sweep["study"])[0].cases) == 50
    with pytest.raises(BadInput, match=r"already has prefect\.yaml"):
        lay_out_schedule(tmp_path, date(2026, 12, 31))

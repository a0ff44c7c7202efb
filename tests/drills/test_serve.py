"""``withprofits serve`` left alone: killed in mid-run, restarted, and hung up on."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest
import yaml

from flows import open_results
from flows.orchestration.recovery import api_client
from tests.drills.studies import (
    HOUSE,
    HOUSE_RULE,
    TINY,
    house_strategies,
    manifest_of,
    processes_at_work,
)
from tests.flows.conftest import ROOT, withprofits
from tests.flows.processes import free_port, started, wait_until

pytestmark = [pytest.mark.drill, pytest.mark.skipif(os.name == "nt", reason="POSIX signals")]

NOTE_THE_FAILURE = (
    "import os; print(os.environ['WITHPROFITS_RUN'], os.environ['WITHPROFITS_STATE'], "
    "os.environ['WITHPROFITS_MESSAGE'].replace(chr(10), ' '), os.environ['WITHPROFITS_LINK'], "
    "sep=' | ', file=open('failures', 'a'))"
)


class Operator:
    """Someone with a laid-out folder, in a Prefect project that has packages of its own."""

    def __init__(self, folder):
        self.folder, self.ports = folder, [free_port() for _ in range(3)]
        assert withprofits("init-schedule", folder).returncode == 0
        for package in ("flows", "storage"):
            (folder / package).mkdir()
            (folder / package / "__init__.py").touch()
        (folder / "fund/house.py").write_text(HOUSE_RULE)
        for policies in folder.glob("fund/**/policies.csv"):
            policies.write_text("".join(policies.read_text().splitlines(keepends=True)[:21]))
        path = folder / "fund/study.yaml"
        study = yaml.safe_load(path.read_text(encoding="utf-8"))
        study["scenarios"] |= {"count": 256, "chunk": 128, "sets": ["risk_neutral"]}
        study |= {"horizon": 4, "strategies": house_strategies(2)}
        path.write_text(yaml.safe_dump(study | {"analyses": ["valuation", "greeks"]}))
        self.day = next(folder.glob("fund/20*")).name
        address = f"http://127.0.0.1:{self.ports[0]}/api"
        self.api = api_client(address)

    @contextmanager
    def serving(self):
        prefect, dask, dashboard = self.ports
        options = ["--port", prefect, "--dask-port", dask, "--dashboard-port", dashboard]
        hook = shlex.join([sys.executable, "-c", NOTE_THE_FAILURE])
        environment = os.environ | {
            "PYTHONPATH": str(ROOT),
            "PREFECT_WORKER_QUERY_SECONDS": "1",
            "DRILL_SIGNALS": str(self.folder),
        }
        with started(
            *(sys.executable, "-P", "-m", "flows", "serve", *options),
            *("--workers", 1, "--on-failure", hook),
            cwd=self.folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        ) as serve:
            assert (line := serve.stdout.readline()).startswith("Ready"), line
            yield serve

    def start(self, deployment, **parameters):
        (found,) = self.find("deployments", {"deployments": {"name": {"any_": [deployment]}}})
        address = f"/deployments/{found['id']}/create_flow_run"
        answer = self.api.post(address, json={"parameters": parameters})
        assert answer.is_success, answer.text
        return answer.json()["id"]

    def ended(self, identity):
        def finished():
            time.sleep(1)
            run = self.api.get(f"/flow_runs/{identity}").json()
            return run["state_type"] in ("COMPLETED", "FAILED") and run

        return wait_until(finished, 600)

    def find(self, kind, body=None):
        return self.api.post(f"/{kind}/filter", json=body or {}).raise_for_status().json()

    def of_run(self, kind, identity):
        return self.find(kind, {kind: {"flow_run_id": {"any_": [identity]}}})


def all_gone(family):
    def is_gone(process):
        try:
            return not process.is_running() or process.status() == "zombie"
        except psutil.NoSuchProcess:
            return True

    return wait_until(lambda: all(map(is_gone, family)), 60)


def test_a_killed_serve_leaves_nothing_behind_and_the_next_resumes_its_quarter_end(tmp_path):
    operator, hold = Operator(tmp_path), tmp_path / "hold"
    with operator.serving() as serve:
        hold.touch()
        quarter_end = operator.start("quarter-end")
        wait_until(lambda: processes_at_work(tmp_path), 600)
        family = psutil.Process(serve.pid).children(recursive=True)
        serve.kill()
        assert all_gone(family)

    with operator.serving() as serve:
        assert serve.stdout.readline().startswith("Resuming 'Quarter-end valuation")
        hold.unlink()
        run = operator.ended(quarter_end)
        assert run["state_type"] == "COMPLETED", run["state"]["message"]
        assert run["name"] == f"Quarter-end valuation, {operator.day}"
        out = tmp_path / "runs" / operator.day
        assert manifest_of(out)["attempts"] == 2
        check_its_page(operator, quarter_end, open_results(out))

        # The next quarter-end gets the concurrency slot, and fails for want of its inputs.
        missing = operator.start("quarter-end", valuation_date="2020-03-31")
        services = psutil.Process(serve.pid).children()
        next(each for each in services if "scheduler" in each.cmdline()).kill()
        assert serve.stdout.readline().startswith("Starting scheduler again")
        grid = {"sweep": {"grid": {"charge.rate": [0, 0.01]}}}
        settings = TINY | {"scenarios.sets": ["real_world"], "scenarios.count": 256}
        settings |= {"strategies": {"house": HOUSE | grid}, "fund.estate": 1e7}
        sweep = operator.start("sweep", settings=settings)
        assert operator.ended(missing)["state_type"] == "FAILED"
        run = operator.ended(sweep)
        assert run["state_type"] == "COMPLETED", run["state"]["message"]
        assert open_results(tmp_path / "runs/sweep")["best"].sum() == 1
        keys = {each["key"] for each in operator.of_run("artifacts", sweep)}
        assert {"withprofits-results-sweep", "withprofits-checks-sweep"} < keys
        assert [
            each["name"] for each in operator.find("flow_runs") if each["state_type"] == "RUNNING"
        ] == []

        name, state, message, link = (
            (tmp_path / "failures").read_text().splitlines()[-1].split(" | ")
        )
        assert (name, state) == ("Quarter-end valuation, 2020-03-31", "Failed")
        assert "is missing" in message and link.endswith(missing)

        family = psutil.Process(serve.pid).children(recursive=True)
        serve.send_signal(signal.SIGHUP)
        assert serve.wait(120) == 0 and all_gone(family)


@pytest.mark.long_drill
def test_one_quarter_end_outlives_its_own_process_prefects_server_and_a_stopped_serve(tmp_path):
    operator, slowly = Operator(tmp_path), tmp_path / "slowly"
    out = tmp_path / "runs" / operator.day

    def is_in_mid_run(attempt):
        manifest = manifest_of(out) if (out / "manifest.json").exists() else {}
        return manifest.get("attempts") == attempt and "generate" in manifest["seconds"]

    def holds_the_lock(process):
        with suppress(psutil.Error):
            return any(each.path == str(out / ".lock") for each in process.open_files())

    with operator.serving() as serve:
        # The only worker must stay free for each attempt's first stage, so it is slowed, not held.
        slowly.touch()
        quarter_end = operator.start("quarter-end")
        wait_until(lambda: is_in_mid_run(1), 600)
        next(filter(holds_the_lock, psutil.Process(serve.pid).children(recursive=True))).kill()
        wait_until(lambda: is_in_mid_run(2), 600)
        wait_until(lambda: (tmp_path / "failures").exists() and (tmp_path / "failures").read_text())
        assert f"{operator.day} | Crashed | " in (tmp_path / "failures").read_text()
        services = psutil.Process(serve.pid).children()
        next(each for each in services if "server" in each.cmdline()).kill()
        wait_until(lambda: is_in_mid_run(3), 600)
        serve.terminate()
        assert serve.wait(120) == 0

    slowly.unlink()
    with operator.serving():
        run = operator.ended(quarter_end)
        assert run["state_type"] == "COMPLETED", run["state"]["message"]
    assert manifest_of(out)["attempts"] == 4


def check_its_page(operator, identity, results):
    artifacts = operator.of_run("artifacts", identity)
    by_key = {each["key"]: each["data"] for each in artifacts}
    rows = json.loads(by_key["withprofits-results"])
    for heading, name in (("", "guarantee_cost"), (" (standard error)", "guarantee_cost_se")):
        shown = [row[f"Guarantee cost{heading}"] for row in rows]
        assert shown == pytest.approx(results[name].values, rel=1e-9)
    done = {each["description"] for each in artifacts if each["data"] == 100}
    assert done == {
        f"Stage {each}: done" for each in ("generate", "project", "aggregate", "report")
    }
    dashboard = f"http://127.0.0.1:{operator.ports[2]}/status"
    assert dashboard in by_key["withprofits-dashboard"]
    assert httpx.get(dashboard, trust_env=False, timeout=60).status_code == 200

    def log():
        time.sleep(0.5)
        text = "\n".join(each["message"] for each in operator.of_run("logs", identity))
        return "Report: " in text and text

    text = wait_until(log)
    assert "Resuming the run begun at" in text and "Stage project: done in" in text

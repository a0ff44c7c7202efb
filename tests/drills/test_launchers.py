"""A run on a real Slurm and on SSHCluster, each of which gains workers after the run has begun.

``tests/drills/launchers.sh`` installs what these need, and runs them.
"""

import os
import subprocess
import sys

import pytest

from tests.drills.daemons import slurm, ssh_server
from tests.drills.studies import (
    TINY,
    hashes_of,
    house_strategies,
    house_study,
    manifest_of,
    processes_at_work,
)
from tests.flows.conftest import COMMAND, ROOT, as_options
from tests.flows.processes import started, wait_until

pytestmark = pytest.mark.long_drill

SETTINGS = TINY | {
    "scenarios.count": 512,
    "scenarios.chunk": 64,
    "analyses": ["valuation", "greeks"],
    "strategies": house_strategies(4),
}
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def run_while_it_grows(address, grow, tmp_path, run):
    """The run begins on one worker. Its first projection waits until two more have joined in."""
    study, out, hold = house_study(tmp_path / "fund"), tmp_path / "out", tmp_path / "hold"
    hold.touch()
    command = ["run", study, "--out", out, "--no-prefect", *as_options(SETTINGS)]
    with started(*COMMAND, *command, "--scheduler", address, stderr=subprocess.PIPE) as client:
        wait_until(lambda: processes_at_work(tmp_path) or client.poll() is not None, 900)
        assert len(processes_at_work(tmp_path)) == 1, client.communicate()[1].decode()
        grow()
        wait_until(lambda: len(set(processes_at_work(tmp_path))) == 3, 900)
        hold.unlink()
        errors = client.communicate(timeout=900)[1]
        assert client.returncode == 0, errors.decode()
    at_work = processes_at_work(tmp_path)
    print(
        f"\nProjections by each worker: {[at_work.count(each) for each in dict.fromkeys(at_work)]}"
    )
    assert manifest_of(out)["workers_used"] == 3
    run(study, SETTINGS, small=False)
    assert hashes_of(out) == hashes_of(run.out)


def test_a_run_on_slurm_uses_jobs_that_start_late(tmp_path, run, monkeypatch):
    jobqueue = pytest.importorskip("dask_jobqueue")
    with slurm() as configuration:
        monkeypatch.setenv("SLURM_CONF", str(configuration))
        with jobqueue.SLURMCluster(
            cores=1,
            processes=1,
            memory="2GB",
            log_directory=str(tmp_path / "jobs"),
            job_script_prologue=[f"export PYTHONPATH='{ROOT}' DRILL_SIGNALS='{tmp_path}'"],
            scheduler_options=ON_LOOPBACK,
            worker_extra_args=["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"],
        ) as cluster:
            cluster.scale(1)
            run_while_it_grows(cluster.scheduler_address, lambda: cluster.scale(3), tmp_path, run)
            jobs = subprocess.run(["squeue", "--noheader"], capture_output=True, text=True).stdout
            print(jobs)
            assert jobs.count(" R ") == 3


def test_a_run_over_ssh_uses_hosts_that_join_late(tmp_path, run):
    pytest.importorskip("asyncssh")
    from distributed import SSHCluster

    environment = {"PYTHONPATH": ROOT, "DRILL_SIGNALS": tmp_path}
    # Some machines set these, and a login would lose them and so perhaps give other last bits.
    environment |= {name: os.environ[name] for name in os.environ if name.startswith("OPENBLAS")}
    with (
        ssh_server(tmp_path / "ssh", environment) as connect_options,
        SSHCluster(
            ["127.0.0.1", "127.0.0.1"],  # the scheduler's host, and one worker's
            connect_options=connect_options,
            scheduler_options=ON_LOOPBACK | {"port": 0, "dashboard": False},
            worker_options=ON_LOOPBACK | {"n_workers": 1, "nthreads": 1},
            remote_python=sys.executable,
        ) as cluster,
    ):

        def two_more_hosts():
            cluster.worker_spec |= dict.fromkeys((1, 2), cluster.worker_spec[0])
            cluster.scale(3)

        run_while_it_grows(cluster.scheduler_address, two_more_hosts, tmp_path, run)

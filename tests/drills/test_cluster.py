"""A cluster that is someone else's: it lacks our code, grows, empties and restarts."""

import os
import shutil
import signal
import time

import pytest

from tests.drills.forked import exit_status, forked_cluster, kill
from tests.drills.studies import (
    TINY,
    hashes_of,
    house_strategies,
    house_study,
    manifest_of,
    processes_at_work,
)
from tests.flows.conftest import ROOT
from tests.flows.processes import dask, is_open, wait_until

pytestmark = pytest.mark.drill

SETTINGS = TINY | {"strategies": house_strategies(2)}
WITH_GREEKS = TINY | {
    "analyses": ["valuation", "greeks"],
    "greeks.asset_share_multiples": [],
    "strategies": house_strategies(4),
}


@pytest.fixture
def study(tmp_path):
    return house_study(tmp_path / "fund")


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log").touch()
    return tmp_path / "log"


@pytest.fixture
def cluster(tmp_path):
    with forked_cluster(workers=1, DRILL_SIGNALS=str(tmp_path)) as cluster:
        yield cluster


def held_in_mid_run(cluster, study, log, **environment):
    """A client whose first projection has begun, and waits until the file 'hold' is removed."""
    signals = log.parent
    (signals / "tasks").unlink(missing_ok=True)
    (signals / "hold").touch()
    client = cluster.client(study, signals / "run", SETTINGS, log, **environment)
    wait_until(lambda: processes_at_work(signals))
    return client


def without_our_packages(folder):
    """An environment in which none of them can be imported."""
    for package in ("esg", "wpmodel", "storage", "flows"):
        (folder / package).mkdir(parents=True)
        (folder / package / "__init__.py").write_text("raise ModuleNotFoundError(__name__)")
    return {"env": os.environ | {"PYTHONPATH": str(folder)}, "cwd": folder}


def test_a_users_rule_gives_greeks_and_a_choice_on_a_scheduler_that_lacks_our_code(
    cluster, study, log, tmp_path
):
    kill(cluster.scheduler)
    cluster.kill_workers()
    best = {"choose.best": {"minimise": "guarantee_cost"}, "strategies": house_strategies(2)}
    bare = without_our_packages(tmp_path / "bare")
    with dask("scheduler", "--port", cluster.port, **bare):
        wait_until(lambda: is_open(cluster.port))
        cluster.add_workers(1)
        client = cluster.client(study, tmp_path / "run", WITH_GREEKS | best, log)
        assert exit_status(client) == 0, log.read_text()
        assert {"results.zarr/delta/c/0", "results.zarr/confirmed/c/0"} < set(
            hashes_of(tmp_path / "run")
        )

        cluster.kill_workers()
        with dask("worker", cluster.address, "--no-nanny", "--nthreads", 1, **bare):
            assert exit_status(cluster.client(study, tmp_path / "refused", SETTINGS, log)) == 1
        assert "cannot run withprofits; is it installed there?" in log.read_text()


def test_a_run_survives_a_minute_without_its_scheduler(cluster, study, log, tmp_path):
    assert exit_status(cluster.client(study, tmp_path / "undisturbed", SETTINGS)) == 0
    client = held_in_mid_run(cluster, study, log)
    kill(cluster.scheduler)
    cluster.kill_workers()
    (tmp_path / "hold").unlink()
    time.sleep(65)
    assert client.is_alive() and log.read_text().count("does not answer") == 2
    cluster.start_scheduler()
    cluster.add_workers(1)
    assert exit_status(client) == 0, log.read_text()
    assert hashes_of(tmp_path / "run") == hashes_of(tmp_path / "undisturbed")
    assert manifest_of(tmp_path / "run")["attempts"] == 1


@pytest.mark.long_drill
def test_a_run_survives_a_scheduler_that_freezes_and_thaws(cluster, study, log, tmp_path):
    """Its connections stay open, as they do when a cable is pulled."""
    client = held_in_mid_run(cluster, study, log)
    os.kill(cluster.scheduler.pid, signal.SIGSTOP)
    (tmp_path / "hold").unlink()
    wait_until(lambda: "does not answer" in log.read_text())
    time.sleep(10)
    os.kill(cluster.scheduler.pid, signal.SIGCONT)
    assert exit_status(client) == 0, log.read_text()


@pytest.mark.parametrize("trouble", ["has no workers", "does not answer"])
def test_a_run_says_what_it_waits_for_and_gives_up_in_time(cluster, study, log, trouble):
    client = held_in_mid_run(cluster, study, log, WITHPROFITS_WAIT="3")
    if trouble == "does not answer":
        kill(cluster.scheduler)
    cluster.kill_workers()
    assert exit_status(client, 120) == 1
    place = f"the Dask scheduler at {cluster.address} {trouble}"
    assert f"Waiting for up to 3 seconds: {place}." in log.read_text()
    assert f"ClusterError: {place}, after 3 seconds" in log.read_text()


def test_workers_that_join_late_share_four_strategies_greeks(cluster, study, log, tmp_path):
    client = cluster.client(study, tmp_path / "run", WITH_GREEKS, log)
    wait_until(lambda: "Results: " in log.read_text())
    (tmp_path / "tasks").unlink()
    (tmp_path / "hold").touch()
    wait_until(lambda: processes_at_work(tmp_path))
    cluster.add_workers(5)
    wait_until(lambda: len(set(processes_at_work(tmp_path))) == 6, 120)
    (tmp_path / "hold").unlink()
    assert exit_status(client) == 0, log.read_text()
    manifest = manifest_of(tmp_path / "run")
    assert (manifest["workers"], manifest["workers_used"]) == (6, 6)


def test_a_late_worker_on_another_processor_is_recorded(cluster, study, log, tmp_path):
    """NumPy is told that its vector instructions are missing, as they would be on an older kind."""
    import numpy as np

    if not (found := np.show_config(mode="dicts")["SIMD Extensions"].get("found")):
        pytest.skip("this processor has no optional instructions to do without")
    client = held_in_mid_run(cluster, study, log)
    cluster.kill_workers()
    (tmp_path / "hold").unlink()
    older = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(found), "PYTHONPATH": str(ROOT)}
    with dask("worker", cluster.address, "--no-nanny", "--nthreads", 1, env=older):
        assert exit_status(client) == 0, log.read_text()
    manifest = manifest_of(tmp_path / "run")
    assert len(manifest["processors"]) == 2
    assert any("not to the bit" in each for each in manifest["notes"])


def test_a_worker_that_joins_late_and_cannot_see_the_run_is_named(cluster, study, log, tmp_path):
    client = held_in_mid_run(cluster, study, log)
    cluster.kill_workers()
    shutil.move(tmp_path / "run", tmp_path / "not mounted")
    cluster.add_workers(1)
    assert exit_status(client) == 1
    assert f"that cannot see {tmp_path / 'run'}; use a shared disk" in log.read_text()

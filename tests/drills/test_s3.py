"""On S3: awkward names, refusals, a lost lease, and a run that grows while it is read."""

import json
import time

import pytest
import xarray as xr

from flows import open_history, open_results
from flows.tools import audit
from storage.runs.folder import Folder, StorageError
from tests.drills.forked import exit_status, forked_cluster
from tests.drills.studies import TINY, house_strategies, house_study, processes_at_work
from tests.flows.processes import wait_until

pytestmark = pytest.mark.drill

ONE_CHUNK = TINY | {"scenarios.count": 32, "horizon": 2}


@pytest.fixture(scope="module")
def server():
    from tests.drills.s3 import moto_server

    with moto_server() as s3:
        yield s3


@pytest.fixture
def s3(server, monkeypatch):
    import s3fs

    for name, value in server.environment.items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()
    return server


@pytest.fixture
def cluster(s3, tmp_path):
    with forked_cluster(workers=1, DRILL_SIGNALS=str(tmp_path)) as cluster:
        yield cluster


@pytest.fixture
def study(tmp_path):
    return house_study(tmp_path / "fund")


@pytest.mark.parametrize("pattern", ["q[4]", "q*"])
def test_a_name_is_never_a_pattern(s3, pattern):
    parent = Folder.at("s3://runs/names")
    for run in ("q4", pattern):
        (parent / run).write_files({"work/a": run.encode(), "next/b": run.encode()})
    own = parent / pattern
    (own / "next").move_files((own / "next").files(), own)
    assert own.read("b") == pattern.encode()
    own.remove("work")
    own.remove_files(["b"])
    assert s3.keys("names/") == ["names/q4/next/b", "names/q4/work/a"]


def test_a_denied_delete_is_an_error(s3):
    s3.client.create_bucket(Bucket="archive")
    run = Folder.at("s3://archive/q4")
    run.write_files({"work/a": b"", "work/b": b""})
    everything = {"Principal": "*", "Resource": ["arn:aws:s3:::archive", "arn:aws:s3:::archive/*"]}
    rules = [
        everything | {"Effect": "Deny", "Action": "s3:DeleteObject"},
        everything | {"Effect": "Allow", "Action": "s3:*"},
    ]
    policy = json.dumps({"Version": "2012-10-17", "Statement": rules})
    s3.client.put_bucket_policy(Bucket="archive", Policy=policy)
    with pytest.raises(StorageError, match=r"cannot remove s3://archive/q4/work: AccessDenied"):
        run.remove("work")
    assert len(run.files()) == 2


def test_a_run_that_has_lost_its_lease_writes_no_more(s3, cluster, study, tmp_path):
    run, log = Folder.at("s3://runs/lease"), tmp_path / "log"
    (tmp_path / "hold").touch()
    client = cluster.client(study, run.url, TINY | {"strategies": house_strategies(2)}, log)
    wait_until(lambda: processes_at_work(tmp_path))
    other = {"host": "another machine", "process": 1, "token": "another run's", "time": time.time()}
    run.write_json(".lock", other)
    time.sleep(1.5)
    s3.requests.clear()
    (tmp_path / "hold").unlink()
    assert exit_status(client) == 1 and "has lost its lease" in log.read_text()
    assert {method for method, _ in s3.requests} <= {"GET", "HEAD"}
    assert run.read_json(".lock") == other


def test_adding_a_strategy_costs_the_same_in_a_larger_run_which_is_readable_throughout(
    s3, cluster, study, tmp_path
):
    def client(out, strategies):
        settings = ONE_CHUNK | {"strategies": house_strategies(strategies)}
        return cluster.client(study, out, settings, tmp_path / "log")

    def stores():
        names = ("results.zarr", "projections/risk_neutral.zarr")
        return [
            xr.open_zarr(f"{out}/{name}", chunks=None)[wanted]
            for name, wanted in zip(names, ("guarantee_cost", "estate"), strict=True)
        ]

    costs = []
    for strategies, out in ((3, "s3://runs/growing/q3"), (9, "s3://runs/growing/q[4]")):
        assert exit_status(client(out, strategies)) == 0
        s3.requests.clear()
        assert exit_status(client(out, strategies + 1)) == 0
        costs.append(sum(not path.endswith("/.lock") for _, path in s3.requests))
    assert costs[1] <= costs[0] + 5 and costs[1] < 600

    before, growing = [each.load() for each in stores()], client(out, 11)
    while growing.is_alive():
        for now, then in zip(stores(), before, strict=True):
            xr.testing.assert_equal(now.isel(strategy=slice(10)), then)
    assert growing.exitcode == 0 and open_results(out).sizes["strategy"] == 11
    assert all(passed for passed, _ in audit.verify(Folder.at(out), 0))
    Folder.at("s3://runs/growing").remove("q3")
    assert open_history("s3://runs/growing")["guarantee_cost"].shape == (1, 11)

"""Crashes, clusters, schedules and storage, with real processes on loopback."""

import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import UTC, date, datetime
from pathlib import Path

import httpx
import psutil
import pytest
import xarray as xr
import yaml

from flows import BadInput, open_results, run_study
from flows.tools import audit
from storage.runs.folder import Folder, StorageError
from tests.flows.conftest import COMMAND, ROOT, SMALL, as_options, small_fund, withprofits
from tests.flows.processes import (
    as_in_a_terminal,
    dask,
    free_port,
    is_open,
    kill_tree,
    markers,
    started,
    store_hashes,
    wait_until,
)

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these use POSIX signals")

SETTINGS = {"scenarios.count": 1536, "scenarios.chunk": 64, "horizon": 12}
KILLS = int(os.environ.get("WITHPROFITS_KILLS", "1"))


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """A study, and an undisturbed run of it."""
    folder = tmp_path_factory.mktemp("reference")
    study = small_fund(folder / "fund")
    run_study(study, folder / "run", SETTINGS, workers=1, prefect=False)
    return study, folder / "run"


def command(study, out, *more):
    return ["run", study, "--out", out, "--no-prefect", *as_options(SETTINGS), *more]


def assert_identical(out, reference):
    assert store_hashes((out / "checksums.json").read_bytes()) == store_hashes(
        (reference / "checksums.json").read_bytes()
    )
    assert all(passed for passed, _ in audit.verify(Folder.at(out), 0))


@pytest.mark.drill
@pytest.mark.parametrize("moment", [*range(KILLS), "Ctrl-C"])
def test_a_killed_run_leaves_no_partial_store_and_resumes_to_the_same_bits(
    reference, tmp_path, moment
):
    study, whole = reference
    out, chance = tmp_path / "run", random.Random(str(moment))
    arguments = command(study, out, "--workers", "2" if moment in (1, "Ctrl-C") else "1")
    with started(*COMMAND, *arguments, preexec_fn=as_in_a_terminal) as process:
        chunks = chance.randrange(1, 97 if moment != "Ctrl-C" else 60)
        wait_until(lambda: len(markers(out)) >= chunks or process.poll() is not None)
        if moment == "Ctrl-C":
            assert "running" in next(audit.status(Folder.at(out)))
            with pytest.raises(BadInput, match="another run is using"):
                run_study(study, out, SETTINGS, prefect=False)
            os.killpg(process.pid, signal.SIGINT)
            assert process.wait(120) not in (0, 2, 3)
        else:
            time.sleep(chance.random() * (2.5 if chunks > 80 else 0.3))
            kill_tree(process)

    for store in out.glob("**/*.zarr"):
        if (store / "zarr.json").exists():
            xr.testing.assert_identical(
                xr.open_zarr(store), xr.open_zarr(whole / store.relative_to(out))
            )
        elif "work" not in store.parts:
            with pytest.raises((FileNotFoundError, ValueError)):
                xr.open_zarr(store)
    done = [
        (out / os.path.relpath(marker, out / "work")).parent / key
        for marker in markers(out)
        for key in json.loads(Path(marker).read_text())
    ]
    written = [path.stat().st_mtime_ns for path in done]
    assert withprofits(*arguments).returncode == 0
    assert [path.stat().st_mtime_ns for path in done] == written
    assert_identical(out, whole)


def certificates(folder):
    """A self-signed certificate, which stands as its own authority."""
    if not shutil.which("openssl"):
        pytest.skip("TLS needs the openssl command")
    key, certificate = str(folder / "key.pem"), str(folder / "certificate.pem")
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost -keyout"
    subprocess.run(
        ["openssl", *request.split(), key, "-out", certificate], check=True, capture_output=True
    )
    settings = {"REQUIRE_ENCRYPTION": "true", "TLS__CA_FILE": certificate}
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        settings |= {f"TLS__{role}__KEY": key, f"TLS__{role}__CERT": certificate}
    return os.environ | {
        f"DASK_DISTRIBUTED__COMM__{name}": value for name, value in settings.items()
    }


@pytest.mark.drill
def test_a_run_on_a_tls_cluster_survives_a_killed_worker_and_refuses_another_version(
    reference, tmp_path
):
    study, whole = reference
    port, out, secure = free_port(), tmp_path / "run", certificates(tmp_path)
    address, worker = f"tls://127.0.0.1:{port}", ("--nthreads", "1", "--no-nanny")
    with ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--protocol", "tls", "--port", port, env=secure))
        workers = [
            stack.enter_context(dask("worker", address, *worker, env=secure)) for _ in range(2)
        ]
        wait_until(lambda: is_open(port))
        own = shutil.copytree(study.parent, tmp_path / "fund")
        process = stack.enter_context(
            started(*COMMAND, *command(own / study.name, out, "--scheduler", address), env=secure)
        )
        wait_until(lambda: markers(out))
        shutil.rmtree(own)
        wait_until(lambda: len(markers(out)) > 55)
        workers[0].kill()
        assert process.wait(240) == 0
        assert_identical(out, whole)

        for package in ("esg", "wpmodel", "storage", "flows"):
            shutil.copytree(
                ROOT / package,
                tmp_path / "other" / package,
                ignore=shutil.ignore_patterns("__pycache__"),
            )
        (tmp_path / "other/esg/patch.py").write_text("# a change\n")
        workers[1].kill()
        stack.enter_context(
            dask(
                "worker", address, *worker, env=secure | {"PYTHONPATH": ""}, cwd=tmp_path / "other"
            )
        )
        refused = withprofits(
            *command(study, tmp_path / "refused", "--scheduler", address), env=secure
        )
        assert (refused.returncode, "has another version: source" in refused.stderr) == (1, True)
        assert not markers(tmp_path / "refused")


@pytest.mark.drill
def test_a_schedule_starts_the_quarter_end_on_a_real_server_worker_and_cluster(tmp_path):
    from flows.orchestration.quarter_end import latest_quarter_end

    study = small_fund(tmp_path / "fund")
    day = latest_quarter_end(datetime.now(UTC), "Europe/London")
    study.write_text(
        study.read_text(encoding="utf-8")
        .replace("count: 10000", "count: 256")
        .replace("horizon: 40", "horizon: 10"),
        encoding="utf-8",
    )
    (study.parent / str(day)).mkdir()
    for name in ("policies.csv", "curve.csv"):
        shutil.copy(study.with_name(name), study.parent / str(day))
    deployments = yaml.safe_load((ROOT / "prefect.yaml").read_text())
    deployments["deployments"][0]["schedules"] = [{"interval": 10}]
    (tmp_path / "prefect.yaml").write_text(yaml.safe_dump(deployments))

    port, cluster = free_port(), free_port()
    quick = {
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2",
        "PREFECT_WORKER_QUERY_SECONDS": "2",
    }
    options = ("--port", port, "--dask-port", cluster, "--workers", 2)
    with started(
        *COMMAND,
        "serve",
        *options,
        cwd=tmp_path,
        env=os.environ | quick,
        stdout=subprocess.PIPE,
        text=True,
    ) as services:
        assert services.stdout.readline().startswith("Ready")
        api = httpx.Client(base_url=f"http://127.0.0.1:{port}/api", trust_env=False, timeout=60)

        def ended():
            time.sleep(1)
            runs = api.post(
                "/flow_runs/filter", json={"flows": {"name": {"any_": ["withprofits-quarter-end"]}}}
            ).json()
            return [
                each for each in runs if each["state_type"] in ("COMPLETED", "FAILED", "CRASHED")
            ]

        first = wait_until(ended)[0]
        assert (first["state_type"], first["auto_scheduled"]) == ("COMPLETED", True), first[
            "state"
        ]["message"]
        assert {each["name"] for each in api.post("/deployments/filter").json()} == {
            "quarter-end",
            "sweep",
        }
        artifacts = {each["key"]: each["data"] for each in api.post("/artifacts/filter").json()}
        assert "Guarantee cost" in artifacts["withprofits-results"]
        family = psutil.Process(services.pid).children(recursive=True)
        listening = [
            each.laddr.ip
            for member in family
            if member.is_running()
            for each in member.net_connections()
            if each.status == "LISTEN"
        ]
        assert set(listening) == {"127.0.0.1"}
        services.terminate()
        assert services.wait(120) == 0
        assert all(each.status() == "zombie" for each in psutil.wait_procs(family, 10)[1])

    out = tmp_path / "runs" / str(day)
    assert json.loads((out / "manifest.json").read_text(encoding="utf-8"))["workers"] == 2
    local = run_study(study, tmp_path / "local", {"valuation_date": day}, workers=1, prefect=False)
    xr.testing.assert_equal(open_results(out), local)


def test_a_quarter_with_missing_or_stale_inputs_is_refused(study):
    from flows.orchestration.quarter_end import latest_quarter_end, settings_for

    assert latest_quarter_end(datetime(2026, 3, 30, 12, tzinfo=UTC), "Pacific/Auckland") == date(
        2026, 3, 31
    )
    assert latest_quarter_end(datetime(2026, 3, 31, 1, tzinfo=UTC), "America/New_York") == date(
        2025, 12, 31
    )
    inputs, day = {"fund.model_points": "{year}Q{quarter}.csv"}, date(2026, 3, 31)
    with pytest.raises(BadInput, match=r"2026Q1.csv: is missing"):
        settings_for(str(study), "runs/{date}", inputs, day)
    for name in ("2025Q4.csv", "2026Q1.csv"):
        shutil.copy(study.with_name("policies.csv"), study.with_name(name))
    with pytest.raises(BadInput, match="is stale: it is the same as"):
        settings_for(str(study), "runs/{date}", inputs, day)
    shutil.copy(study, study.with_name("2026-03-31.yaml"))
    with pytest.raises(BadInput, match="valuation_date: is stale"):
        settings_for(str(study.with_name("{date}.yaml")), "runs/{date}", {}, day)


@pytest.mark.drill
def test_a_write_that_fails_gives_a_clear_error_and_the_run_resumes(reference, tmp_path):
    import resource

    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (70_000, 70_000))

    study, whole = reference
    arguments = command(study, tmp_path / "run", "--workers", "1")
    failed = withprofits(*arguments, preexec_fn=small_files_only)
    assert (failed.returncode, "Traceback" in failed.stderr) == (1, False)
    assert "cannot write" in failed.stderr and "run the same command again" in failed.stderr
    assert "stopped (StorageError" in withprofits("status", tmp_path / "run").stdout
    assert withprofits(*arguments).returncode == 0
    assert_identical(tmp_path / "run", whole)
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match="cannot write"):
        run_study(study, tmp_path / "file/run", SETTINGS, prefect=False)


def test_the_old_run_survives_until_its_replacement_is_whole(run, study, monkeypatch):
    before = run(study)
    with pytest.raises(BadInput, match="--overwrite"):
        run(study, {"fund.estate": 1}, run.out)

    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("flows.run.aggregate", full_disk)
        with pytest.raises(OSError, match="No space"):
            run(study, {"fund.estate": 1}, run.out, overwrite=True)
    xr.testing.assert_identical(open_results(run.out), before)
    assert all(passed for passed, _ in audit.verify(Folder.at(run.out), 1))
    assert run(study, {"fund.estate": 1}, run.out, overwrite=True)["opening_estate"][0] == 1
    assert all(passed for passed, _ in audit.verify(Folder.at(run.out), 1))
    assert not (run.out / "next").exists()


def test_a_changed_input_is_never_served_from_earlier_work(run, study, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("flows.run.aggregate", None)
        with pytest.raises(TypeError):
            run(study)
    out, chunk = run.out, run.out / "scenarios/real_world.zarr/deflator/c/0/0"
    written, policies = chunk.stat().st_mtime_ns, study.with_name("policies.csv")
    policies.write_text("".join(policies.read_text().splitlines(keepends=True)[:-1]))
    xr.testing.assert_identical(run(study, None, out), run(study))
    assert chunk.stat().st_mtime_ns == written
    study.with_name("curve.csv").write_text("term,rate\n1,0.01\n")
    with pytest.raises(BadInput, match="other inputs or code"):
        run(study, None, out)
    with pytest.raises(BadInput, match="is not a run folder, but holds inputs"):
        (study.parent / "inputs").mkdir()
        run(study, None, study.parent)


def test_verify_works_from_the_folder_alone_and_catches_a_flipped_byte_and_a_lost_chunk(
    reference, tmp_path
):
    out = shutil.copytree(reference[1], tmp_path / "archive")
    sound = withprofits("verify", out, cwd=tmp_path)
    assert (sound.returncode, sound.stdout.count("recomputes exactly")) == (0, 8)
    chunk = out / "projections/real_world.zarr/estate/c/0/7/0"
    content = bytearray(chunk.read_bytes())
    content[1000] ^= 1
    chunk.write_bytes(content)
    (out / "scenarios/risk_neutral.zarr/deflator/c/3/0").unlink()
    damaged = withprofits("verify", out)
    assert damaged.returncode == 3
    assert (
        "estate/c/0/7/0 has changed" in damaged.stderr
        and "deflator/c/3/0 is missing" in damaged.stderr
    )


@pytest.mark.drill
def test_a_run_and_its_resumption_work_on_s3(study, tmp_path):
    import boto3

    port, secret = free_port(), "not-a-real-secret"
    keys = {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": secret,
        "AWS_DEFAULT_REGION": "us-east-1",
    }
    environment = (
        os.environ
        | keys
        | {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }
    )
    settings = SMALL | {"keep": ["estate"], "scenarios.sets": ["real_world"], "breakdown": []}
    arguments = [
        "run",
        study,
        "--out",
        "s3://runs/q4",
        "--no-prefect",
        "--workers",
        "1",
        *as_options(settings),
    ]
    with started(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port):
        wait_until(lambda: is_open(port))
        s3 = boto3.client(
            "s3",
            "us-east-1",
            endpoint_url=environment["AWS_ENDPOINT_URL"],
            aws_access_key_id="testing",
            aws_secret_access_key=secret,
        )
        s3.create_bucket(Bucket="runs")

        def objects(prefix):
            time.sleep(0.1)
            return {
                each["Key"]: each["LastModified"]
                for each in s3.list_objects_v2(Bucket="runs", Prefix=f"q4/{prefix}").get(
                    "Contents", []
                )
            }

        with started(*COMMAND, *arguments, env=environment) as process:
            wait_until(lambda: objects("work/projections/real_world.zarr/claim"))
            kill_tree(process)
        assert not objects("projections/real_world.zarr/zarr.json")
        kept = objects("scenarios/real_world.zarr/deflator/c")
        resumed = withprofits(*arguments, env=environment)
        assert resumed.returncode == 0, resumed.stderr
        assert objects("scenarios/real_world.zarr/deflator/c") == kept != {}
        assert (
            withprofits("verify", "s3://runs/q4", "--samples", "1", env=environment).returncode == 0
        )
        manifest, hashes = (
            s3.get_object(Bucket="runs", Key=f"q4/{name}.json")["Body"].read()
            for name in ("manifest", "checksums")
        )
    assert secret not in manifest.decode() + resumed.stdout + resumed.stderr
    run_study(study, tmp_path / "local", settings, workers=1, prefect=False)
    assert store_hashes(hashes) == store_hashes((tmp_path / "local/checksums.json").read_bytes())

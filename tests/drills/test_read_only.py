"""An auditor, or a locked-down service: the installation, the home and the run are read-only."""

import ctypes
import os
import shutil
import subprocess
import sys

import pytest

from storage.runs import manifest
from storage.runs.folder import Folder
from storage.runs.lock import locked
from tests.flows.conftest import ROOT, withprofits
from tests.release.conftest import RUN

pytestmark = [pytest.mark.drill, pytest.mark.skipif(sys.platform != "linux", reason="Linux only")]

NO_NUMBA = "import sys; sys.modules['numba'] = None; from flows.cli import main; main()"


def heed_permissions():
    """Root gives up its power to override them, as it starts the next program."""
    drop_from_bounding_set, override, read_anything = 24, 1, 2
    for power in (override, read_anything) if os.geteuid() == 0 else ():
        if ctypes.CDLL(None).prctl(drop_from_bounding_set, power, 0, 0, 0):
            raise PermissionError("root cannot give up its powers here")


def set_writable(folder, writable):
    subprocess.run(["chmod", "-R", "u+w" if writable else "a-w", folder], check=True)


@pytest.fixture(scope="module")
def auditor(tmp_path_factory):
    """The options of a command that runs from our wheel, and may write nowhere that it knows of."""
    folder = tmp_path_factory.mktemp("read-only")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    shutil.unpack_archive(next(folder.glob("*.whl")), folder / "site", "zip")
    (folder / "home").mkdir()
    shutil.copytree(RUN, folder / "run")
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))
    }
    environment |= {"PYTHONPATH": str(folder / "site"), "HOME": str(folder / "home")}
    options = {"env": environment, "cwd": folder, "preexec_fn": heed_permissions}
    set_writable(folder, False)
    assert subprocess.run(["touch", "home/proof"], capture_output=True, **options).returncode
    yield options
    set_writable(folder, True)


def without_numba(*arguments, **options):
    command = [sys.executable, "-c", NO_NUMBA, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def test_status_and_compare_need_no_numba_and_nowhere_to_write(auditor):
    status = without_numba("status", "run", **auditor)
    assert "14 checks passed" in status.stdout, status.stderr
    compared = without_numba("compare", "run", "run", **auditor)
    assert compared.returncode == 0, compared.stderr


def test_verify_recomputes_with_nowhere_to_keep_what_it_compiles(auditor):
    verified = withprofits("verify", "run", "--samples", 1, **auditor)
    assert verified.returncode == 0, verified.stderr
    assert "projections/real_world.zarr, chunk (0, 0)" in verified.stdout


def test_the_wheel_lays_out_a_quarter_end_folder_and_has_its_entry_points(auditor, tmp_path):
    assert withprofits("init-schedule", tmp_path, **auditor).returncode == 0
    assert (tmp_path / "prefect.yaml").read_bytes() == (ROOT / "prefect.yaml").read_bytes()
    assert (auditor["cwd"] / "site/withprofits_deployments.py").exists()


def test_a_reader_who_cannot_write_the_lock_is_told_the_truth(auditor, tmp_path):
    run = Folder.at(tmp_path)
    manifest.write_manifest(run, {"state": "running", "started": "noon", "seconds": {}})

    def status():
        return withprofits("status", tmp_path, **auditor).stdout

    with locked(run):
        set_writable(tmp_path, False)
        assert status().startswith("running")
        (tmp_path / ".lock").chmod(0)
        assert "may be running or stopped" in status()
        (tmp_path / ".lock").chmod(0o444)
    assert status().startswith("stopped")
    set_writable(tmp_path, True)

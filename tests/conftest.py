"""Settings that must be in place before any library that talks to a network is imported."""

import gc
import logging
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ |= {
    "PREFECT_HOME": tempfile.mkdtemp(prefix="prefect-"),
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "COLUMNS": "200",
}
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")  # the tests already keep every core busy
# So that a copy of the code, such as a wheel, finds the kernels that are already compiled.
os.environ.setdefault(
    "NUMBA_CACHE_DIR", str(Path(__file__).parents[1] / "wpmodel/kernels/__pycache__")
)
for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE"):
    os.environ.pop(name, None)

for part in ("scheduler", "worker", "core", "nanny"):
    logging.getLogger(f"distributed.{part}").setLevel(logging.WARNING)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Published files that cannot ship with the project. Without them, their tests skip."""
    folder = Path(os.environ.get("WITHPROFITS_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "inputs").is_dir():
        pytest.skip("the published input files are not here")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _without_needless_waits():
    """No test cuts the power, so none need wait for the disk. Nor is what has been imported ever
    garbage, so the collector need not keep searching it."""
    gc.freeze()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no core is left idle at the end."""
    longest = ("test_invariants.py", "test_claims.py", "test_serve.py")
    items.sort(key=lambda each: each.path.name not in longest)

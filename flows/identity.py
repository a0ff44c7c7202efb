"""Fingerprints: of the product's code, and of anything that a piece of work depends on."""

import hashlib
import inspect
import json
import platform
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

_PACKAGES = ("esg", "wpmodel", "storage", "flows")
"""Not ``withprofits``, which only passes calls on and shows results, and so changes no number."""
_NUMERICAL = ("numpy", "scipy", "numba")
_OTHERS = ("xarray", "zarr", "dask", "distributed", "prefect", "pydantic")


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


@cache
def code_identity() -> dict[str, str]:
    """What must be the same for two processes to give the same numbers."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    files = (path for package in _PACKAGES for path in (root / package).rglob("*.py"))
    for name in sorted(path.relative_to(root).as_posix() for path in files):
        if "example_studies" not in name:
            digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    versions = {name: _version(name) for name in ("withprofits", *_NUMERICAL)}
    return versions | {"source": digest.hexdigest()[:16]}


@cache
def source_identity(module: str) -> str:
    """Of an imported module, which may be a program's own and so outside our code."""
    try:
        return fingerprint(inspect.getsource(sys.modules[module]))
    except (KeyError, OSError, TypeError):  # it was typed in, and has no file
        return module


def all_versions() -> dict[str, str]:
    others = {name: _version(name) for name in _OTHERS}
    return code_identity() | others | {"python": platform.python_version()}


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"

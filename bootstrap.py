"""Set up a virtual environment in .venv, then run the demo or the tests in it.

    python bootstrap.py demo [OPTIONS]    the quarter-end example, into runs/demo
    python bootstrap.py test [OPTIONS]    the test suite; options go to pytest
    python bootstrap.py drills [OPTIONS]  the slower tests, which break real servers and clusters
    python bootstrap.py lint              ruff, mypy and the import contracts

It needs only Python 3.11 or later.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")

EXTRAS = {"demo": "", "test": "[test]", "drills": "[test]", "lint": "[test,lint]"}
"""Each includes those before it."""

IN_PARALLEL = ("-n", "auto", "--maxprocesses", "4", "--dist", "loadfile", "--no-loadscope-reorder")
"""Sorted by their number of tests, the slowest files would come last and leave a core idle."""

DRILLS = ("-m", "drill and not long_drill", "-n", "4", "--dist", "worksteal", "tests")
"""They spend much of their time waiting, so four share two cores."""


def call(program: str, *arguments: str) -> None:
    status = subprocess.call([str(SCRIPTS / program), *arguments], cwd=ROOT)
    if status:
        sys.exit(status)


def install(command: str) -> None:
    """Install what the command needs, unless it or a later one has, on these very requirements."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(recipe).hexdigest()[:16]
    enough = list(EXTRAS)[list(EXTRAS.values()).index(EXTRAS[command]) :]
    if any((ENVIRONMENT / f"installed-{digest}-{each}").exists() for each in enough):
        return
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    print("Installing into .venv; this takes a few minutes the first time.", flush=True)
    requirements = ("-c", "constraints.txt", "-e", f".{EXTRAS[command]}")
    call("python", "-m", "pip", "install", "-q", "--no-compile", *requirements)
    # pip would compile on one core. A file that fails here is left until it is imported.
    subprocess.call([SCRIPTS / "python", "-Wignore", "-m", "compileall", "-qq", "-j0", ENVIRONMENT])
    (ENVIRONMENT / f"installed-{digest}-{command}").touch()


def main(command: str = "", *options: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("withprofits needs Python 3.11 or later.")
    if command not in EXTRAS:
        sys.exit(__doc__)
    install(command)
    if command == "demo":
        call("withprofits", "demo", "--out", "runs/demo", *options)
    elif command == "test":
        call("python", "-m", "pytest", *IN_PARALLEL, *options)
    elif command == "drills":
        call("python", "-m", "pytest", *DRILLS, *options)
    else:
        call("ruff", "check", ".")
        call("ruff", "format", "--check", ".")
        call("mypy")
        call("lint-imports")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The first release, unpacked from git, and a way to time it beside this code."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

RELEASE = "aa69395d99dcba8f61f1005a410a287caef62a74"
ROOT = Path(__file__).parents[1]
CLOSED_FUND = Path(
    os.environ.get("WITHPROFITS_SHARED", ROOT.parent / "shared"), "cases/closed-fund"
)
"""An extract of 5,000 policies in the first release's columns. It does not ship with the
project."""


@contextmanager
def released():
    """A folder that holds the first release."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        yield Path(folder)


def using(tree):
    """The options that make a Python process import the code in a folder."""
    return {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}


@contextmanager
def projector(tree):
    """A function that has the code in ``tree`` project a study, in a process that stays warm.

    It returns the seconds taken, the live rows x scenarios x steps, and the guarantee cost.
    """
    command = [sys.executable, "-P", str(Path(__file__).with_name("projector.py"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **using(tree)) as process:

        def project(study, scenarios):
            print(scenarios, study, file=process.stdin, flush=True)
            return tuple(map(float, process.stdout.readline().split()))

        yield project

"""Timing a command from start to exit, with nothing else running beside it."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

from benchmarks.released import ROOT, using


class Timing(NamedTuple):
    seconds: float
    processor_seconds: float
    """Of the command and all the processes that it waited for. Zero on Windows."""


def timed(*arguments, tree=ROOT):
    """``withprofits ARGUMENTS``, with the code in the folder ``tree``."""
    command = [sys.executable, "-m", "flows", *map(str, arguments)]
    before, start = _childrens_seconds(), time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False, **using(tree))
    assert done.returncode == 0, done.stderr
    return Timing(time.perf_counter() - start, _childrens_seconds() - before)


def _childrens_seconds():
    times = os.times()
    return times.children_user + times.children_system

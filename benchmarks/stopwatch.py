"""A Dask worker preload that logs the processor time spent on scenarios and projections."""

import os
import time
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from unittest.mock import patch

_LOG = "WITHPROFITS_STOPWATCH"


@contextmanager
def stopwatch(log):
    """Time the workers of any run started in the block. Yields a function that gives the total."""
    log.write_text("")
    preload = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([__name__]), _LOG: str(log)}
    with patch.dict(os.environ, preload):
        yield lambda: sum(map(float, log.read_text().split()))


def dask_setup(worker):
    from esg.economy import Economy
    from wpmodel.subjects.with_profits_fund import FundSubject

    Economy.generate, FundSubject.project = _timed(Economy.generate), _timed(FundSubject.project)


def _timed(work):
    @wraps(work)
    def timed(*arguments, **options):
        start = time.thread_time()
        answer = work(*arguments, **options)
        with Path(os.environ[_LOG]).open("a") as log:
            log.write(f"{time.thread_time() - start}\n")
        return answer

    return timed

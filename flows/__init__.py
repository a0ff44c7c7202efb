"""The study file, the stages of a run, and the command line.

Nothing heavy is imported until a study is run.
"""

import os
from dataclasses import replace
from typing import TYPE_CHECKING

import wpmodel  # noqa: F401  (it keeps the names that have moved, ours too, importable)
from flows.errors import ChecksFailed, ClusterError
from flows.finished import open_history, open_results
from flows.from_python import GivenSettings, GivenStudy, written_out
from storage.problems import BadInput

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["BadInput", "ChecksFailed", "ClusterError", "open_history", "open_results", "run_study"]


def run_study(
    study: GivenStudy,
    out: str | os.PathLike[str],
    settings: GivenSettings = (),
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    prefect: bool = True,
    overwrite: bool = False,
    progress: bool = False,
) -> "xr.Dataset":
    """Run a study into the folder or URL ``out``, or resume it there, and return its results.

    ``withprofits.run_study`` describes the arguments. This gives a plain ``xarray.Dataset``.
    """
    from flows.launch import launch
    from flows.request import Request

    name, texts, in_memory = written_out(study, settings)
    request = Request.of(name, out, texts, workers, scheduler, overwrite, progress)
    launch(replace(request, in_memory=in_memory), prefect)
    return open_results(out)

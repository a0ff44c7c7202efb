"""The study file, the stages of a run, and the command line.

Nothing heavy is imported until a study is run.
"""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import wpmodel  # noqa: F401  (it keeps the names that have moved, ours too, importable)
from flows.errors import ChecksFailed, ClusterError
from flows.finished import open_history, open_results
from storage.problems import BadInput

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["BadInput", "ChecksFailed", "ClusterError", "open_history", "open_results", "run_study"]


def run_study(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    settings: Mapping[str, Any] | Sequence[str] = (),
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    prefect: bool = True,
    overwrite: bool = False,
    progress: bool = False,
) -> "xr.Dataset":
    """Run a study into the folder or URL ``out``, or resume it there, and return its results.

    ``settings`` replace study keys: a mapping from dotted path to value, or texts KEY=VALUE.
    Raises ``BadInput`` before any work, or ``ChecksFailed`` once the whole folder is written.
    """
    from flows.launch import launch
    from flows.request import Request

    launch(Request.of(study, out, settings, workers, scheduler, overwrite, progress), prefect)
    return open_results(out)

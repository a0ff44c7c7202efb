"""Checking a study, running it, and opening its results."""

import os
from typing import TYPE_CHECKING

import flows
from flows.from_python import GivenSettings, GivenStudy, written_out
from flows.importing import quick_imports

if TYPE_CHECKING:
    from flows.tools.outline import Outline
    from withprofits.results import Results


def check(study: GivenStudy, settings: GivenSettings = ()) -> "Outline":
    """Validate a study and its tables without running it, and say how large its run would be.

    It takes a study as ``run_study`` does. Raises ``BadInput``, which lists every fault.
    """
    with quick_imports():
        from flows.tools.outline import check_study

    return check_study(*written_out(study, settings))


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
) -> "Results":
    """Run a study into the folder or URL ``out``, or resume it there, and return its results.

    ``study`` is the path of a study file, or a mapping with the same keys, whose own paths are
    relative to the working folder. ``settings`` replace its keys: a mapping from dotted path to
    value, or texts KEY=VALUE. In either mapping a table may be a DataFrame, and a rule may be an
    object of your own class. The run's folder keeps a copy of each.

    ``workers`` is the size of a local Dask cluster, and ``scheduler`` the address of an existing
    one. With neither, a small run is done in this process and a large one uses every core.
    ``prefect=False`` does without orchestration, whose server takes some seconds to start.
    ``overwrite`` lets the run replace a finished one, and ``progress`` shows bars.

    Raises ``BadInput`` before any work, or ``ChecksFailed`` once the whole folder is written.
    """
    from withprofits.results import Results

    results = flows.run_study(
        study,
        out,
        settings,
        workers=workers,
        scheduler=scheduler,
        prefect=prefect,
        overwrite=overwrite,
        progress=progress,
    )
    return Results.of_run(results, out)


def open_results(out: str | os.PathLike[str]) -> "Results":
    """The results of a finished run, as an xarray dataset in memory."""
    from withprofits.results import Results

    return Results.of_run(flows.open_results(out), out)

"""Opening the results of finished runs. Nothing heavy is imported until one is opened."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from storage.problems import Problems, bad_input

if TYPE_CHECKING:
    import xarray as xr

    from storage.runs.folder import Folder

Place = str | os.PathLike[str]

_DATE = "valuation_date"
_RESULTS = "results.zarr"


def open_results(out: Place) -> "xr.Dataset":
    """The results of a finished run, in memory."""
    from storage.runs.folder import Folder
    from storage.runs.zarr_files import open_store

    return open_store(Folder.at(out) / _RESULTS).load()


def open_history(runs: Place | Iterable[Place]) -> "xr.Dataset":
    """The results of many runs as one dataset, along ``valuation_date`` in order of date.

    ``runs`` is a list of finished runs, or a folder or URL with one in each of its subfolders.
    There, a run that has no results yet is left out, with a warning. A strategy, label or variable
    that a run lacks is NaN at its date. No two runs may have the same date.
    """
    from storage.runs.folder import Folder

    if isinstance(runs, str | os.PathLike):
        folders = _runs_within(Folder.at(runs))
    else:
        folders = [Folder.at(each) for each in runs]
    if not folders:
        raise bad_input("open_history", "", "needs at least one run")
    problems, by_date, places = Problems(), dict[str, "xr.Dataset"](), dict[str, Folder]()
    for folder in folders:
        with problems.gathering():
            results = open_results(folder.url)
            day = results.attrs[_DATE]  # which the first release's stores have as well
            if day in by_date:
                cause = f"is for {day}, as {places[day]} is; list the runs that you want"
                raise bad_input(folder.url, "", cause)
            by_date[day], places[day] = results, folder
    problems.raise_any()
    return _along_dates(dict(sorted(by_date.items())))


def _runs_within(parent: "Folder") -> list["Folder"]:
    import warnings

    from storage.runs.manifest import MANIFEST
    from storage.runs.zarr_files import ROOT

    if parent.has(f"{_RESULTS}/{ROOT}"):
        return [parent]
    finished = []
    for run in (each for each in parent.subfolders() if each.has(MANIFEST)):
        if run.has(f"{_RESULTS}/{ROOT}"):
            finished.append(run)
        else:
            warnings.warn(f"{run} has no results, and is left out of the history", stacklevel=3)
    if not finished:
        raise bad_input(parent.url, "", "has no finished run in any of its subfolders")
    return finished


def _along_dates(by_date: dict[str, "xr.Dataset"]) -> "xr.Dataset":
    import numpy as np
    import xarray as xr

    datasets = [_ready_for_gaps(each) for each in by_date.values()]
    labels = _all_labels(datasets)
    # What describes a strategy, such as a swept parameter, may differ from one date to the next.
    described = {name for each in datasets for name in each.coords if name not in each.dims}
    aligned = [
        each.reset_coords().reindex({dim: labels[dim] for dim in each.indexes}) for each in datasets
    ]
    history = xr.concat(
        aligned, _DATE, data_vars="all", join="exact", combine_attrs="drop_conflicts"
    )
    dates = np.array(list(by_date), dtype="datetime64[s]")
    history.coords[_DATE] = xr.Variable(_DATE, dates, {"long_name": "valuation date"})
    history.attrs.pop(_DATE, None)
    return history.set_coords(described)


def _ready_for_gaps(results: "xr.Dataset") -> "xr.Dataset":
    """With labels on every axis, and with types that can hold NaN: true and false are 1 and 0."""
    results = results.drop_vars(_DATE, errors="ignore").drop_encoding()
    types = {"T": object, "U": object, "b": float}
    for name, each in list(results.variables.items()):
        if each.dtype.kind in types and name not in results.indexes:
            results[name] = each.astype(types[each.dtype.kind])
    unlabelled = {dim: size for dim, size in results.sizes.items() if dim not in results.indexes}
    return results.assign_coords({dim: range(size) for dim, size in unlabelled.items()})


def _all_labels(datasets: list["xr.Dataset"]) -> dict[object, list[object]]:
    """Numbers in their order. Names as the latest run has them, and then those of earlier ones."""
    found: dict[object, dict[object, None]] = {}
    for each in reversed(datasets):
        for dim, index in each.indexes.items():
            found.setdefault(dim, {}).update(dict.fromkeys(index))
    return {
        dim: list(labels) if any(isinstance(each, str) for each in labels) else sorted(labels)  # type: ignore[type-var]
        for dim, labels in found.items()
    }

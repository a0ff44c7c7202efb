"""Opening the results of finished runs. Nothing heavy is imported until one is opened."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def open_results(out: str | os.PathLike[str]) -> "xr.Dataset":
    """The results of a finished run, in memory."""
    from storage.runs.folder import Folder
    from storage.runs.zarr_files import open_store

    return open_store(Folder.at(out) / "results.zarr").load()

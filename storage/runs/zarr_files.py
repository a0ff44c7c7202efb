"""The files of a Zarr store, made in memory so that they can be written in a safe order."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from storage.problems import bad_input
from storage.runs import shards
from storage.runs.folder import Folder

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
ROOT = "zarr.json"
"""Without this file a store does not open, so it is written last and removed first."""
SCALAR = "c"
"""The one chunk of a single number has this name in every layout."""


@dataclass(frozen=True)
class Array:
    """A float64 variable whose chunks are written one by one."""

    dims: tuple[str, ...]
    long_name: str
    units: str


class Layout(NamedTuple):
    """How an array's values lie in files. Zarr's metadata records it, so any reader can follow."""

    sharded: bool = False
    """Whether a file holds a compressed block for each index of the first dimension."""
    separator: str = "/"
    """Zarr names a file ``estate/c/0/1/0`` or ``estate/c.0.1.0``. With both to choose from, an
    array's new files can lie beside its old ones until the metadata turns to them."""

    def other(self) -> Layout:
        return self._replace(separator="." if self.separator == "/" else "/")

    @property
    def key_encoding(self) -> Any:
        return {"name": "default", "configuration": {"separator": self.separator}}


PLAIN = Layout()


def zarr_files(
    dataset: xr.Dataset,
    arrays: Mapping[str, Array] | None = None,
    chunks: Mapping[str, int] | None = None,
    layout: Layout = PLAIN,
    small: Layout = PLAIN,
) -> dict[str, bytes]:
    """A whole store for ``dataset``, with the metadata of further ``arrays``. The root is last.

    ``layout`` is that of the ``arrays``, and ``small`` that of the dataset's own variables.
    """
    import zarr
    from zarr.storage import MemoryStore

    held: dict[str, Any] = {}
    dataset = dataset.assign_attrs(format_version=FORMAT_VERSION)
    encoding = {
        name: {
            "chunks": [max(size, 1) for size in each.shape],
            "chunk_key_encoding": small.key_encoding,
        }
        for name, each in dataset.variables.items()
        if each.ndim
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        store = MemoryStore(held)
        dataset.drop_encoding().to_zarr(
            store, zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True
        )
        for name, array in (arrays or {}).items():
            in_a_file = tuple((chunks or {}).get(dim, dataset.sizes[dim]) for dim in array.dims)
            zarr.create_array(
                store,
                name=name,
                shape=[dataset.sizes[dim] for dim in array.dims],
                dtype="<f8",
                fill_value=np.nan,
                chunk_key_encoding=layout.key_encoding,
                dimension_names=array.dims,
                attributes={"long_name": array.long_name, "units": array.units},
                **_chunking(in_a_file, layout),
            )
        zarr.consolidate_metadata(store)
    return {
        name: held[name].to_bytes() for name in sorted(held, key=lambda name: (name == ROOT, name))
    }


def _chunking(in_a_file: tuple[int, ...], layout: Layout) -> dict[str, Any]:
    from zarr.codecs import ZstdCodec

    if not layout.sharded:
        # These are scenarios, whose random digits would lose a tenth of their size.
        return {"chunks": in_a_file, "compressors": None}
    return {
        "chunks": (1, *in_a_file[1:]),
        "shards": {"shape": in_a_file, "index_location": "start"},
        "compressors": ZstdCodec(level=shards.LEVEL, checksum=True),
    }


def open_store(folder: Folder) -> xr.Dataset:
    import xarray as xr
    from zarr.storage import FsspecStore

    if not folder.has(ROOT):
        raise bad_input(folder.url, "", "is not a finished store")
    # Zarr has its own idea of some URLs, such as memory://, so it is told to leave them to fsspec.
    store: Any = folder.url
    if not folder.is_local:
        store = FsspecStore.from_url(folder.url, folder.options, read_only=True)
    dataset = xr.open_zarr(store, chunks=None)
    require_format(folder.url, dataset.attrs)
    return dataset


def require_format(name: str, attributes: Mapping[str, Any]) -> None:
    if (version := attributes.get("format_version")) != FORMAT_VERSION:
        cause = f"has format version {version}, and this release reads version {FORMAT_VERSION}"
        raise bad_input(name, "", cause)

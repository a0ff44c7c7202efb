"""A Zarr store that many workers fill, that survives a crash, and that opens only when whole.

Each unit of work owns one chunk of every array, so no chunk has two writers. A unit writes its
chunks, then a marker with their hashes. Metadata is written only once every unit has a marker.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from storage.runs.bulk import concurrently
from storage.runs.folder import PARTIAL, Folder, StorageError
from storage.runs.zarr_files import PLAIN, ROOT, Array, Layout, zarr_files

if TYPE_CHECKING:
    import xarray as xr

Unit = tuple[int, ...]
"""A chunk's number along each chunked dimension."""

MARKER = ".done"
PIECE = ".piece"
"""Part of a unit, waiting to be joined to the rest."""


@dataclass(frozen=True)
class Store:
    run: Folder
    name: str
    fingerprint: str
    """Of everything that its contents depend on."""
    arrays: Mapping[str, Array]
    sizes: Mapping[str, int]
    chunks: Mapping[str, int]
    """Of the leading dimensions, which every array has. The last of them is the scenario."""
    layout: Layout = PLAIN

    @cached_property
    def folder(self) -> Folder:
        return self.run / self.name

    @property
    def _work(self) -> Folder:
        return self.run / f"work/{self.name}"

    def units(self) -> list[Unit]:
        return list(
            product(*(range(-(-self.sizes[dim] // size)) for dim, size in self.chunks.items()))
        )

    def own_units(self) -> list[Unit]:
        """Those that this run must write."""
        return self.units()

    def spans(self, unit: Unit) -> list[range]:
        """The indices that a unit covers along each chunked dimension."""
        return [
            range(number * size, min((number + 1) * size, self.sizes[dim]))
            for number, (dim, size) in zip(unit, self.chunks.items(), strict=True)
        ]

    def claim(self) -> list[Unit]:
        """The units still to do. Work done under any other fingerprint is thrown away."""
        units = self.own_units()
        if self._is_claimed():
            finished = self._finished(self.folder.files())
            return [unit for unit in units if unit not in finished]
        self.folder.remove(ROOT)
        self._work.remove("claim.json")
        self.run.remove(f"work/{self.name}")
        self.run.remove(self.name)
        self._work.write_json("claim.json", {"fingerprint": self.fingerprint, "units": len(units)})
        return units

    def has_marker(self, unit: Unit) -> bool:
        return self._work.has(_marker(unit))

    def encode(self, unit: Unit, values: Mapping[str, NDArray[Any]]) -> dict[str, memoryview]:
        """A unit's chunk files."""
        lengths = tuple(map(len, self.spans(unit)))
        return {
            self.key(name, unit): self._padded(name, values[name], lengths).data.cast("B")
            for name in self.arrays
        }

    def write(self, unit: Unit, values: Mapping[str, NDArray[Any]]) -> None:
        self._write_unit(unit, self.encode(unit, values))

    def read(self, name: str, scenarios: range, leading: int | None = None) -> NDArray[np.float64]:
        """Values (scenario, ...), at one index of any dimension before the scenario."""
        shape = self._shape(name)
        before: Unit = ()
        start, length = 0, 8 * prod(shape)
        if leading is not None:
            number, within = divmod(leading, shape[0])
            length //= shape[0]
            before, start = (number,), within * length
        keys = [self.key(name, (*before, number)) for number in self._chunk_numbers(scenarios)]
        content = b"".join(self.folder.read_ranges(keys, start, start + length))
        return self._values(name, content, scenarios)

    def publish(
        self, coordinates: xr.Dataset, into: Folder | None = None, small: Layout = PLAIN
    ) -> dict[str, str]:
        """Make the store one that opens. Returns the hash of each file, by its name in the run.

        The metadata and coordinates are laid out as ``small``, and go ``into`` the store's own run
        unless another is given.
        """
        self._require_claim()
        files = self.folder.files()
        finished = self._finished(files)
        if missing := len(self.own_units()) - len(finished):
            raise StorageError(f"{self.folder} lacks {missing} chunks; run again to make them")
        self.folder.remove_files([name for name in files if name.endswith(PARTIAL)])
        metadata = zarr_files(coordinates, self.arrays, self.chunks, self.layout, small)
        hashes = write_files(into or self.run, self.name, metadata)
        for marker in finished.values():
            hashes |= {f"{self.name}/{key}": each["sha256"] for key, each in marker.items()}
        return hashes

    def key(self, name: str, unit: Unit) -> str:
        place = (*unit, *[0] * (len(self.arrays[name].dims) - len(unit)))
        return f"{name}/" + self.layout.separator.join(("c", *map(str, place)))

    def _write_unit(self, unit: Unit, files: Mapping[str, memoryview]) -> None:
        self._require_claim()
        with ThreadPoolExecutor(1) as meanwhile:  # writing is mostly waiting for the disk
            written = meanwhile.submit(self.folder.write_files, files)
            marker = {
                key: {"sha256": hashlib.sha256(content).hexdigest(), "bytes": len(content)}
                for key, content in files.items()
            }
        written.result()
        self._work.write_json(_marker(unit), marker)

    def _finished(self, sizes: Mapping[str, int]) -> dict[Unit, dict[str, Any]]:
        """The marker of each unit whose files have the sizes that it gives. Others are removed."""
        names = self._work.files()
        marked = [unit for unit in self.own_units() if _marker(unit) in names]
        markers = concurrently(self._work.read_json, map(_marker, marked))
        finished = {
            unit: marker
            for unit, marker in zip(marked, markers, strict=True)
            if marker and all(sizes.get(key) == each["bytes"] for key, each in marker.items())
        }
        self._work.remove_files([_marker(unit) for unit in marked if unit not in finished])
        return finished

    def _padded(
        self, name: str, values: NDArray[Any], lengths: tuple[int, ...]
    ) -> NDArray[np.float64]:
        """Zarr pads a chunk at the edge to its full size. ``lengths`` end with the scenario's."""
        full = self._shape(name)[len(self.chunks) - len(lengths) :]
        chunk = np.ascontiguousarray(values, dtype="<f8")
        if chunk.shape != lengths + full[len(lengths) :]:
            raise ValueError(f"{name} has the shape {chunk.shape}, which is not its chunk's")
        if chunk.shape == full:
            return chunk
        return np.pad(chunk, [(0, size - had) for size, had in zip(full, chunk.shape, strict=True)])

    def _chunk_numbers(self, scenarios: range) -> range:
        size = list(self.chunks.values())[-1]
        return range(scenarios.start // size, (scenarios.stop - 1) // size + 1)

    def _values(self, name: str, content: bytes, scenarios: range) -> NDArray[np.float64]:
        """Those of the scenarios, out of the bytes of all the chunks that hold them."""
        size, *rest = self._shape(name)[len(self.chunks) - 1 :]
        if len(content) != 8 * size * prod(rest) * len(self._chunk_numbers(scenarios)):
            raise StorageError(f"a chunk of {self.folder}/{name} is cut short")
        values = np.frombuffer(content, "<f8").reshape(-1, *rest)
        return values[scenarios.start % size :][: len(scenarios)]

    def _shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.chunks.get(dim, self.sizes[dim]) for dim in self.arrays[name].dims)

    def _is_claimed(self) -> bool:
        return (self._work.read_json("claim.json") or {}).get("fingerprint") == self.fingerprint

    def _require_claim(self) -> None:
        if not self._is_claimed():
            raise StorageError(f"{self.folder} has been taken over by another run, or removed")


def unit_name(unit: Unit) -> str:
    return ".".join(map(str, unit))


def _marker(unit: Unit) -> str:
    return unit_name(unit) + MARKER


def write_files(run: Folder, name: str, files: Mapping[str, bytes]) -> dict[str, str]:
    """Write a store's files with its root last, and return their hashes."""
    store = run / name
    store.remove(ROOT)
    store.write_files({key: content for key, content in files.items() if key != ROOT})
    store.write(ROOT, files[ROOT])
    return {f"{name}/{key}": hashlib.sha256(content).hexdigest() for key, content in files.items()}


def write_dataset(
    run: Folder, name: str, dataset: xr.Dataset, small: Layout = PLAIN
) -> dict[str, str]:
    """A small store, all at once."""
    (run / name).remove(ROOT)
    run.remove(name)
    return write_files(run, name, zarr_files(dataset, small=small))


def progress(run: Folder) -> dict[str, tuple[int, int]]:
    """For each store that has been started, its finished units and all its units."""
    work, counts = run / "work", {}
    names = work.files()
    for claim in (name for name in names if name.endswith("/claim.json")):
        store = claim.removesuffix("claim.json")
        done = sum(name.startswith(store) and name.endswith(MARKER) for name in names)
        counts[store.rstrip("/")] = (done, (work.read_json(claim) or {}).get("units", done))
    return counts


def pieces_waiting(run: Folder, store: str) -> int:
    return sum(name.endswith(PIECE) for name in (run / f"work/{store}").files())

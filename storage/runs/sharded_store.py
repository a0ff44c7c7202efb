"""A store of many cases in few files: each file is a shard, with a compressed block for each case.

A unit owns one shard of every array. Where a unit is too much work for one task, each task leaves
a piece, which is one file with all the blocks of its cases, and a later task joins the pieces.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from storage.problems import BadInput, bad_input
from storage.runs import shards
from storage.runs.bulk import concurrently
from storage.runs.folder import Folder, StorageError
from storage.runs.store import PIECE, Store, Unit, unit_name
from storage.runs.zarr_files import ROOT, Array, Layout

Blocks = dict[str, bytes]
"""One case on one chunk of scenarios: the compressed values of each array."""

_INDEXES_KEPT = 8192


@dataclass(frozen=True)
class ShardedStore(Store):
    """Its chunked dimensions are the case and the scenario."""

    layout: Layout = Layout(sharded=True)  # noqa: RUF009
    kept_in: Folder | None = None
    """The store that this one extends, in which its first ``kept_rows`` rows of shards remain."""
    kept_rows: int = 0
    _indexes: dict[str, NDArray[Any]] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    @property
    def width(self) -> int:
        """The number of cases that a shard has room for."""
        return next(iter(self.chunks.values()))

    def own_units(self) -> list[Unit]:
        return [unit for unit in self.units() if unit[0] >= self.kept_rows]

    def extending(self, earlier: "ShardedStore", appended: bool) -> Self:
        """This store, laid out so that it can take the place of ``earlier`` while that is read.

        If cases are only ``appended``, full shards stay, and the last grows without moving what it
        holds. Otherwise every shard is made again, under a name that ``earlier`` does not use.
        """
        identity = f"{self.fingerprint} after {earlier.fingerprint}"
        if not (appended and self.width == earlier.width and self.has_blocks_like(earlier)):
            return replace(self, fingerprint=identity, layout=earlier.layout.other())
        cases = earlier.sizes[next(iter(self.chunks))]
        return replace(
            self,
            fingerprint=identity,
            layout=earlier.layout,
            kept_in=earlier.folder,
            kept_rows=cases // self.width,
        )

    def has_blocks_like(self, other: "ShardedStore") -> bool:
        return self.arrays.keys() == other.arrays.keys() and all(
            self._shape(name)[1:] == other._shape(name)[1:] for name in self.arrays
        )

    def compress(self, unit: Unit, case: Mapping[str, NDArray[Any]]) -> Blocks:
        """One case's values (scenario, ...) on a unit's scenarios."""
        scenarios = len(self.spans(unit)[1])
        return {
            name: shards.compress(self._padded(name, case[name], (scenarios,)))
            for name in self.arrays
        }

    def encode(self, unit: Unit, values: Mapping[str, NDArray[Any]]) -> dict[str, memoryview]:
        rows = zip(*(values[name] for name in self.arrays), strict=True)
        cases = [self.compress(unit, dict(zip(self.arrays, row, strict=True))) for row in rows]
        return self._shards(unit, cases)

    def write_blocks(self, unit: Unit, cases: Sequence[Blocks]) -> None:
        self._write_unit(unit, self._shards(unit, cases))

    def read_blocks(self, unit: Unit, checksums: Mapping[str, str]) -> list[Blocks]:
        """Each case of a unit of a finished store, whose files must be as the run wrote them."""

        def blocks_of(name: str) -> list[bytes]:
            key = self.key(name, unit)
            shard = self.folder.read(key)
            if hashlib.sha256(shard).hexdigest() != checksums[f"{self.name}/{key}"]:
                raise cannot_be_extended(self.run, f"{self.name}/{key} has changed")
            return shards.split(shard, self.width)

        by_case = zip(*concurrently(blocks_of, self.arrays), strict=True)
        return [dict(zip(self.arrays, blocks, strict=True)) for blocks in by_case]

    def write_piece(self, unit: Unit, first: int, cases: Sequence[Blocks]) -> None:
        """Some of a unit's cases, known by the ``first`` of them."""
        blocks = [case[name] for case in cases for name in self.arrays]
        self._require_claim()
        self._work.write(_piece(unit, first), shards.join(blocks, len(blocks)))

    def read_piece(self, unit: Unit, first: int, cases: int) -> list[Blocks] | None:
        """None if it is missing or damaged."""
        try:
            piece = self._work.read(_piece(unit, first))
            blocks = iter(shards.split(piece, cases * len(self.arrays)))
        except (FileNotFoundError, shards.DamagedShard):
            return None
        return [{name: next(blocks) for name in self.arrays} for _ in range(cases)]

    def missing_pieces(self, pieces: Sequence[tuple[Unit, int]]) -> set[tuple[Unit, int]]:
        present = self._work.files() if pieces else {}
        return {each for each in pieces if _piece(*each) not in present}

    def remove_pieces(self, unit: Unit, firsts: Sequence[int]) -> None:
        self._work.remove_files([_piece(unit, first) for first in firsts])

    def read(self, name: str, scenarios: range, leading: int | None = None) -> NDArray[np.float64]:
        """One case's values (scenario, ...). It fetches that case's blocks and no others."""
        assert leading is not None
        row, place = divmod(leading, self.width)
        folder = self.kept_in if self.kept_in and row < self.kept_rows else self.folder
        keys = [self.key(name, (row, number)) for number in self._chunk_numbers(scenarios)]
        with _reading(folder, name):
            parts = []
            for key, index in zip(keys, self._read_indexes(folder, keys), strict=True):
                if place >= len(index):
                    raise shards.DamagedShard(f"it lacks case {leading}")
                start, length = index[place].tolist()
                parts.append((key, start, start + length))
            content = b"".join(map(shards.decompress, folder.read_parts(parts)))
        return self._values(name, content, scenarios)

    def _read_indexes(self, folder: Folder, keys: Sequence[str]) -> list[NDArray[Any]]:
        known = {key: index for key in keys if (index := self._indexes.get(key)) is not None}
        unknown = [key for key in keys if key not in known]
        heads = folder.read_ranges(unknown, 0, shards.index_bytes(self.width))
        for key, head in zip(unknown, heads, strict=True):
            known[key] = shards.read_index(head, self.width)
        if len(self._indexes) > _INDEXES_KEPT:
            self._indexes.clear()
        self._indexes.update(known)
        return [known[key] for key in keys]

    def _shards(self, unit: Unit, cases: Sequence[Blocks]) -> dict[str, memoryview]:
        if len(cases) != len(self.spans(unit)[0]):
            raise ValueError(f"{len(cases)} cases are not those of the shard {unit}")
        return {
            self.key(name, unit): memoryview(
                shards.join([case[name] for case in cases], self.width)
            )
            for name in self.arrays
        }


def cannot_be_extended(run: Folder, damage: str) -> BadInput:
    return bad_input(run.url, "", f"cannot be extended: {damage}; use --overwrite")


def finished_store(run: Folder, name: str) -> ShardedStore:
    """As its own metadata describes it."""
    root = (run / name).read_json(ROOT)
    described = {
        key: each
        for key, each in root["consolidated_metadata"]["metadata"].items()
        if (each.get("dimension_names") or [])[:2] == ["strategy", "scenario"]
    }
    arrays, sizes = {}, dict[str, int]()
    for key, each in described.items():
        dims, attributes = tuple(each["dimension_names"]), each["attributes"]
        arrays[key] = Array(dims, attributes["long_name"], attributes["units"])
        sizes.update(zip(dims, each["shape"], strict=True))
    any_array = next(iter(described.values()))
    cases, scenarios, *_ = any_array["chunk_grid"]["configuration"]["chunk_shape"]
    layout = Layout(True, any_array["chunk_key_encoding"]["configuration"]["separator"])
    chunks = {"strategy": cases, "scenario": scenarios}
    return ShardedStore(run, name, root["attributes"]["fingerprint"], arrays, sizes, chunks, layout)


def _piece(unit: Unit, first: int) -> str:
    return f"{unit_name(unit)}-{first}{PIECE}"


@contextmanager
def _reading(store: Folder, array: str) -> Iterator[None]:
    try:
        yield
    except shards.DamagedShard as error:
        raise StorageError(f"a shard of {store / array} is damaged: {error}") from None

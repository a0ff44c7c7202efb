"""Our shards are Zarr's: plain xarray reads what we write, and damage never reads as numbers."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from storage.runs.folder import Folder, StorageError
from storage.runs.sharded_store import ShardedStore, finished_store
from storage.runs.zarr_files import Array, Layout

VALUES = {
    "estate": np.random.default_rng(1).normal(size=(5, 7, 3)),
    "ruin_time": np.where(np.arange(35).reshape(5, 7) % 3, np.inf, np.nan),
}
SIZES = {"strategy": 5, "scenario": 7, "time": 3}
COORDS = xr.Dataset(coords={name: range(size) for name, size in SIZES.items()})


@pytest.fixture
def store(tmp_path):
    arrays = {name: Array(tuple(SIZES)[: each.ndim], name, "1") for name, each in VALUES.items()}
    chunks = {"strategy": 3, "scenario": 4}
    return ShardedStore(Folder.at(tmp_path), "paths.zarr", "first", arrays, SIZES, chunks)


def values_of(store, unit):
    return {name: each[np.ix_(*store.spans(unit))] for name, each in VALUES.items()}


def filled(store):
    for unit in store.claim():
        store.write(unit, values_of(store, unit))
    store.publish(COORDS.assign_attrs(fingerprint=store.fingerprint))
    return store


@pytest.mark.parametrize("separator", "/.")
def test_xarray_and_our_own_reader_both_give_the_values_back(store, separator):
    store = filled(replace(store, layout=Layout(True, separator)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        opened = xr.open_zarr(store.folder.url).load()
    for name, values in VALUES.items():
        np.testing.assert_array_equal(opened[name], values)
        for case in range(5):
            np.testing.assert_array_equal(store.read(name, range(2, 7), case), values[case, 2:])
    assert finished_store(store.run, store.name) == store


@pytest.mark.parametrize("place", [3, -5], ids=["in the index", "in a block"])
def test_a_flipped_bit_is_an_error_to_both_readers(store, place):
    key = filled(store).key("estate", (0, 0))
    content = bytearray(store.folder.read(key))
    content[place] ^= 1
    store.folder.write(key, content)
    with pytest.raises(StorageError, match="estate is damaged"):
        store.read("estate", range(7), 2)
    with pytest.raises((RuntimeError, ValueError), match=r"(?i)checksum"):
        xr.open_zarr(store.folder.url).load()


def test_a_shard_that_was_cut_short_is_written_again(store):
    key = filled(store).key("estate", (1, 0))
    store.folder.write(key, store.folder.read(key)[:-1])
    assert store.claim() == [(1, 0)]
    assert not store.has_marker((1, 0))


def test_pieces_join_to_the_bytes_that_one_task_would_write_and_a_short_piece_is_no_piece(store):
    unit, _ = store.claim()[:2]
    values = values_of(store, unit)
    cases = [store.compress(unit, {name: values[name][at] for name in values}) for at in range(3)]
    store.write_piece(unit, 0, cases[:2])
    assert store.missing_pieces([(unit, 0), (unit, 2)]) == {(unit, 2)}
    store.write_piece(unit, 2, cases[2:])
    store.write_blocks(unit, store.read_piece(unit, 0, 2) + store.read_piece(unit, 2, 1))
    for key, content in store.encode(unit, values).items():
        assert store.folder.read(key) == content
    name = "work/paths.zarr/0.0-2.piece"
    store.run.write(name, store.run.read(name)[:-1])
    assert store.read_piece(unit, 2, 1) is None

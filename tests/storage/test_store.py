"""A store opens only when whole, and a finished run gives way only to a finished one."""

import os
import shutil
import warnings
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
import xarray as xr

from storage.problems import BadInput
from storage.runs import manifest
from storage.runs.folder import Folder, StorageError
from storage.runs.lock import is_locked, locked
from storage.runs.store import Store, write_dataset
from storage.runs.zarr_files import Array, open_store

VALUES = np.arange(60.0).reshape(3, 5, 4)
SIZES = {"strategy": 3, "scenario": 5, "time": 4}
COORDS = xr.Dataset(
    coords={
        "strategy": np.array(["a", "b", "é"], dtype=object),
        "scenario": range(5),
        "time": range(4),
    }
)


@pytest.fixture
def store(tmp_path):
    arrays = {"estate": Array(tuple(SIZES), "estate", "currency")}
    return Store(
        Folder.at(tmp_path), "paths.zarr", "first", arrays, SIZES, {"strategy": 2, "scenario": 2}
    )


def fill(store, units):
    for unit in units:
        store.write(unit, {"estate": VALUES[np.ix_(*store.spans(unit))]})


def test_a_store_opens_in_plain_xarray_only_once_it_is_whole(store):
    *most, last = store.claim()
    fill(store, most)
    with pytest.raises(StorageError, match="lacks 1 chunks"):
        store.publish(COORDS)
    with pytest.raises((FileNotFoundError, ValueError)):
        xr.open_zarr(store.folder.url)
    assert store.claim() == [last]
    fill(store, [last])
    store.publish(COORDS)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        opened = xr.open_zarr(store.folder.url)
        np.testing.assert_array_equal(opened["estate"].sel(strategy="é"), VALUES[2])
    np.testing.assert_array_equal(store.read("estate", range(1, 5), 1), VALUES[1, 1:])


def test_work_is_reused_only_under_its_own_fingerprint_and_while_its_chunks_are_there(store):
    fill(store, store.claim())
    store.folder.remove("estate/c/0/1/0")
    assert store.claim() == [(0, 1)]
    assert len(replace(store, fingerprint="second").claim()) == 6
    with pytest.raises(StorageError, match="taken over"):
        fill(store, [(0, 0)])


def test_a_later_format_is_refused(store, tmp_path):
    write_dataset(store.run, "small.zarr", COORDS)
    root = tmp_path / "small.zarr/zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(BadInput, match="format version 2"):
        open_store(store.run / "small.zarr")


def test_a_folder_has_one_run_at_a_time(store):
    with locked(store.run):
        assert is_locked(store.run)
        with pytest.raises(BadInput, match="another run"), locked(store.run):
            pass
    assert not is_locked(store.run)


def test_a_file_is_flushed_to_the_disk_before_it_takes_its_name(tmp_path, monkeypatch):
    seen = []

    def flush(descriptor):
        seen.append((os.fstat(descriptor).st_size, (tmp_path / "file").exists()))

    monkeypatch.setattr(os, "fsync", flush)
    Folder.at(tmp_path).write("file", b"four")
    assert seen == [(4, False)] and (tmp_path / "file").read_bytes() == b"four"


def test_a_url_with_credentials_is_refused_without_being_repeated():
    with pytest.raises(BadInput) as caught:
        Folder.at("s3://key:hush@bucket/run")
    assert "hush" not in str(caught.value)


def test_a_replacement_can_be_cut_off_anywhere_and_no_mixed_store_opens(tmp_path, monkeypatch):
    for name, value in (("start", 1.0), ("start/next", 2.0)):
        folder = Folder.at(tmp_path / name)
        write_dataset(
            folder, "results.zarr", xr.Dataset({"a": ("x", [value]), "b": ("x", [value])})
        )
        manifest.write_manifest(folder, {"state": "finished", "value": value})
    for cut in count():
        run, steps = Folder.at(shutil.copytree(tmp_path / "start", tmp_path / str(cut))), count()

        def stopping(method, cut=cut, steps=steps):
            def stop(*arguments):
                if next(steps) == cut:
                    raise KeyboardInterrupt
                return method(*arguments)

            return stop

        try:
            with monkeypatch.context() as patch:
                for name in ("write", "move", "remove"):
                    patch.setattr(Folder, name, stopping(getattr(Folder, name)))
                manifest.promote(run)
            break
        except KeyboardInterrupt:
            for place in (
                each for each in (run, run / "next") if each.has("results.zarr/zarr.json")
            ):
                assert open_store(place / "results.zarr").to_array().values.tolist() in (
                    [[1], [1]],
                    [[2], [2]],
                )
        manifest.promote(run)
        assert open_store(run / "results.zarr").to_array().values.tolist() == [[2], [2]]
        assert manifest.read_manifest(run)["value"] == 2
    assert cut > 15

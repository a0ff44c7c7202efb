"""Compiled kernels are kept under the hash of their sources, wherever that can be done."""

import shutil
from pathlib import Path

import pytest

from wpmodel.kernels import compiling
from wpmodel.kernels.step_kernels import step_kernel


@pytest.fixture
def uncached_folder():
    return compiling.cache_folder.__wrapped__


def test_a_change_to_any_kernel_source_changes_the_hash(tmp_path):
    sources = Path(compiling.__file__).parent
    copy = shutil.copytree(sources, tmp_path / "kernels", ignore=shutil.ignore_patterns("__py*"))
    hashes = [compiling.sources_hash(copy)]
    assert hashes[0] == compiling.sources_hash(sources)
    for path in copy.glob("*.py"):
        path.write_bytes(path.read_bytes() + b"# changed\n")
        hashes.append(compiling.sources_hash(copy))
    assert len(set(hashes)) == len(hashes)
    assert step_kernel(None).stats.cache_path.endswith(hashes[0])


def test_the_cache_goes_to_the_first_place_that_can_be_written(
    tmp_path, monkeypatch, uncached_folder
):
    (blocked := tmp_path / "a file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    assert uncached_folder().parent == tmp_path / "chosen"

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(blocked))
    monkeypatch.setattr(compiling, "_HERE", blocked)
    monkeypatch.setattr(compiling, "user_cache_dir", lambda *_, **__: tmp_path / "home")
    assert uncached_folder().parent == tmp_path / "home"

    monkeypatch.setattr(compiling, "user_cache_dir", lambda *_, **__: blocked)
    assert uncached_folder() is None


def test_a_kernel_runs_with_nowhere_to_keep_it(monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: None)
    assert compiling.kernel(lambda x: x + 1)(1) == 2


def test_code_that_is_listed_under_other_types_is_compiled_afresh(tmp_path, monkeypatch):
    def plus_one(x):
        return x + 1

    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    first = compiling.kernel(plus_one)
    assert (first(1), first(1.5)) == (2, 2.5)
    for_whole_numbers, for_fractions = sorted(tmp_path.glob("*.nbc"))
    shutil.copy(for_whole_numbers, for_fractions)
    assert compiling.kernel(plus_one)(1.5) == 2.5

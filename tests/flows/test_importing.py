"""Only the command and its workers keep imported objects from the garbage collector."""

import gc

import pytest

from flows import importing


@pytest.mark.parametrize("is_ours", [False, True])
def test_imports_stay_frozen_only_in_a_process_of_our_own(monkeypatch, is_ours):
    monkeypatch.setattr(importing, "_is_our_process", is_ours)
    monkeypatch.setattr(gc, "collect", lambda: 0)  # which is slow in a process as large as this
    try:
        with importing.quick_imports():
            assert not gc.isenabled()
        assert gc.isenabled()
        assert (gc.get_freeze_count() > 10_000) == is_ours
    finally:
        gc.unfreeze()

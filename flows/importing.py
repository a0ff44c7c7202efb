"""Importing large libraries without the garbage collector's scans, which find nothing there."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_is_our_process = False


def own_this_process() -> None:
    """For the command and its workers, and never for a user's program or notebook.

    The collector then leaves what is imported alone for good. That includes the exit, when Python
    would otherwise take every library apart.
    """
    global _is_our_process
    if not _is_our_process:
        _is_our_process = True
        gc.freeze()
        atexit.register(gc.freeze)


@contextmanager
def quick_imports() -> Iterator[None]:
    """For a block of imports. It saves about a fifth of their time."""
    was_collecting = gc.isenabled()
    if _is_our_process:
        gc.collect()  # since garbage that is frozen is never freed
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if not _is_our_process:
            gc.unfreeze()  # which leaves everything old, and so seldom looked at
        if was_collecting:
            gc.enable()

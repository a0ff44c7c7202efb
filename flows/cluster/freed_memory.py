"""Giving the system back the memory that a process has finished with."""

import ctypes
import sys


def give_back_freed_memory() -> None:
    """On Linux a process keeps what it frees, where neither its other threads nor other processes
    can use it. After reading a million policies that is half a gigabyte."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

"""Loads and stores for a kernel that goes down the rows of an array, one block at a time.

The processor cannot foresee such jumps, so each access also asks for the row's later scenarios.
"""

from esg.arrays import Floats
from wpmodel.kernels.compiling import inline
from wpmodel.kernels.lanes import LANES, Lanes, load, prefetch, store

_AHEAD = 2 * LANES


@inline
def load_row(array: Floats, row: int, at: int) -> Lanes:
    prefetch(array, (row, at + _AHEAD))
    return load(array, (row, at))


@inline
def store_row(array: Floats, row: int, at: int, value: Lanes) -> None:
    prefetch(array, (row, at + _AHEAD))
    store(array, (row, at), value)

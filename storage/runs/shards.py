"""Zarr's shard: many compressed blocks in one file, after an index of where each lies.

Zarr's own writer fills a shard from arrays. Here blocks are compressed by different workers, and
then joined or carried into a later run as bytes, without being decompressed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numcodecs import Zstd
from numcodecs.checksum32 import CRC32C
from numpy.typing import NDArray

LEVEL = -5
"""It finds the zeros and repeats, and leaves random digits alone. Level 1 saves a twelfth more, and
takes up to three times as long to write and to read."""

_ABSENT = 2**64 - 1
_INDEX_CHECK = CRC32C(location="end")
_CODEC = Zstd(level=LEVEL, checksum=True)


class DamagedShard(Exception):
    """Its index or one of its blocks fails its checksum, or a block is absent."""


def compress(values: NDArray[np.float64]) -> bytes:
    return bytes(_CODEC.encode(values))


def decompress(block: bytes) -> bytes:
    try:
        return bytes(_CODEC.decode(block))
    except (RuntimeError, ValueError) as error:
        raise DamagedShard(str(error)) from None


def index_bytes(places: int) -> int:
    """An offset and a length for each place, and then a checksum."""
    return 16 * places + 4


def join(blocks: Sequence[bytes], places: int) -> bytes:
    """The blocks take the first places. Adding more later leaves each of them where it was."""
    lengths = np.array([len(block) for block in blocks], "<u8")
    index = np.full((places, 2), _ABSENT, "<u8")
    index[: len(blocks), 0] = index_bytes(places) + np.cumsum(lengths) - lengths
    index[: len(blocks), 1] = lengths
    return b"".join([bytes(_INDEX_CHECK.encode(index.tobytes())), *blocks])


def read_index(head: bytes, places: int) -> NDArray[Any]:
    """The offset and length of each block, from the start of a shard."""
    if len(head) < index_bytes(places):
        raise DamagedShard("it is cut short")
    try:
        checked = _INDEX_CHECK.decode(head[: index_bytes(places)])
    except RuntimeError:
        raise DamagedShard("its index fails its checksum") from None
    index = np.frombuffer(checked, "<u8").reshape(places, 2)
    return index[index[:, 0] != _ABSENT]


def split(shard: bytes, places: int) -> list[bytes]:
    """
    >>> split(join([b"one", b"three"], 4), 4)
    [b'one', b'three']
    """
    index = read_index(shard, places).tolist()
    if index and sum(index[-1]) != len(shard):
        raise DamagedShard("it is not as long as its index says")
    return [shard[start : start + length] for start, length in index]

"""Pseudo-random normals addressed by number, so that any range can be drawn on its own."""

import zlib

import numpy as np

from esg.arrays import Floats

BLOCK = 256
"""Paths that share a generator. Changing it changes every scenario."""


def generator(seed: int, stream: str, index: int) -> np.random.Generator:
    """A generator independent of that for any other seed, stream or index."""
    key = (zlib.crc32(stream.encode()), index)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def independent_normals(
    seed: int, stream: str, steps: int, paths: range, out: Floats | None = None
) -> Floats:
    """Standard normals (step, path). More steps leave the earlier ones as they were."""
    normals, drawn = np.empty((steps, len(paths))) if out is None else out, np.empty((steps, BLOCK))
    for block in range(paths.start // BLOCK, (paths.stop - 1) // BLOCK + 1):
        generator(seed, stream, block).standard_normal(out=drawn)
        origin = block * BLOCK
        start, stop = max(origin, paths.start), min(origin + BLOCK, paths.stop)
        normals[:, start - paths.start : stop - paths.start] = drawn[
            :, start - origin : stop - origin
        ]
    return normals


def antithetic_normals(seed: int, stream: str, steps: int, paths: range) -> Floats:
    """Standard normals (step, path) in which path 2k + 1 mirrors path 2k."""
    pairs = range(paths.start // 2, (paths.stop + 1) // 2)
    drawn = independent_normals(seed, stream, steps, pairs)
    normals = np.empty((steps, 2 * len(pairs)))
    normals[:, 0::2] = drawn
    np.negative(drawn, out=normals[:, 1::2])
    return normals[:, paths.start % 2 :][:, : len(paths)]

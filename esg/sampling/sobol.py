"""Scrambled Sobol points in independent replicates, laid on paths by principal components."""

from functools import cache

import numpy as np
from scipy.fft import dct
from scipy.special import ndtri

from esg.arrays import Floats
from esg.sampling.sobol_points import Words, sobol_points
from esg.sampling.streams import generator, independent_normals

COMPONENTS = 16
"""Principal components of each driver that are quasi-random. They carry 99% of a Brownian
path's variance. The rest are pseudo-random."""

_ROUNDS = 4
_SHUFFLED_POINTS = 2**14
"""Of a named driver, in each replicate. Beyond them, the same points come in another order."""


def sobol_normals(
    seed: int, replicates: int, drivers: int, steps: int, paths: range, idle: int = 0
) -> Floats:
    """Standard normals (driver, step, path), independent within a path, after ``idle`` zeros.

    Path i is point ``i // replicates`` of replicate ``i % replicates``. The cosine transform
    (type IV) is orthogonal, and its columns are the increments of the Karhunen-Loeve components
    of Brownian motion, so the first Sobol dimensions decide the broad shape of each path.
    """
    leading = min(steps, COMPONENTS)
    points = range(paths.start // replicates, (paths.stop - 1) // replicates + 1)
    uniforms = _scrambled(seed, replicates, drivers * leading, points)
    offset = paths.start % replicates
    normals = np.zeros((drivers, steps, len(paths)))
    for driver in range(idle, drivers):
        components = normals[driver]
        ndtri(uniforms[driver::drivers, offset:][:, : len(paths)], out=components[:leading])
        if steps > leading:
            stream = f"components {driver}"
            independent_normals(seed, stream, steps - leading, paths, out=components[leading:])
        normals[driver] = dct(components, type=4, norm="ortho", axis=0, overwrite_x=True)
    return normals


def named_sobol_normals(seed: int, replicates: int, name: str, steps: int, paths: range) -> Floats:
    """Standard normals (step, path) for one more driver, which depend on no other driver.

    More Sobol dimensions would change those that are in use. So it takes the first ones again,
    with the points in a shuffled order. The shuffle is a nested scramble of each point's number,
    so the first 2^k points are still spread evenly.
    """
    leading = min(steps, COMPONENTS)
    point, replicate = np.divmod(np.arange(paths.start, paths.stop), replicates)
    keys = generator(seed, f"scramble of {name}", 0).integers(
        2**32, size=(1 + leading, 2 * _ROUNDS + 1, replicates), dtype=np.uint32
    )[..., replicate]
    shuffled = _nested_scramble(_reversed(point.astype(np.uint32))[None], keys[:1])[0]
    words = _first_points()[:leading, shuffled % _SHUFFLED_POINTS]
    components = ndtri((_nested_scramble(_reversed(words), keys[1:]) + 0.5) / 2.0**32)
    if steps > leading:
        rest = independent_normals(seed, f"components of {name}", steps - leading, paths)
        components = np.concatenate([components, rest])
    normals: Floats = dct(components, type=4, norm="ortho", axis=0)
    return normals


@cache
def _first_points() -> Words:
    """Unscrambled (dimension, point)."""
    return sobol_points(COMPONENTS, range(_SHUFFLED_POINTS))


def _scrambled(seed: int, replicates: int, dimensions: int, points: range) -> Floats:
    """Uniforms (dimension, point x replicate), under a nested scramble for each replicate.

    SciPy's own scramble is linear, whose errors have heavy tails that a few replicates
    understate. This one follows Laine and Karras (2011): with the digits reversed, adding a
    number or multiplying by an even one changes each digit by the earlier digits alone. The
    last step is a random digital shift, which makes every point exactly uniform.
    """
    base = sobol_points(dimensions, points)
    keys = generator(seed, "scramble", 0).integers(
        2**32, size=(dimensions, 2 * _ROUNDS + 1, 1, replicates), dtype=np.uint32
    )
    words = np.repeat(_reversed(base)[:, :, None], replicates, axis=2)
    return (_nested_scramble(words, keys).reshape(dimensions, -1) + 0.5) / 2.0**32


def _nested_scramble(words: Words, keys: Words) -> Words:
    """From words (dimension, ...) with their digits reversed, which it overwrites."""
    for round_ in range(_ROUNDS):
        words += keys[:, 2 * round_]
        words ^= words * (keys[:, 2 * round_ + 1] << np.uint32(1))
    words ^= keys[:, -1]
    return _reversed(words)


def _reversed(words: Words) -> Words:
    """Each word with its 32 bits in the opposite order."""
    words = words.byteswap()
    for width, mask in ((4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        shift, keep = np.uint32(width), np.uint32(mask)
        words[...] = ((words >> shift) & keep) | ((words & keep) << shift)
    return words

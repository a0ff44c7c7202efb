"""Whether this code made a run, and how far a stored number is from the one that it gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from esg.arrays import Floats
from flows.identity import code_identity

AGREEMENT = 1e-9
"""Between a stored number and its recomputation, which may be on another kind of processor."""


def other_code(manifest: Mapping[str, Any]) -> str | None:
    """What differs between the code that made a run and this code, or None if nothing does."""
    then = manifest["versions"]
    changes = [
        f"{name} {then.get(name, 'unknown')} then, {now} here"
        for name, now in code_identity().items()
        if then.get(name) != now
    ]
    return "; ".join(changes) or None


def disagreement(stored: Floats, fresh: Floats, size: float = 0.0) -> str | None:
    """How two arrays differ beyond rounding, in words, or None if they do not.

    Rounding is in proportion to the largest stored value, or to ``size`` if that is more.

    >>> disagreement(np.array([100.0, 50.0]), np.array([100.0, 52.0]))
    'by up to 2, where the largest stored value is 100'
    """
    if stored.shape != fresh.shape:
        return "in shape"
    largest = np.abs(stored[np.isfinite(stored)]).max(initial=0)
    if np.allclose(fresh, stored, AGREEMENT, AGREEMENT * max(largest, size), equal_nan=True):
        return None
    if (np.isnan(stored) != np.isnan(fresh)).any():
        return "in which values are missing"
    gap = np.nanmax(np.abs(fresh - stored))
    return f"by up to {gap:,.6g}, where the largest stored value is {largest:,.6g}"

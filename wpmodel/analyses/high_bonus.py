"""Noticing a rate of regular bonus that no fund would declare."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from esg.variables import Variables
from wpmodel.analyses.sample import Sample
from wpmodel.engine.book import Book

if TYPE_CHECKING:
    import xarray as xr

_VERY_HIGH = 0.08


def highest_bonus(sample: Sample, book: Book) -> Variables:
    """Over the pools and years that have policies. It needs the path ``bonus_rate`` to be kept."""
    out = Variables()
    if "bonus_rate" in sample:
        has_policies = book.occupied[:, : -1 : book.grid.steps_per_year]
        medians = np.median(sample.grouped()["bonus_rate"][:, has_policies], axis=0)
        name = "highest median rate of regular bonus, in any pool and year"
        out.put("highest_median_bonus", medians.max(initial=0), name, "1/year")
    return out


def bonus_notes(results: xr.Dataset) -> Iterator[str]:
    if "highest_median_bonus" in results and (results["highest_median_bonus"] > _VERY_HIGH).any():
        highest = results["highest_median_bonus"]
        others = int((highest > _VERY_HIGH).sum()) - 1
        yield (
            f"Under '{highest.idxmax('strategy').item()}' the median rate of regular bonus reaches "
            f"{float(highest.max()):.1%} in one pool"
            + f", and under {others:,} more it passes {_VERY_HIGH:.0%}" * bool(others)
            + ". To limit it, set bonus.maximum_rate."
        )

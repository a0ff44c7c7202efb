"""Fans and correlations: what a set looks like, whether or not it has deflators."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from esg.asset_names import assets_in
from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet, arrays_of
from esg.variables import Variables

if TYPE_CHECKING:
    import xarray as xr

SAMPLE = 10_000
"""These describe a set's first scenarios, up to this many, so that memory does not grow."""

LEVELS = (1.0, 5.0, 25.0, 50.0, 75.0, 95.0, 99.0)
_SERIES = {
    "equity_index": "equity",
    "property_index": "property",
    "bond_index": "gilts",
    "inflation_index": "prices",
}


class Distributions:
    def __init__(self, grid: TimeGrid) -> None:
        self._grid, self._labels = grid, dict[str, str]()
        self._blocks: list[np.ndarray] = []

    def add(self, paths: ScenarioSet) -> None:
        room, arrays = SAMPLE - sum(map(len, self._blocks)), arrays_of(paths)
        if room > 0:
            self._labels = {name: label for name, label in _SERIES.items() if name in arrays}
            self._labels |= {each.total_return: each.label for each in assets_in(list(paths.named))}
            self._labels["bond_yield"] = "gilt yield"  # the last, and the only one that is no index
            yearly = [arrays[name][:room, :: self._grid.steps_per_year] for name in self._labels]
            self._blocks.append(np.stack(yearly, axis=1))

    def results(self) -> xr.Dataset:
        paths, labels = np.concatenate(self._blocks), list(self._labels.values())
        moves = np.diff(np.concatenate([np.log(paths[:, :-1]), paths[:, -1:]], axis=1))
        # Each year's own mean is removed, so that a sloped curve does not look like correlation.
        moves = (moves - moves.mean(axis=0)).swapaxes(0, 1).reshape(len(labels), -1)
        sizes = np.linalg.norm(moves, axis=1)
        unit = moves / np.where(sizes > 1e-9, sizes, np.nan)[:, None]
        out = Variables()
        out.axis("series", labels, "series")
        out.axis("other_series", labels, "series")
        out.axis("percentile", LEVELS, "percentile", "percent")
        out.axis("anniversary", np.arange(self._grid.horizon + 1), "time from today", "year")
        fan = np.percentile(paths, LEVELS, axis=0)
        out.put("fan", fan, "percentiles", "1", ("percentile", "series", "anniversary"))
        name = "correlation of yearly log returns and changes in yield"
        out.put("correlation", unit @ unit.T, name, "1", ("series", "other_series"))
        return out.dataset()

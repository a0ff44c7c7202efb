"""One set of axes for cases whose funds have different pools or groups of policies.

A store has every case's labels. A case's values are NaN at those that its own fund lacks.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from esg.arrays import Floats
from esg.variables import Variables
from wpmodel.engine.outputs import Output

if TYPE_CHECKING:
    import xarray as xr


def joined_axes(each_set: Iterable[Mapping[str, xr.Variable]]) -> Variables:
    """Each axis with all its labels: those of its longest version, and then any others."""
    import xarray as xr

    versions: dict[str, list[xr.Variable]] = {}
    for axes in each_set:
        for name, axis in axes.items():
            versions.setdefault(name, []).append(axis)
    joined = Variables()
    for name, found in versions.items():
        longest = max(found, key=len)
        labels = dict.fromkeys(
            label for axis in (longest, *found) for label in axis.values.tolist()
        )
        joined[name] = xr.Variable(name, np.array(list(labels), longest.dtype), longest.attrs)
    return joined


class Placing:
    """Where one case's own labels stand among all the labels."""

    def __init__(self, own: Mapping[str, xr.Variable], whole: Mapping[str, xr.Variable]) -> None:
        self._places: dict[str, list[int]] = {}
        self._sizes = {name: axis.size for name, axis in whole.items()}
        for name in own.keys() & whole.keys():
            labels, every = own[name].values.tolist(), whole[name].values.tolist()
            if labels != every:
                place_of = {label: place for place, label in enumerate(every)}
                self._places[name] = [place_of[label] for label in labels]

    def spread(self, values: Floats, dims: Sequence[str]) -> Floats:
        """From the case's own labels to all of them."""
        for axis, dim in enumerate(dims):
            if dim in self._places:
                own = np.moveaxis(values, axis, 0)
                wider = np.full((self._sizes[dim], *own.shape[1:]), np.nan)
                wider[self._places[dim]] = own
                values = np.moveaxis(wider, 0, axis)
        return values

    def narrowed(self, values: Floats, dims: Sequence[str]) -> Floats:
        """From all the labels to the case's own."""
        for axis, dim in enumerate(dims):
            if dim in self._places:
                values = values.take(self._places[dim], axis)
        return values

    def spread_results(self, results: Variables) -> Variables:
        import xarray as xr

        if not self._places:
            return results
        out = Variables()
        for name, each in results.items():
            dims = list(map(str, each.dims))
            values = each.values if dims == [name] else self.spread(each.values, dims)
            out[name] = xr.Variable(dims, values, each.attrs)
        return out


@dataclass
class OwnOutputs(Mapping[str, Floats]):
    """A case's stored outputs (scenario, ...), less the padding that other cases made necessary."""

    stored: Mapping[str, Floats]
    own: Mapping[str, Output]
    placing: Placing

    def __getitem__(self, name: str) -> Floats:
        return self.placing.narrowed(self.stored[name], ("scenario", *self.own[name].dims))

    def __contains__(self, name: object) -> bool:
        return name in self.own

    def __iter__(self) -> Iterator[str]:
        return iter(self.own)

    def __len__(self) -> int:
        return len(self.own)

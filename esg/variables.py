"""Labelled results: every variable carries its units and long name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from esg.sampling.estimates import Estimate

if TYPE_CHECKING:
    import xarray as xr


class Axes(Protocol):
    """Whatever collects the dimensions of a dataset."""

    def axis(self, name: str, labels: ArrayLike, long_name: str, units: str = "1") -> None: ...


class AxisSizes(dict[str, int]):
    """Keeps only the length of each, and so needs no xarray, which is slow to import."""

    def axis(self, name: str, labels: ArrayLike, long_name: str, units: str = "1") -> None:
        self[name] = np.size(labels)


class Variables(dict[str, "xr.Variable"]):
    """Collects the variables of a dataset."""

    def put(
        self, name: str, values: ArrayLike, long_name: str, units: str, dims: Sequence[str] = ()
    ) -> None:
        import xarray as xr

        array, attributes = np.asarray(values), {"long_name": long_name, "units": units}
        # Floats need none of the conversions that xarray would look into.
        self[name] = xr.Variable(dims, array, attributes, fastpath=array.dtype == float)

    def estimate(
        self, name: str, estimate: Estimate, long_name: str, units: str, dims: Sequence[str] = ()
    ) -> None:
        """A Monte Carlo estimate, with its standard error beside it as NAME_se."""
        self.put(name, estimate.value, long_name, units, dims)
        error = estimate.standard_error
        self.put(f"{name}_se", error, f"standard error of {long_name}", units, dims)

    def axis(self, name: str, labels: ArrayLike, long_name: str, units: str = "1") -> None:
        labels = np.asarray(labels)
        self.put(
            name,
            labels.astype(object) if labels.dtype.kind == "U" else labels,
            long_name,
            units,
            (name,),
        )

    def dataset(self) -> xr.Dataset:
        import xarray as xr

        return xr.Dataset(self)

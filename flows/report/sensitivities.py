"""What each of a study's stresses does to each strategy, against that strategy with no stress."""

from __future__ import annotations

from math import hypot
from typing import TYPE_CHECKING

import numpy as np

from flows.report.figures import Cell, Figure, Table
from flows.report.key_figures import KEY_FIGURES
from flows.report.the_estate import with_the_estate
from wpmodel.analyses.layout import Column

if TYPE_CHECKING:
    import xarray as xr

SECTION = "Sensitivities"
_NOT_SHOWN = (
    "opening_asset_shares",
    "best_estimate",
    "solvency_cover_after_ring_fencing",
    "participation",
)
_UNSTRESSED = "no stress"


def unstressed_count(results: xr.Dataset) -> int:
    """Those cases come first, and then all of them again under each stress in turn."""
    if "stress" not in results.coords:
        return results.sizes["strategy"]
    labels, names = results["stress"].values, results["strategy"].values
    is_stressed = [
        name == f"{names[0]} | {label}" for name, label in zip(names, labels, strict=True)
    ]
    return is_stressed.index(True) if any(is_stressed) else len(names)


def stresses_of(results: xr.Dataset, place: int) -> dict[str, int]:
    """The place of an unstressed case under each stress, by the name of the stress."""
    return _stresses_of(results, place, unstressed_count(results))


def _stresses_of(results: xr.Dataset, place: int, unstressed: int) -> dict[str, int]:
    places = range(place + unstressed, results.sizes["strategy"], unstressed)
    return {str(results["stress"].values[each]): each for each in places}


def sensitivities(results: xr.Dataset, places: list[int] | None = None) -> Table:
    """For the unstressed cases at these places, or for them all. With no stress it has no rows."""
    results, count = with_the_estate(results), unstressed_count(results)
    columns = [
        _Changes(results, each)
        for each in KEY_FIGURES
        if each.result in results
        and each.result not in _NOT_SHOWN
        and (not each.unless_zero or results[each.result].any())
    ]
    columns = [each for each in columns if each.is_known(count)]
    rows: list[list[Cell]] = []
    names = results["strategy"].values.tolist()
    for place in range(count) if places is None else places:
        if stresses := _stresses_of(results, place, count):
            rows.append([names[place], _UNSTRESSED, *(each.level(place) for each in columns)])
        rows += [
            [names[place], stress, *(each.change(place, at) for each in columns)]
            for stress, at in stresses.items()
        ]
    note = (
        "Each strategy's first row has its own figures. The rows under it have the change from "
        "those under each stress, on the same random numbers. An error here may be overstated."
    )
    headings = ["Strategy", "Stress", *(each.heading for each in columns)]
    return Table(SECTION, "Sensitivities", headings, rows, note, (_UNSTRESSED,))


class _Changes:
    """Of one result, between any two cases."""

    def __init__(self, results: xr.Dataset, column: Column) -> None:
        def along_cases(name: str) -> np.ndarray:
            if name not in results:
                return np.full(results.sizes["strategy"], np.nan)
            return results[name].sel(column.at).values

        self.heading = column.heading
        self._kind = Figure.of(
            results.isel(strategy=0), column.result, column.kind, **column.at
        ).kind
        self._values, self._errors, self._errors_from_base = (
            along_cases(column.result + ending) for ending in ("", "_se", "_difference_se")
        )

    def is_known(self, first_stressed: int) -> bool:
        """Under any stress. A study may ask for solvency figures for its base alone."""
        return bool(np.isfinite(self._values[first_stressed:]).any())

    def level(self, place: int) -> Figure:
        return self._figure(self._values[place], self._errors[place])

    def change(self, before: int, after: int) -> Figure:
        """Results hold paired errors only against the base. For the base's own stresses that is
        the error. For another strategy's, the sum of two of them is a limit on it."""
        as_if_independent = hypot(self._errors[before], self._errors[after])
        through_the_base = self._errors_from_base[before] + self._errors_from_base[after]
        error = np.fmin(as_if_independent, through_the_base) if before else through_the_base
        error = error if np.isfinite(error) else as_if_independent
        return self._figure(self._values[after] - self._values[before], error)

    def _figure(self, value: float, error: float) -> Figure:
        return Figure(float(value), float(error) if np.isfinite(error) else None, self._kind)

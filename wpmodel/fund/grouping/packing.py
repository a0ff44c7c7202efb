"""Model points in a tenth of the space, for keeping a large extract and sending it to workers."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from wpmodel.fund.distinct import distinct_values
from wpmodel.fund.model_points import ModelPoints

_MOST_VALUES = 2**16
_GLANCE = 1024
"""Rows that are enough to meet the usual values of a column of text."""


class Coded(NamedTuple):
    """A column as its distinct values, and each row's place among them."""

    values: NDArray[Any]
    places: NDArray[Any]

    @classmethod
    def of(cls, column: NDArray[Any]) -> Self:
        if column.dtype.kind == "U":
            # Text is slow to sort and quick to look up.
            usual = np.unique(column[:: max(len(column) // _GLANCE, 1)])
            is_unusual = usual[np.minimum(np.searchsorted(usual, column), len(usual) - 1)] != column
            values = np.union1d(usual, column[is_unusual])
            places = np.searchsorted(values, column)
        else:
            values, places = distinct_values(column)
        return cls(values, places.astype(np.min_scalar_type(len(values) - 1)))


@dataclass(frozen=True)
class PackedPoints:
    rows: int
    columns: Mapping[str, NDArray[Any] | Coded]
    labels: Mapping[str, NDArray[Any] | Coded]
    ids: NDArray[np.bytes_]

    @classmethod
    def of(cls, points: ModelPoints, labels: Collection[str]) -> Self:
        """With only the named ``labels``."""
        return cls(
            len(points),
            {name: _packed(each) for name, each in columns_of(points).items()},
            {name: _packed(each) for name, each in points.labels.items() if name in labels},
            np.char.encode(points.id, "utf-8"),
        )

    def unpacked(self, with_ids: bool) -> ModelPoints:
        """A projection needs no ids, so without them every id is blank."""
        ids = np.char.decode(self.ids, "utf-8") if with_ids else np.broadcast_to("", self.rows)
        return ModelPoints(
            id=ids,
            labels={name: self._unpacked(each) for name, each in self.labels.items()},
            **{name: self._unpacked(each) for name, each in self.columns.items()},
        )

    def _unpacked(self, column: NDArray[Any] | Coded) -> NDArray[Any]:
        if not isinstance(column, Coded):
            return column
        if len(column.values) == 1:
            return np.broadcast_to(column.values, self.rows)
        values: NDArray[Any] = column.values[column.places]
        return values


def columns_of(points: ModelPoints) -> dict[str, NDArray[Any]]:
    """Every column that describes a policy, whatever columns there are."""
    return {name: each for name, each in vars(points).items() if name not in ("id", "labels")}


def _packed(column: NDArray[Any]) -> NDArray[Any] | Coded:
    if len(np.unique(column[: 2 * _MOST_VALUES])) > _MOST_VALUES:
        return column  # which its first rows are enough to show
    coded = Coded.of(column)
    if len(coded.values) == 1:
        return Coded(coded.values, coded.places[:0].copy())
    return coded if len(coded.values) <= _MOST_VALUES else column

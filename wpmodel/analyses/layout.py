"""Which results an analysis shows in a table. The report and the workbook do the drawing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

Kind = Literal["money", "percent", "number"]


@dataclass(frozen=True)
class Column:
    heading: str
    result: str
    """Its standard error is shown with it."""
    kind: Kind | None = None
    """By default money if the result's units say so, and otherwise a plain number."""
    at: Mapping[str, Any] = field(default_factory=dict)
    """The label to take along each of the result's other dimensions."""
    unless_zero: bool = False
    """Whether to leave it out where the result is zero throughout, as for a fund with no such
    business."""


@dataclass(frozen=True)
class Layout:
    """A table with a row for each strategy, or one row if its results are the whole study's."""

    section: str
    """Of the report. A name that the report does not have starts a new section."""
    title: str
    columns: Sequence[Column]
    note: str = ""
    by: str = ""
    """A dimension, each of whose labels has a row of its own."""
    only: Sequence[Any] = ()
    """The labels that have rows, if not all of them."""
    by_heading: str = ""
    """By default, the name of that dimension."""
    derived: Mapping[str, xr.DataArray] = field(default_factory=dict)
    """Amounts for its columns that are worked out from the results."""
    totals: tuple[str, ...] = ()
    """Headings to set in bold, when the table is turned."""
    turned: bool = False
    """Whether strategies stand side by side, if they are few, as in a balance sheet."""


def across(
    results: xr.Dataset, name: str, dim: str, kind: Kind | None = None, form: str = "{}"
) -> list[Column]:
    """A column for each of a result's labels along a dimension, or none if the result is absent."""
    labels = results[dim].values.tolist() if name in results else []
    return [Column(form.format(heading(label)), name, kind, {dim: label}) for label in labels]


def words(label: Any) -> str:
    return f"{label:g}" if isinstance(label, float) else str(label)


def heading(label: Any) -> str:
    """
    >>> heading("guarantee_cost"), heading(95.0)
    ('Guarantee cost', '95')
    """
    return words(label).replace("_", " ").capitalize()


def valuation_date(results: xr.Dataset) -> date | None:
    day = results.attrs.get("valuation_date")
    return date.fromisoformat(day) if day else None


def at_anniversaries(results: xr.Dataset, name: str) -> list[Column]:
    """A result's columns at a few times, each headed by its month and calendar year."""
    today, columns = valuation_date(results), []
    for time in round_years(results["time"].values):
        title = f"{today:%b} {today.year + int(time)}" if today else f"Year {time:g}"
        columns.append(Column(title, name, at={"time": time}))
    return columns


def round_years(available: np.ndarray) -> list[Any]:
    """The few years that a table has room for."""
    return [year for year in available if year in (1, 5, 10, 20, 30, 40) or year == available[-1]]


def plain_layouts(results: xr.Dataset, names: Sequence[str], title: str) -> Iterator[Layout]:
    """One table for the results that are single numbers, and one for those along each dimension.

    A result with two dimensions besides the strategy has a table to itself. One with more is in
    the store alone.
    """
    shared: dict[tuple[str, ...], list[Column]] = {}
    for name in names:
        if name.endswith(("_se", "_difference")):
            continue
        dims = tuple(map(str, results[name].dims))
        others = [dim for dim in dims if dim != "strategy"]
        if len(others) <= 1:
            shared.setdefault(dims, []).append(Column(heading(name), name))
        elif len(others) == 2:
            yield Layout(title, heading(name), across(results, name, others[1]), by=others[0])
    for dims, columns in shared.items():
        by = next((dim for dim in dims if dim != "strategy"), "")
        meanings = (f"{each.heading}: {results[each.result].long_name}." for each in columns)
        own_title = f"{title} by {by.replace('_', ' ')}" if by else title
        yield Layout(title, own_title, columns, " ".join(meanings), by)

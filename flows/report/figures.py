"""A table of figures with their sampling errors, and how each is written."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import floor, isfinite, log10
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

from esg.scenario_set import MONEY
from wpmodel.analyses.layout import Kind as Kind

if TYPE_CHECKING:
    import xarray as xr


_UNITS = {
    "billions": (1e9, "bn"),
    "millions": (1e6, "m"),
    "thousands": (1e3, "k"),
    "units": (1, ""),
}
"""The size of each, and its suffix."""
_MOST_PLACES = 2
"""For a fund that has three digits or fewer in thousands, millions or billions."""


class Figure(NamedTuple):
    value: float
    error: float | None = None
    kind: Kind | Literal["amount"] = "number"
    """An amount is money that is shown to the penny, whatever the unit of the rest."""

    @classmethod
    def of(
        cls, results: xr.Dataset, name: str, kind: Kind | None = None, sign: int = 1, **labels: Any
    ) -> Self:
        """One result. It is money if its units say so."""
        error = float(results[f"{name}_se"].sel(labels)) if f"{name}_se" in results else None
        usual: Kind = "money" if results[name].attrs.get("units") == MONEY else "number"
        return cls(sign * float(results[name].sel(labels)) + 0.0, error, kind or usual)


Cell = Figure | str


@dataclass(frozen=True)
class Table:
    section: str
    title: str
    headings: list[str]
    rows: list[list[Cell]]
    note: str = ""
    totals: tuple[str, ...] = ()
    """Rows to set in bold, by their first cell."""

    def transposed(self) -> Table:
        headings, *rows = zip(self.headings, *self.rows, strict=True)
        return Table(
            self.section,
            self.title,
            ["", *map(str, headings[1:])],
            list(map(list, rows)),
            self.note,
            self.totals,
        )

    def in_parts(self, most_columns: int) -> list[Table]:
        """Narrower tables, each with the first column and so many more. The last has the note."""
        parts: list[Table] = []
        for start in range(1, max(len(self.headings), 2), most_columns):
            end = start + most_columns
            part = replace(
                self,
                title=f"{self.title}, continued" if parts else self.title,
                headings=[self.headings[0], *self.headings[start:end]],
                rows=[[row[0], *row[start:end]] for row in self.rows],
                note=self.note if end >= len(self.headings) else "",
            )
            parts.append(part)
        return parts

    def records(self, most: int) -> list[dict[str, str]]:
        style = Style()
        return [
            dict(zip(self.headings, map(style.text, row), strict=True)) for row in self.rows[:most]
        ]


@dataclass(frozen=True)
class Style:
    """The unit in which money is shown."""

    currency: str = ""
    size: float = 1.0
    suffix: str = ""
    places: int = 2
    percent_places: int = 2

    @classmethod
    def for_fund(cls, assets: float, currency: str = "", unit: str | None = None) -> Self:
        """In a unit that is named, or else in one in which the fund has three to six digits.

        >>> Style.for_fund(2.4e9, "£").unit, Style.for_fund(2.4e9, "£", "billions").unit
        ('£m', '£bn')
        """
        suitable = (name for name, (size, _) in _UNITS.items() if abs(assets) >= 100 * size)
        size, suffix = _UNITS[unit or next(suitable, "units")]
        digits = floor(log10(max(abs(assets) / size, 1))) + 1
        return cls(currency, size, suffix, min(max(5 - digits, 0), _MOST_PLACES if size > 1 else 4))

    @classmethod
    def for_run(cls, results: xr.Dataset, manifest: Mapping[str, Any]) -> Self:
        """In the study's unit if it names one. Otherwise as the previous run was shown, so that
        the unit stays as it is while the fund runs off."""
        study, previous = manifest["study"], manifest.get("previous")
        unit = study.get("report", {}).get("unit")
        own = cls.for_fund(float(abs(results["initial_assets"]).max()), study["currency"], unit)
        if previous and (not unit or previous["style"]["size"] == own.size):
            return replace(cls(**previous["style"]), currency=own.currency)
        return own

    @property
    def unit(self) -> str:
        words = {"k": "thousands", "m": "millions", "bn": "billions", "": "currency units"}
        return self.currency + self.suffix if self.currency else words[self.suffix]

    def in_words(self, amount: float) -> str:
        """As a sentence has it.

        >>> Style("£", 1e6, "m", 1).in_words(-96.44e6), Style("", 1e6, "m", 1).in_words(2e6)
        ('-£96.4m', '2.0m')
        """
        digits, _ = self.parts(Figure(amount, None, "money"))
        sign = "-" * digits.startswith("-")
        return f"{sign}{self.currency}{digits.removeprefix('-')}{self.suffix}"

    def parts(self, cell: Cell) -> tuple[str, str]:
        """A cell's value and its error, as text."""
        if isinstance(cell, str):
            return cell, ""
        value, error, kind = cell
        if not isfinite(value):
            return "n/a", ""
        scale, places, sign = {
            "money": (1 / self.size, self.places, ""),
            "amount": (1, 2, ""),
            "percent": (100, self.percent_places, "%"),
        }.get(kind, (1, -1, ""))

        def written(number: float, digits: int, more: int = 0) -> str:
            if places < 0:
                return f"{number:,.{digits}g}" if abs(number) < 1e4 else f"{number:,.0f}"
            return f"{round(number * scale, places + more) + 0.0:,.{places + more}f}{sign}"

        if (
            not error
            or not isfinite(error)
            or (places >= 0 and error * scale < 10 ** -(places + 5))
        ):
            return written(value, 4), ""
        # An error is never shown as nothing.
        more = max(-floor(log10(error * scale)) - places, 0)
        return written(value, 4), f"± {written(error, 2, more)}"

    def text(self, cell: Cell) -> str:
        return " ".join(self.parts(cell)).strip()

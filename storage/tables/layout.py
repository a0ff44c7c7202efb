"""The columns that a kind of table has, and how a user's file maps on to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from storage.tables.formula import names_in


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["number", "amount", "years", "period", "text"] = "number"
    """Only a number may be a percentage. A period is in years too, but may be written as 18M."""
    required: bool = True
    aliases: tuple[str, ...] = ()
    dash_is_zero: bool = False
    """Accounting formats show zero as a dash. Elsewhere a dash may stand for a missing value."""
    open_ended: bool = False
    """Whether the last row may be labelled as 10+ is."""


@dataclass(frozen=True)
class Source:
    """Where one of our columns comes from: a column, a formula of columns, or a fixed value."""

    column: str | None = None
    formula: str | None = None
    value: float | str | None = None
    scale: float = 1.0
    values: Mapping[str, str] = field(default_factory=dict)
    """Our word for each of the file's."""

    def headings(self) -> list[str]:
        if self.formula:
            return names_in(self.formula)
        return [self.column] if self.column else []


@dataclass(frozen=True)
class Options:
    sheet: str | None = None
    decimal: str | None = None
    """The decimal mark, where the file leaves it in doubt."""
    columns: Mapping[str, Source] = field(default_factory=dict)
    block: str | None = None
    """The title of the table to read, where several stand side by side."""

"""The columns that a kind of table has, and how a user's file maps on to them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from storage.tables.formula import names_in

DateForm = Literal["day_first", "month_first", "year_first", "excel"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["number", "amount", "years", "period", "text", "date"] = "number"
    """Only a number may be a percentage. A period is in years too, but may be written as 18M."""
    required: bool = True
    aliases: tuple[str, ...] = ()
    dash_is_zero: bool = False
    """Accounting formats show zero as a dash. Elsewhere a dash may stand for a missing value."""
    open_ended: bool = False
    """Whether the last row may be labelled as 10+ is."""
    instead_of: str = ""
    """Another column of ours that this may replace, as a date of birth does an age. Where a file
    has both, that one is read, unless this one is mapped."""
    goes_with: tuple[str, ...] | None = None
    """If given, it is read only if it is mapped, or if one of these earlier columns is read."""
    may_be_misspelt: bool = True
    """Whether a heading that is nearly its name is an error."""
    latest: date = date.max
    """Of a date whose year has two digits."""


@dataclass(frozen=True)
class Source:
    """Where one of our columns comes from: a column, a formula of columns, or a fixed value.

    Or each row's source is looked up, by its code in the column ``by``.
    """

    column: str | None = None
    formula: str | None = None
    value: float | str | None = None
    scale: float = 1.0
    values: Mapping[str, str] = field(default_factory=dict)
    """Our word for each of the file's."""
    by: str | None = None
    lookup: Mapping[str, "Source"] = field(default_factory=dict)
    """A source that names nothing gives empty cells."""
    otherwise: "Source | None" = None

    def headings(self) -> list[str]:
        if self.by:
            cases = [*self.lookup.values(), self.otherwise or Source()]
            named = [heading for each in cases for heading in each.headings()]
            return list(dict.fromkeys([self.by, *named]))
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
    dates: DateForm | None = None
    """How dates in figures are written, where their column leaves it in doubt."""
    only: Mapping[str, Collection[str]] = field(default_factory=dict)
    """By heading, the values of which a row must have one."""
    leave_out: Mapping[str, Collection[str]] = field(default_factory=dict)
    """By heading, the values of which it must have none."""

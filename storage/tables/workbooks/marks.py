"""What a sheet says about its cells beyond their values."""

import re
from dataclasses import dataclass, field

Place = tuple[int, int]
"""A cell's row and column, each from 0."""

BUILT_IN_PERCENT_FORMATS = frozenset({9, 10})
"""Excel's numbers for the formats 0% and 0.00%."""

ERRORS_BY_CODE = {
    0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!",
    0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A",
}  # fmt: skip
"""As Excel's binary formats store them."""


@dataclass
class Marks:
    failures: dict[Place, str] = field(default_factory=dict)
    """The error that each failed cell shows."""
    percentages: list[Place] = field(default_factory=list)
    height: int = 0
    width: int = 0
    """With ``height``, the rectangle that holds every value."""
    all_formulas_zero: bool = False
    """Some programs save 0 as the result of each formula, and leave Excel to calculate it."""

    def include(self, row: int, column: int) -> None:
        if row >= self.height:
            self.height = row + 1
        if column >= self.width:
            self.width = column + 1


def shows_percent(number_format: str) -> bool:
    """Whether a format multiplies by 100. A quoted or escaped sign is only text.

    >>> [shows_percent(each) for each in ("0.0%", '0.0"%"', "0.0_%", "#,##0")]
    [True, False, False, False]
    """
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def percent_styles(format_of_style: list[int], own_formats: dict[int, str]) -> set[int]:
    """The styles that show a percentage, given the formats that a workbook defines for itself."""
    return {
        style
        for style, number in enumerate(format_of_style)
        if (
            shows_percent(own_formats[number])
            if number in own_formats
            else number in BUILT_IN_PERCENT_FORMATS
        )
    }

"""Signs that a column is in other units than ours."""

import numpy as np
from numpy.typing import NDArray

from storage.problems import shown
from storage.tables.block import Block
from storage.tables.cells import Percentage, text_of
from storage.tables.layout import Column
from storage.tables.titles import saying, words_of

_PER_YEAR = {"months": 12, "mths": 12, "mth": 12, "quarters": 4, "weeks": 52, "days": 365}
_IN_YEARS = ("month|quarter|week|day|step|timestep|" + "|".join(_PER_YEAR), "in years")
_OTHER_UNITS = {
    "period": _IN_YEARS,
    "years": _IN_YEARS,
    "amount": (
        "000|000 s|[£$€] [km]|thousands?|millions?|pence|cents|monthly|quarterly|weekly|modal",
        "in whole units of currency, and a premium or a withdrawal as a year's",
    ),
    "number": (
        "bps?|basis points?|‰|per mille|per 1000|pct|percent|per cent|monthly",
        "as it stands, and a rate as a yearly decimal",
    ),
}
"""For each kind of column: the words in a heading that put it in doubt, and how we read it."""


def check_units(
    block: Block, place: int, column: Column, values: NDArray[np.float64], scale: float
) -> None:
    """Refuse what is surely in other units, and note what may be. A scale settles the matter."""
    given = ~np.isnan(values) & (values != 0)
    if column.kind != "number" and scale in (1, 0.01) and block.has_percent_sign(place):
        _refuse_percentages(block, place, column, given)
    if scale != 1 or not given.any():
        return
    heading, (doubtful, reading) = block.headings[place], _OTHER_UNITS[column.kind]
    if saying(doubtful, [heading]) and not _cells_give_units(block, place):
        unit = words_of(heading).split()[-1]
        if reading == "in years" and unit in _PER_YEAR and not saying("years?|yrs?", [heading]):
            cause = (
                f"is in {unit}, by its heading, and '{column.name}' is in years; give it a scale "
                f"of {1 / _PER_YEAR[unit]:.8g}"
            )
            block.report_column(heading, cause)
        else:
            block.sheet.note(
                f"the column '{heading}' is read {reading}. If it is not, give it a 'scale'"
            )
    elif column.kind == "period" and _look_like_months(values[given]):
        block.sheet.note(
            f"the column '{heading}' is read in years, though every value over 12 is a multiple "
            "of 12. If it is in months, give it a scale of 0.083333333"
        )


def _refuse_percentages(block: Block, place: int, column: Column, given: NDArray[np.bool_]) -> None:
    cells, heading = block.columns[place], block.headings[place]
    wanted = "an amount of money" if column.kind == "amount" else "a number of years"
    advice = f"'{column.name}' is {wanted}; a 'formula' under 'columns' can work it out"
    if "%" in heading:
        if given.any():
            block.report_column(heading, f"is in percent, by its heading, and {advice}")
        return

    def as_shown(cell: object) -> str:
        return f"{100 * cell:.10g}%" if isinstance(cell, Percentage) else text_of(cell)

    signed = np.array(["%" in as_shown(cell) for cell in cells])
    block.report(
        signed & given,
        heading,
        lambda row: f"{shown(as_shown(cells[row]))} is a percentage, and {advice}",
    )


def _cells_give_units(block: Block, place: int) -> bool:
    """As 18M and 4% do."""
    endings = (text_of(cell)[-1:] for cell in block.columns[place])
    return block.has_percent_sign(place) or any(each.isalpha() for each in endings)


def _look_like_months(periods: NDArray[np.float64]) -> bool:
    long = periods[(periods > 12) & (periods <= 1800)]
    return bool(long.size and (long % 12 == 0).all() and long.min() < long.max())

"""A column of dates, in whichever way they are written.

The order of day and month is that of the whole column, so 01/02/2030 is read day first if another
row has 31/12/2030. Where no row settles it, the study must say.
"""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from storage.problems import shown
from storage.tables.block import Block, Words
from storage.tables.cells import SPREADSHEET_ERRORS
from storage.tables.layout import DateForm

Dates = NDArray[np.datetime64]

_ANY_ORDER = "any"
_TIME = re.compile(r"[T :]\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?( ?Z|[-+]\d\d:?\d\d)?$", re.I)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/._ ]) ?(\d\d?) ?\2 ?(\d{1,4})\.?", re.ASCII)
_DIGITS = re.compile(r"(\d+)(\.\d*)?", re.ASCII)
_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")
_NO_DATE = re.compile(r"[-\u2013\u2014/.0 ]*|n/?a|nat|null|none|9{8}|99\D99\D9999", re.I)
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_NAMES.split(), start=1)
    for spelling in (name, name[:3])
} | {"sept": 9}
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_IDLE_WORDS = {"of", *(part for name in _WEEKDAYS.split() for part in (name, name[:3]))}
_EXCEL_ZERO = date(1899, 12, 30)
_FIRST_YEAR, _LAST_YEAR = 1901, 2899
"""Administration systems write a date outside these, such as 31/12/9999, for no date at all."""
_ENOUGH_TO_TELL = 8


class DateColumn(NamedTuple):
    dates: Dates
    """NaT where there is none, or the cell is at fault."""
    absent: NDArray[np.bool_]
    """The cells that are empty, or that stand for no date."""
    short_years: NDArray[np.bool_]
    """The cells whose year has two digits."""


class _Reading(NamedTuple):
    day: date
    short_year: bool


_Readings = dict[str, _Reading]
"""What a text means, in each order of day, month and year in which it is a date."""


def read_dates(
    block: Block, heading: str, cells: Words, form: DateForm | None, latest: date
) -> DateColumn:
    """A year of two digits is put in the hundred years up to ``latest``."""
    blank = [bool(_NO_DATE.fullmatch(text)) for text in cells.words]
    readings = [_readings(text, form, latest) for text in cells.words]

    def example(word: int) -> str:
        return f"{shown(cells.words[word])} in row {block.rows[np.argmax(cells.which == word)]}"

    order, doubt = _order_of(readings, example) if form in (None, "excel") else (form, None)
    if not block.sheet.delimiter and _was_swapped(readings):
        doubt = (
            "has dates whose day is never over 12, and text for the rest. A spreadsheet set to "
            "another country has probably swapped days and months; read the original file"
        )
    if doubt:
        block.report_column(heading, doubt)

    chosen = [each.get(_ANY_ORDER) or each.get(order or "") for each in readings]
    unread = [
        not (found or empty or (doubt and each))
        for found, empty, each in zip(chosen, blank, readings, strict=True)
    ]
    block.report(
        cells.per_row(unread),
        heading,
        lambda row: _why_no_date(cells.words[cells.which[row]], readings[cells.which[row]], order),
    )
    token = [bool(each and not _FIRST_YEAR <= each.day.year <= _LAST_YEAR) for each in chosen]
    if any(token):
        block.sheet.note(f"in '{heading}', {example(token.index(True))} is taken as no date")
    real = [None if is_token else each for each, is_token in zip(chosen, token, strict=True)]
    short = [bool(each and each.short_year) for each in real]
    if any(short):
        block.sheet.note(
            f"'{heading}' has years of two digits, which are taken to be {latest.year} or earlier"
        )
    # NumPy reads a date's text several times as fast as it reads the date.
    days = np.array([each.day.isoformat() if each else "NaT" for each in real], "datetime64[D]")
    absent = cells.per_row(blank) | cells.per_row(token)
    return DateColumn(days[cells.which], absent, cells.per_row(short))


def _order_of(
    readings: Sequence[_Readings], example: Callable[[int], str]
) -> tuple[str | None, str | None]:
    """The one order in which every cell is a date, or else why there is none."""
    open_to = {word: each for word, each in enumerate(readings) if each and _ANY_ORDER not in each}
    orders = ["day_first", "month_first", "year_first"]
    settled_by = 0
    for word, each in open_to.items():
        fitting = [order for order in orders if order in each]
        if not fitting:
            return None, f"mixes orders of day and month: {example(settled_by)}, {example(word)}"
        if fitting != orders:
            orders, settled_by = fitting, word
    for word, each in open_to.items():
        if len(days := list(dict.fromkeys(each[order].day for order in orders))) > 1:
            return None, (
                f"{example(word)} could be {days[0]} or {days[1]}, and no other row settles it; "
                f"set 'dates' to {' or '.join(orders)}"
            )
    return orders[0], None


def _was_swapped(readings: Sequence[_Readings]) -> bool:
    """A spreadsheet that expects the month first turns 01/02/2030 into 2 January, and leaves
    13/02/2030 as text."""
    converted = [each[_ANY_ORDER].day for each in readings if _ANY_ORDER in each]
    as_text = [each for each in readings if each and _ANY_ORDER not in each]
    return (
        len(converted) >= _ENOUGH_TO_TELL
        and len({each.day for each in converted}) > 1
        and all(each.day <= 12 for each in converted)
        and bool(as_text)
        and all(len(each) == 1 for each in as_text)
    )


def _readings(text: str, form: DateForm | None, latest: date) -> _Readings:
    text = _TIME.sub("", text).lstrip("'")
    if digits := _DIGITS.fullmatch(text):
        number = digits[1]
        if form == "excel" and len(number) <= 5 and int(number):
            return {_ANY_ORDER: _Reading(_EXCEL_ZERO + timedelta(int(number)), False)}
        parts = _run_together(number.zfill(8)) if len(number) in (7, 8) else {}
    elif numeric := _NUMERIC.fullmatch(text):
        parts = _in_figures(numeric[1], numeric[3], numeric[4], numeric[2], form)
    else:
        parts = _with_month_name(text)
    found = {order: _date(*each, latest) for order, each in parts.items()}
    return {order: each for order, each in found.items() if each}


_Parts = dict[str, tuple[str, int, int]]
"""The year as written, the month and the day, for each order."""


def _run_together(digits: str) -> _Parts:
    """Such as 20301231 or 31122030. No year after 1299 can start with a month's number."""
    if int(digits[4:6]) <= 12:
        return {_ANY_ORDER: (digits[:4], int(digits[4:6]), int(digits[6:]))}
    return _in_figures(digits[:2], digits[2:4], digits[4:], "", None)


def _in_figures(first: str, second: str, third: str, mark: str, form: DateForm | None) -> _Parts:
    if len(first) > 2:
        return {_ANY_ORDER: (first, int(second), int(third))}
    parts = {
        "day_first": (third, int(second), int(first)),
        "month_first": (third, int(first), int(second)),
    }
    if len(third) <= 2 and (mark == "-" or form == "year_first"):
        parts["year_first"] = (first, int(second), int(third))
    return parts


def _with_month_name(text: str) -> _Parts:
    found = _PARTS.findall(text.casefold())
    numbers = [number for number, _ in found if number]
    words = [word for _, word in found if word and word not in _IDLE_WORDS]
    if len(numbers) != 2 or len(words) != 1 or words[0] not in _MONTHS:
        return {}
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return {_ANY_ORDER: (year, _MONTHS[words[0]], int(day))}


def _date(year: str, month: int, day: int, latest: date) -> _Reading | None:
    if len(year) not in (2, 4):
        return None
    number, short = int(year), len(year) == 2
    if short:
        number += latest.year // 100 * 100
        number -= 100 * ((number, month, day) > (latest.year, latest.month, latest.day))
    # Such a year is a slip of the hand, unless it is one of those that stand for no date.
    if number < 1899 and (number, month, day) not in ((1, 1, 1), (1753, 1, 1)):
        return None
    try:
        return _Reading(date(number, month, day), short)
    except (ValueError, OverflowError):
        return None


def _why_no_date(text: str, readings: _Readings, order: str | None) -> str:
    if text in SPREADSHEET_ERRORS:
        return f"holds the error {text}"
    if readings and order:
        return f"{shown(text)} is not a date when read {order.replace('_', ' ')}, as 'dates' asks"
    if re.fullmatch(r"\d{4,5}(\.\d*)?", text):
        return (
            f"{shown(text)} is not a date. If it is a spreadsheet's count of days from 1900, set "
            "'dates' to excel"
        )
    return f"{shown(text)} is not a date; it needs a day, a month and a year that exist"

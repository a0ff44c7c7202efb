"""What a cell's text means: a name, a number, a period or a date."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from storage.problems import shown

UNCALCULATED = "#UNCALCULATED FORMULA"
OTHER_ERROR = "#ERROR!"
SPREADSHEET_ERRORS = (
    "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!",
    "#NV", "#WERT!", "#BEZUG!", "#N/D", "#VALEUR!", "#N/B", "#WAARDE!",
    UNCALCULATED, OTHER_ERROR,
)  # fmt: skip
"""With the commonest that Excel writes to CSV in other languages."""

_SPACES = "\\s\u00a0\u202f\u2009\u200b\ufeff"
_EDGES = re.compile(f"^[{_SPACES}]+|[{_SPACES}]+$")
_UNIT = re.compile(r"[(\[]\s*(£|\$|€|gbp|eur|usd|years?|yrs?|%)\s*[)\]]$|(£|%)$")
_CURRENCY = re.compile(r"[£$€]|\b(GBP|EUR|USD)(?![A-Z])")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(?P<gap>[{other}'’{_SPACES}])(\d{{2,3}}(?P=gap))*\d{{3}})"
        rf"(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_MONTHS, _YEARS = "m|mos?|mths?|months?", "y|yrs?|years?"
_PERIOD = re.compile(rf"([\d.,]+)[-\s]*(d|days?|w|wks?|weeks?|{_MONTHS}|{_YEARS})", re.IGNORECASE)
_YEARS_AND_MONTHS = re.compile(rf"(\d+)\s*(?:{_YEARS})\s*(\d+)\s*(?:{_MONTHS})", re.IGNORECASE)
_DATE_PARTS = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,9})\1\d{2,4}( [\d:]+)?")
_DASHES = ("-", "\u2013", "\u2014")
_PER_YEAR = {"d": 365, "w": 365 / 7, "m": 12, "y": 1}


class Percentage(float):
    """A workbook's number that is shown with a percent sign. Its value is already a decimal."""


def text_of(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if cell != cell else f"{cell:.15g}"
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", _EDGES.sub("", cell))


def key_of(cell: Any) -> str:
    """A name with its case, spacing and any plain unit put aside.

    >>> key_of(" Asset Share (£) "), key_of("AssetShare"), key_of("Premium (£000)")
    ('assetshare', 'assetshare', 'premium(£000)')
    """
    return re.sub(f"[{_SPACES}_-]+", "", _UNIT.sub("", text_of(cell).casefold()))


def _bare(text: str) -> str:
    """Without its currency or percent sign, and with an ordinary minus."""
    text = text_of(_CURRENCY.sub("", text, count=1)).removesuffix("%").replace("\u2212", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):  # as mainframes and SAP write it
        text = "-" + text[:-1]
    return re.sub(r"^([-+])\s+", r"\1", text_of(text))


def is_dash(text: str) -> bool:
    """
    >>> is_dash("£-"), is_dash("-1")
    (True, False)
    """
    return _bare(text) in _DASHES


def currency_in(text: str) -> str | None:
    """
    >>> currency_in("GBP 12"), currency_in("12 €"), currency_in("12")
    ('£', '€', None)
    """
    found = _CURRENCY.search(text)
    return {"GBP": "£", "EUR": "€", "USD": "$"}.get(found[0], found[0]) if found else None


def decimal_mark_in(text: str) -> str | None:
    """The decimal mark that a number implies, '?' if it could be either, or None if it has none.

    >>> [decimal_mark_in(each) for each in ("1,5", "1,234.5", "1.234.567", "1,234", "12")]
    [',', '.', ',', '?', None]
    """
    period = _PERIOD.fullmatch(text)
    text = _bare(period[1] if period else text)
    if _AMBIGUOUS.fullmatch(text):
        return "?"
    fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
    return fits[0] if len(fits) == 1 else None


def number_in(text: str, mark: str = ".", periods: bool = False) -> float:
    """The value of a number as it is typed. With ``periods``, 18M is 1.5 years.

    >>> number_in("£1,234.50"), number_in("4,5 %", ","), number_in("18M", periods=True)
    (1234.5, 0.045, 1.5)
    """
    if periods and (period := _PERIOD.fullmatch(text)):
        return number_in(period[1], mark) / _PER_YEAR[period[2][0].lower()]
    if periods and (period := _YEARS_AND_MONTHS.fullmatch(text)):
        return int(period[1]) + int(period[2]) / 12
    bare = _bare(text)
    if not _NUMBER[mark].fullmatch(bare):
        raise ValueError(_why_no_number(text, mark, periods))
    plain = re.sub(rf"[^-+\deE\{mark}]", "", bare).replace(",", ".")
    if "%" in text:
        # Moving the exponent gives the same bits as the decimal would have.
        digits, _, exponent = plain.lower().partition("e")
        return float(f"{digits}e{int(exponent or 0) - 2}")
    return float(plain)


def _why_no_number(text: str, mark: str, periods: bool) -> str:
    if text in SPREADSHEET_ERRORS:
        return f"holds the error {text}"
    cause = f"{shown(text)} is not a number"
    if is_dash(text):
        return f"{cause}: a dash here could be zero or no value; write 0, or leave it empty"
    if _DATE_PARTS.fullmatch(text):
        advice = "; give the years from the valuation date, or map it to one of our date columns"
        return f"{cause}, but a date" + advice * periods
    if decimal_mark_in(text) not in (None, "?", mark):
        return f"{cause} with the decimal mark '{mark}'"
    return cause + ", or a period such as 6M or 10Y" * periods


def dates_in(cell: Any) -> list[date]:
    """Every date that a cell could mean: none, one, or two if day and month could swap.

    >>> dates_in("31/12/2025") == dates_in("31st Dec 2025") == dates_in("December 31, 2025")
    True
    >>> len(dates_in("01/02/2025"))
    2
    """
    if isinstance(cell, date):
        return [cell.date() if isinstance(cell, datetime) else cell]
    text = re.sub(
        r"[T ]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?(Z|[-+]\d\d:?\d\d)?$", "", text_of(cell)
    )
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    text = re.sub(r"(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d)", " ", text)  # as in 31DEC2025
    text = re.sub(r"(?i)\bsept\b", "Sep", re.sub(r"[-/._,\s]+", " ", text)).strip()
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]} {text[4:6]} {text[6:]}"
    found = []
    forms = ("%d %m", "%m %d", "%d %b", "%d %B", "%b %d", "%B %d")
    for form in ("%Y %m %d", *(f"{each} {year}" for each in forms for year in ("%Y", "%y"))):
        with suppress(ValueError):
            found.append(datetime.strptime(text, form).date())
    return list(dict.fromkeys(found))


def dates_in_column(cells: Sequence[Any]) -> list[list[date]]:
    """As ``dates_in``, but one date that can only be day first, or month first, settles the rest.

    >>> dates_in_column(["01/10/2025", "31/10/2025"])[0]
    [datetime.date(2025, 10, 1)]
    """
    readings = {cell: dates_in(cell) for cell in set(cells)}
    day_first = {
        int(lead[1]) == found[0].day
        for cell, found in readings.items()
        if len(found) == 1
        and found[0].day != found[0].month
        and (lead := re.match(r"(\d\d?)\W\d", text_of(cell)))
    }
    if len(day_first) == 1:
        chosen = slice(0, 1) if day_first.pop() else slice(-1, None)
        readings = {cell: found[chosen] for cell, found in readings.items()}
    return [readings[cell] for cell in cells]


def date_in(cell: Any) -> date:
    found = dates_in(cell)
    if len(found) == 1:
        return found[0]
    cause = f"could be {found[0]} or {found[1]}" if found else "is not a date"
    raise ValueError(f"{shown(cell)} {cause}; write it as YYYY-MM-DD")

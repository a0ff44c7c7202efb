"""What a cell's text means: a name, a number, a period or a date."""

import re
import unicodedata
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
_PERIOD = re.compile(r"([\d.,]+)\s*(d|days?|w|weeks?|m|months?|y|yrs?|years?)", re.IGNORECASE)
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
    return re.sub(r"^([-+])\s+", r"\1", text_of(text))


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
    bare = _bare(text)
    if not _NUMBER[mark].fullmatch(bare):
        if text in SPREADSHEET_ERRORS:
            raise ValueError(f"holds the error {text}")
        raise ValueError(f"{shown(text)} is not a number")
    plain = re.sub(rf"[^-+\deE\{mark}]", "", bare).replace(",", ".")
    if "%" in text:
        # Moving the exponent gives the same bits as the decimal would have.
        digits, _, exponent = plain.lower().partition("e")
        return float(f"{digits}e{int(exponent or 0) - 2}")
    return float(plain)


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
    text = re.sub(r"(?i)\bsept\b", "Sep", re.sub(r"[-/._,\s]+", " ", text)).strip()
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]} {text[4:6]} {text[6:]}"
    found = []
    forms = ("%d %m", "%m %d", "%d %b", "%d %B", "%b %d", "%B %d")
    for form in ("%Y %m %d", *(f"{each} {year}" for each in forms for year in ("%Y", "%y"))):
        with suppress(ValueError):
            found.append(datetime.strptime(text, form).date())
    return list(dict.fromkeys(found))


def date_in(cell: Any) -> date:
    found = dates_in(cell)
    if len(found) == 1:
        return found[0]
    cause = f"could be {found[0]} or {found[1]}" if found else "is not a date"
    raise ValueError(f"{shown(cell)} {cause}; write it as YYYY-MM-DD")

"""Numbers, dates and lists, as a sentence has them."""

from collections.abc import Iterable
from datetime import date


def percent(rate: float) -> str:
    """An assumption, with all of its digits.

    >>> percent(0.0025), percent(0.6)
    ('0.25%', '60%')
    """
    return f"{100 * rate:.6g}%"


def share(estimate: float) -> str:
    """An estimate, with the digits that a reader can use. Nothing is rounded to 0% or to 100%.

    >>> share(0.0243), share(1.823), share(0.0001), share(0.9996)
    ('2.4%', '182%', '0.01%', '99.96%')
    """
    places = 0 if abs(estimate) >= 0.1 or not estimate else 1
    while estimate not in (0, 1) and round(100 * estimate, places) in (0, 100) and places < 4:
        places += 1
    return f"{100 * estimate:,.{places}f}%"


def day_and_month(day: date) -> str:
    return f"{day.day} {day:%B}"


def long_date(day: date) -> str:
    """
    >>> long_date(date(2026, 3, 1))
    '1 March 2026'
    """
    return f"{day_and_month(day)} {day.year}"


def listed(items: Iterable[str], last: str = "and") -> str:
    """
    >>> listed(["a", "b", "c"]), listed(["a"])
    ('a, b and c', 'a')
    """
    *others, final = list(items) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def counted(number: int, thing: str) -> str:
    """
    >>> counted(1, "note"), counted(1200, "row")
    ('1 note', '1,200 rows')
    """
    return f"{number:,} {thing}{'s' * (number != 1)}"


def spaced(name: str) -> str:
    """One of our own names, such as cut_bonus. A user's names are left as they are."""
    return name.replace("_", " ")

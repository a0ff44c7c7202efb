"""From the dates in an extract to the periods of a model point. All periods are in years."""

from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from esg.arrays import Floats

LateRetirement = Literal["at_once", "next_anniversary"] | float
"""When a policy that is past its maturity date claims. A number is the age at which it does."""

_ROUNDING = 1e-9
_A_FEW_DAYS = 4 / 365
"""The same day of two months can be this far apart, as a share of those months."""


def years_until(dates: NDArray[np.datetime64], today: date) -> Floats:
    """From the end of ``today`` to the end of each date, with each month a twelfth of a year.

    So month ends fall exactly on monthly steps. A date that is past gives a negative number.

    >>> years_until(np.array(["2026-06-30", "1965-12-31", "NaT"], "M8[D]"), date(2025, 12, 31))
    array([  0.5, -60. ,   nan])
    """
    (months, part), (this_month, this_part) = (
        _in_months(dates),
        _in_months(np.array([today], "M8[D]")),
    )
    return ((months - this_month) + (part - this_part)) / 12


def _in_months(dates: NDArray[np.datetime64]) -> tuple[Floats, Floats]:
    """Each date's month, and the share of that month which has gone by the end of the day."""
    day, month = np.timedelta64(1, "D"), dates.astype("datetime64[M]")
    first, next_first = (
        month.astype(dates.dtype),
        (month + np.timedelta64(1, "M")).astype(dates.dtype),
    )
    number = (month - np.datetime64("2000-01")) / np.timedelta64(1, "M")
    return number, (dates - first + day) / (next_first - first)


def next_guarantee_date(until: Floats, interval: Floats) -> Floats:
    """A date that is today or past gives way to the next of its series, or to 0 if it has none.

    >>> next_guarantee_date(np.array([3, -1, 0, -1, np.nan]), np.array([5, 5, 5, 0, 5]))
    array([3., 4., 5., 0., 0.])
    """
    recurs = interval > 0
    intervals_gone = np.floor(-until / np.where(recurs, interval, 1) + _ROUNDING) + 1
    following = np.where(recurs, until + intervals_gone * interval, 0)
    return np.nan_to_num(np.where(until > 0, until, following))


def late_term(term: Floats, age: Floats, rule: LateRetirement) -> Floats:
    """The time to claim of policies whose ``term`` is below zero.

    >>> late_term(np.array([-1.25]), np.array([66.25]), "next_anniversary")
    array([0.75])
    """
    if rule == "at_once":
        return np.zeros(len(term))
    if rule == "next_anniversary":
        return term % 1
    return np.maximum(rule - age, 0)


def years_of_instalments(end: Floats, frequency: Floats, duration: Floats) -> Floats:
    """The instalments that fall due from today until before ``end``, as years of premiums.

    They are due ``frequency`` times a year from the policy's start, ``duration`` ago. If that is
    not known, they are counted back from ``end``.

    A yearly premium that was paid three months ago has two more to come in 2.75 years:

    >>> years_of_instalments(np.array([2.75]), np.array([1.0]), np.array([20.25]))
    array([2.])
    """
    a_due_date = np.where(np.isnan(duration), end, -duration)
    next_due = (a_due_date + _ROUNDING) % (1 / frequency)
    instalments = np.ceil((end - _A_FEW_DAYS - next_due) * frequency)
    return np.maximum(instalments, 0) / frequency

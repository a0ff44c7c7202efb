"""Premiums that cease before maturity.

One that ceases between two steps is paid in part for the last of them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, Integers
from wpmodel.engine.book import Book
from wpmodel.kernels.policy_layout import Records


class PremiumChange(NamedTuple):
    rows: Integers
    premiums: Floats
    """For one step, from the date of the change."""


def premium_changes(book: Book) -> dict[int, PremiumChange]:
    """By date."""
    return book.once("premium changes", partial(_changes, book))


def _changes(book: Book) -> dict[int, PremiumChange]:
    ends = book.of_policy["premium_end"]
    ceasing = np.flatnonzero(ends)
    if not ceasing.size:
        return {}
    last = book.policies["premium"][ceasing] * book.last_premium_share[ceasing]
    rows, dates = np.tile(ceasing, 2), np.append(ends[ceasing] - 1, ends[ceasing])
    premiums = np.append(last, np.zeros(len(last)))
    return {
        date: PremiumChange(rows[dates == date], premiums[dates == date])
        for date in np.unique(dates).tolist()
    }


def premiums_left(book: Book, cells: Records, step: int, date: int) -> Floats | None:
    """For cells or tranches, how many more premiums like that of ``step`` are due from ``date``.

    It is infinite where they run to maturity or have ceased, and None if that is so of them all.
    """
    end = cells["premium_end"]
    ceasing = (end > 0) & (end > step)
    if not ceasing.any():
        return None
    last = book.once("last premiums", partial(_mean_last_premiums, book))
    # The premium of the last step has been cut already.
    left = end - 1 - date + np.where(step == end - 1, 1.0, last[cells["group"]])
    return np.where(ceasing, left, np.inf)


def _mean_last_premiums(book: Book) -> Floats:
    """As shares of a whole one, for each group of rows."""
    means = book.mean_in_group(book.last_premium_share, book.points.count * book.points.premium)
    return means[np.unique(book.of_policy["group"], return_index=True)[1]]

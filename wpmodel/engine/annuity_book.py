"""The different annuities that a book's policies buy at retirement.

Rows share an *annuity* if they have the same life at retirement, the same dates and the same
option.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Floats, Integers
from wpmodel.fund import Fund
from wpmodel.fund.annuity_payments import expected_payments
from wpmodel.fund.assumptions.annuities import Annuities
from wpmodel.fund.distinct import distinct_rows
from wpmodel.fund.model_points import ModelPoints
from wpmodel.kernels.annuities import forward_prices
from wpmodel.kernels.policy_layout import Records

_TERMS = np.dtype(
    [
        ("life", "i8"),  # its row of payments
        ("entry", "i8"),
        ("first_purchase", "i8"),  # the date on which its first policies retire
        ("maturity", "i8"),
        ("deferred", "?"),
        ("annuity_rate", "f8"),
        ("cash_option", "f8"),
    ]
)

_USUAL_YIELD = 0.04


@dataclass(frozen=True)
class AnnuityBook:
    assumptions: Annuities
    terms: Records
    """Of each annuity."""
    payments: Floats
    """Expected, for each 1 a year (life, whole years from retirement)."""
    of_row: Integers
    """Each row's annuity, or -1 if it buys none."""

    @classmethod
    def of(cls, fund: Fund, points: ModelPoints, rows: Records, early_share: Floats) -> Self | None:
        """``rows`` has each model point's terms, as a cell's. None if no policy buys an annuity."""
        buying = np.flatnonzero(points.buys_annuity)
        if not buying.size:
            return None
        points, rows, terms = points.take(buying), rows[buying], np.zeros(len(buying), _TERMS)
        payments, terms["life"] = expected_payments(fund, points)
        terms["entry"], terms["maturity"] = rows["entry"], rows["maturity"]
        terms["first_purchase"] = rows["maturity"] - (early_share[buying] > 0)
        terms["deferred"] = rows["pays_annuity"]
        terms["annuity_rate"], terms["cash_option"] = points.annuity_rate, points.cash_option
        of_row = np.full(len(early_share), -1)
        example, of_row[buying] = distinct_rows(*(terms[name] for name in _TERMS.names or ()))
        return cls(fund.annuities, terms[example], payments, of_row)

    @property
    def years(self) -> int:
        """From retirement to the last payment of any."""
        return int(self.payments.shape[1]) - 1

    @cached_property
    def usual_prices(self) -> Floats:
        """Of each annuity at a usual yield, to weigh its policies against others."""
        return self._usual_values.sum(axis=1)[self.terms["life"]]

    @cached_property
    def years_to_payments(self) -> Floats:
        """The mean term of each quarter of an annuity's value at a usual yield (annuity, quarter).

        A hedge holds a bond of each. One bond at the annuity's duration would hedge too much, since
        long rates move less than short ones.
        """
        values = self._usual_values
        so_far = np.cumsum(values, axis=1) / values.sum(axis=1, keepdims=True)
        quarters = np.clip(4 * so_far[:, None] - np.arange(4)[:, None], 0, 1)
        shares = np.diff(quarters, axis=2, prepend=0)
        return (shares * np.arange(self.years + 1)).sum(axis=2)[self.terms["life"]]

    def share_paid_after(self, years: float) -> float:
        """The largest part of any annuity's price, at a usual yield."""
        values = self._usual_values
        return float((values[:, int(years) + 1 :].sum(axis=1) / values.sum(axis=1)).max())

    @property
    def _usual_values(self) -> Floats:
        return self.payments / (1 + _USUAL_YIELD) ** np.arange(self.years + 1.0)

    def price(
        self, chosen: Integers, years_deferred: Integers, bond_prices: Floats, prices: Floats
    ) -> None:
        """Set the ``chosen`` rows of ``prices``, from ``bond_prices`` (whole years, scenario)."""
        life = self.terms["life"][chosen]
        forward_prices(self.payments, chosen, life, years_deferred, bond_prices, prices)

    def option_ratios(self, chosen: Integers, prices: Floats) -> Floats:
        """What an option gives over what it gives up (chosen annuity, scenario), or 0 for none."""
        terms = self.terms[chosen, None]
        if not terms["cash_option"].any():
            return terms["annuity_rate"] * prices[chosen]
        return terms["annuity_rate"] * prices[chosen] + terms["cash_option"] / prices[chosen]

    def uplifts(self, chosen: Integers, prices: Floats) -> Floats:
        """What an option adds to each 1 of cash, or of a deferred annuity's price.

        Everyone takes a cash option that is worth more than the annuity.
        """
        ratios, deferred = self.option_ratios(chosen, prices), self.terms["deferred"][chosen]
        uplifts = self.assumptions.uplift(ratios)
        uplifts[deferred] = np.maximum(ratios[deferred] - 1, 0)
        return uplifts

    def weights(self, group_of_row: Integers, sizes: Floats, groups: int) -> csr_array:
        """The total size of the rows (group, annuity)."""
        rows = np.flatnonzero(self.of_row >= 0)
        place = group_of_row[rows], self.of_row[rows]
        return csr_array((sizes[rows], place), (groups, len(self.terms)))


def as_means(weights: csr_array) -> csr_array:
    """With each row scaled to add up to 1, unless it is empty."""
    return csr_array(weights.multiply(1 / np.maximum(weights.sum(axis=1), 1e-300)[:, None]))

"""The annuities that groups of policies will buy, and a closed form for their options."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from esg.arrays import Flags, Floats
from wpmodel.fund.assumptions.annuities import Annuities


@dataclass(frozen=True)
class Retirements:
    """Each field has a row for each group, which is zero if it buys no annuity."""

    assumptions: Annuities
    deferred: Flags
    """Whether its guarantee is a deferred annuity."""
    years_to_payments: Floats
    """From retirement to each of some equal parts of the annuity's value (group, part)."""
    option_ratio: Floats
    """What its option gives over what it gives up, on forward prices (group, scenario). That is
    g a under a guaranteed rate g, and c / a with a cash option c."""

    def only(self, groups: Flags) -> Self:
        return replace(
            self,
            deferred=self.deferred[groups],
            years_to_payments=self.years_to_payments[groups],
            option_ratio=self.option_ratio[groups],
        )

    def option_values(self, deviation: Floats) -> tuple[Floats, Floats]:
        """What each option is expected to add to 1, and the slope of that in the ratio's logarithm.

        The ratio X is lognormal, with each group's ``deviation`` s. A share k that is converted
        when X is above L adds k (X N(d) - N(d - s)), where d = ln(X / L) / s + s / 2.
        """
        ratio, s = np.maximum(self.option_ratio, 1e-100), np.maximum(deviation, 1e-8)[:, None]
        value, slope = np.zeros((2, *ratio.shape))
        for limit, further in self.assumptions.exercise_steps():
            converted = np.where(self.deferred, limit == 1, further)[:, None]
            d = np.log(ratio / limit) / s + s / 2
            received = ratio * ndtr(d)
            value += converted * (received - ndtr(d - s))
            slope += converted * received
            if limit > 1:  # the cost leaps as the ratio passes the limit
                density = np.exp(-((d - s) ** 2) / 2) / (s * np.sqrt(2 * np.pi))
                slope += converted * (limit - 1) * density
        return value, slope

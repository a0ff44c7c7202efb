"""The curve that today's implies for a later date."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from esg.arrays import Floats
from esg.curves.curve import Curve


@dataclass(frozen=True)
class ForwardCurve(Curve):
    """P(term) = P_base(years + term) / P_base(years)."""

    base: Curve
    years: float

    def log_discount(self, terms: ArrayLike) -> Floats:
        later = self.years + np.asarray(terms, dtype=float)
        return self.base.log_discount(later) - self.base.log_discount(self.years)

    def describe(self) -> str:
        return f"{self.base.describe()}; then carried forward {self.years:g} years"

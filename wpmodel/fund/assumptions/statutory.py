"""The statutory minimum valuation basis, as Ross (1989) describes it."""

import numpy as np

from esg.arrays import Floats
from esg.parameters import Number, Parameters, PositiveRate, Proportion


class StatutoryBasis(Parameters):
    """A net premium valuation at a rate that follows the running yield on the asset shares."""

    yield_share: Proportion = 0.925
    """The share of the running yield that the valuation may count on."""
    reinvestment_cap: PositiveRate = 0.072
    """The highest yearly rate that may be assumed on money that is invested later."""
    reinvested: Proportion = 0.5
    """The weight of the capped rate in the valuation rate. Ross does not give it."""
    zillmer: PositiveRate = 0.035
    """The allowance for initial expenses, as a share of the sum assured. Ross does not give it."""
    required_ratio: Number = 1.05
    """The fund is insolvent while its assets are under this multiple of the liability."""

    def rate(self, running_yield: Floats) -> Floats:
        """The gross rate of interest."""
        earned = self.yield_share * running_yield
        return earned - self.reinvested * np.maximum(earned - self.reinvestment_cap, 0)

"""Premium rates for later conventional business, as the sum assured that a premium buys."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from esg.arrays import Flags, Floats
from esg.parameters import Number, Parameters, PositiveRate


class Pricing(Parameters):
    """A cohort's bonus earning power is the rate of regular bonus that its premiums support, if
    they earn the day's forward rates after tax. It allows for expenses, charges, shareholders'
    transfers, the payout factor, and any life cover that asset shares pay for.

    fixed: the sums assured stay as the plan gives them.
    supportable: each year's are reset so that the earning power is ``bonus`` (Smith, 2000).
    reset: regular premium rates stand until their earning power falls under ``bonus``, and are
    then reset to it. Single premiums are priced each year to the earning power of the pool's
    regular premiums of the nearest term (Ross, 1989, A7).
    market_consistent: sums assured are set as under supportable, and each year's cohort also pays
    the estate a loading on its premiums. The run finds the loadings at which no new cohort has a
    net subsidy, so that each pays for its own guarantee (Smith, 2000, Part V).
    """

    rule: Literal["fixed", "supportable", "reset", "market_consistent"] = "fixed"
    """One of those above."""
    bonus: PositiveRate = 0.01
    """The yearly rate of regular bonus that the price is to support."""
    loadings: tuple[Annotated[Number, Field(ge=-1, le=10)], ...] | None = None
    """For the cohorts of years 1, 2 and so on: what each pays the estate on top of its premiums, as
    a proportion of them. A negative one is a rebate. Later cohorts pay none."""

    @property
    def needs_loadings(self) -> bool:
        """Whether the run must find them before it projects."""
        return self.rule == "market_consistent" and self.loadings is None

    def scales(self, proceeds: Floats, term: Floats, regular: Flags, standing: Floats) -> Floats:
        """Multiples (tranche, scenario) of the plan's sums assured, for one pool.

        ``proceeds`` are what the premiums can pay at maturity, over the plan's sum assured, and
        ``standing`` are last year's multiples.
        """
        supportable = np.maximum(proceeds, 0) / (1 + self.bonus) ** term[:, None]
        if self.rule != "reset":
            return supportable
        scales = np.where(regular[:, None], np.minimum(standing, supportable), supportable)
        if regular.any():
            distance = np.abs(term[:, None] - term[regular])
            nearest = np.flatnonzero(regular)[distance.argmin(axis=1)]
            cover = np.maximum(proceeds / np.maximum(scales, 1e-100), 1)[nearest]
            matched = np.maximum(proceeds, 0) / cover ** (term / term[nearest])[:, None]
            scales = np.where(regular[:, None], scales, matched)
        return scales

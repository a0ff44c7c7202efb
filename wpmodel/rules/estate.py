"""How the estate is invested, shared out, and made good."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Number, Parameters, Proportion
from wpmodel.rules.allocation import Allocation
from wpmodel.rules.hedge import AnyEstateHedge


class Distribution(Parameters):
    """At each anniversary, part of any surplus estate is added to asset shares, in proportion.

    Shareholders receive their part of it when it is paid out as bonus.
    """

    above: Annotated[Number, Field(ge=0, le=10)]
    """The estate that is kept, as a proportion of asset shares."""
    share: Proportion = 1.0
    """Of the surplus."""

    def amount(self, estate: Floats, asset_shares: Floats) -> Floats:
        surplus = np.maximum(estate - self.above * asset_shares, 0)
        return np.where(asset_shares > 0, self.share * surplus / (1 + self.above), 0)


class EstateRules(Parameters):
    equity_backing_ratio: Proportion | None = None
    """By default the estate is invested as the asset shares are, and keeps their last mix."""
    assets: Allocation = Allocation()
    """How it divides its growth assets and its fixed interest. By default as all asset shares do
    together, or if it has an equity backing ratio of its own, as the strategy's ``assets`` say."""
    distribution: Distribution | None = None
    hedge: AnyEstateHedge | None = None
    """Against the guarantees. By default there is none."""
    shortfall: Literal["estate", "policyholders"] = "estate"
    """With ``estate``, it goes negative, as if supported from outside. With ``policyholders``,
    a deficit is levied on the remaining asset shares; if those run out, the fund shares out what
    it has, and closes (Smith, 2000)."""

    @property
    def changes_asset_shares(self) -> bool:
        return self.distribution is not None or self.shortfall == "policyholders"

"""Rules that pass the estate's surplus to asset shares."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, SerializeAsAny

from esg.arrays import Floats
from esg.parameters import Number, Proportion
from wpmodel.kernels.distributions import share_of_surplus
from wpmodel.rules.look_ahead import TINY
from wpmodel.rules.rule import Rule, named_rule
from wpmodel.rules.views import PoolView

_Kept = Annotated[Number, Field(ge=0, le=10)]


class DistributionRule(Rule):
    """Sets the proportion that is added to a pool's asset shares, today and at each anniversary.

    That is an enhancement. Shareholders receive their part of it when it is paid out as bonus.
    """

    def opening(self) -> None:
        return None


class Distribution(DistributionRule):
    """At each year's end, part of any surplus estate is added to asset shares, in proportion.

    It makes no allowance for what guarantees will cost.
    """

    READS_CURVE = False

    rule: Literal["surplus"] = "surplus"
    above: _Kept
    """The estate that is kept, as a proportion of asset shares."""
    share: Proportion = 1.0
    """Of the surplus."""

    def amount(self, estate: Floats, asset_shares: Floats) -> Floats:
        return share_of_surplus(self, estate, asset_shares)


class RealisticSurplus(DistributionRule):
    """Today and at each anniversary, part of any realistic estate above a level is added to asset
    shares. The longer a policy stays the more it gets, so this suits a fund that is open."""

    READS_REALISTIC_ESTATE: ClassVar[bool] = True

    rule: Literal["realistic_surplus"] = "realistic_surplus"
    above: _Kept
    """The realistic estate that is kept, as a proportion of asset shares."""
    share: Proportion = 1.0
    """Of the surplus."""

    def review(self, pool: PoolView) -> Floats:
        position = pool.fund.realistic
        affordable = np.maximum(position.to_reach(self.above), 0)
        return self.share * affordable / np.maximum(position.asset_shares, TINY)


class RunOff(DistributionRule):
    """A closed fund's plan to give every policy the same uplift, whenever it leaves.

    Today and at each anniversary it finds the uplift that the fund could give to all that policies
    have paid and will pay:

        uplift = (enhancements so far + surplus) / (asset shares without them + future premiums)

    Each pool's enhancements are raised to that. What is held back for future premiums is added as
    they are paid. The plan takes nothing back: a ladder's ``take_back_enhancements`` does that.
    """

    READS_REALISTIC_ESTATE: ClassVar[bool] = True

    rule: Literal["run_off"] = "run_off"
    above: _Kept = 0.0
    """The realistic estate that is kept as capital, as a proportion of asset shares. It is released
    as they run off, so it goes mostly to the policies that stay longest."""
    set_aside: Annotated[Number, Field(ge=0)] = 0.0
    """An amount of today's estate that is never distributed, nor is what it earns. It carries the
    fund through its last years, when a few claims can be all that there is."""

    def review(self, pool: PoolView) -> Floats:
        position = pool.fund.realistic
        surplus = position.to_reach(self.above, besides=self.set_aside * position.estate_index)
        unenhanced = position.asset_shares - position.enhancements
        to_share = position.enhancements + surplus
        uplift = to_share / np.maximum(unenhanced + position.future_premiums, TINY)
        rise = (1 + uplift) * (1 - pool.enhancement) - 1
        # A pool that has had less than the others catches up only as fast as the surplus allows.
        affordable = surplus / np.maximum(position.asset_shares, TINY)
        return np.maximum(np.minimum(rise, affordable), 0)


AnyDistributionRule = Annotated[
    SerializeAsAny[DistributionRule],
    named_rule(DistributionRule, Distribution, RealisticSurplus, RunOff, default="surplus"),
]

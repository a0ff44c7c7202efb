"""How the estate is invested, shared out, and made good."""

from typing import Literal, Self

from pydantic import model_validator

from esg.parameters import Parameters, Proportion, refuse
from wpmodel.rules.allocation import Allocation
from wpmodel.rules.distribution import AnyDistributionRule
from wpmodel.rules.hedge import AnyEstateHedge


class LevyCaps(Parameters):
    """What they keep from being levied stays with the estate, and the fund never closes."""

    yearly: Proportion = 1.0
    """The most that is taken between anniversaries, as a proportion of asset shares."""
    lifetime: Proportion = 1.0
    """The most that the rates may add up to, with ``fund.past_actions.levies``."""


class EstateRules(Parameters):
    equity_backing_ratio: Proportion | None = None
    """By default the estate is invested as the asset shares are, and keeps their last mix."""
    assets: Allocation = Allocation()
    """How it divides its growth assets and its fixed interest. By default as all asset shares do
    together, or if it has an equity backing ratio of its own, as the strategy's ``assets`` say."""
    distribution: AnyDistributionRule | None = None
    """How surplus estate is added to asset shares. By default, none is."""
    hedge: AnyEstateHedge | None = None
    """What the estate holds to hedge the guarantees. By default, nothing."""
    shortfall: Literal["estate", "policyholders"] = "estate"
    """With ``estate``, it goes negative, as if supported from outside. With ``policyholders``,
    a deficit is levied on the remaining asset shares; if those run out, the fund shares out what
    it has, and closes (Smith, 2000)."""
    levy_caps: LevyCaps | None = None
    """Limits on that levy. A ladder's levy has caps of its own, and looks at the realistic
    estate."""

    @model_validator(mode="after")
    def _caps_a_levy(self) -> Self:
        if self.levy_caps and self.shortfall != "policyholders":
            refuse([(("levy_caps",), "has no levy to cap: set 'shortfall' to policyholders")])
        return self

    @property
    def changes_asset_shares(self) -> bool:
        return self.distribution is not None or self.shortfall == "policyholders"

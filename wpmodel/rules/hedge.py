"""Hedges that the estate holds against the guarantees, throughout the run-off."""

from typing import Annotated, Literal

from pydantic import Field, SerializeAsAny

from esg.parameters import Number, Parameters, Proportion, one_of


class EstateHedge(Parameters):
    """It is set afresh at each review of the mix, from a closed form for the guarantees' value.

    It is paid for from the estate's other assets, and its gains are taxed as they accrue.
    """

    rule: str
    """Names the kind of hedge."""
    volatility: Annotated[Number, Field(gt=0, le=1)]
    """The yearly volatility of equities, as the closed form assumes it."""
    annuity_volatility: Annotated[Number, Field(gt=0, le=1)] = 0.04
    """Of the forward price of an annuity, as the closed form assumes it for annuity options."""
    share: Annotated[Number, Field(ge=0, le=2)] = 1.0
    """The proportion of the guarantees that is hedged."""


class DeltaHedge(EstateHedge):
    """The estate sells the asset shares' mix short, and holds bonds to the guarantee dates.

    This is the hedge of Hibbert and Turnbull (2003), 4.1.3 and 5.3, and the put that Spiers et al.
    (2004), Appendix F, find in the estate. Its trades in equities bear ``assets.trading_cost``.
    """

    rule: Literal["delta"] = "delta"
    bonds: Literal["zero_coupon", "fund"] = "zero_coupon"
    """Zero-coupon bonds, up to ``assets.longest_gilt``, or else the scenarios' gilt fund."""


class RollingPuts(EstateHedge):
    """At each review the estate buys puts on the equity index, which expire at the next one.

    They cover the equities and property in the asset shares. Their strike rolls up with cash. They
    are priced by the scenarios' own equity model, or where a set has none at ``volatility``.
    """

    rule: Literal["puts"] = "puts"
    strike: Annotated[Number, Field(gt=0, le=2)] | None = None
    """As a multiple of the forward price. By default, it gives the puts the guarantees' delta."""
    margin: Proportion = 0.0
    """The dealer's, as a share of the fair price. It is an expense of the estate."""


AnyEstateHedge = Annotated[SerializeAsAny[EstateHedge], one_of("rule", DeltaHedge, RollingPuts)]

"""The annuities that policies buy at retirement, and how far guaranteed rates are taken up."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from esg.arrays import Floats
from esg.parameters import Number, Parameters, Proportion, Whole, refuse

ANNUITY_TERMS = tuple(map(float, (*range(1, 21), 22, 25, 27, 30, 35, 40, 45, 50, 60)))
"""The zero-coupon prices that a generated set has for a fund with annuities. They are close enough
for interpolation between them to leave the price of an annuity, and its volatility, unbiased."""


class TakeUpBand(Parameters):
    above: Annotated[Number, Field(ge=0, le=5)]
    """How far the option must be in the money: 0.1 if its annuity is worth 10% over the cash."""
    take_up: Proportion
    """The share of policyholders who then take it."""


class Annuities(Parameters):
    """For deferred annuities, and for policies with a guaranteed ``annuity_rate`` g.

    At retirement an annuity of 1 a year costs a, on that scenario's own yield curve. With cash C,
    the option costs the estate

        take_up * (1 - tax_free_cash) * C * max(g a - 1, 0)
    """

    take_up: Proportion = 1.0
    """The share of policyholders who take a guaranteed rate that is in the money."""
    dynamic: Annotated[tuple[TakeUpBand, ...], Field(max_length=16)] = ()
    """Take-up that depends on the option's value. The highest band that applies replaces
    ``take_up``."""
    tax_free_cash: Proportion = 0.0
    """The share of the cash that is taken as a lump sum, and so escapes the guaranteed rate."""
    certain_years: Annotated[Whole, Field(ge=0, le=30)] = 0
    """For how long the annuity is paid whether or not the annuitant is alive."""
    payments_per_year: Literal[1, 4, 12] = 1
    """How many equal parts the year's annuity is paid in."""
    timing: Literal["in_advance", "in_arrears"] = "in_advance"
    """Whether the first payment is made at retirement, or one interval later."""
    escalation: Annotated[Number, Field(ge=0, le=0.1)] = 0.0
    """The fixed rise in the annuity at each anniversary."""
    loading: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    """Added to the annuity's price, as a proportion, for its expenses and the seller's margin."""
    last_age: Annotated[Whole, Field(ge=90, le=130)] = 120
    """No payment is made beyond this age."""

    @model_validator(mode="after")
    def _bands_differ(self) -> Self:
        if len({band.above for band in self.dynamic}) < len(self.dynamic):
            refuse([(("dynamic",), "two bands have the same 'above'")])
        return self

    def exercise_steps(self) -> list[tuple[float, float]]:
        """Each value of g a beyond which more of the cash is converted, and the further share.

        >>> Annuities(take_up=0.25, dynamic=[{"above": 0.1, "take_up": 0.75}]).exercise_steps()
        [(1.0, 0.25), (1.1, 0.5)]
        """
        take_ups = {0.0: self.take_up} | {band.above: band.take_up for band in self.dynamic}
        steps, below = [], 0.0
        for above, take_up in sorted(take_ups.items()):
            steps.append((1 + above, (take_up - below) * (1 - self.tax_free_cash)))
            below = take_up
        return steps

    def uplift(self, value: Floats) -> Floats:
        """The option's cost for each 1 of cash, where ``value`` is g a."""
        (_, usual), *bands = self.exercise_steps()
        converted = usual + sum(further * (value > limit) for limit, further in bands)
        return converted * np.maximum(value - 1, 0)

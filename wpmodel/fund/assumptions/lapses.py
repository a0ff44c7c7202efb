"""Surrenders, which fall when the guarantee is worth keeping, and policies made paid-up."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from esg.arrays import Floats
from esg.parameters import Number, Parameters, Proportion, refuse
from wpmodel.fund.assumptions.mortality import whole_years

ByPolicyYear = Annotated[tuple[Proportion, ...], Field(min_length=1, max_length=150)]


class LapseBand(Parameters):
    below: Annotated[Number, Field(gt=0, le=10)]
    """The ratio of asset share to guaranteed benefit under which the band applies."""
    reduction: Proportion
    """The proportion taken off the chance of lapse."""


class Lapses(Parameters):
    """A yearly rate, cut by the lowest band that a policy falls in.

    The bands are those of Hibbert and Turnbull (2003), Table 2.1. Lapses come after deaths at
    the end of each step.
    """

    rate: Proportion = 0.0
    """The share of policies that is surrendered in a year."""
    by_policy_year: dict[str, ByPolicyYear] = Field(default_factory=dict)
    """For a pool, rates for policy years 1, 2 and so on, in place of ``rate``. The last one
    stands for that year and all later ones."""
    multiplier: Annotated[Number, Field(ge=0, le=100)] = 1.0
    """On the rates of lapse and of becoming paid-up."""
    dynamic: Annotated[tuple[LapseBand, ...], Field(max_length=16)] = ()
    """Bands that cut the rate where a policy's asset share is low beside its guarantee."""
    in_final_year: bool = True
    """Whether policies lapse in the year that ends with their maturity."""
    at_guarantee_date: Proportion = 1.0
    """The least share that leaves on a date with no market value reduction, if the guarantee is
    then worth more than the payout."""
    paid_up: Proportion = 0.0
    """The share of regular premium policies that stop paying at each anniversary."""

    @model_validator(mode="after")
    def _bands_differ(self) -> Self:
        if len({band.below for band in self.dynamic}) < len(self.dynamic):
            refuse([(("dynamic",), "two bands have the same 'below'")])
        return self

    def at(self, pool: str, duration: Floats) -> Floats:
        """Yearly rates before any multiplier or band."""
        rates = np.array(self.by_policy_year.get(pool, (self.rate,)))
        return rates[np.clip(whole_years(duration), 0, len(rates) - 1).astype(int)]

    def bands(self) -> list[tuple[float, float]]:
        """Each band's limit and what it leaves of the chance, from the highest limit down."""
        return sorted(((band.below, 1 - band.reduction) for band in self.dynamic), reverse=True)

"""The realistic estate: how a strategy has it found, and what rules are shown of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Parameters, Whole

_LEAST_COST = 0.25
"""Of a unit added to asset shares. Where guarantees would absorb nearly all of a levy, this keeps
the levy that seems to be needed within reason."""


class RealisticEstate(Parameters):
    """The estate, less the value of future guarantees, options and smoothing, plus that of future
    charges, and less any loan from shareholders.

    The values assume the strategy's own rules, with no distribution and no action from its ladder.
    """

    method: Literal["fitted", "closed_form"] = "fitted"
    """The closed form takes the day's bonus and mix to stand for ever. ``fitted`` corrects it from
    trial projections, which need a set that gives values; a run with none uses the closed form."""
    paths: Annotated[Whole, Field(ge=64, le=65_536)] | None = None
    """For the fit. By default a quarter of the scenarios' count, but from 256 to 2,048."""


@dataclass(frozen=True)
class RealisticPosition:
    """The fund's realistic balance sheet. Amounts are (scenario,)."""

    estate: Floats
    """The realistic estate."""
    asset_shares: Floats
    enhancements: Floats
    """The part of the asset shares that past distributions have added."""
    future_premiums: Floats
    """The value of what they will add to claims."""
    cost_of_enhancing: Floats
    """What the realistic estate loses if asset shares are given 1. It is under 1 where that makes
    guarantees cheaper, and over 1 where it makes annuity options dearer."""
    estate_index: Floats
    """What 1 in the estate on the valuation date has grown to."""

    @cached_property
    def cover(self) -> Floats:
        """The realistic estate over asset shares, or zero where there are none."""
        some = self.asset_shares > 0
        return np.divide(self.estate, self.asset_shares, out=np.zeros(len(some)), where=some)

    def to_reach(self, cover: float, besides: Floats | float = 0.0) -> Floats:
        """The amount to add to asset shares that leaves this cover, and an amount ``besides``.

        A negative one is to be taken from them.
        """
        cost = np.maximum(self.cost_of_enhancing + cover, _LEAST_COST)
        surplus = self.estate - besides - cover * self.asset_shares
        return np.where(self.asset_shares > 0, surplus / cost, 0)

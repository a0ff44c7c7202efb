"""What the fund holds, and the market value of that, apart from anyone's share in it."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, total
from wpmodel.engine.markets import Markets


class Positions(NamedTuple):
    """What each party has invested over a step."""

    invested: Floats
    """Each account's asset shares and premiums (account, scenario)."""
    mix: Floats
    """Each account's equity backing ratio."""
    estate: Floats
    provision: Floats
    """For tax. It is invested as the estate is."""
    estate_mix: Floats


class Returns(NamedTuple):
    """Over one step, before tax (scenario,)."""

    equities: Floats
    """With property, in the strategy's proportions."""
    gilts: Floats
    """Of the accounts. If each has its own matched bond, it is (account, scenario)."""
    estate_gilts: Floats


class Holdings:
    """The fund's assets, rolled forward from its holdings, market prices and cash flows.

    Nothing here reads a share in the ledger, or a return that was credited to one. So the two agree
    only if every party was credited with what its assets really earned.
    """

    def __init__(self, assets: float, markets: Markets, property_share: float) -> None:
        self._markets, self._property_share = markets, property_share
        self.assets = np.full(markets.width, assets)

    def pay(self, amount: Floats) -> None:
        """Cash leaves the fund, or if the amount is negative enters it."""
        self.assets = self.assets - amount

    def roll(self, step: int, held: Positions, matched: Returns | None) -> None:
        """Move the holdings to their prices at the step's end."""
        markets = self._markets
        on_equities = markets.growth("equity_index", step) - 1
        on_property = markets.growth("property_index", step) - 1 if self._property_share else 0.0
        on_gilt_fund = markets.growth("bond_index", step) - 1
        self.revalue(held, on_equities, on_property, on_gilt_fund, matched)

    def revalue(
        self,
        held: Positions,
        on_equities: Floats | float,
        on_property: Floats | float,
        on_gilt_fund: Floats | float,
        matched: Returns | None,
    ) -> None:
        """Given each kind of asset's return. ``matched`` has those on matched gilts, if any."""
        behind_accounts = total(held.invested)
        behind_estate = self.assets - behind_accounts
        growth_assets = total(held.invested * held.mix) + behind_estate * held.estate_mix
        gain = growth_assets * (on_equities + self._property_share * (on_property - on_equities))
        if matched is None:
            gain += (self.assets - growth_assets) * on_gilt_fund
        else:
            gain += total(held.invested * (1 - held.mix) * matched.gilts)
            gain += behind_estate * (1 - held.estate_mix) * matched.estate_gilts
        self.assets = self.assets + gain

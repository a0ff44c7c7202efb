"""What the fund holds, and the market value of that, apart from anyone's share in it."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, total
from esg.asset_names import GILTS, Asset
from wpmodel.engine.markets import Jump, Markets
from wpmodel.engine.portfolio import (
    EVERY_STEP,
    ByAsset,
    PartReturns,
    Portfolio,
    returns_in,
    returns_over,
)


class Positions(NamedTuple):
    """What each party has invested over a step."""

    invested: Floats
    """Each account's asset shares and premiums (account, scenario)."""
    mix: Floats
    """Each account's equity backing ratio."""
    portfolio: Portfolio
    """The accounts'."""
    estate: Floats
    provision: Floats
    """For tax. It is invested as the estate is."""
    estate_mix: Floats
    estate_portfolio: Portfolio

    def of_accounts(self) -> dict[Asset, Floats]:
        """The amount (account, scenario) in each asset."""
        in_growth = self.invested * self.mix
        return self.portfolio.amounts(in_growth, self.invested - in_growth)

    def of_estate(self, amount: Floats) -> dict[Asset, Floats]:
        """The same (scenario,), of an amount that is invested as the estate is."""
        in_growth = amount * self.estate_mix
        return self.estate_portfolio.amounts(in_growth, amount - in_growth)

    @property
    def estate_sign(self) -> Floats:
        """1, -1, or 0 for an estate that has all been shared out, whatever rounding has left."""
        is_rounding = np.abs(self.estate) < 1e-12 * np.abs(self.invested).sum(axis=0)
        return np.where(is_rounding, 0.0, np.sign(self.estate))


class MatchedReturns(NamedTuple):
    """On matched gilts, over one step."""

    of_accounts: Floats
    """If each has its own bond, it is (account, scenario)."""
    of_estate: Floats


class Holdings:
    """The fund's assets, rolled forward from its holdings, market prices and cash flows.

    Nothing here reads a share in the ledger, or a return that was credited to one. So the two agree
    only if every party was credited with what its assets really earned.
    """

    def __init__(self, assets: float, markets: Markets, held: list[Asset]) -> None:
        self._markets, self._held = markets, held
        self.assets = np.full(markets.width, assets)

    def pay(self, amount: Floats) -> None:
        """Cash leaves the fund, or if the amount is negative enters it."""
        self.assets = self.assets - amount

    def roll(self, step: int, held: Positions, matched: MatchedReturns | None) -> None:
        """Move the holdings to their prices at the step's end."""
        self._revalue(held, returns_over(step, self._markets, self._held), matched)

    def jump(self, jump: Jump, held: Positions, matched: MatchedReturns | None) -> None:
        """Move them to their prices after an instant move."""
        self._revalue(held, returns_in(jump, self._markets, self._held), matched)

    def gains_in_every_step(self, portfolio: Portfolio) -> PartReturns:
        """On 1 in each of its parts (step, scenario)."""
        return portfolio.returns(returns_over(EVERY_STEP, self._markets, self._held))

    def _revalue(self, held: Positions, returns: ByAsset, matched: MatchedReturns | None) -> None:
        gains = []
        for asset, amount in held.of_accounts().items():
            if matched and asset == GILTS:
                gains.append(total(amount * matched.of_accounts))
            else:
                gains.append(total(amount) * returns[asset])
        for asset, amount in held.of_estate(self.assets - total(held.invested)).items():
            gains.append(
                amount * (matched.of_estate if matched and asset == GILTS else returns[asset])
            )
        self.assets = sum(gains, self.assets)

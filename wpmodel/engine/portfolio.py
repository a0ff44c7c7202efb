"""What a portfolio returns and yields. Whatever needs either of them asks here."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, Integers, total
from esg.asset_names import CASH, GILTS, Asset
from wpmodel.engine.markets import Jump, Markets
from wpmodel.kernels.settlement import return_at_mix
from wpmodel.rules.allocation import Division
from wpmodel.rules.strategy import Strategy

Shares = Mapping[Asset, Floats | float]
"""Of one part of a portfolio. A share that varies is (holder, 1), or for the estate (scenario,)."""
ByAsset = Mapping[Asset, Floats]
"""A return or a yield (scenario,) for each asset. Matched gilts' is (account, scenario)."""


class PartReturns(NamedTuple):
    """The return, or the yield, on each part of a portfolio."""

    growth: Floats
    fixed_interest: Floats

    def of_mix(self, mix: Floats) -> Floats:
        """That on the whole, at an equity backing ratio."""
        return return_at_mix(self.growth, self.fixed_interest, mix)


class Portfolio(NamedTuple):
    """How the share in growth assets, and the rest, are each divided."""

    growth: Shares
    fixed_interest: Shares

    def returns(self, of_assets: ByAsset) -> PartReturns:
        return PartReturns(blend(self.growth, of_assets), blend(self.fixed_interest, of_assets))

    def amounts(self, in_growth: Floats, in_fixed_interest: Floats) -> dict[Asset, Floats]:
        """What is in each asset, given what is in each part."""
        parts = zip(self, (in_growth, in_fixed_interest), strict=True)
        return {
            asset: amount if len(shares) == 1 else share * amount
            for shares, amount in parts
            for asset, share in shares.items()
        }

    def turnover(self, mix: Floats, returns: ByAsset) -> Floats:
        """What must be switched within the parts to restore their shares after these returns, as
        a proportion of the whole."""
        switched, whole = np.zeros(()), np.ones(())
        for shares, part in zip(self, (mix, 1 - mix), strict=True):
            mean = blend(shares, returns)
            gaps = {asset: np.abs(returns[asset] - mean) for asset in shares}
            switched, whole = switched + part * blend(shares, gaps) / 2, whole + part * mean
        return switched / whole


def blend(shares: Shares, values: ByAsset) -> Floats:
    """The return or the yield of a part, from those of its assets."""
    if len(shares) == 1:
        (only,) = shares
        return values[only]
    terms = [share * values[asset] for asset, share in shares.items()]
    return sum(terms[1:], terms[0])


EVERY_STEP = slice(None)


def returns_over(
    step: int | slice, markets: Markets, assets: Iterable[Asset]
) -> dict[Asset, Floats]:
    """Each asset's total return. That of gilts is the gilt fund's."""
    return {asset: markets.total_return(asset, step) for asset in assets}


def returns_in(jump: Jump, markets: Markets, assets: Iterable[Asset]) -> dict[Asset, Floats]:
    """The same, in an instant move."""
    return {asset: np.full(markets.width, jump.return_on(asset)) for asset in assets}


def income_over(step: int | Integers, markets: Markets, asset: Asset, step_length: float) -> Floats:
    """The part of a growth asset's return that is dividends or rent, paid at the step's end."""
    growth = markets.growth(asset.total_return, step)
    if asset.kind == "equities":
        return growth - markets.growth(asset.price_index, step)
    paid = markets[asset.income_yield][step + 1] * step_length
    return growth * paid / (1 + paid)


def yield_at(date: int, markets: Markets, asset: Asset) -> Floats:
    """Dividends or rent over the price, a bond's redemption yield, or cash's one-year rate."""
    return markets.one_year_rate(date) if asset == CASH else markets[asset.income_yield][date]


class Portfolios:
    """Those of the pools, of their accounts, and of the estate, under one strategy."""

    def __init__(self, strategy: Strategy, pools: list[str], pool_of_account: Integers) -> None:
        divisions, estate = [strategy.division_for(pool) for pool in pools], strategy.estate
        self.of_pools = _side_by_side(divisions, np.arange(len(pools)))
        self.of_accounts = _side_by_side(divisions, pool_of_account)
        self.differ = any(each != divisions[0] for each in divisions)
        """Whether the pools do not all have the same portfolio."""
        own = estate.assets.division(otherwise=strategy.assets.own_division)
        given = (estate.assets.growth, estate.assets.fixed_interest)
        self._estates_own = [
            shares if keys is not None or estate.equity_backing_ratio is not None else None
            for shares, keys in zip(own, given, strict=True)
        ]
        """For each part, or None where the estate follows the asset shares."""
        self._followed: Portfolio | None = None
        self.assets = list(dict.fromkeys([*strategy.assets_held(pools), GILTS]))
        """Every asset whose return is needed."""

    def without_differences(self) -> tuple[Portfolio, Portfolio]:
        """That of the accounts and that of the estate, where the pools' do not ``differ``."""
        assert not self.differ
        return self.of_accounts, self._of_estate_following(self.of_accounts)

    def of_asset_shares(
        self, invested: Floats, mix: Floats, otherwise: Portfolio | None = None
    ) -> Portfolio:
        """Of all accounts together. A part in which nothing is held is as it is ``otherwise``, or
        by default as if every account held some."""
        if not self.differ:
            return self.of_accounts
        invested, parts = np.maximum(invested, 0), []
        for place, held in enumerate((invested * mix, invested * (1 - mix))):
            shares = {}
            for asset, share in self.of_accounts[place].items():
                by_account = np.broadcast_to(share, invested.shape)
                if otherwise:
                    usual = np.asarray(otherwise[place][asset])
                else:
                    usual = weighted_mean(by_account, invested, by_account.mean(axis=0))
                shares[asset] = weighted_mean(by_account, held, usual)
            parts.append(shares)
        return Portfolio(*parts)

    def of_estate(self, invested: Floats, mix: Floats) -> Portfolio:
        """Where it follows the asset shares, it keeps their last portfolio once they have gone."""
        self._followed = self.of_asset_shares(invested, mix, otherwise=self._followed)
        return self._of_estate_following(self._followed)

    def _of_estate_following(self, of_asset_shares: Portfolio) -> Portfolio:
        parts = zip(self._estates_own, of_asset_shares, strict=True)
        return Portfolio(*(followed if own is None else own for own, followed in parts))


def _side_by_side(divisions: list[Division], pool_of_holder: Integers) -> Portfolio:
    """Shares (holder, 1), or plain numbers in a part that every pool divides alike."""
    parts: list[Shares] = []
    for by_pool in zip(*divisions, strict=True):
        if all(each == by_pool[0] for each in by_pool):
            parts.append(by_pool[0])
        else:
            assets = dict.fromkeys(asset for each in by_pool for asset in each)
            shares = {asset: [each.get(asset, 0.0) for each in by_pool] for asset in assets}
            parts.append({asset: np.array(shares[asset])[pool_of_holder, None] for asset in assets})
    return Portfolio(*parts)


def weighted_mean(values: Floats, weights: Floats, otherwise: Floats) -> Floats:
    """Over the first axis, or ``otherwise`` in a scenario with no weight."""
    weight = total(weights)
    if len(weights) == 1:
        return np.where(weight > 0, values.reshape(-1), otherwise)
    return np.divide(total(values * weights), weight, out=otherwise.copy(), where=weight > 0)

"""The estate's hedge: what it holds between reviews, and what that gains."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from esg.arrays import Floats
from esg.asset_names import EQUITY, GILTS
from esg.assets.lognormal import Lognormal
from esg.pricing.equity_options import put_in_cash
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Jump, Markets
from wpmodel.engine.portfolio import ByAsset, blend, returns_in, returns_over
from wpmodel.rules.guarantee_value import Replica, replica
from wpmodel.rules.hedge import DeltaHedge, RollingPuts
from wpmodel.rules.strategy import Strategy
from wpmodel.rules.views import FundView, PoolView


class HedgeResult(NamedTuple):
    gain: Floats
    """Over what the same money would have earned in the estate's other assets, before tax."""
    expenses: Floats


class Hedge(ABC):
    def __init__(self, book: Book, strategy: Strategy, markets: Markets) -> None:
        assert strategy.estate.hedge
        self._book, self._strategy, self._markets = book, strategy, markets
        self._volatility = strategy.estate.hedge.volatility
        self._annuity_volatility = strategy.estate.hedge.annuity_volatility
        self._size = strategy.estate.hedge.share / (1 - book.fund.tax.gains_rate)
        """Its gains are taxed, so it must be larger than what it hedges."""
        self._costs = np.zeros(markets.width)
        """Of the latest review's trades. They are paid at the end of the step that follows."""

    @abstractmethod
    def review(self, fund: FundView, date: int) -> None:
        """Trade to the hedge that the guarantees now need."""

    @abstractmethod
    def jump(self, jump: Jump) -> Floats:
        """The gain from an instant move."""

    @abstractmethod
    def _gain(self, step: int, estate_return: Floats) -> Floats: ...

    def _replica(self, pool: PoolView) -> Replica:
        return replica(pool, self._volatility, self._annuity_volatility)

    def earn(self, step: int, estate_return: Floats) -> HedgeResult:
        costs, self._costs = self._costs, np.zeros_like(self._costs)
        return HedgeResult(self._gain(step, estate_return), costs)


def hedge_of(book: Book, strategy: Strategy, markets: Markets) -> Hedge | None:
    rule = strategy.estate.hedge
    if isinstance(rule, DeltaHedge):
        return _Delta(book, strategy, markets, rule)
    if isinstance(rule, RollingPuts):
        return _Puts(book, strategy, markets, rule)
    return None


class _Delta(Hedge):
    def __init__(self, book: Book, strategy: Strategy, markets: Markets, rule: DeltaHedge) -> None:
        super().__init__(book, strategy, markets)
        self._uses_zeros = rule.bonds == "zero_coupon"
        self._longest = strategy.assets.longest_gilt
        self._divisions = [strategy.division_for(pool) for pool in book.pools]
        held = [asset for each in self._divisions for asset in each.assets]
        self._assets = list(dict.fromkeys([*held, GILTS]))
        self._growth = np.zeros((len(book.pools), markets.width))
        """The amount in each pool's growth assets."""
        self._fixed_interest = {GILTS: np.zeros(markets.width)}
        """The amount in the gilt fund, and in any other fixed interest."""
        self._maturities = np.zeros(0, dtype=np.int64)
        self._zeros = np.zeros((0, markets.width))
        """The amount in the bond of each of those maturities."""

    def review(self, fund: FundView, date: int) -> None:
        before, self._growth = self._growth, np.zeros_like(self._growth)
        fixed_interest = {GILTS: np.zeros(self._markets.width)}
        maturities, zeros = [], []
        for place, (pool, division) in enumerate(zip(fund.pools, self._divisions, strict=True)):
            own, mix = self._replica(pool), pool.mix_now
            in_fund, in_bonds = self._size * own.in_fund, self._size * own.in_bonds
            self._growth[place] = mix * in_fund.sum(axis=0)
            for asset, share in division.fixed_interest.items():
                amounts = share * (1 - mix) * in_fund
                if asset == GILTS and self._strategy.assets.gilts != "fund":
                    in_bonds += amounts  # the fund's own gilts are those same bonds
                else:
                    fixed_interest[asset] = fixed_interest.get(asset, 0.0) + amounts.sum(axis=0)
            maturities.append(date + own.steps_left)
            zeros.append(in_bonds)
        if self._uses_zeros:
            self._maturities, self._zeros = np.concatenate(maturities), np.concatenate(zeros)
        else:
            fixed_interest[GILTS] += np.concatenate(zeros).sum(axis=0)
        self._fixed_interest = fixed_interest
        traded = np.abs((self._growth - before).sum(axis=0))
        self._costs = self._strategy.assets.trading_cost * traded

    def jump(self, jump: Jump) -> Floats:
        steps = self._markets.matched_steps(0, self._maturities, self._longest)
        years = steps * self._book.grid.step_length
        on_zeros = np.expm1(jump.in_log_price(years))[:, None]
        return self._move(returns_in(jump, self._markets, self._assets), on_zeros)

    def _gain(self, step: int, estate_return: Floats) -> Floats:
        markets, held = self._markets, self._maturities > step
        self._maturities, self._zeros = self._maturities[held], self._zeros[held]
        invested = self._growth.sum(axis=0) + self._zeros.sum(axis=0)
        invested += sum(self._fixed_interest.values())
        on_zeros = np.zeros_like(self._zeros)
        if held.any():
            steps_left = markets.matched_steps(step, self._maturities - step, self._longest)
            on_zeros = markets.zero_coupon_return(step, steps_left)
        gain = self._move(returns_over(step, markets, self._assets), on_zeros)
        return gain - invested * estate_return

    def _move(self, returns: ByAsset, on_zeros: Floats) -> Floats:
        """Apply returns to the holdings, and give the total gain."""
        growth = self._growth * [blend(each.growth, returns) for each in self._divisions]
        zeros = self._zeros * on_zeros
        self._growth, self._zeros = self._growth + growth, self._zeros + zeros
        gain = growth.sum(axis=0) + zeros.sum(axis=0)
        for asset, amount in self._fixed_interest.items():
            gain += amount * returns[asset]
            self._fixed_interest[asset] = amount * (1 + returns[asset])
        return gain


class _Puts(Hedge):
    """Prices are in units of cash, for a put on one unit of the index as it stood when bought."""

    def __init__(self, book: Book, strategy: Strategy, markets: Markets, rule: RollingPuts) -> None:
        super().__init__(book, strategy, markets)
        self._rule, self._model = rule, markets.equity or Lognormal(volatility=rule.volatility)
        self._term = book.grid.steps_per_year // strategy.reviews.per_year
        self._bought = 0
        self._number, self._strike, self._price = np.zeros((3, markets.width))

    def review(self, fund: FundView, date: int) -> None:
        equities, delta = np.zeros((2, self._markets.width))
        for pool in fund.pools:
            totals = pool.outlook.expected.totals
            invested = np.maximum(totals.asset_share + totals.premium, 0).sum(axis=0)
            equities += pool.mix_now * (1 - pool.tax_rate) * invested
            delta -= pool.mix_now * self._replica(pool).in_fund.sum(axis=0)
        if self._rule.strike:
            self._strike = np.full_like(equities, self._rule.strike)
        else:
            deviation = self._volatility * np.sqrt(self._term * self._book.grid.step_length)
            d1 = -ndtri(np.clip(delta / np.maximum(equities, 1e-100), 1e-9, 1 - 1e-9))
            self._strike = np.exp(deviation**2 / 2 - d1 * deviation)
        self._bought, self._number = date, self._size * equities
        self._price = self._priced(date, np.ones_like(equities))
        self._costs = self._rule.margin * self._number * self._price

    def jump(self, jump: Jump) -> Floats:
        after = self._priced(0, np.full_like(self._price, 1 + jump.return_on(EQUITY)))
        return self._number * (after - self._price)

    def _gain(self, step: int, estate_return: Floats) -> Floats:
        cash, index = self._markets["cash_index"], self._markets["equity_index"]
        rolled_up = cash[step : step + 2] / cash[self._bought]
        level = index[step + 1] / index[self._bought] / rolled_up[1]
        before, self._price = self._price, self._priced(step + 1, level)
        financed = before * rolled_up[0] * (1 + estate_return)
        return self._number * (self._price * rolled_up[1] - financed)

    def _priced(self, date: int, level: Floats) -> Floats:
        expiry, h = self._bought + self._term, self._book.grid.step_length
        if date == expiry:
            return np.maximum(self._strike - level, 0)
        return put_in_cash(self._model, date * h, expiry * h, level, self._strike)

"""What each party's assets earn in a step."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, total
from esg.asset_names import GILTS, Asset
from wpmodel.engine.book import Book, steps_left
from wpmodel.engine.holdings import Holdings, MatchedReturns, Positions
from wpmodel.engine.in_force import InForce
from wpmodel.engine.ledger import Ledger, Party
from wpmodel.engine.markets import Jump, Markets
from wpmodel.engine.portfolio import (
    EVERY_STEP,
    ByAsset,
    PartReturns,
    Portfolio,
    Portfolios,
    returns_in,
    returns_over,
    yield_at,
)
from wpmodel.engine.portfolio import weighted_mean as weighted_mean
from wpmodel.engine.taxation import Taxation
from wpmodel.engine.trading import Trading
from wpmodel.rules.strategy import Strategy


class Earned(NamedTuple):
    growth: Floats
    """The factor (account, scenario) after tax."""
    equities: Floats
    """The return on the growth assets alone, after tax as it accrues."""
    tax_paid: Floats
    estate_expenses: Floats | None = None
    """What the estate's own trades have cost it, if anything."""
    rebalancing: Floats | float = 0.0
    """The share of each account that is lost in restoring the shares within its two parts."""

    def drifted(self, mix: Floats) -> Floats:
        """Where these returns leave each account's equity backing ratio."""
        return np.clip(mix * (1 + self.equities) / self.growth, 0, 1)


class Investments:
    """Holdings follow from each account's asset shares, equity backing ratio and portfolio."""

    def __init__(self, policies: InForce, strategy: Strategy, markets: Markets) -> None:
        self._book: Book = policies.book
        self._policies, self._accounts = policies, policies.accounts
        self._strategy, self._markets, self._tax = strategy, markets, self._book.fund.tax
        self.portfolios = Portfolios(strategy, self._book.pools, policies.pool_of_account)
        self.taxation = Taxation(self._book, markets, policies.pool_of_account)
        self.holdings = Holdings(self._book.fund.assets, markets, self.portfolios.assets)
        self._turnover: tuple[Floats | float, Floats | float] = (0.0, 0.0)
        """Of the accounts and of the estate, to restore their portfolios after the latest move."""
        self._estate_trading = Trading(strategy.assets.trading_cost)
        self._estate_mix: Floats | None = None
        self.gross_returns: tuple[Floats, Floats]
        """Of each account, and of the estate, in the latest step."""
        self.estate_index = np.ones(markets.width)
        """What a unit put into the estate today has grown to, after tax."""

    @property
    def estate_tax(self) -> Floats:
        """In the latest step."""
        return self.taxation.borne_by_estate

    def earn(self, ledger: Ledger, step: int, invested: Floats, mix: Floats) -> Earned:
        """Credit a step's return to each party, and charge the tax. Leaves the closing deflator."""
        markets = self._markets
        ledger.deflator = markets["deflator"][step + 1]
        held = self.positions(ledger, invested, mix)
        returns, matched = returns_over(step, markets, self.portfolios.assets), None
        if self._strategy.assets.gilts != "fund":
            terms, place = np.unique(self._matched_steps(step), return_inverse=True)
            own_bonds = markets.zero_coupon_return(step, terms)[place]
            matched = self._matched_returns(held, own_bonds, returns[GILTS])
        self.holdings.roll(step, held, matched)
        return self._credit(ledger, step, held, returns, matched)

    def jump(self, ledger: Ledger, jump: Jump, invested: Floats, mix: Floats) -> Earned:
        """Revalue the assets at once. That is taxed as a return with no income and no churn."""
        held, level = self.positions(ledger, invested, mix), np.ones(invested.shape[1])
        returns, matched = returns_in(jump, self._markets, self.portfolios.assets), None
        if self._strategy.assets.gilts != "fund" and jump.zero_coupon:
            years = self._matched_steps(0) * self._book.grid.step_length
            own_bonds = np.outer(np.expm1(jump.in_log_price(years)), level)
            matched = self._matched_returns(held, own_bonds, returns[GILTS])
        self.holdings.jump(jump, held, matched)
        earned = self._credit(ledger, None, held, returns, matched)
        self.estate_index = level
        return earned

    def returns_in_every_step(self, portfolio: Portfolio) -> PartReturns:
        """On each of its parts (step, scenario)."""
        return portfolio.returns(returns_over(EVERY_STEP, self._markets, self.portfolios.assets))

    def credit_hedge(self, ledger: Ledger, gain: Floats) -> Floats:
        """Give the estate a gain on its hedge. Returns the tax on it, which is paid at once."""
        ledger.earn(Party.ESTATE, gain)
        self.holdings.pay(-gain)
        return self.taxation.charge_hedge(ledger, gain)

    def positions(self, ledger: Ledger, invested: Floats, mix: Floats) -> Positions:
        """What everyone holds, if the accounts have these amounts and equity backing ratios."""
        return Positions(
            invested=invested,
            mix=mix,
            portfolio=self.portfolios.of_accounts,
            estate=ledger.shares[Party.ESTATE].copy(),
            provision=ledger.shares[Party.TAX].copy(),
            estate_mix=self.estate_ratio(invested, mix),
            estate_portfolio=self.portfolios.of_estate(invested, mix),
        )

    def _matched_returns(
        self, held: Positions, own_bonds: Floats, gilt_fund: Floats
    ) -> MatchedReturns:
        """``own_bonds`` is the return on the bond that matches each account."""
        in_gilts = np.maximum(held.invested, 0) * (1 - held.mix)
        if len(shares := held.portfolio.fixed_interest) > 1 or GILTS not in shares:
            in_gilts *= shares.get(GILTS, 0.0)
        gilts = own_bonds
        if self._strategy.assets.gilts == "group":
            gilts = weighted_mean(own_bonds, in_gilts, own_bonds[0])
        if self._strategy.estate.equity_backing_ratio is not None:
            return MatchedReturns(gilts, gilt_fund)
        return MatchedReturns(gilts, weighted_mean(gilts, in_gilts, gilt_fund))

    def _credit(
        self,
        ledger: Ledger,
        step: int | None,
        held: Positions,
        returns: ByAsset,
        matched: MatchedReturns | None,
    ) -> Earned:
        to_accounts = {**returns, GILTS: matched.of_accounts} if matched else returns
        to_estate = {**returns, GILTS: matched.of_estate} if matched else returns
        accounts = held.portfolio.returns(to_accounts)
        estate = held.estate_portfolio.returns(to_estate)
        of_accounts, of_estate = accounts.of_mix(held.mix), estate.of_mix(held.estate_mix)
        self.gross_returns = of_accounts, of_estate
        ledger.earn(Party.POLICYHOLDERS, total(held.invested * of_accounts))
        ledger.earn(Party.ESTATE, held.estate * of_estate)
        if self._tax.realisation:
            ledger.earn(Party.TAX, held.provision * of_estate)
        on_growth_assets = accounts.growth
        if self.taxation.applies:
            tax = self.taxation.charge(ledger, step, held, accounts, estate)
            of_accounts, of_estate = of_accounts - tax.on_accounts, of_estate - tax.on_estate
            on_growth_assets = on_growth_assets - tax.on_equities
        self.estate_index *= 1 + of_estate
        earned = Earned(1 + of_accounts, on_growth_assets, self.taxation.paid)
        costs = self._strategy.assets
        if not (costs.trading_cost or costs.rebalancing_cost):
            return earned

        # Trades made at the step's start are paid for now.
        by_accounts, by_estate = (costs.rebalancing_cost * each for each in self._turnover)
        if costs.rebalancing_cost:
            self._turnover = (
                held.portfolio.turnover(held.mix, to_accounts),
                held.estate_portfolio.turnover(held.estate_mix, to_estate),
            )
        drifted = held.estate_mix * (1 + estate.growth) / (1 + self.gross_returns[1])
        on_its_mix = self._estate_trading.share_lost(held.estate_mix, drifted)
        lost = (on_its_mix + by_estate) * ledger.running
        self.estate_index *= 1 - lost * held.estate_sign
        expenses = lost * np.abs(held.estate) * (1 + of_estate)
        return earned._replace(estate_expenses=expenses, rebalancing=by_accounts)

    def estate_ratio(self, invested: Floats, mix: Floats) -> Floats:
        """Its equity backing ratio, if the accounts have these amounts and ratios."""
        own = self._strategy.estate.equity_backing_ratio
        if own is not None:
            return np.full(mix.shape[1], own)
        last = mix.mean(axis=0) if self._estate_mix is None else self._estate_mix
        self._estate_mix = weighted_mean(mix, np.maximum(invested, 0), last)
        return self._estate_mix

    def running_yield(
        self, date: int, mix: Floats, pool_mix: Floats, before: Jump | None = None
    ) -> Floats:
        """The gross income yield of all asset shares, at an equity backing ratio of ``mix``.

        Each part is divided as the pools divide it at their ``pool_mix``. ``before`` takes an
        instant move off the yields on fixed interest.
        """
        policies, portfolio = self._policies, self.portfolios.of_pools
        if self.portfolios.differ:
            by_account = pool_mix[policies.pool_of_account]
            portfolio = self.portfolios.of_asset_shares(policies.invested, by_account)
        return portfolio.returns(self._yields(date, portfolio, before)).of_mix(mix)

    def _yields(
        self, date: int, portfolio: Portfolio, before: Jump | None = None
    ) -> dict[Asset, Floats]:
        yields = {}
        for asset in (*portfolio.growth, *portfolio.fixed_interest):
            yields[asset] = yield_at(date, self._markets, asset)
            if before:
                yields[asset] = yields[asset] - before.rise_in_yield(asset)
            if deduction := self._book.fund.asset_class(asset.name).yield_deduction:
                yields[asset] = yields[asset] - deduction
        return yields

    def _net_running_yield(self, date: int, pool_mix: Floats) -> Floats:
        """Of each pool, after any tax that it bears."""
        portfolio, taxed = self.portfolios.of_pools, self._book.taxed[:, None]
        net = {
            asset: gross * (1 - self._tax.income_rate(asset) * taxed)
            for asset, gross in self._yields(date, portfolio).items()
        }
        return portfolio.returns(net).of_mix(pool_mix)

    def bonus_discount(self, date: int, pool_mix: Floats) -> Floats:
        """One step's discount factor (pool, scenario) for the cost of regular bonus."""
        fund, level = self._book.fund, np.ones_like(pool_mix)
        if not fund.shareholder_share:
            return level
        if fund.bonus_cost_basis == "gilt_yield":
            return level * self._markets.discount_at_gilt_yield[date]
        return level / (1 + self._net_running_yield(date, pool_mix)) ** self._book.grid.step_length

    def _matched_steps(self, step: int) -> np.ndarray:
        left, longest = steps_left(self._accounts, step), self._strategy.assets.longest_gilt
        return self._markets.matched_steps(step, left, longest)

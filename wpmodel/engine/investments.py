"""What each party's assets earn in a step."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, total
from wpmodel.engine.book import Book, steps_left
from wpmodel.engine.holdings import Holdings, Positions, Returns
from wpmodel.engine.in_force import InForce
from wpmodel.engine.ledger import Ledger, Party
from wpmodel.engine.markets import Jump, Markets
from wpmodel.engine.taxation import Taxation
from wpmodel.engine.trading import Trading
from wpmodel.rules.strategy import Strategy


class Earned(NamedTuple):
    growth: Floats
    """The factor (account, scenario) after tax."""
    equities: Floats
    """The return on the equities alone, after tax as it accrues."""
    tax_paid: Floats
    estate_expenses: Floats | None = None
    """What the estate's own trades have cost it, if anything."""

    def drifted(self, mix: Floats) -> Floats:
        """Where these returns leave each account's equity backing ratio."""
        return np.clip(mix * (1 + self.equities) / self.growth, 0, 1)


class Investments:
    """Holdings follow from each account's asset shares and equity backing ratio."""

    def __init__(self, policies: InForce, strategy: Strategy, markets: Markets) -> None:
        self._book: Book = policies.book
        self._accounts = policies.accounts
        self._strategy, self._markets, self._tax = strategy, markets, self._book.fund.tax
        self._taxation = Taxation(
            self._book, markets, policies.pool_of_account, strategy.assets.property_share
        )
        self.holdings = Holdings(self._book.fund.assets, markets, strategy.assets.property_share)
        self._estate_trading = Trading(strategy.assets.trading_cost)
        self._estate_mix: Floats | None = None
        self.gross_returns: tuple[Floats, Floats]
        """Of each account, and of the estate, in the latest step."""
        self.estate_index = np.ones(markets.width)
        """What a unit put into the estate today has grown to, after tax."""

    @property
    def estate_tax(self) -> Floats:
        """In the latest step."""
        return self._taxation.borne_by_estate

    def earn(self, ledger: Ledger, step: int, invested: Floats, mix: Floats) -> Earned:
        """Credit a step's return to each party, and charge the tax. Leaves the closing deflator."""
        markets, assets = self._markets, self._strategy.assets
        ledger.deflator = markets["deflator"][step + 1]
        equities = markets.growth("equity_index", step) - 1
        if assets.property_share:
            on_property = markets.growth("property_index", step) - 1
            equities += assets.property_share * (on_property - equities)
        matched = None
        if assets.gilts != "fund":
            terms, place = np.unique(self._matched_steps(step), return_inverse=True)
            matched = markets.zero_coupon_return(step, terms)[place]
        held = self._positions(ledger, invested, mix)
        returns = self._returns(held, equities, markets.growth("bond_index", step) - 1, matched)
        self.holdings.roll(step, held, None if matched is None else returns)
        return self._credit(ledger, step, held, returns)

    def jump(self, ledger: Ledger, jump: Jump, invested: Floats, mix: Floats) -> Earned:
        """Revalue the assets at once. That is taxed as a return with no income and no churn."""
        share, level = self._strategy.assets.property_share, np.ones(invested.shape[1])
        equities = level * ((1 - share) * jump.equity + share * jump.property)
        matched = None
        if self._strategy.assets.gilts != "fund" and jump.zero_coupon:
            years = self._matched_steps(0) * self._book.grid.step_length
            matched = np.outer(np.expm1(jump.in_log_price(years)), level)
        held = self._positions(ledger, invested, mix)
        returns = self._returns(held, equities, level * jump.gilts, matched)
        own_bonds = None if matched is None else returns
        self.holdings.revalue(held, jump.equity, jump.property, jump.gilts, own_bonds)
        earned = self._credit(ledger, None, held, returns)
        self.estate_index = level
        return earned

    def credit_hedge(self, ledger: Ledger, gain: Floats) -> Floats:
        """Give the estate a gain on its hedge. Returns the tax on it, which is paid at once."""
        ledger.earn(Party.ESTATE, gain)
        self.holdings.pay(-gain)
        return self._taxation.charge_hedge(ledger, gain)

    def _positions(self, ledger: Ledger, invested: Floats, mix: Floats) -> Positions:
        estate, provision = ledger.shares[Party.ESTATE].copy(), ledger.shares[Party.TAX].copy()
        return Positions(invested, mix, estate, provision, self._estate_ratio(invested, mix))

    def _returns(
        self, held: Positions, equities: Floats, gilt_fund: Floats, matched: Floats | None
    ) -> Returns:
        """``matched`` is the return on each account's own bond, if gilts are matched."""
        if matched is None:
            return Returns(equities, gilt_fund, gilt_fund)
        in_gilts = np.maximum(held.invested, 0) * (1 - held.mix)
        gilts = matched
        if self._strategy.assets.gilts == "group":
            gilts = weighted_mean(matched, in_gilts, matched[0])
        if self._strategy.estate.equity_backing_ratio is not None:
            return Returns(equities, gilts, gilt_fund)
        return Returns(equities, gilts, weighted_mean(gilts, in_gilts, gilt_fund))

    def _credit(
        self, ledger: Ledger, step: int | None, held: Positions, returns: Returns
    ) -> Earned:
        equities, gilts, estate_gilts = returns
        of_accounts = gilts + held.mix * (equities - gilts)
        of_estate = estate_gilts + held.estate_mix * (equities - estate_gilts)
        self.gross_returns = of_accounts, of_estate
        ledger.earn(Party.POLICYHOLDERS, total(held.invested * of_accounts))
        ledger.earn(Party.ESTATE, held.estate * of_estate)
        if self._tax.realisation:
            ledger.earn(Party.TAX, held.provision * of_estate)
        if self._taxation.applies:
            tax = self._taxation.charge(ledger, step, held, returns)
            of_accounts, of_estate = of_accounts - tax.on_accounts, of_estate - tax.on_estate
            equities = equities - tax.on_equities
        self.estate_index *= 1 + of_estate
        earned = Earned(1 + of_accounts, equities, self._taxation.paid)
        if not self._strategy.assets.trading_cost:
            return earned
        drifted = held.estate_mix * (1 + returns.equities) / (1 + self.gross_returns[1])
        lost = self._estate_trading.share_lost(held.estate_mix, drifted) * ledger.running
        self.estate_index *= 1 - lost * np.sign(held.estate)
        return earned._replace(estate_expenses=lost * np.abs(held.estate) * (1 + of_estate))

    def _estate_ratio(self, invested: Floats, mix: Floats) -> Floats:
        own = self._strategy.estate.equity_backing_ratio
        if own is not None:
            return np.full(mix.shape[1], own)
        last = mix.mean(axis=0) if self._estate_mix is None else self._estate_mix
        self._estate_mix = weighted_mean(mix, np.maximum(invested, 0), last)
        return self._estate_mix

    def running_yield(self, date: int, mix: Floats, net_of_tax: Floats | float = 0.0) -> Floats:
        """The income yield on a mix. ``net_of_tax`` is 1 where tax is to be taken off."""
        share, markets, tax = self._strategy.assets.property_share, self._markets, self._tax
        kept, dividends_kept = 1 - tax.on_return * net_of_tax, 1 - tax.dividend_rate * net_of_tax
        income = (1 - share) * markets["dividend_yield"][date] * dividends_kept
        if share:
            income = income + share * markets["rental_yield"][date] * kept
        return mix * income + (1 - mix) * markets["bond_yield"][date] * kept

    def bonus_discount(self, date: int, pool_mix: Floats) -> Floats:
        """One step's discount factor (pool, scenario) for the cost of regular bonus."""
        fund, level = self._book.fund, np.ones_like(pool_mix)
        if not fund.shareholder_share:
            return level
        rate = self._markets["bond_yield"][date]
        if fund.bonus_cost_basis == "running_yield":
            rate = self.running_yield(date, pool_mix, self._book.taxed[:, None] * 1.0)
        return level / (1 + rate) ** self._book.grid.step_length

    def _matched_steps(self, step: int) -> np.ndarray:
        left, longest = steps_left(self._accounts, step), self._strategy.assets.longest_gilt
        return self._markets.matched_steps(step, left, longest)


def weighted_mean(values: Floats, weights: Floats, otherwise: Floats) -> Floats:
    """Over the first axis, or ``otherwise`` in a scenario with no weight."""
    weight = total(weights)
    if len(weights) == 1:
        return np.where(weight > 0, values.reshape(-1), otherwise)
    return np.divide(total(values * weights), weight, out=otherwise.copy(), where=weight > 0)

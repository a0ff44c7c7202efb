"""What each party's assets earn in a step, and the tax on it."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, total
from wpmodel.engine.book import Book, steps_left
from wpmodel.engine.in_force import InForce
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.engine.markets import Jump, Markets
from wpmodel.rules.strategy import Strategy


class Returns(NamedTuple):
    """Over one step. Each is (scenario,), but for matched gilts (account, scenario)."""

    equities: Floats
    """With property, in the strategy's proportions."""
    gilts: Floats
    gilt_fund: Floats


class Earned(NamedTuple):
    growth: Floats
    """The factor (account, scenario) after tax."""
    equities: Floats
    """The return on the equities alone, after tax as it accrues."""
    tax_paid: Floats


class Investments:
    """Holdings follow from each account's asset shares and equity backing ratio.

    The provision for tax on gains is invested as the estate is.
    """

    def __init__(self, policies: InForce, strategy: Strategy, markets: Markets) -> None:
        self._book: Book = policies.book
        self._accounts = policies.accounts
        self._strategy, self._markets, self._tax = strategy, markets, self._book.fund.tax
        self._taxed = self._book.taxed[policies.pool_of_account, None].astype(float)
        self._gains = np.full(markets.width, self._book.fund.unrealised_gains)
        self._estate_mix: Floats | None = None
        self.gross_returns: tuple[Floats, Floats]
        """Of each account, and of the estate, in the latest step."""
        self.estate_tax = np.zeros(markets.width)
        """In the latest step."""
        self.estate_index = np.ones(markets.width)
        """What a unit put into the estate today has grown to, after tax."""

    def earn(self, ledger: Ledger, step: int, invested: Floats, mix: Floats) -> Earned:
        """Credit a step's return to each party, and charge the tax. Leaves the closing deflator."""
        ledger.deflator = self._markets["deflator"][step + 1]
        return self._credit(ledger, self._returns(step, invested, mix), invested, mix, step)

    def jump(self, ledger: Ledger, jump: Jump, invested: Floats, mix: Floats) -> Earned:
        """Revalue the assets at once. That is taxed as a return with no income and no churn."""
        share, level = self._strategy.assets.property_share, np.ones(invested.shape[1])
        equities = level * ((1 - share) * jump.equity + share * jump.property)
        gilts = gilt_fund = level * jump.gilts
        if self._strategy.assets.gilts != "fund" and jump.zero_coupon:
            years = self._matched_steps(0) * self._book.grid.step_length
            moves = np.interp(years, np.arange(len(jump.zero_coupon)), jump.zero_coupon)
            gilts = self._grouped(np.outer(np.expm1(moves), level), invested, mix)
        earned = self._credit(ledger, Returns(equities, gilts, gilt_fund), invested, mix, None)
        self.estate_index = level
        return earned

    def _credit(
        self, ledger: Ledger, returns: Returns, invested: Floats, mix: Floats, step: int | None
    ) -> Earned:
        of_accounts, estate_mix, estate_gilts = self._split(returns, invested, mix)
        of_estate, tax = estate_gilts + estate_mix * (returns.equities - estate_gilts), self._tax
        estate, provision = ledger.shares[Party.ESTATE].copy(), ledger.shares[Party.TAX].copy()
        self.gross_returns = of_accounts, of_estate
        ledger.earn(Party.POLICYHOLDERS, total(invested * of_accounts))
        ledger.earn(Party.ESTATE, estate * of_estate)
        if not (tax.on_return or tax.separates_income):
            self.estate_index *= 1 + of_estate
            return Earned(1 + of_accounts, returns.equities, np.zeros_like(estate))

        on_income, capital = self._income_tax_and_gain(step, returns.equities)
        on_equities = on_income + tax.gains_rate * capital
        on_accounts = self._taxed * (mix * on_equities + (1 - mix) * tax.on_return * returns.gilts)
        on_estate = estate_mix * on_equities + (1 - estate_mix) * tax.on_return * estate_gilts
        paid = accrued = total(invested * on_accounts) + estate * on_estate
        unshared = np.zeros_like(estate)
        if tax.realisation:
            ledger.earn(Party.TAX, provision * of_estate)
            taxed = invested * self._taxed
            years = 0 if step is None else self._book.grid.step_length
            equities = total(taxed * mix) + (estate + provision) * estate_mix
            self._gains += equities * capital
            realised = self._gains * (1 - (1 - tax.realisation.churn) ** years)
            self._gains -= realised
            paid = (
                accrued + provision * on_estate - tax.gains_rate * (equities * capital - realised)
            )
            # An instant loss on gilts has the coming year's income to be set against.
            paid = paid if step is None else np.maximum(paid, 0)
            # What deferral saves, or lost relief costs, is shared in proportion to taxed assets.
            charge = paid + tax.gains_rate * np.maximum(self._gains, 0) - ledger.shares[Party.TAX]
            base = total(np.abs(taxed)) + np.abs(estate)
            rest = np.where(np.abs(charge - accrued) < base / 2, charge - accrued, 0)
            extra = rest / np.where(base > 0, base, 1)
            on_accounts = on_accounts + self._taxed * np.sign(invested) * extra
            on_estate = on_estate + np.sign(estate) * extra
            unshared = charge - accrued - rest
        ledger.transfer(Party.POLICYHOLDERS, Party.TAX, total(invested * on_accounts))
        self.estate_tax = estate * on_estate + unshared
        ledger.from_estate(Reason.TAX, self.estate_tax)
        ledger.pay(Party.TAX, paid)
        self.estate_index *= 1 + of_estate - on_estate
        return Earned(
            1 + of_accounts - on_accounts, returns.equities - self._taxed * on_equities, paid
        )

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

    def _returns(self, step: int, invested: Floats, mix: Floats) -> Returns:
        markets, assets = self._markets, self._strategy.assets
        equities = markets.growth("equity_index", step) - 1
        if assets.property_share:
            equities += assets.property_share * (
                markets.growth("property_index", step) - 1 - equities
            )
        gilts = gilt_fund = markets.growth("bond_index", step) - 1
        if assets.gilts != "fund":
            terms, place = np.unique(self._matched_steps(step), return_inverse=True)
            gilts = self._grouped(markets.zero_coupon_return(step, terms)[place], invested, mix)
        return Returns(equities, gilts, gilt_fund)

    def _matched_steps(self, step: int) -> np.ndarray:
        longest = self._strategy.assets.longest_gilt * self._book.grid.steps_per_year
        return np.clip(steps_left(self._accounts, step), 1, longest)

    def _grouped(self, gilts: Floats, invested: Floats, mix: Floats) -> Floats:
        if self._strategy.assets.gilts == "individual":
            return gilts
        return weighted_mean(gilts, np.maximum(invested, 0) * (1 - mix), gilts[0])

    def _split(self, returns: Returns, invested: Floats, mix: Floats) -> tuple[Floats, ...]:
        """Each account's gross return, and the estate's mix and return on gilts."""
        of_accounts = returns.gilts + mix * (returns.equities - returns.gilts)
        gilts = returns.gilt_fund
        if returns.gilts is not gilts and self._strategy.estate.equity_backing_ratio is None:
            gilts = weighted_mean(returns.gilts, np.maximum(invested, 0) * (1 - mix), gilts)
        return of_accounts, self._estate_ratio(invested, mix), gilts

    def _income_tax_and_gain(
        self, step: int | None, whole: Floats
    ) -> tuple[Floats | float, Floats]:
        """For a unit in equities and property: the tax on its income, and its capital gain."""
        markets, share, tax = self._markets, self._strategy.assets.property_share, self._tax
        if step is None or not tax.separates_income:
            return 0.0, whole
        growth = markets.growth("equity_index", step)
        dividends = (1 - share) * (growth - markets.growth("equity_price_index", step))
        rents = np.zeros_like(whole)
        if share:
            paid = markets["rental_yield"][step + 1] * self._book.grid.step_length
            rents = share * markets.growth("property_index", step) * paid / (1 + paid)
        return tax.dividend_rate * dividends + tax.on_return * rents, whole - dividends - rents


def weighted_mean(values: Floats, weights: Floats, otherwise: Floats) -> Floats:
    """Over the first axis, or ``otherwise`` in a scenario with no weight."""
    weight = total(weights)
    if len(weights) == 1:
        return np.where(weight > 0, values.reshape(-1), otherwise)
    return np.divide(total(values * weights), weight, out=otherwise.copy(), where=weight > 0)

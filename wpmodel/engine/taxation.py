"""The tax on each step's investment return, and who bears it."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, Integers, total
from wpmodel.engine.book import Book
from wpmodel.engine.holdings import Positions
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.engine.markets import Markets
from wpmodel.engine.portfolio import PartReturns, Portfolio, Shares, blend, income_over


class TaxRates(NamedTuple):
    """One step's tax for each unit invested."""

    on_equities: Floats
    """On each account's growth assets, as it accrues."""
    on_accounts: Floats
    on_estate: Floats


class Taxation:
    """Charges tax to asset shares and the estate, and keeps the provision for what is unpaid."""

    def __init__(self, book: Book, markets: Markets, pool_of_account: np.ndarray) -> None:
        self._tax, self._grid = book.fund.tax, book.grid
        self._markets = markets
        self._taxed = book.taxed[pool_of_account, None].astype(float)
        self._unrealised_gains = np.full(markets.width, book.fund.unrealised_gains)
        self._this_year = np.zeros(markets.width)
        """The tax so far on the year's income and realised gains. It may be negative."""
        self.paid, self.borne_by_estate = np.zeros((2, markets.width))
        """In the latest step."""

    @property
    def applies(self) -> bool:
        return bool(self._tax.on_return or self._tax.separates_income)

    def charge(
        self,
        ledger: Ledger,
        step: int | None,
        held: Positions,
        accounts: PartReturns,
        estate: PartReturns,
    ) -> TaxRates:
        """Tax a step's returns, or with no ``step`` an instant move, which has no income."""
        tax, shares = self._tax, held.portfolio.growth
        on_equities, accounts_gain = self._tax_and_gain(step, shares, accounts.growth)
        on_estates_equities, estates_gain = on_equities, accounts_gain
        if (estates_shares := held.estate_portfolio.growth) is not shares:
            on_estates_equities, estates_gain = self._tax_and_gain(
                step, estates_shares, estate.growth
            )
        by_part = PartReturns(on_equities, tax.on_return * accounts.fixed_interest)
        on_accounts = self._taxed * by_part.of_mix(held.mix)
        by_part = PartReturns(on_estates_equities, tax.on_return * estate.fixed_interest)
        on_estate = by_part.of_mix(held.estate_mix)
        self.paid = accrued = total(held.invested * on_accounts) + held.estate * on_estate
        unshared: Floats | float = 0.0
        if tax.realisation:
            accrued_on_all = accrued + held.provision * on_estate
            gain = total(held.invested * self._taxed * held.mix * accounts_gain)
            gain = gain + (held.estate + held.provision) * held.estate_mix * estates_gain
            owed = self._owed(step, accrued_on_all, gain)
            # What deferral saves, or lost relief costs, is shared in proportion to taxed assets.
            # If they are too small to bear it, the estate does.
            difference = owed - ledger.shares[Party.TAX] - accrued
            taxed_assets = total(np.abs(held.invested * self._taxed)) + np.abs(held.estate)
            shared = np.where(np.abs(difference) < taxed_assets / 2, difference, 0)
            rate = shared / np.where(taxed_assets > 0, taxed_assets, 1)
            on_accounts = on_accounts + self._taxed * np.sign(held.invested) * rate
            on_estate = on_estate + held.estate_sign * rate
            unshared = difference - shared
        if not ledger.running.all():  # there is no tax after the last policy has gone
            on_estate, unshared = on_estate * ledger.running, unshared * ledger.running
            self.paid = self.paid * ledger.running
        self.borne_by_estate = held.estate * on_estate + unshared
        ledger.charge_tax(total(held.invested * on_accounts), self.borne_by_estate, self.paid)
        return TaxRates(self._taxed * on_equities, on_accounts, on_estate)

    def in_every_step(self, portfolio: Portfolio, returns: PartReturns) -> PartReturns:
        """The tax that accrues on 1 in each part (step, scenario), given its ``returns``.

        If no tax ``applies``, they mean nothing.
        """
        if not self.applies:
            return returns
        steps = np.arange(self._grid.steps)
        on_growth, _ = self._tax_and_gain(steps, portfolio.growth, returns.growth)
        return PartReturns(on_growth, self._tax.on_return * returns.fixed_interest)

    def charge_hedge(self, ledger: Ledger, gain: Floats) -> Floats:
        """A hedge is marked to market, so a gain is taxed and a loss relieved at once."""
        tax = self._tax.gains_rate * gain
        if self.applies:
            self.borne_by_estate = self.borne_by_estate + tax
            ledger.from_estate(Reason.TAX, tax)
            ledger.pay(Party.TAX, tax)
        return tax

    def _owed(self, step: int | None, accrued: Floats, gain: Floats) -> Floats:
        """All that the fund owes in tax, when gains are taxed as they are realised. Sets ``paid``.

        Gains are realised, and tax is paid, at the year's end. So income and losses offset each
        other over the whole year, at any step length.
        """
        tax = self._tax
        assert tax.realisation
        self._unrealised_gains += gain
        on_income = accrued - tax.gains_rate * gain
        if step is None:  # an instant loss on gilts has the coming year's income to be set against
            self.paid = on_income
        elif (step + 1) % self._grid.steps_per_year:
            self._this_year += on_income
            self.paid = np.zeros_like(gain)
        else:
            realised = tax.realisation.churn * self._unrealised_gains
            self._unrealised_gains -= realised
            self.paid = np.maximum(self._this_year + on_income + tax.gains_rate * realised, 0)
            self._this_year[:] = 0
        on_gains = tax.gains_rate * np.maximum(self._unrealised_gains, 0)
        return self.paid + np.maximum(self._this_year, 0) + on_gains

    def _tax_and_gain(
        self, step: int | Integers | None, shares: Shares, whole: Floats
    ) -> tuple[Floats, Floats]:
        """For a unit in growth assets whose return is ``whole``: its tax as it accrues, and its
        capital gain."""
        tax, h = self._tax, self._grid.step_length
        if step is None or not tax.separates_income:
            return tax.gains_rate * whole, whole
        income = {asset: income_over(step, self._markets, asset, h) for asset in shares}
        on_income = {asset: tax.income_rate(asset) * paid for asset, paid in income.items()}
        gain = whole - blend(shares, income)
        return blend(shares, on_income) + tax.gains_rate * gain, gain

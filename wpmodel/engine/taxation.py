"""The tax on each step's investment return, and who bears it."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, total
from wpmodel.engine.book import Book
from wpmodel.engine.holdings import Positions, Returns
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.engine.markets import Markets


class TaxRates(NamedTuple):
    """One step's tax for each unit invested."""

    on_equities: Floats
    """With property, as it accrues, in each account."""
    on_accounts: Floats
    on_estate: Floats


class Taxation:
    """Charges tax to asset shares and the estate, and keeps the provision for what is unpaid."""

    def __init__(
        self, book: Book, markets: Markets, pool_of_account: np.ndarray, property_share: float
    ) -> None:
        self._tax, self._grid = book.fund.tax, book.grid
        self._markets, self._property_share = markets, property_share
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
        self, ledger: Ledger, step: int | None, held: Positions, returns: Returns
    ) -> TaxRates:
        """Tax a step's ``returns``, or with no ``step`` an instant move, which has no income."""
        tax = self._tax
        on_income, capital_gain = self._income_tax_and_gain(step, returns.equities)
        on_equities = on_income + tax.gains_rate * capital_gain

        def on_mix(mix: Floats, gilts: Floats) -> Floats:
            return mix * on_equities + (1 - mix) * tax.on_return * gilts

        on_accounts = self._taxed * on_mix(held.mix, returns.gilts)
        on_estate = on_mix(held.estate_mix, returns.estate_gilts)
        self.paid = accrued = total(held.invested * on_accounts) + held.estate * on_estate
        unshared: Floats | float = 0.0
        if tax.realisation:
            accrued_on_all = accrued + held.provision * on_estate
            owed = self._owed(step, held, accrued_on_all, capital_gain)
            # What deferral saves, or lost relief costs, is shared in proportion to taxed assets.
            # If they are too small to bear it, the estate does.
            difference = owed - ledger.shares[Party.TAX] - accrued
            taxed_assets = total(np.abs(held.invested * self._taxed)) + np.abs(held.estate)
            shared = np.where(np.abs(difference) < taxed_assets / 2, difference, 0)
            rate = shared / np.where(taxed_assets > 0, taxed_assets, 1)
            on_accounts = on_accounts + self._taxed * np.sign(held.invested) * rate
            on_estate = on_estate + np.sign(held.estate) * rate
            unshared = difference - shared
        if not ledger.running.all():  # there is no tax after the last policy has gone
            on_estate, unshared = on_estate * ledger.running, unshared * ledger.running
            self.paid = self.paid * ledger.running
        self.borne_by_estate = held.estate * on_estate + unshared
        ledger.transfer(Party.POLICYHOLDERS, Party.TAX, total(held.invested * on_accounts))
        ledger.from_estate(Reason.TAX, self.borne_by_estate)
        ledger.pay(Party.TAX, self.paid)
        return TaxRates(self._taxed * on_equities, on_accounts, on_estate)

    def charge_hedge(self, ledger: Ledger, gain: Floats) -> Floats:
        """A hedge is marked to market, so a gain is taxed and a loss relieved at once."""
        tax = self._tax.gains_rate * gain
        if self.applies:
            self.borne_by_estate = self.borne_by_estate + tax
            ledger.from_estate(Reason.TAX, tax)
            ledger.pay(Party.TAX, tax)
        return tax

    def _owed(
        self, step: int | None, held: Positions, accrued: Floats, capital_gain: Floats
    ) -> Floats:
        """All that the fund owes in tax, when gains are taxed as they are realised. Sets ``paid``.

        Gains are realised, and tax is paid, at the year's end. So income and losses offset each
        other over the whole year, at any step length.
        """
        tax = self._tax
        assert tax.realisation
        in_equities = total(held.invested * self._taxed * held.mix)
        in_equities = in_equities + (held.estate + held.provision) * held.estate_mix
        gain = in_equities * capital_gain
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

    def _income_tax_and_gain(
        self, step: int | None, whole: Floats
    ) -> tuple[Floats | float, Floats]:
        """For a unit in equities and property: the tax on its income, and its capital gain."""
        markets, share, tax = self._markets, self._property_share, self._tax
        if step is None or not tax.separates_income:
            return 0.0, whole
        growth = markets.growth("equity_index", step)
        dividends = (1 - share) * (growth - markets.growth("equity_price_index", step))
        rents = np.zeros_like(whole)
        if share:
            paid = markets["rental_yield"][step + 1] * self._grid.step_length
            rents = share * markets.growth("property_index", step) * paid / (1 + paid)
        return tax.dividend_rate * dividends + tax.on_return * rents, whole - dividends - rents

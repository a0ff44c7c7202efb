"""What management assumes of the years to come. It is what the office will do, as far as known."""

import numpy as np

from esg.arrays import Floats, Integers, combine
from wpmodel.engine.book import Book
from wpmodel.engine.deductions import (
    PoolDeductions,
    expense_index,
    planned_charges,
    pool_deductions,
)
from wpmodel.engine.investments import Investments
from wpmodel.engine.markets import Jump, Markets
from wpmodel.kernels.prospects import Deductions
from wpmodel.rules.look_ahead import Assumptions
from wpmodel.rules.strategy import Strategy


class Foresight:
    """Gives the ``Assumptions`` with which rules and pricing look ahead."""

    def __init__(
        self, book: Book, strategy: Strategy, markets: Markets, investments: Investments
    ) -> None:
        self._book, self._strategy = book, strategy
        self._markets, self._investments = markets, investments
        self._date: tuple[int, Jump | None] | None = None
        self._curves: dict[float, tuple[Floats, Integers]] = {}
        """At that date, for each rate of tax."""
        self.deductions: list[PoolDeductions] = pool_deductions(book)
        self.charges = planned_charges(book, strategy)

    def assumptions(
        self, pool: int, date: int, mix: Floats, before: Jump | None = None
    ) -> Assumptions:
        """For a pool, given every pool's ``mix``. ``before`` takes an instant move off yields."""
        book, fund, strategy = self._book, self._book.fund, self._strategy
        h, own = book.grid.step_length, self.deductions[pool]
        payout = strategy.payout_for(book.pools[pool])
        rates, band_ends = self.net_curve(date, fund.tax.on_return * book.taxed[pool], before)
        deductions = Deductions(
            kept=((1 - own.of_asset_share) * (1 - self.charge(pool, date))) ** h,
            premium_invested=1.0,
            premium_expense=own.of_premium,
            policy_expense=own.per_policy * expense_index(book, self._markets, date),
            expense_growth=self._expense_growth(date),
        )
        wait = self._investments.bonus_discount(date, mix)[pool] if fund.shareholder_share else None
        return Assumptions(
            step_length=h,
            rates=rates,
            deductions=deductions,
            on_bonus_ratio=strategy.rules_for(book.pools[pool])[0].on_bonus_ratio,
            offset_surpluses=strategy.look_ahead.offset_surpluses,
            band_ends=band_ends,
            payout_factor=payout.bounded(payout.factor),
            shareholder_share=fund.shareholder_share,
            bonus_discount=wait,
            lapse_rate=book.mean_lapse_rates[pool, date],
        )

    def charge(self, pool: int, date: int) -> float:
        """The pool's planned yearly rate. Rules that look ahead take it to go on."""
        return float(self.charges[pool, date // self._book.grid.steps_per_year])

    def equity_volatility(self, date: int, years: Floats) -> Floats:
        """The root mean square over so many years from ``date``."""
        stated, model = self._strategy.look_ahead.volatility, self._markets.equity
        if stated is not None:
            return np.full(len(years), stated)
        if model is None:
            raise ValueError("the scenarios have no equity model, so set look_ahead.volatility")
        now = date * self._book.grid.step_length
        return np.sqrt((model.variance(now + years) - model.variance(now)) / years)

    def risk_free_return(self, step: int) -> Floats:
        """Over a step that has just ended, before tax: that on cash, or in a set that has none the
        curve's shortest rate."""
        if self._markets.has("cash_index"):
            return self._markets.growth("cash_index", step) - 1
        return (1 + self.net_curve(step, 0.0)[0][0]) ** self._book.grid.step_length - 1

    def spot_rates(self, date: int, years: Floats, before: Jump | None = None) -> Floats:
        """Annually compounded and before tax (term, scenario)."""
        forwards, band_ends = self.net_curve(date, 0.0, before)
        ends = band_ends[: len(forwards) - 1] * self._book.grid.step_length
        starts, ends = np.r_[0, ends], np.r_[ends, np.inf]
        shares = (np.clip(years[:, None], starts, ends) - starts) / years[:, None]
        return np.expm1(combine(shares, np.log1p(forwards)))

    def net_curve(
        self, date: int, tax_rate: float, before: Jump | None = None
    ) -> tuple[Floats, Integers]:
        """Yearly forward rates after tax (band, scenario), and the steps at which the bands end."""
        if self._date != (date, before):
            self._date, self._curves = (date, before), {}
        if tax_rate not in self._curves:
            returns, band_ends = self._forward_returns(date, before)
            yearly = (1 + returns * (1 - tax_rate)) ** self._book.grid.steps_per_year - 1
            self._curves[tax_rate] = yearly, band_ends
        return self._curves[tax_rate]

    def _forward_returns(self, date: int, before: Jump | None) -> tuple[Floats, Integers]:
        """One step's return between each pair of the curve's terms, and those terms in steps.

        A set with no zero-coupon prices has its gilt yield at every term.
        """
        h = self._book.grid.step_length
        curve = self._markets.curve(date, self._strategy.longest_bond)
        if curve is None:
            gilt_yield = self._markets["bond_yield"][date] - (before.gilt_yield if before else 0)
            return (1 + gilt_yield[None]) ** h - 1, np.zeros(0, dtype=np.int64)
        steps, log_prices = curve
        if before:
            log_prices = log_prices - before.in_log_price(steps * h)[:, None]
        forces = -np.diff(log_prices, axis=0, prepend=0) / np.diff(steps, prepend=0)[:, None]
        return np.expm1(forces), steps

    def _expense_growth(self, date: int) -> Floats:
        """In a step. Prices are taken to go on rising as they have over the past year."""
        expenses, grid = self._book.fund.expenses, self._book.grid
        growth = np.full(self._markets.width, (1 + expenses.inflation) ** grid.step_length)
        if expenses.follow_prices and date:
            prices, steps = self._markets["inflation_index"], min(date, grid.steps_per_year)
            growth *= (prices[date] / prices[date - steps]) ** (1 / steps)
        return growth

"""A change to the assumptions, or to markets on the valuation date."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from esg.curves.shifted import ShiftedCurve
from esg.economy import Economy
from esg.parameters import Number, Parameters, Rate
from wpmodel.engine.markets import Jump
from wpmodel.fund import Fund

_Change = Annotated[Number, Field(gt=-1, le=10)]
_Multiple = Annotated[Number, Field(ge=0, le=100)]
_Term = Annotated[float, Field(gt=0, le=200)]


class Stress(Parameters):
    """Market moves are instant: assets are revalued before the first premium is paid."""

    curve: Rate = 0.0
    """Added to every spot rate."""
    curve_by_term: dict[_Term, Rate] = Field(default_factory=dict)
    """Added as well: linear between these terms, and level outside them."""
    equity_level: _Change = 0.0
    """A proportional change: -0.2 is a fall of a fifth."""
    dividends: _Change | None = None
    """A proportional change in the dividends paid. By default they change as ``equity_level``
    does, so the dividend yield stays as it was. With 0 they are held, and a fall of a fifth raises
    every later yield by a quarter. Total returns after the move are the same either way."""
    property_level: _Change = 0.0
    """A proportional change in the value of property. Rents change with it."""
    asset_shares: _Change = 0.0
    """A proportional change in asset shares alone."""
    equity_volatility: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """Added to the volatility at every term, and to any ``real_world_volatility``."""
    rate_volatility: _Multiple = 1.0
    """A multiple of the rate model's volatilities."""
    lapses: _Multiple = 1.0
    """A multiple of the lapse rates."""
    mortality: _Multiple = 1.0
    """A multiple of the mortality rates."""
    expenses: _Multiple = 1.0
    """A multiple of every expense."""
    estate: Number = 0.0
    """An amount added to the estate. It brings its share of any unrealised gains, and the
    provision for tax on them."""
    estate_cash: Number = 0.0
    """Cash paid into the estate, or if negative out of it, as to shareholders. Unrealised gains
    and their provision stay as they are, so the assets change by exactly this."""

    def then(self, further: Self) -> Self:
        """Both stresses together."""
        changes: dict[str, object] = {}
        for name in further.model_fields_set - {"curve_by_term", "dividends"}:
            first, second = getattr(self, name), getattr(further, name)
            if name in ("equity_level", "property_level", "asset_shares"):
                changes[name] = first + second + first * second
            else:
                changes[name] = first * second if getattr(NO_STRESS, name) else first + second
        if self.dividends is not None or further.dividends is not None:
            changes["dividends"] = self._dividends_kept * further._dividends_kept - 1
        terms = sorted({*self.curve_by_term, *further.curve_by_term})
        by_term = {term: self._twist(term) + further._twist(term) for term in terms}
        return self.model_copy(update={**changes, "curve_by_term": by_term})

    @property
    def of_economy(self) -> tuple[object, ...] | None:
        """What identifies the stressed scenarios, or None if they are the unstressed ones."""
        moves = (self.curve, *self.curve_by_term.values(), self.equity_volatility)
        if not any(moves) and self.rate_volatility == 1:
            return None
        return *moves, *self.curve_by_term, self.rate_volatility

    @property
    def of_fund(self) -> tuple[float, ...]:
        return self.lapses, self.mortality, self.expenses, self.estate, self.estate_cash

    def economy(self, base: Economy) -> Economy:
        if self.of_economy is None:
            return base
        terms = tuple(sorted(self.curve_by_term)) or (1.0,)
        curve = ShiftedCurve(base.curve, terms, tuple(self.curve + self._twist(t) for t in terms))
        scaled = {
            name: value * self.rate_volatility
            for name, value in vars(base.rates).items()
            if name.endswith("volatility")
        }
        return replace(
            base,
            curve=curve,
            equity=base.equity.with_more_volatility(self.equity_volatility),
            rates=base.rates.model_validate(vars(base.rates) | scaled),
        )

    def fund(self, base: Fund) -> Fund:
        stressed = replace(
            base,
            estate=base.estate + self.estate,
            mortality=base.mortality.changed(
                lambda table: replace(table, multiplier=table.multiplier * self.mortality)
            ),
            lapses=base.lapses.model_copy(
                update={"multiplier": base.lapses.multiplier * self.lapses}
            ),
            expenses=base.expenses.scaled(self.expenses),
        )
        return _with_cash(stressed, self.estate_cash) if self.estate_cash else stressed

    def jump(self, base: Economy | None) -> Jump | None:
        """The instant returns. A move in the curve needs the economy, to revalue its bonds."""
        jump = Jump(
            self.equity_level,
            self.property_level,
            asset_shares=self.asset_shares,
            dividend_yield=self._dividends_kept / (1 + self.equity_level),
        )
        if base and (self.curve or self.curve_by_term):
            years = np.arange(61.0)
            before, after = (each.curve.discount(years) for each in (base, self.economy(base)))
            prices = np.array(
                [base.bond.payments() @ each[1 : base.bond.term + 1] for each in (before, after)]
            )
            jump = replace(
                jump,
                gilts=float(prices[1] / prices[0] - 1),
                zero_coupon=tuple(np.log(after / before)),
                gilt_yield=float(np.diff(base.bond.redemption_yield(prices))[0]),
            )
        return None if jump == Jump() else jump

    @property
    def _dividends_kept(self) -> float:
        return 1 + (self.equity_level if self.dividends is None else self.dividends)

    def _twist(self, term: float) -> float:
        points = sorted(self.curve_by_term.items()) or [(1.0, 0.0)]
        terms, shifts = np.array(points).T
        return float(np.interp(term, terms, shifts))


def _with_cash(fund: Fund, cash: float) -> Fund:
    """Gains are stated as a share of the taxed assets, so that share moves to keep their amount."""
    paid, realisation = replace(fund, estate=fund.estate + cash), fund.tax.realisation
    if not realisation or not fund.unrealised_gains:
        return paid
    gains_share = 1 - realisation.book_value_ratio
    taxed_assets = fund.unrealised_gains / (realisation.equity_backing_ratio * gains_share)
    if taxed_assets + cash <= 0:
        raise ValueError("'estate_cash' takes out all the taxed assets, and leaves their gains")
    ratio = 1 - gains_share * taxed_assets / (taxed_assets + cash)
    kept = realisation.model_copy(update={"book_value_ratio": ratio})
    return replace(paid, tax=fund.tax.model_copy(update={"realisation": kept}))


NO_STRESS = Stress()

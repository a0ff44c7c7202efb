"""A change to the assumptions, or to markets on the valuation date."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from esg.asset_names import CASH, GILTS
from esg.curves.shifted import ShiftedCurve
from esg.economy import Economy
from esg.parameters import Number, Parameters, Rate, nearest, refuse
from wpmodel.engine.markets import Jump
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality_bases import Mortality

_Change = Annotated[Number, Field(gt=-1, le=10)]
_Multiple = Annotated[Number, Field(ge=0, le=100)]
_Term = Annotated[float, Field(gt=0, le=200)]
_BY_NAME = ("asset_levels", "credit_spreads")


class Stress(Parameters):
    """Market moves are instant: assets are revalued before the first premium is paid."""

    curve: Rate = 0.0
    """Added to every spot rate."""
    curve_by_term: dict[_Term, Rate] = Field(default_factory=dict)
    """Added as well: linear between these terms, and level outside them."""
    equity_level: _Change = 0.0
    """A proportional change in every equity index: -0.2 is a fall of a fifth."""
    dividends: _Change | None = None
    """A proportional change in the dividends paid. By default they change as ``equity_level``
    does, so the dividend yield stays as it was. With 0 they are held, and a fall of a fifth raises
    every later yield by a quarter. Total returns after the move are the same either way."""
    property_level: _Change = 0.0
    """A proportional change in the value of property. Rents change with it."""
    asset_levels: dict[str, _Change] = Field(default_factory=dict)
    """A further proportional change in any equity index, property or corporate bond fund, by its
    name. ``equity`` is the main index alone. Income changes with the value, so yields stay."""
    credit_spreads: dict[str, Rate] = Field(default_factory=dict)
    """Added to the spread of each corporate bond fund that is named. The fund is revalued, and its
    later yields and their volatility rise."""
    asset_shares: _Change = 0.0
    """A proportional change in asset shares alone."""
    equity_volatility: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """Added to every index's volatility at every term, and to any ``real_world_volatility``."""
    rate_volatility: _Multiple = 1.0
    """A multiple of the rate model's volatilities."""
    lapses: _Multiple = 1.0
    """A multiple of the lapse rates."""
    mortality: _Multiple = 1.0
    """A multiple of the mortality rates, those that price annuities among them."""
    annuitant_mortality: _Multiple = 1.0
    """A further multiple of the rates that price annuities alone."""
    expenses: _Multiple = 1.0
    """A multiple of every expense."""
    estate: Number = 0.0
    """An amount added to the estate. It brings its share of any unrealised gains, and the
    provision for tax on them."""
    estate_cash: Number = 0.0
    """Cash paid into the estate, or if negative out of it, as to shareholders. Unrealised gains
    and their provision stay as they are, so the assets change by exactly this."""

    @model_validator(mode="after")
    def _leaves_rates_to_the_curve(self) -> Self:
        refuse(
            (("asset_levels", name), "moves only with interest rates: use 'curve'")
            for name in (GILTS.name, CASH.name)
            if name in self.asset_levels
        )
        return self

    def then(self, further: Self) -> Self:
        """Both stresses together."""
        changes: dict[str, object] = {}
        for name in further.model_fields_set - {"curve_by_term", "dividends", *_BY_NAME}:
            first, second = getattr(self, name), getattr(further, name)
            if name in ("equity_level", "property_level", "asset_shares"):
                changes[name] = first + second + first * second
            else:
                changes[name] = first * second if getattr(NO_STRESS, name) else first + second
        if self.dividends is not None or further.dividends is not None:
            changes["dividends"] = self._dividends_kept * further._dividends_kept - 1
        changes["asset_levels"] = _compounded(self.asset_levels, further.asset_levels)
        changes["credit_spreads"] = self.credit_spreads | {
            name: self.credit_spreads.get(name, 0.0) + more
            for name, more in further.credit_spreads.items()
        }
        terms = sorted({*self.curve_by_term, *further.curve_by_term})
        by_term = {term: self._twist(term) + further._twist(term) for term in terms}
        return self.model_copy(update={**changes, "curve_by_term": by_term})

    @property
    def of_economy(self) -> tuple[object, ...] | None:
        """What identifies the stressed scenarios, or None if they are the unstressed ones."""
        moves = (self.curve, *self.curve_by_term.values(), self.equity_volatility)
        if not any(moves) and self.rate_volatility == 1 and not self.credit_spreads:
            return None
        return *moves, *self.curve_by_term, self.rate_volatility, *self.credit_spreads.items()

    @property
    def of_fund(self) -> tuple[float, ...]:
        return (
            self.lapses,
            self.mortality,
            self.annuitant_mortality,
            self.expenses,
            self.estate,
            self.estate_cash,
        )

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
        bonds = base.corporate_bonds
        ratings = bonds.ratings if bonds else {}
        for name in sorted(self.credit_spreads.keys() - ratings.keys()):
            hint = nearest(name, ratings) if ratings else "they have no corporate bonds"
            raise ValueError(f"the scenarios have no spread for '{name}'; {hint}")
        return replace(
            base,
            curve=curve,
            equities={
                name: index.with_more_volatility(self.equity_volatility)
                for name, index in base.equities.items()
            },
            corporate_bonds=bonds and bonds.with_wider_spreads(self.credit_spreads),
            equity=base.equity.with_more_volatility(self.equity_volatility),
            rates=base.rates.model_validate(vars(base.rates) | scaled),
        )

    def fund(self, base: Fund) -> Fund:
        annuitants = (
            base.annuitant_tables if self.annuitant_mortality != 1 else base.annuitant_mortality
        )
        stressed = replace(
            base,
            estate=base.estate + self.estate,
            mortality=_heavier(base.mortality, self.mortality),
            annuitant_mortality=annuitants
            and _heavier(annuitants, self.mortality * self.annuitant_mortality),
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
            by_name=tuple(self.asset_levels.items()),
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
        if base and (self.curve or self.curve_by_term or self.credit_spreads):
            returns, yields = _other_fixed_interest(base, self.economy(base))
            by_name = _compounded(self.asset_levels, returns)
            jump = replace(jump, by_name=tuple(by_name.items()), yields=tuple(yields.items()))
        return None if jump == Jump() else jump

    @property
    def _dividends_kept(self) -> float:
        return 1 + (self.equity_level if self.dividends is None else self.dividends)

    def _twist(self, term: float) -> float:
        points = sorted(self.curve_by_term.items()) or [(1.0, 0.0)]
        terms, shifts = np.array(points).T
        return float(np.interp(term, terms, shifts))


def _heavier(mortality: Mortality, multiple: float) -> Mortality:
    return mortality.changed(lambda table: replace(table, multiplier=table.multiplier * multiple))


def _compounded(first: dict[str, float], then: dict[str, float]) -> dict[str, float]:
    """Two sets of proportional changes, by name."""
    return first | {name: each + first.get(name, 0.0) * (1 + each) for name, each in then.items()}


def _other_fixed_interest(
    before: Economy, after: Economy
) -> tuple[dict[str, float], dict[str, float]]:
    """The instant return on each corporate bond fund, and the rise in its yield and in cash's."""
    returns = {}
    yields = {CASH.name: float(1 / after.curve.discount(1) - 1 / before.curve.discount(1))}
    if before.corporate_bonds and after.corporate_bonds:
        for name, fund in before.corporate_bonds.ratings.items():
            old = fund.price(before.curve)
            new = after.corporate_bonds.ratings[name].price(after.curve)
            returns[name] = new / old - 1
            yields[name] = new ** (-1 / fund.term) - old ** (-1 / fund.term)
    return returns, yields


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

"""Portfolios to back the guarantees, and what they are worth a year on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from esg.arrays import Floats
from esg.asset_names import EQUITY
from esg.assets.lognormal import Lognormal
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.parameters import Number, Parameters, Whole
from esg.pricing import black
from esg.pricing.equity_options import ForwardVariance
from wpmodel.analyses.matched_gilts import MatchedGilts
from wpmodel.analyses.one_year.mix_variance import variance_of_mix
from wpmodel.engine.stress import Stress
from wpmodel.rules.allocation import Division

SIMPLE = ("estate", "cash", "fund_mix")
MATCHED = ("delta", "put", "collar")
"""Hedges that are sized from the greeks."""
WITH_BONDS = ("delta_bond", "delta_rho")
"""Those that hold a zero-coupon bond too. A user's own hedge may take one of these names."""

_CALL_DELTA = 0.3
"""Of the collar's call, as in the paper's example."""


class Option(Parameters):
    """On the whole of today's asset shares, held in today's mix with income reinvested."""

    kind: Literal["put", "call"]
    """The right to sell those assets for the strike at expiry, or to buy them."""
    strike: Annotated[Number, Field(gt=0)]
    """An amount, on the scale of the total asset shares."""
    number: Number = 1.0
    """Negative if sold."""


class Bond(Parameters):
    """A zero-coupon bond."""

    term: Annotated[Whole, Field(ge=1, le=60)]
    """Years until it pays."""
    amount: Number
    """Its value today. Negative if sold."""


class Hedge(Parameters):
    """A portfolio that is bought for the guarantee's value. Negative amounts are sold."""

    fund_mix: Number = 0.0
    """An amount in the asset shares' own mix."""
    estate_mix: Number = 0.0
    """An amount that is invested as the estate is."""
    options: tuple[Option, ...] = ()
    """They all expire at ``one_year.option_expiry``."""
    bonds: tuple[Bond, ...] = ()
    """Zero-coupon bonds, of any terms."""
    rest: Literal["cash", "bond"] = "cash"
    """Where what these holdings leave of the guarantee's value is held: in cash, or in the
    zero-coupon bond of ``one_year.bond_term``."""


class Purchase(NamedTuple):
    """The amounts today that a hedge puts into all but its assets and options."""

    bonds: tuple[Bond, ...]
    cash: float
    margin: float
    """Paid to the dealer, and lost."""


def bond_state(term: int) -> str:
    """The name, among year-end states, of the price of the bond that has this term today."""
    return f"bond of {term} years"


@dataclass(frozen=True)
class OptionMarket:
    """Prices options on the fund's mix by Black's formula, with the variance of the model.

    The price is exact for lognormal equity and property under Gaussian rates, with any gilts
    matched, if the mix is restored continuously. The gilt fund is taken at its mean duration.
    Corporate bonds are not quite lognormal, so with them it is an approximation.
    """

    economy: Economy
    asset_shares: float
    equity_share: float
    expiry: int
    property_share: float = 0.0
    """The part of ``equity_share`` that is in property."""
    gilts: MatchedGilts | None = None
    """What the rest of the mix is in, if not the scenarios' gilt fund."""
    bond_term: int | None = None
    """Of the bond that stands for the guarantees' term. By default, the options' expiry."""
    dealer_margin: float = 0.0
    """The share of each option's fair price that the dealer takes, on a purchase or a sale."""
    division: Division | None = None
    """Of a mix with any assets. It takes the place of ``property_share``."""

    def purchase(self, hedge: Hedge, cost: float) -> Purchase:
        """What becomes of ``cost``, once the hedge's assets and options are paid for."""
        variance = self._variance(0, 1.0)
        prices = [float(self._price(each, 1.0, self._discount, variance)) for each in hedge.options]
        margin = self.dealer_margin * sum(map(abs, prices))
        in_bonds = sum(each.amount for each in hedge.bonds)
        rest = float(cost - sum(prices, hedge.fund_mix + hedge.estate_mix) - in_bonds - margin)
        if hedge.rest == "bond":
            return Purchase((*hedge.bonds, Bond(term=self._bond_term, amount=rest)), 0.0, margin)
        return Purchase(hedge.bonds, rest, margin)

    def value(self, hedge: Hedge, cost: float, states: Mapping[str, Floats]) -> Floats:
        """At the year end, at fair prices, of a hedge that was bought for ``cost``."""
        bought = self.purchase(hedge, cost)
        value = hedge.fund_mix * states["fund_mix"] + hedge.estate_mix * states["estate_mix"]
        for option in hedge.options:
            variance = self._variance(1, states["volatility"])
            value = value + self._price(
                option, states["fund_mix"], states["option_discount"], variance
            )
        for bond in bought.bonds:
            face = bond.amount / float(self.economy.curve.discount(bond.term))
            value = value + face * states[bond_state(bond.term)]
        return value + bought.cash * states["cash"]

    def with_bonds(self, delta: float, rho: float, rate_bump: float) -> dict[str, Hedge]:
        """Delta hedges that hold the bond of the guarantees' term.

        One has all the rest in it, after Hibbert and Turnbull (2003), 4.1.3. The other has as much
        as matches ``rho``: the guarantee's, with the asset shares held still. For a plain put the
        two are the same. The bond's own rho is measured over the same ``rate_bump``.
        """
        term, in_mix = self._bond_term, delta * self.asset_shares
        today, down, up = (
            float(Stress(curve=move).economy(self.economy).curve.discount(term))
            for move in (0.0, -rate_bump, rate_bump)
        )
        rho_of_bond = (up - down) / today / (2 * rate_bump)
        matching = Bond(term=term, amount=rho / rho_of_bond)
        return {
            "delta_bond": Hedge(fund_mix=in_mix, rest="bond"),
            "delta_rho": Hedge(fund_mix=in_mix, bonds=(matching,)),
        }

    def matched(
        self, delta: float, gamma: float, vega: float, volatility_move: float
    ) -> dict[str, Hedge]:
        """Hedges with the guarantee's delta.

        The put is on the whole of the asset shares, with its strike set by the delta. The collar
        keeps that strike and adds a call. Options of one expiry have gamma and vega in a fixed
        ratio, so it cannot match both; it minimises the variance that the two mismatches cause in
        a year, given the proportional ``volatility_move``.
        """
        deviation = float(np.sqrt(np.maximum(self._variance(0, 1.0), 1e-12)))
        d1 = ndtri(np.array([np.clip(1 + delta, 1e-6, 1 - 1e-6), _CALL_DELTA]))
        strikes = self.asset_shares / self._discount * np.exp(deviation**2 / 2 - d1 * deviation)
        density = np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)

        # The standard deviations of a year's profit that gamma and vega cause.
        yearly = np.square(deviation * self.asset_shares) / self.expiry / np.sqrt(2)
        widening = np.sqrt(self._variance(0, 1.01)) - np.sqrt(self._variance(0, 0.99))
        volatility = float(np.sqrt(self.economy.equity.variance(self.expiry) / self.expiry))
        of_options = np.array(
            [
                yearly / self.asset_shares / deviation,
                volatility_move * self.asset_shares * widening / 0.02,
            ]
        )
        wanted = np.array([yearly * gamma, volatility_move * volatility * vega])
        bend = of_options @ wanted / (of_options @ of_options)
        puts, calls = np.linalg.solve([ndtr(d1) - [1, 0], density], [delta, bend])
        put, call = (
            {"kind": kind, "strike": float(strike)}
            for kind, strike in zip(("put", "call"), strikes, strict=True)
        )
        hedges = {
            "delta": {"fund_mix": delta * self.asset_shares},
            "put": {"options": [put]},
            "collar": {"options": [put | {"number": float(puts)}, call | {"number": float(calls)}]},
        }
        return {name: Hedge.model_validate(hedge) for name, hedge in hedges.items()}

    def deltas(self, hedge: Hedge, multiples: Floats) -> Floats:
        """The hedge's delta today, at multiples of the asset shares."""
        variance, total = self._variance(0, 1.0), np.full_like(multiples, hedge.fund_mix)
        for option in hedge.options:
            up, down = (
                self._price(option, multiples + each, self._discount, variance)
                for each in (1e-4, -1e-4)
            )
            total += (up - down) / 2e-4
        return total / self.asset_shares

    @property
    def _bond_term(self) -> int:
        return self.bond_term or self.expiry

    @property
    def _discount(self) -> float:
        return float(self.economy.curve.discount(self.expiry))

    def _variance(self, start: float, scale: Floats | float) -> Floats:
        """Of the mix's log forward price, from ``start`` to expiry, at a multiple of volatility."""
        if self.division:
            return self._variance_of_any_mix(self.division, start, scale)
        economy = self.economy
        equity, in_property = economy.equity, self.equity_share * self.property_share
        in_equity = self.equity_share - in_property
        variance = partial(self._with_matched_gilts if self.gilts else self._with_gilt_fund, start)
        total = variance(equity, in_equity).total(scale)
        if in_property and (buildings := economy.property):
            own, months = variance(buildings, in_property), TimeGrid(self.expiry, 12)
            together = equity.step_volatility(months) * buildings.step_volatility(months)
            covariance = buildings.equity_correlation * together[round(12 * start) :].sum() / 12
            total = (
                total + own.equity + own.cross + 2 * in_equity * in_property * covariance * scale
            )
        return total + in_equity**2 * self._variance_of_jumps(start)

    def _variance_of_any_mix(
        self, division: Division, start: float, scale: Floats | float
    ) -> Floats:
        rates, parts = self.economy.rates, (self.equity_share, 1 - self.equity_share)
        shares = {
            asset: part * share
            for part, of_part in zip(parts, division, strict=True)
            for asset, share in of_part.items()
        }
        if self.gilts:
            gilts = self.gilts.sensitivities(rates, 12 * self.expiry)
        else:
            gilts = rates.sensitivities(self._gilt_fund_duration)
        diffusion = variance_of_mix(self.economy, shares, gilts, start, self.expiry).total(scale)
        return diffusion + shares.get(EQUITY, 0.0) ** 2 * self._variance_of_jumps(start)

    def _variance_of_jumps(self, start: float) -> float:
        """In the main equity index."""
        chances, forwards, variances = self.economy.equity.mixture(self.expiry - start)
        logs = np.log(forwards) - variances / 2
        return float(chances @ (variances + (logs - chances @ logs) ** 2))

    @property
    def _gilt_fund_duration(self) -> float:
        """Its mean over a year."""
        economy, years = self.economy, np.arange(1.0, self.economy.bond.term + 1)
        values = economy.bond.payments() * economy.curve.discount(years)
        return float(values @ years / values.sum()) - 0.5

    def _with_gilt_fund(self, start: float, asset: Lognormal, share: float) -> ForwardVariance:
        economy, duration = self.economy, self._gilt_fund_duration
        return ForwardVariance.of(
            economy.rates, asset, self.expiry, start, share, duration, 1 - self.equity_share
        )

    def _with_matched_gilts(self, start: float, asset: Lognormal, share: float) -> ForwardVariance:
        """The same integral month by month, since matched bonds shorten as time passes."""
        months = slice(round(12 * start), None)
        bonds = self._rate_volatility[months]
        shares = share * asset.step_volatility(TimeGrid(self.expiry, 12))[months]
        cross = 2 * asset.rate_correlation * shares * bonds[:, 0]
        return ForwardVariance((shares**2).sum() / 12, cross.sum() / 12, (bonds**2).sum() / 12)

    @cached_property
    def _rate_volatility(self) -> Floats:
        """Of the mix's matched gilts, less that of the bond to expiry (month, driver)."""
        assert self.gilts
        rates, months = self.economy.rates, 12 * self.expiry
        years_left = self.expiry - (np.arange(months) + 0.5) / 12
        to_expiry = np.array([rates.sensitivities(each) for each in years_left])
        held = (1 - self.equity_share) * self.gilts.sensitivities(rates, months)
        return (held - to_expiry) @ rates.loadings()

    def _price(
        self, option: Option, growth: Floats | float, discount: Floats | float, variance: Floats
    ) -> Floats:
        forward = self.asset_shares * np.asarray(growth) / discount
        parity = forward - option.strike if option.kind == "call" else 0
        return option.number * discount * (black.put(forward, option.strike, variance) + parity)

"""Pricing a book's annuities on each scenario's own yield curve."""

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.in_force import InForce
from wpmodel.engine.markets import Jump, Markets
from wpmodel.kernels.annuities import whole_year_prices


def price_annuities(
    policies: InForce, markets: Markets, date: int, before: Jump | None = None
) -> None:
    """Set the prices that the curve at ``date`` implies, and hold deferred annuities at them.

    An annuity that is bought at that date has its exact price. A later one has its forward price,
    for the nearest whole number of years ahead. ``before`` takes an instant move off the curve.
    """
    annuities, per_year = policies.book.annuities, policies.book.grid.steps_per_year
    if not annuities:
        return
    terms, prices = annuities.terms, policies.annuity_prices
    chosen = np.flatnonzero((terms["entry"] <= date) & (date <= terms["maturity"]))
    if not chosen.size:
        return
    steps_deferred = np.maximum(terms["first_purchase"][chosen] - date, 0)
    years_deferred = np.rint(steps_deferred / per_year).astype(np.int64)
    bond_prices = _bond_prices(markets, date, years_deferred.max() + annuities.years, before)

    earlier_prices = prices.copy() if terms["deferred"][chosen].any() else None
    annuities.price(chosen, years_deferred, bond_prices, prices)
    bought = chosen[steps_deferred == 0]
    policies.option_uplifts[bought] = annuities.uplifts(bought, prices)
    if earlier_prices is not None:
        policies.reprice_deferred_annuities(date, earlier_prices)


def _bond_prices(markets: Markets, date: int, longest: int, before: Jump | None) -> Floats:
    """For each whole term from 0 (year, scenario).

    ln P is linear between the set's terms, and the last forward rate holds beyond them. A set with
    no zero-coupon prices has its gilt yield at every term.
    """
    curve = markets.annuity_curve(date)
    if curve is None:
        gilt_yield = markets["bond_yield"][date] - (before.gilt_yield if before else 0)
        terms, log_prices = np.ones(1), -np.log1p(gilt_yield[None])
    else:
        terms, log_prices = curve
        if before:
            log_prices = log_prices - before.in_log_price(terms)[:, None]
    terms, log_prices = np.append(0.0, terms), np.insert(log_prices, 0, 0.0, axis=0)
    years = np.arange(longest + 1.0)
    below = np.minimum(np.searchsorted(terms, years, side="right") - 1, len(terms) - 2)
    share = (years - terms[below]) / (terms[below + 1] - terms[below])
    prices = np.empty((len(years), markets.width))
    whole_year_prices(log_prices, below, share, prices)
    return prices

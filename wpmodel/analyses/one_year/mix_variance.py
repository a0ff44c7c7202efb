"""The variance of a mix of any assets, at which options on it are priced."""

import numpy as np

from esg.arrays import Floats
from esg.asset_names import GILTS, Asset
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.pricing.equity_options import ForwardVariance
from esg.shock_loadings import SPREADS


def variance_of_mix(
    economy: Economy, shares: dict[Asset, float], gilts: Floats, start: float, expiry: int
) -> ForwardVariance:
    """Of the mix's log forward price from ``start`` to ``expiry``, added up month by month.

    ``gilts`` is their sensitivity to the rate model's factors (month, factor). The volatility that
    credit spreads cause is taken at the spread factor's mean.
    """
    rates, months, shocks = economy.rates, TimeGrid(expiry, 12), economy.loadings()
    middles, growth_assets = months.times[1:] - 1 / 24, economy.growth_assets()
    of_equities, of_others = np.zeros((2, months.steps, len(shocks["rates"])))
    to_factors = -np.array([rates.sensitivities(expiry - each) for each in middles])
    for asset, share in shares.items():
        if asset in growth_assets:
            part = of_equities if asset.kind == "equities" else of_others
            volatility = growth_assets[asset].step_volatility(months)
            part += share * np.outer(volatility, shocks[asset.name])
        elif asset == GILTS:
            to_factors += share * gilts
        elif asset.kind == "corporate_bonds" and (bonds := economy.corporate_bonds):
            to_factors += share * rates.sensitivities(bonds.ratings[asset.name].term)
            if SPREADS in shocks:
                volatility = bonds.spread_volatility(asset.name, economy.curve, middles)
                of_others -= share * np.outer(volatility, shocks[SPREADS])
    of_others[:, : rates.drivers] += to_factors @ rates.loadings()
    equities, others = (each[round(12 * start) :] for each in (of_equities, of_others))
    return ForwardVariance(
        (equities**2).sum() / 12, 2 * (equities * others).sum() / 12, (others**2).sum() / 12
    )

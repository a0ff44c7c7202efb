"""One of each model, for the tests that all must pass."""

from esg.assets.corporate_bonds import CorporateBonds
from esg.assets.equity_index import EquityIndex
from esg.assets.inflation import Inflation
from esg.assets.jump_diffusion import JumpDiffusion
from esg.assets.lognormal import Lognormal
from esg.assets.real_property import Property
from esg.curves.curve import FlatForwardCurve
from esg.economy import Economy
from esg.rates.black_karasinski import BlackKarasinski
from esg.rates.hull_white import HullWhite
from esg.rates.two_factor_hull_white import TwoFactorHullWhite

CURVE = FlatForwardCurve([1, 5, 10, 30], [0.02, 0.03, 0.04, 0.045])
NEGATIVE = FlatForwardCurve([1, 10, 30], [-0.006, -0.003, 0.002])
EQUITY = Lognormal(volatility=0.2, risk_premium=0.03, rate_correlation=-0.3, dividend_yield=0.03)
HULL_WHITE = HullWhite(mean_reversion=0.1, volatility=0.01, term_premium=0.005)
G2 = TwoFactorHullWhite(
    mean_reversion=0.5,
    volatility=0.01,
    second_mean_reversion=0.03,
    second_volatility=0.009,
    correlation=-0.7,
    term_premium=0.005,
)
BLACK_KARASINSKI = BlackKarasinski(
    mean_reversion=0.094,
    volatility=0.1836,
    second_mean_reversion=0.059,
    second_volatility=0.3865,
    short_rate=0.0489,
    medium_rate=0.0571,
    long_rate=0.0287,
    term_premium=0.005,
)
JUMPS = JumpDiffusion(
    volatility=0.15,
    risk_premium=0.03,
    rate_correlation=-0.3,
    jump_intensity=0.2,
    jump_mean=-0.3,
    jump_volatility=0.2,
)
INDICES = {
    "overseas": EquityIndex(
        volatility=0.17,
        risk_premium=0.035,
        rate_correlation=-0.1,
        equity_correlation=0.75,
        dividend_yield=0.02,
    ),
    "emerging": EquityIndex(
        volatility=0.25,
        risk_premium=0.05,
        equity_correlation=0.6,
        correlations={"overseas": 0.7, "property": 0.2},
    ),
}
CORPORATE_BONDS = CorporateBonds(
    ratings={"A": {"spread": 0.0123}, "BB": {"spread": 0.0446, "term": 5}},
    mean_reversion=0.2,
    volatility=0.5,
    spread_level=1.3,
    equity_correlation=-0.4,
    price_of_risk=0.2,
)

ECONOMIES = {
    "hull-white": Economy(CURVE, HULL_WHITE, EQUITY),
    "ho-lee on negative rates": Economy(
        NEGATIVE, HullWhite(mean_reversion=0, volatility=0.006), EQUITY
    ),
    "g2": Economy(CURVE, G2, EQUITY),
    "black-karasinski": Economy(CURVE, BLACK_KARASINSKI, EQUITY),
    "jumps": Economy(CURVE, HULL_WHITE, JUMPS),
    "everything": Economy(
        CURVE,
        G2,
        Lognormal(volatility={2: 0.28, 5: 0.22, 10: 0.18}, risk_premium=0.03, rate_correlation=0.2),
        Property(volatility=0.12, risk_premium=0.02, equity_correlation=0.5, dividend_yield=0.05),
        Inflation(initial=0.04, mean=0.02, volatility=0.01, rate_correlation=0.4),
    ),
    "named assets": Economy(
        CURVE,
        HULL_WHITE,
        EQUITY,
        Property(volatility=0.12, equity_correlation=0.4),
        equities=INDICES,
        corporate_bonds=CORPORATE_BONDS,
    ),
}

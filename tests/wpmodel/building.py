"""Small funds and economies for the tests."""

from dataclasses import replace

import numpy as np

from esg.assets.corporate_bonds import CorporateBonds
from esg.assets.equity_index import EquityIndex
from esg.assets.inflation import Inflation
from esg.assets.lognormal import Lognormal
from esg.assets.real_property import Property
from esg.curves.curve import FlatForwardCurve
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.rates.hull_white import HullWhite
from esg.sampling.estimates import mean
from esg.sampling.sampler import Sampler
from esg.scenario_set import ScenarioSet
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Tiles
from wpmodel.engine.outputs import OUTPUTS
from wpmodel.engine.projection import project
from wpmodel.fund.model_points import ModelPoints
from wpmodel.rules.strategy import Strategy

ECONOMY = Economy(
    FlatForwardCurve([1, 10, 30], [0.03, 0.04, 0.045]),
    HullWhite(mean_reversion=0.08, volatility=0.008, term_premium=0.003),
    Lognormal(volatility=0.2, risk_premium=0.03, rate_correlation=-0.2, dividend_yield=0.03),
    Property(volatility=0.12, risk_premium=0.02, equity_correlation=0.4, dividend_yield=0.05),
    Inflation(initial=0.03, mean=0.025, volatility=0.01),
    terms=tuple(map(float, range(1, 13))),
)
EVERY_ASSET = replace(
    ECONOMY,
    equities={
        "overseas": EquityIndex(
            volatility=0.17, risk_premium=0.025, equity_correlation=0.75, dividend_yield=0.02
        )
    },
    corporate_bonds=CorporateBonds(
        ratings={"A": {"spread": 0.012}, "BB": {"spread": 0.04, "term": 5}},
        mean_reversion=0.2,
        volatility=0.5,
        equity_correlation=-0.4,
        price_of_risk=0.1,
    ),
)


def certain(knots=(1,), rates=(0.05,), **more):
    """An economy with no volatility, and the price of a bond of every whole term."""
    return Economy(
        FlatForwardCurve(list(knots), list(rates)),
        HullWhite(mean_reversion=0.1, volatility=0.0),
        Lognormal(volatility=0.0, dividend_yield=0.02),
        **{"terms": tuple(map(float, range(1, 31)))} | more,
    )


def equity_risk(economy, volatility=0.2):
    return replace(economy, equity=Lognormal(volatility=volatility, dividend_yield=0.02))


def cost(out):
    """Of the guarantees."""
    return out["deflated_guarantee_payments"].sum(axis=1).mean()


EVERYTHING = [
    name for name in OUTPUTS if name not in ("terminal_bonus_rate", "statutory_liability")
]
SAMPLER = Sampler(seed=7)


def points(product="conventional", **columns):
    usual = {"count": 1, "age": 50, "term": 10, "asset_share": 100, "sum_assured": 100}
    return ModelPoints.of(product, **usual | {"attached_bonus": 0, "premium": 0} | columns)


def strategy(bonus=0.02, mix=0.6, **more):
    if not isinstance(bonus, dict):
        bonus = {"rule": "fixed", "rate": bonus}
    if not isinstance(mix, dict):
        mix = {"rule": "fixed", "equity_backing_ratio": mix}
    return Strategy.model_validate({"bonus": bonus, "investment": mix, **more})


def tiles(grid, count=64, measure="risk_neutral", economy=ECONOMY):
    paths = economy.generate(grid, measure, SAMPLER, range(count))
    return Tiles(paths, grid, economy.terms, equity=economy.equity)


def run(fund, rules, horizon=10, steps=1, wanted=EVERYTHING, breakdown=(), jump=None, **scenarios):
    grid = TimeGrid(horizon, steps)
    return project(Book(fund, grid, breakdown), rules, tiles(grid, **scenarios), wanted, jump)


def estimate(values):
    return mean(values, SAMPLER.replicate(range(len(values))))


def is_zero(values, errors=4.5):
    """Whether each mean is zero within sampling error."""
    value, error = estimate(values)
    return bool(np.all(np.abs(value) <= errors * error + 1e-9))


def on_path(fund, rules, equity, gilts=0.0, wanted=EVERYTHING, **more):
    """One scenario with given yearly returns, at a gilt yield of 5%."""

    def index(returns):
        return np.cumprod([1, *(1 + np.broadcast_to(returns, len(equity)))])[None]

    level, grid = np.ones((1, len(equity) + 1)), TimeGrid(len(equity))
    series = {
        name: index(each) if name.endswith("index") else each * level for name, each in more.items()
    }
    usual = {"equity_index": index(equity), "bond_index": index(gilts), "bond_yield": 0.05 * level}
    paths = ScenarioSet.of(usual | series)
    return {
        name: each[0]
        for name, each in project(Book(fund, grid), rules, Tiles(paths, grid), wanted).items()
    }

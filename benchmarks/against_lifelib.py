"""lifelib's CashValue_ME_EX1 on its own job: a maturity guarantee over 120 months.

Both sides are warm and in this process, and both generate their scenarios. The guarantee alone is
lifelib's pv_claims_over_av. Its result_pv values every cash flow, as ours always does.
"""

import warnings
from pathlib import Path

import lifelib
import modelx
import numpy as np

from benchmarks.setting import best_times
from esg.assets.bond_fund import BondFund
from esg.assets.lognormal import Lognormal
from esg.curves.curve import FlatForwardCurve
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.pricing import black
from esg.rates.hull_white import HullWhite
from esg.sampling.estimates import mean
from esg.sampling.sampler import Sampler
from esg.scenario_set import ScenarioSet
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Tiles
from wpmodel.engine.projection import project
from wpmodel.fund import Fund
from wpmodel.fund.model_points import ModelPoints
from wpmodel.rules.strategy import Strategy

GRID, SAMPLER, CHUNK = TimeGrid(10, 12), Sampler(1), 10_000
ECONOMY = Economy(
    FlatForwardCurve([1], [np.expm1(0.02)]),
    HullWhite(mean_reversion=0, volatility=0),
    Lognormal(volatility=0.03),
    bond=BondFund(term=1),
    terms=(),
)
RULES = Strategy.model_validate(
    {
        "bonus": {"rule": "fixed", "rate": 0},
        "investment": {"rule": "fixed", "equity_backing_ratio": 1},
    }
)


def costs(premiums, sets):
    points = ModelPoints.of(
        "conventional",
        count=100,
        age=20,
        term=10,
        asset_share=premiums,
        sum_assured=500_000,
        attached_bonus=0,
        premium=0,
    )
    book = Book(Fund(points), GRID)
    return np.concatenate(
        [
            project(book, RULES, Tiles(each, GRID), ())["deflated_guarantee_payments"].sum(axis=1)
            for each in sets
        ]
    )


def measure():
    warnings.simplefilter("ignore")
    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME_EX1")
    space = model.Projection
    shipped = space.model_point_moneyness
    many = (
        shipped.iloc[np.arange(200) % 9].set_axis(np.arange(1, 201)).rename_axis(shipped.index.name)
    )
    for table, count in ((many, 1000), (shipped, 10_000)):
        space.model_point_table, space.scen_size, premiums = (
            table,
            count,
            table["premium_pp"].to_numpy(),
        )

        def theirs(count=count):
            model.clear_all()
            return space.pv_claims_over_av("MATURITY").reshape(-1, count).sum(axis=0)

        def ours(premiums=premiums, rows=range(count)):
            chunks = (rows[start : start + CHUNK] for start in rows[::CHUNK])
            return costs(
                premiums, (ECONOMY.generate(GRID, "risk_neutral", SAMPLER, each) for each in chunks)
            )

        def all_values():
            model.clear_all()
            return space.result_pv()

        ours()
        times, (own, _, _, expected, _) = best_times(ours, all_values, ours, theirs, ours, rounds=2)
        returns = space.inv_return_table().to_numpy().reshape(count, -1)[:, :120]
        equity = np.cumprod(np.insert(1 + returns, 0, 1, axis=1), axis=1)
        level = np.ones((count, 121))
        same_paths = ScenarioSet(equity, level, level, space.disc_factors() * level)
        np.testing.assert_allclose(costs(premiums, [same_paths]), expected, rtol=1e-9, atol=1e-3)
        value, error = mean(own, SAMPLER.replicate(range(count)))
        assert (
            abs(
                value - 100 * np.exp(-0.2) * black.put(premiums * np.exp(0.2), 500_000, 0.009).sum()
            )
            < 4 * error
        )
        fast, job = times[::2].min(), f"{len(table)} points x {count:,} scenarios"
        for cell, slow in (("pv_claims_over_av", times[3]), ("result_pv", times[1])):
            seconds = f"{fast:.3f} s against {slow:.1f} s"
            yield f"{job}, {cell}: {slow / fast:.0f} times as fast ({seconds})"

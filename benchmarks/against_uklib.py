"""Asset shares and payouts beside those of lifelib's uklib with-profits model, at zero volatility.

Each of its six model points runs in both, with monthly steps, and is compared at each anniversary.
A payout is a death or maturity claim before shareholders take their part of its final bonus, which
lifelib pays on top. docs/products.md explains the differences that remain.
"""

import warnings
from math import inf
from pathlib import Path

import lifelib
import modelx
import numpy as np

from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Markets
from wpmodel.engine.office import Office
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.mortality import MortalityTable
from wpmodel.fund.model_points import ModelPoints
from wpmodel.kernels.lanes import LANES
from wpmodel.rules.strategy import Strategy

POINTS = range(1, 7)
BOND_YEARS = 10


def their_model():
    with warnings.catch_warnings(action="ignore"):
        place = "libraries/uklib/products/with_profits/WP_UK_S"
        return modelx.read_model(Path(lifelib.__file__).parent / place)


def gaps(model, point, years=BOND_YEARS, **their_settings):
    """The largest proportional gaps in asset share and in payout. ``years`` is for bonds."""
    space = model.Projection
    usual = {name: getattr(space, name) for name in their_settings}
    for name, value in their_settings.items():
        setattr(space, name, value)
    theirs = space[point]
    if not theirs.is_unitised():
        years = theirs.policy_term() - theirs.duration_inforce()
    months = range(theirs.proj_start() + 11, theirs.proj_start() + 12 * years, 12)
    for month in range(theirs.proj_start(), months[-1]):  # in order, to keep its recursion shallow
        theirs.asset_share(month), theirs.smoothed_payout(month), theirs.guar_charge_cum_pp(month)
    expected = np.array([[theirs.asset_share(t), theirs.claim_pp(t, "DEATH")] for t in months])
    found = ours(theirs, model.Data.mort_table(), years)
    for name, value in usual.items():
        setattr(space, name, value)
    return np.abs(found / expected - 1).max(axis=0)


def ours(theirs, mortality, years):
    """The asset share and the payout (year, amount), for one of their projections."""
    grid = TimeGrid(years, 12)
    index = (1 + theirs.fund_return()) ** grid.times[None]
    path = ScenarioSet(index, index, np.full_like(index, theirs.surr_disc_rate))
    rules = Strategy.model_validate(
        {
            "bonus": {"rule": "fixed", "rate": theirs.bonus_rate_init()},
            "investment": {"rule": "fixed", "equity_backing_ratio": 1},
            "charge": {"rate": theirs.guar_charge_rate_base},
        }
    )
    markets = Markets(path, np.zeros(LANES, dtype=np.int64), grid)
    office, found = Office(Book(our_fund(theirs, mortality), grid), rules, markets), []
    for month in range(grid.steps):
        before = office.policies.on_scenario(0).in_force[0]
        office.step()
        held, paid = office.policies.on_scenario(0), office.by_segment
        claims = (paid.released + paid.smoothing + paid.top_ups.sum(axis=0))[0, 0]
        if month % 12 == 11:
            # With withdrawals the two models' deaths fall either side of one, and do not compare.
            payout = np.nan if theirs.wd_rate() else claims / (before - held.in_force[0])
            found.append([held.asset_share[0], payout])
    return np.array(found)


def our_fund(theirs, mortality):
    is_bond, duration = theirs.is_unitised(), theirs.duration_inforce()
    face_value = theirs.units_init() * theirs.unit_price_init() + theirs.sum_assured()
    # Theirs is taken at the start of a month and ours at its end, so ours has that month's growth.
    kept = (1 - theirs.amc_rate) * (1 - theirs.guar_charge_rate_base)
    withdrawal = theirs.wd_rate() * theirs.premium_single_pp()
    points = ModelPoints.of(
        "whole_of_life" if is_bond else "conventional",
        count=1,
        age=theirs.age_at_entry() + duration,
        term=0 if is_bond else theirs.policy_term() - duration,
        asset_share=theirs.asset_share_init(),
        sum_assured=face_value,
        attached_bonus=theirs.attaching_bonus(),
        premium=theirs.premium_regular_pp(),
        withdrawal=withdrawal * ((1 + theirs.fund_return()) * kept) ** (1 / 12),
        death_benefit_factor=theirs.death_benefit_factor if is_bond else 1,
    )
    rates = mortality.loc[theirs.sex(), "mort_rate"]
    # They charge asset shares for the guarantee on death, and not for the 1% above an asset share.
    has_cover = not is_bond or theirs.fund_return() < 0
    return Fund(
        points,
        shareholder_share=1 / (1 + theirs.shareholder_transfer_divisor),
        mortality=MortalityTable(
            rates.index[0], rates.to_numpy(), multiplier=theirs.mort_be_factor
        ),
        expenses=Expenses(of_asset_share=theirs.amc_rate),
        life_cover="asset_shares" if has_cover else "estate",
    )


def measure():
    model = their_model()
    runs = [
        ("as it ships", POINTS, {}),
        ("over thirty years", (1, 3), {"years": 30}),
        ("with no lifetime cap on its charge", (2,), {"guar_charge_cap": inf}),
        ("with no shareholders", (1, 3, 4), {"shareholder_transfer_divisor": inf}),
    ]
    for name, points, settings in runs:
        for point in points:
            asset_share, payout = gaps(model, point, **settings)
            payouts = "" if np.isnan(payout) else f", and payouts within {payout:.3%}"
            yield f"point {point}, {name}: asset shares within {asset_share:.3%}{payouts}"
    model.close()

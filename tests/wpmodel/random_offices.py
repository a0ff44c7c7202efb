"""Random funds under random combinations of rules."""

from dataclasses import replace

import numpy as np

from esg.grid import TimeGrid
from tests.wpmodel.random_principles import with_principles
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.annuities import Annuities
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import Makeham
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.fund.model_points import PRODUCTS, ModelPoints
from wpmodel.fund.new_business import NewBusiness
from wpmodel.rules.strategy import Strategy

MORTALITY = Makeham(a=0.001, b=2e-5, c=1.1).table()
BANDS = [{"below": 1.0, "reduction": 0.1}, {"below": 0.75, "reduction": 0.5}]
OWN_EXPENSES = {"of_asset_share": 0.004, "of_premium": 0.1, "per_policy": 0.2}

BONUS = [
    {"rule": "fixed", "rate": 0.03},
    {"rule": "fixed", "rate": 0.02, "on_bonus_ratio": 1.7, "declared": "in_arrears"},
    {"rule": "dynamic", "rate": 0.03},
    {
        "rule": "scheduled",
        "rates": [0.04, 0.03],
        "rates_on_bonus": [0.06, 0.05],
        "thereafter": 0.01,
    },
    {"rule": "bonus_reserve", "rate": 0.02, "proportion": 0.85},
    {"rule": "terminal_bonus_target", "rate": 0.02, "gilt_yield": 0.04, "dividend_growth": 0.04},
    {"rule": "theoretical", "rate": 0.02, "volatility": 0.17},
]
MIX = [
    {"rule": "fixed", "equity_backing_ratio": 0.9},
    {"rule": "floating", "equity_backing_ratio": 0.55, "maximum": 0.7},
    {"rule": "scheduled", "ratios": [0.8, 0.6], "thereafter": 0.3},
    {"rule": "dynamic", "equity_backing_ratio": 0.8},
    {"rule": "cppi", "multiple": 3},
    {"rule": "solvency"},
    {"rule": "cppi", "multiple": 2, "future_bonus": "declared", "between_reviews": "rebalance"},
    {"rule": "theoretical", "volatility": 0.17, "level": "cohort", "future_bonus": "declared"},
    *(
        {"rule": "theoretical", "volatility": 0.17, "level": each}
        for each in ("cohort", "pool", "fund")
    ),
]
SMOOTHING = [
    {},
    {"largest_change": 0.1},
    {"rule": "return_averaging", "years": 3, "past_return": 0.05},
    {"rule": "reserve", "participation": 0.4, "speed": 0.3, "cover": 1.05, "largest_change": 0.2},
]
HEDGES = [
    {"rule": "delta", "volatility": 0.2},
    {"rule": "delta", "volatility": 0.2, "bonds": "fund", "share": 0.5},
    {"rule": "puts", "volatility": 0.2, "margin": 0.1},
]
TAXES = [
    {},
    {"on_return": 0.2},
    {"on_return": 0.2, "on_dividends": 0.0, "exempt_pools": ["b"]},
    {
        "on_return": 0.2,
        "realisation": {"churn": 0.2, "book_value_ratio": 0.7, "equity_backing_ratio": 0.6},
    },
]


GROWTH = [None, {"overseas": 0.3}, {"overseas": 0.5, "property": 0.5}, {"overseas": 1.0}]
FIXED_INTEREST = [None, {"A": 0.3, "BB": 0.1, "cash": 0.1}, {"BB": 1.0}, {"cash": 0.4}]


def with_every_asset(rules, pools, seed):
    """The rules, with random portfolios. They have random numbers of their own."""
    random = np.random.default_rng([seed, 1])

    def allocation():
        growth, fixed_interest = random.integers(4, size=2)
        return {"growth": GROWTH[growth], "fixed_interest": FIXED_INTEREST[fixed_interest]}

    assets = rules["assets"] | allocation() | {"rebalancing_cost": float(random.choice([0, 0.01]))}
    if assets["growth"]:
        del assets["property_share"]
    by_pool = {pool: rules["pools"].get(pool, {}) | {"assets": allocation()} for pool in pools}
    return rules | {
        "assets": assets,
        "pools": by_pool if random.random() < 0.5 else rules["pools"],
        "estate": rules["estate"] | ({"assets": allocation()} if random.random() < 0.4 else {}),
    }


def random_office(seed, every_asset=False):
    """A fund, a strategy and a grid. With ``every_asset`` they need the economy of that name."""
    random = np.random.default_rng(seed)

    def pick(choices):
        return choices[random.integers(len(choices))]

    def perhaps(value, otherwise=0.0):
        return value if random.random() < 0.4 else otherwise

    def model_points(rows, written_later=False):
        product = random.choice(PRODUCTS, rows)
        units = np.isin(product, ["unitised", "whole_of_life"])
        soonest = 1 if written_later else 0
        term = random.integers(1, 8 * grid.steps_per_year, rows) + perhaps(random.random(rows))
        term = (term - perhaps(1 - soonest)) / grid.steps_per_year
        date = perhaps((random.integers(soonest, 4, rows) + perhaps(random.random(rows))) * units)
        has_option = np.isin(product, ["conventional", "unitised"])
        deferred = product == "deferred_annuity"
        yearly = np.where(deferred, 1 / 15, 1)
        return ModelPoints.of(
            product,
            pool=random.choice(["a", "b"], rows),
            count=random.uniform(0.5, 20, rows),
            age=random.integers(30, 70, rows),
            term=term,
            duration=random.integers(0, 12, rows),
            asset_share=random.uniform(10, 150, rows),
            sum_assured=random.uniform(40, 120, rows) * yearly,
            attached_bonus=random.uniform(0, 30, rows) * yearly,
            premium=random.choice([0, 8.0], rows),
            guaranteed_growth=perhaps(random.choice([0, 0.04], rows) * units),
            guarantee_date=date,
            guarantee_interval=random.choice([0, 2], rows) * (date > 0),
            withdrawal=perhaps(random.choice([0, 6.0, 70.0], rows) * units),
            lapse_multiplier=perhaps(random.uniform(0, 2, rows), 1.0),
            premium_term=perhaps(term * random.choice([0, 0.3, 0.95, 1, np.nan], rows), np.nan),
            minimum_death_benefit=perhaps(random.choice([0, 160.0], rows)),
            death_benefit_factor=perhaps(random.choice([1, 1.05], rows), 1.0),
            annuity_rate=perhaps(random.choice([0, 0.065, 0.11], rows) * has_option),
            cash_option=random.choice([0, 16.0], rows) * deferred,
        )

    grid = TimeGrid(int(random.integers(3, 9)), pick([1, 1, 4, 12]))
    points, mix = model_points(int(random.integers(1, 7))), pick(MIX)
    lapses = Lapses(
        rate=0.05,
        by_policy_year=perhaps({"a": (0.2, 0.1, 0.03)}, {}),
        dynamic=perhaps(BANDS, []),
        in_final_year=pick([True, False]),
        at_guarantee_date=0.6,
        paid_up=perhaps(0.1),
    )
    fund = Fund(
        points,
        estate=pick([0.0, 30.0, 400.0]),
        shareholder_share=pick([0.0, 0.1]),
        bonus_cost_basis=pick(["gilt_yield", "running_yield"]),
        mortality=MORTALITY,
        lapses=lapses,
        expenses=Expenses(
            of_asset_share=0.01,
            of_premium=perhaps(0.05),
            initial=0.5,
            per_policy=perhaps(0.5),
            inflation=0.01,
            follow_prices=pick([True, False]),
            cap=perhaps(0.015, None),
            by_product=perhaps({"unitised": OWN_EXPENSES, "conventional": {"cap": 0.008}}, {}),
            by_pool=perhaps({"b": {"per_policy": 1.5, "initial": 0.2}}, {}),
        ),
        annuities=Annuities(
            take_up=0.6, dynamic=perhaps([{"above": 0.1, "take_up": 0.9}], []), tax_free_cash=0.25
        ),
        tax=Tax.model_validate(pick(TAXES)),
        new_business=perhaps(
            NewBusiness(model_points(3, written_later=True), 4, 0.05, pick([True, False])), None
        ),
        statutory=StatutoryBasis() if mix["rule"] == "solvency" else None,
    )
    payout = {
        "factor": 0.97,
        "on_surrender": perhaps(0.9, None),
        "surrender_blend": perhaps(0.33),
        "smoothing": pick(SMOOTHING),
        "market_value_reduction": perhaps({"threshold": 0.05, "limit": 0.2}, {}),
    }
    rules = {
        "bonus": pick(BONUS),
        "investment": mix,
        "pools": perhaps(
            {points.pools[0]: {"bonus": pick(BONUS), "investment": pick(MIX[:5])}}, {}
        ),
        "charge": {"rate": perhaps(0.005), "by_product": perhaps({"unitised": 0.01}, {})},
        "payout": pick([payout, payout, {}]),
        "assets": {
            "property_share": perhaps(0.2),
            "gilts": pick(["fund", "fund", "group", "individual"]),
            "longest_gilt": 12,
            "trading_cost": perhaps(0.004),
        },
        "estate": {
            "equity_backing_ratio": perhaps(0.2, None),
            "distribution": perhaps({"above": 0.1, "share": 0.3}, None),
            "hedge": perhaps(pick(HEDGES), None),
            "shortfall": pick(["estate", "policyholders"]),
        },
        "pricing": {
            "rule": pick(["fixed", "supportable", "reset"]),
            "loadings": perhaps([0.1, -0.05], None),
        },
        "reviews": {
            "per_year": pick([1, grid.steps_per_year]),
            "bonus_month": perhaps(9, None) if grid.steps_per_year > 1 else None,
        },
        "look_ahead": {"offset_surpluses": perhaps(False, True)},
    }
    fund = replace(fund, life_cover=pick(["estate", "asset_shares"]))
    if every_asset and seed % 5 < 2:
        fund, rules = with_principles(fund, rules, seed)
    if every_asset and seed % 4:
        rules = with_every_asset(rules, points.pools, seed)
    return fund, Strategy.model_validate(rules), grid

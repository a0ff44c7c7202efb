"""The arrays on which routine steps work. ``engine.routine`` says which steps those are."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Flags, Floats, Integers
from wpmodel.kernels.outcomes import Outcomes
from wpmodel.kernels.policy_layout import (
    Basis,
    DecrementRates,
    Policies,
    Records,
    StepRates,
    StepTotals,
)
from wpmodel.kernels.postings import Columns

ACCOUNT = np.dtype(
    [
        ("pool", "i8"),
        ("taxed", "f8"),  # 1 or 0
        ("left_by_expenses", "f8"),  # the share of asset shares, in one step
        ("left_by_charge", "f8"),
        ("of_premium", "f8"),  # this and the next are expenses
        ("per_policy", "f8"),
    ]
)


class PerUnit(NamedTuple):
    """An amount (step, scenario) for each 1 that is invested in a part of one portfolio."""

    growth: Floats
    fixed_interest: Floats


class ByHolder(NamedTuple):
    accounts: PerUnit
    estate: PerUnit


class MarketPaths(NamedTuple):
    returns: ByHolder
    """As they are credited in the ledger."""
    gains_on_holdings: ByHolder
    """The same, as ``Holdings`` finds them for itself."""
    tax: ByHolder
    deflator: Floats
    """(date, scenario), as are the next three."""
    gilt_yield: Floats
    bonus_discount: Floats
    prices: Floats
    """Read only if expenses follow them."""
    expense_index: Floats
    """Before any rise in prices (step,)."""


class FundTerms(NamedTuple):
    is_taxed: bool
    has_expenses: bool
    expenses_follow_prices: bool
    has_charge: bool
    estate_follows_asset_shares: bool
    shareholder_share: float
    last_entry: int
    """The date on which the last policy is written."""
    step_length: float


class Carried(NamedTuple):
    """What the office carries from step to step, besides its policies and its ledger."""

    assets: Floats
    """Of the holdings. This and the next three are (scenario,)."""
    estate_index: Floats
    estate_mix: Floats
    charges: Floats
    """Taken in the latest step."""
    pool_mix: Floats
    """(pool, scenario), as is the next."""
    bonus_rate: Floats


class Surplus(NamedTuple):
    """The terms of the rule ``Distribution``, and what it has added so far."""

    is_distributed: bool
    above: float
    share: float
    enhancement: Floats
    """(pool, scenario), as is the next."""
    enhancement_index: Floats


class KeptPaths(NamedTuple):
    """The outputs that routine steps can record. One that is not wanted has no rows."""

    assets: Floats
    """(date, scenario), as are all but the last two."""
    asset_shares: Floats
    estate: Floats
    guarantees: Floats
    premiums: Floats
    benefits: Floats
    shareholder_transfers: Floats
    expenses: Floats
    tax: Floats
    guarantee_charges: Floats
    life_cover_charges: Floats
    guarantee_payments: Floats
    smoothing_payments: Floats
    distributions: Floats
    bonus_rate: Floats
    """(pool, year, scenario), as is the next."""
    equity_backing_ratio: Floats


class SegmentValues(NamedTuple):
    """Deflated totals (segment, scenario). Without a breakdown they have no rows."""

    premiums: Floats
    benefits: Floats
    guaranteed_benefits: Floats
    guarantee_cost: Floats


DYNAMIC_BONUS = np.dtype(
    [(name, "f8") for name in ("step", "yield_share", "margin", "on_bonus_ratio", "maximum_rate")]
)
DYNAMIC_MIX = np.dtype([(name, "f8") for name in ("step", "relative", "minimum", "ceiling")])
"""Each has the terms of its rule, under the same names."""

POOL = np.dtype(
    [
        ("has_dynamic_bonus", "i8"),
        ("has_dynamic_mix", "i8"),
        ("tax_rate", "f8"),  # this and the next two are as in PoolView
        ("charges", "f8"),
        ("premium_expense", "f8"),
    ]
)


class Groupings(NamedTuple):
    """Many of ``claim_dates.Grouping``, with each of its arrays joined end to end."""

    first_cell: Integers
    """Where each grouping starts, and then where the last one ends. So too for the next two."""
    first_group: Integers
    first_kind: Integers
    groups: Records
    group_at: Integers
    cells: Integers
    kind: Integers
    kind_on_death: Integers
    steps_left: Integers
    early_share: Floats
    survival_row: Integers
    survival: Floats


class LookAheadSpace(NamedTuple):
    """Room to look ahead in one block. The last axis is the lane."""

    totals: Floats
    """(item of Totals, group, lane)"""
    discount: Floats
    """(steps ahead, lane)"""
    resources: Floats
    """(group, lane), as is the next."""
    promises: Floats
    step_discount: Floats
    """(1, lane)"""
    on_sum: Floats
    """The rate of bonus (lane,), as is the next."""
    on_bonus: Floats
    zeros: Floats
    ones: Floats
    order: Integers
    """Every whole number from 0, for as many groups as there can be."""
    no_growth: Floats
    """1 (account, scenario)."""


class RoutineReviews(NamedTuple):
    is_asked: Flags
    """Whether a pool's dynamic rules are asked (date, pool)."""
    pools: Records
    bonus_rules: Records
    mix_rules: Records
    groupings: Groupings
    """One for each time that they are asked, by date and then by pool."""
    grouping_at: Integers
    """(date, pool)"""
    space: LookAheadSpace


class PolicyWork(NamedTuple):
    """What the policy kernel is given."""

    policies: Policies
    cells: Records
    basis: Basis
    decrements: DecrementRates
    rates: StepRates
    totals: StepTotals
    opening: Floats
    """If the state has room for only a few blocks at a time, the one block that each starts as.
    Otherwise it has no blocks."""


class RoutineOffice(NamedTuple):
    work: PolicyWork
    accounts: Records
    terms: FundTerms
    markets: MarketPaths
    ledger: Columns
    carried: Carried
    surplus: Surplus
    outcomes: Outcomes
    paths: KeptPaths
    segments: SegmentValues

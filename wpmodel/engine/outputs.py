"""What a projection of a fund can record, and the axes that it lies on."""

from typing import NamedTuple

import numpy as np

from esg.scenario_set import MONEY


class Output(NamedTuple):
    long_name: str
    units: str = MONEY
    dims: tuple[str, ...] = ()
    """After the scenario."""


_TIME, _BY_POOL = ("time",), ("pool", "year")

BALANCES = {
    "assets": Output("market value of assets", MONEY, _TIME),
    "asset_shares": Output("total asset shares", MONEY, _TIME),
    "estate": Output("assets over asset shares and the provision for tax", MONEY, _TIME),
}
"""At a date, after its outgo and before its premiums. Today's are before any claims due today."""

DECISIONS = {
    "bonus_rate": Output("regular bonus rate for the year", "1/year", _BY_POOL),
    "equity_backing_ratio": Output("equity backing ratio at the year's start", "1", _BY_POOL),
    "statutory_liability": Output("net premium reserve at the year's start", MONEY, ("year",)),
    "terminal_bonus_rate": Output(
        "unsmoothed terminal bonus over the guarantee, for the year's last maturities",
        "1",
        ("scale", "year"),
    ),
}

PRINCIPLES = {
    "realistic_estate": Output(
        "realistic estate at the year's start, before that day's actions", MONEY, ("year",)
    ),
    "charge_rate": Output("guarantee charge for the year", "1/year", _BY_POOL),
    "payout_ratio": Output("multiple on payouts at the year's end, from smoothing", "1", _BY_POOL),
    "enhancement": Output("part of asset shares that is distributed estate", "1", _BY_POOL),
}
"""The realistic estate is NaN under a strategy that does not find it."""

POLICY_TOTALS = {
    "guarantees": Output("guaranteed benefits in force", MONEY, _TIME),
    "maturing_asset_shares": Output("asset shares of the policies that mature", MONEY, _TIME),
    "maturing_guarantees": Output("guarantees of the policies that mature", MONEY, _TIME),
    "maturing_asset_shares_by_pool": Output("asset shares maturing in the year", MONEY, _BY_POOL),
    "maturing_guarantees_by_pool": Output("guarantees maturing in the year", MONEY, _BY_POOL),
}

CASH_FLOWS = {
    "premiums": Output("premiums received", MONEY, _TIME),
    "benefits": Output("benefits paid", MONEY, _TIME),
    "shareholder_transfers": Output("paid to shareholders", MONEY, _TIME),
    "expenses": Output("expenses paid", MONEY, _TIME),
    "estate_expenses": Output("the part of those expenses that the estate bore", MONEY, _TIME),
    "tax": Output("tax paid", MONEY, _TIME),
    "guarantee_charges": Output("charges passed to the estate", MONEY, _TIME),
    "life_cover_charges": Output("death benefits paid by survivors' asset shares", MONEY, _TIME),
    "guarantee_payments": Output("top-ups to guarantees, from the estate", MONEY, _TIME),
    "annuity_option_payments": Output("cost of annuity options, to the estate", MONEY, _TIME),
    "smoothing_payments": Output("payouts less asset shares, before guarantees", MONEY, _TIME),
    "hedge_gains": Output("gains on the estate's hedge, before tax", MONEY, _TIME),
    "distributions": Output("estate added to asset shares", MONEY, _TIME),
    "levies": Output("deficits recovered from policyholders, less refunds", MONEY, _TIME),
    "smoothing_recycled": Output("smoothing account added to asset shares", MONEY, _TIME),
    "shareholder_support": Output("lent by shareholders, less repayments", MONEY, _TIME),
}
"""Each stands at the date on which it is paid."""

OUTCOMES = {
    "opening_assets": Output("assets today, after any stress"),
    "opening_asset_shares": Output("asset shares today, after any stress"),
    "opening_estate": Output("estate today, after any stress"),
    "opening_equity_backing_ratio": Output("equity backing ratio in the first year", "1"),
    "capital_needed": Output("extra assets today to keep the estate from going negative"),
    "ruin_time": Output("when the estate first runs out, or infinity", "year"),
    "insolvency_time": Output("when statutory cover first fails, or infinity", "year"),
    "total_benefits": Output("benefits paid, not discounted"),
    "closing_estate": Output("estate at the horizon"),
    "estate_claims": Output("top-ups, options and smoothing less charges, not discounted"),
    "maturity_top_ups": Output("top-ups at maturity, not discounted"),
    "imbalance": Output("largest error in the books, relative to their size", "1"),
}

PRESENT_VALUES = {
    "deflated_cash_flows": Output("deflated net payments and closing share", MONEY, ("party",)),
    "deflated_transfers": Output("opening share and deflated net transfers", MONEY, ("party",)),
    "deflated_guarantee_payments": Output("deflated top-ups", MONEY, ("event",)),
    "deflated_estate_outgo": Output("deflated net transfers from the estate", MONEY, ("reason",)),
    "deflated_by_group": Output("deflated amounts by group of policies", MONEY, ("item", "group")),
    "deflated_estate_outgo_by_group": Output(
        "deflated net transfers from the estate to a group of policies", MONEY, ("reason", "group")
    ),
    "deflated_transfers_by_horizon": Output(
        "opening share and deflated net transfers to a year's end", MONEY, ("party", "year")
    ),
    "deflated_by_horizon": Output(
        "deflated net payments to a year's end, and share then", MONEY, ("party", "year")
    ),
}

RUN_OFF = {
    "deflated_flows": Output("deflated flows of each kind", MONEY, ("flow",)),
    "deflated_flows_by_year": Output("deflated flows in each year", MONEY, ("flow", "year")),
}
"""Present values that are never stored. They need a book with a breakdown, by any column."""

BY_ENTRY_YEAR = {
    "deflated_subsidy_by_entry": Output("deflated transfers from the estate", MONEY, ("year",)),
    "deflated_premiums_by_entry": Output("deflated premiums", MONEY, ("year",)),
}
"""For the policies written in each year. They need a book whose breakdown is the column entry."""

ITEMS = [
    "asset_share",
    "premiums",
    "benefits",
    "guaranteed_benefits",
    "guarantee_cost",
    "annuity_option_cost",
]
"""Of ``deflated_by_group``. Benefits include the asset shares left at the horizon."""

OUTPUTS = (
    BALANCES
    | DECISIONS
    | PRINCIPLES
    | POLICY_TOTALS
    | CASH_FLOWS
    | OUTCOMES
    | PRESENT_VALUES
    | RUN_OFF
    | BY_ENTRY_YEAR
)

MAY_BE_UNDEFINED = {"ruin_time", "insolvency_time", "terminal_bonus_rate", "realistic_estate"}


def all_finite(outputs: dict[str, np.ndarray]) -> None:
    for name, values in outputs.items():
        if name not in MAY_BE_UNDEFINED and not np.isfinite(values).all():
            raise ArithmeticError(f"the projection of {name} is not finite")

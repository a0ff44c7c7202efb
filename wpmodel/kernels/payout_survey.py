"""What the latest step's maturities were paid, and what units would be paid on surrender."""

from typing import Any, NamedTuple

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import LANES, Lanes, larger, load, spread, store, where
from wpmodel.kernels.policy_layout import Basis, Policies, Records, StepRates
from wpmodel.kernels.policy_payouts import (
    PayoutMultiples,
    after_limits_on_reduction,
    least_on_surrender,
    payout_multiples,
    payout_of,
    surrender_terms,
)
from wpmodel.kernels.policy_state import numbering, read, record

_ROUNDING = 1e-9


class Survey(NamedTuple):
    """Totals over policies. A payout is taken before shareholders have their part of it."""

    maturities: Any
    """Their number."""
    asset_shares: Any
    guarantees: Any
    payouts: Any
    biting: Any
    """The number whose guarantee was more than their payout would have been."""
    inside: Any
    """The number whose payout was inside the range."""
    outside_before_guarantee: Any
    units: Any
    """The face value of the units in force."""
    reductions: Any
    """The market value reductions on them, if all were surrendered."""


_UNITS = Survey._fields.index("units")


@kernel
def survey(
    policies: Policies,
    cells: Records,
    chosen: Integers,
    basis: Basis,
    date: int,
    rates: StepRates,
    low: float,
    high: float,
    totals: Floats,
) -> None:
    """Add the ``chosen`` cells to ``totals`` (item of Survey, scenario), just after their step.

    Each has either had maturities at ``date``, or has units. ``low`` and ``high`` are the range.
    """
    features = policies.features
    for block in range(len(policies.state)):
        at = block * LANES
        for index in chosen:
            cell = record(cells, index)
            multiples = payout_multiples(rates, cell, at)
            if cell.maturity <= date + 1:
                early = cell.maturity > date
                _add_maturities(policies, basis, cell, block, multiples, early, low, high, totals)
            if cell.maturity == date or not cell.has_units:
                continue
            terms, units, reductions = surrender_terms(cell, basis, date), spread(0.0), spread(0.0)
            for row in range(cell.first, cell.end):
                held = read(policies, features, block, row)
                factor = record(policies.this_step, row).surrender_factor
                value = payout_of(
                    held.smoothed, factor, held.asset_share, multiples, basis, features
                )
                value = after_limits_on_reduction(
                    value, held.asset_share, held.guarantee, multiples, terms, basis, features
                )
                paid = larger(value, least_on_surrender(value, held.guarantee, terms))
                units += held.in_force * held.guarantee
                reductions += held.in_force * larger(held.guarantee - paid, 0.0)
            _add(totals, _UNITS, at, units)
            _add(totals, _UNITS + 1, at, reductions)


@inline
def _add_maturities(
    policies: Policies,
    basis: Basis,
    cell: Any,
    block: int,
    multiples: PayoutMultiples,
    early: bool,
    low: float,
    high: float,
    totals: Floats,
) -> None:
    """Those who matured a step ``early`` are worked back from those who stayed."""
    at = block * LANES
    policies_per_unit = load(policies.policies_per_unit, (cell.entry_year, at))
    for row in range(cell.first, cell.end):
        held = read(policies, policies.features, block, row)
        if early:
            share = record(policies.rows, row).early_share
            held = numbering(held, held.in_force * (share / max(1 - share, 1e-300)))
        payout = payout_of(
            held.smoothed,
            basis.payout_factor,
            held.asset_share,
            multiples,
            basis,
            policies.features,
        )
        paid, number = larger(payout, held.guarantee), held.in_force * policies_per_unit
        outside = _outside(payout, held.asset_share, low, high)
        found = (
            number,
            held.in_force * held.asset_share,
            held.in_force * held.guarantee,
            held.in_force * paid,
            where(payout * (1 + _ROUNDING) < held.guarantee, number, 0.0),
            number * (1 - _outside(paid, held.asset_share, low, high)),
            where(spread(0.0) < held.asset_share, number * outside, 0.0),
        )
        for item in range(len(found)):
            _add(totals, item, at, found[item])


@inline
def _outside(payout: Lanes, asset_share: Lanes, low: float, high: float) -> Lanes:
    """1 or 0."""
    too_high = where(asset_share * (high + _ROUNDING) < payout, 1.0, 0.0)
    return where(payout < asset_share * (low - _ROUNDING), 1.0, too_high)


@inline
def _add(totals: Floats, item: int, at: int, amount: Lanes) -> None:
    store(totals, (item, at), load(totals, (item, at)) + amount)

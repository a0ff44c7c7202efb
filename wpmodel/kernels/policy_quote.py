"""What some policies would be paid if they claimed at the end of the step just run."""

from typing import Any, NamedTuple

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import kernel
from wpmodel.kernels.lanes import LANES, larger, load, spread, store
from wpmodel.kernels.policy_layout import Basis, Policies, Records, StepRates
from wpmodel.kernels.policy_payouts import (
    after_limits_on_reduction,
    least_on_surrender,
    payout_multiples,
    payout_of,
    surrender_terms,
)
from wpmodel.kernels.policy_state import read, record


class Quote(NamedTuple):
    """Totals over policies, before anything that the estate adds or takes on the same day."""

    in_force: Any
    asset_share: Any
    smoothed: Any
    """With any ratio of payout to asset share that a whole pool has."""
    guarantee: Any
    final_bonus: Any
    """At maturity, once shareholders have had their part."""
    surrender_value: Any
    reduction: Any
    """What units lose of their face value on surrender."""


@kernel
def quote(
    policies: Policies,
    cells: Records,
    chosen: Integers,
    basis: Basis,
    date: int,
    rates: StepRates,
    totals: Floats,
) -> None:
    """Add the ``chosen`` cells to ``totals`` (item of Quote, scenario).

    Each was in force in the step that ended at ``date``. One that has just matured still holds the
    amounts that it had the moment before.
    """
    features, to_policyholders = policies.features, 1 - basis.shareholder_share
    for block in range(len(policies.state)):
        at = block * LANES
        for index in chosen:
            cell = record(cells, index)
            multiples, terms = payout_multiples(rates, cell, at), surrender_terms(cell, basis, date)
            for row in range(cell.first, cell.end):
                held = read(policies, features, block, row)
                smoothed, asset_share, guarantee = held.smoothed, held.asset_share, held.guarantee
                payout = payout_of(
                    smoothed, basis.payout_factor, asset_share, multiples, basis, features
                )
                factor = record(policies.this_step, row).surrender_factor
                value = payout_of(smoothed, factor, asset_share, multiples, basis, features)
                value = after_limits_on_reduction(
                    value, asset_share, guarantee, multiples, terms, basis, features
                )
                on_surrender = larger(value, least_on_surrender(value, guarantee, terms))
                on_surrender -= basis.shareholder_share * larger(value - guarantee, 0.0)
                each = (
                    spread(1.0),
                    asset_share,
                    smoothed * multiples.ratio,
                    guarantee,
                    to_policyholders * larger(payout - guarantee, 0.0),
                    on_surrender,
                    larger(guarantee - on_surrender, 0.0) if cell.has_units else spread(0.0),
                )
                for item in range(len(each)):
                    store(totals, (item, at), load(totals, (item, at)) + held.in_force * each[item])

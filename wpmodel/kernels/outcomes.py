"""The running totals and worst cases that a projection keeps for each scenario."""

from math import inf
from typing import NamedTuple

from esg.arrays import Floats
from wpmodel.kernels.compiling import formula
from wpmodel.kernels.lanes import Lanes, add_to, any_lane, larger, load, smaller, store, where
from wpmodel.kernels.postings import AnyLedger, Party, imbalance, share_of
from wpmodel.kernels.settlement import Settled


class Outcomes(NamedTuple):
    """Each is (scenario,), as ``outputs.OUTCOMES`` describes it."""

    total_benefits: Floats
    estate_claims: Floats
    maturity_top_ups: Floats
    capital_needed: Floats
    ruin_time: Floats
    imbalance: Floats
    """As an amount, until the projection ends."""
    size: Floats
    """The most that the books have held and paid. Rounding is judged against it."""
    deflated_top_ups: Floats
    """By the kind of claim: death, surrender and maturity (event, scenario)."""


class Balances(NamedTuple):
    """At one date. The first two are from the holdings and the policies, not from the ledger."""

    assets: Lanes
    asset_shares: Lanes
    deficit_levied: Lanes
    """What policyholders have just borne, of a deficit in the estate."""
    estate_index: Lanes
    """What 1 in the estate today has grown to."""


@formula
def note_flows(outcomes: Outcomes, at: int | slice, settled: Settled, charges: Lanes) -> None:
    """One step's, for the whole fund."""
    met_by_estate = settled.guarantee_payments + settled.smoothing_payments
    met_by_estate = met_by_estate + settled.annuity_option_payments
    add_to(outcomes.total_benefits, (at,), settled.benefits)
    add_to(outcomes.estate_claims, (at,), met_by_estate - charges)


@formula
def note_top_ups(outcomes: Outcomes, at: int | slice, deflator: Lanes, top_ups: Lanes) -> None:
    """Given one amount for each kind of claim."""
    for event in range(len(top_ups)):
        add_to(outcomes.deflated_top_ups, (event, at), deflator * top_ups[event])
    add_to(outcomes.maturity_top_ups, (at,), top_ups[-1])


@formula
def note_balances(outcomes: Outcomes, ledger: AnyLedger, balances: Balances, years: float) -> None:
    """Check the books, and look for ruin, so many ``years`` from today."""
    place, estate = (ledger.at,), share_of(ledger, Party.ESTATE)
    error = imbalance(ledger, balances.asset_shares, balances.assets)
    store(outcomes.imbalance, place, larger(load(outcomes.imbalance, place), error))
    size = abs(balances.asset_shares) + abs(estate) + load(outcomes.total_benefits, place)
    size = larger(load(outcomes.size, place), size)
    store(outcomes.size, place, size)

    is_short = balances.deficit_levied - estate > 1e-11 * size
    if any_lane(is_short):
        # The extra assets are held apart and invested as the estate is. No rule sees them.
        needed = where(is_short, -estate / balances.estate_index, 0.0)
        store(outcomes.capital_needed, place, larger(load(outcomes.capital_needed, place), needed))
        ruin_time = smaller(load(outcomes.ruin_time, place), where(is_short, years, inf))
        store(outcomes.ruin_time, place, ruin_time)

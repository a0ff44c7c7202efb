"""A policy's arithmetic: what happens to it in one step, event by event.

``grow`` and then ``live_through_step`` have the events that come to every policy. Those that come
only to some are in ``policy_exits`` and ``policy_paid_up``. They all work in one block, so every
amount below is that of eight scenarios at once.
"""

from typing import Any, NamedTuple

from wpmodel.kernels.compiling import inline
from wpmodel.kernels.lanes import Lanes, any_lane, larger, smaller, spread, where
from wpmodel.kernels.policy_claims import Claims, no_claims, with_payout, with_vested
from wpmodel.kernels.policy_layout import Amounts, Basis, Features, Policies, Totals
from wpmodel.kernels.policy_payouts import (
    PayoutMultiples,
    SurrenderTerms,
    after_limits_on_reduction,
    least_on_surrender,
    payout_of,
)
from wpmodel.kernels.policy_state import (
    no_totals,
    read,
    read_ahead,
    record,
    with_policies,
    write,
    write_per_policy,
)


class BonusRates(NamedTuple):
    """A step's bonus is the total of these three rates, each on its own amount."""

    on_guarantee: Lanes
    """For units, only what the bonus gives above their guaranteed growth."""
    on_sum_assured: Lanes
    """Under a two-tier bonus: the rate on the sum assured, less that on attached bonus."""
    on_premium: Lanes
    """At a declaration in arrears: the correction for units bought since the last one."""


class CellRates(NamedTuple):
    """What is the same for all of a cell's policies in this step."""

    uplift: Lanes
    growth: Lanes
    trend: Lanes
    guaranteed_growth: float
    bonus: BonusRates
    transfer_on_bonus: Lanes
    """What shareholders take for each unit of regular bonus."""
    policy_expense: Lanes
    payout: PayoutMultiples
    is_capped: bool
    expense_room: Lanes


class Lived(NamedTuple):
    survivors: Totals
    claims: Claims
    life_cover: Lanes
    death_top_ups: Lanes
    surrender_top_ups: Lanes
    expense_overruns: Lanes


class DeathBenefit(NamedTuple):
    """For one policy."""

    sum_at_risk: Lanes
    """The benefit less the payout."""
    final_bonus_above: Lanes
    """The payout beyond which the benefit has a final bonus."""
    vested: Lanes


class Grown(NamedTuple):
    """A row just before the step's deaths and lapses."""

    amounts: Amounts
    expense_overrun: Lanes
    """For one policy."""


@inline
def grow(
    policies: Policies,
    features: Features,
    basis: Basis,
    block: int,
    row: int,
    rates: CellRates,
) -> Grown:
    """The events that change what one policy has."""
    policy, opening = record(policies.this_step, row), read(policies, features, block, row)
    read_ahead(policies, features, block, row)

    # Premium
    invested = _uplifted(opening.asset_share, rates, features) + policy.premium
    guarantee = opening.guarantee + policy.units_bought
    vested = opening.vested + policy.units_bought

    # Return, after tax and the charges that are in proportion to the asset share
    asset_share = invested * rates.growth

    # Other expenses. The estate bears any that are above the cap.
    deductions, overrun = rates.policy_expense + policy.premium_expense, spread(0.0)
    if features.expense_caps and rates.is_capped:
        overrun = larger(deductions - larger(invested, 0.0) * rates.expense_room, 0.0)
        deductions -= overrun

    # Bonus, and the shareholders' transfer that it brings
    guaranteed_growth = rates.guaranteed_growth
    deductions += guarantee * (rates.bonus.on_guarantee * rates.transfer_on_bonus)
    guarantee *= guaranteed_growth + rates.bonus.on_guarantee
    vested *= guaranteed_growth
    if features.further_bonus:
        further = _further_bonus(opening.sum_assured, policy.premium, rates.bonus)
        deductions += further * rates.transfer_on_bonus
        guarantee += further
    asset_share -= deductions

    # Smoothing
    smoothed = asset_share
    if features.smoothed_slot:
        before = _uplifted(opening.smoothed, rates, features) + policy.premium
        smoothed = _smoothed(before, invested, deductions, asset_share, rates, basis)

    in_force, sum_assured = opening.in_force, opening.sum_assured
    return Grown(Amounts(in_force, asset_share, guarantee, sum_assured, smoothed, vested), overrun)


@inline
def live_through_step(
    policies: Policies,
    features: Features,
    basis: Basis,
    cell: Any,
    block: int,
    rates: CellRates,
    surrender: SurrenderTerms,
) -> Lived:
    """Each of a cell's rows grows, and then some of its policies die or lapse."""
    survivors, claims = no_totals(), no_claims()
    life_cover = death_top_ups = surrender_top_ups = expense_overruns = spread(0.0)
    has_own_death_benefit = features.own_death_benefits and cell.own_death_benefit != 0
    # A row grows one turn early, so the processor has other work while it waits for the result.
    next_grown = grow(policies, features, basis, block, cell.first, rates)
    for row in range(cell.first, cell.end):
        policy, grown = record(policies.this_step, row), next_grown
        if row + 1 < cell.end:
            next_grown = grow(policies, features, basis, block, row + 1, rates)
        in_force, asset_share, guarantee, sum_assured, smoothed, vested = grown.amounts
        if features.expense_caps:
            expense_overruns += in_force * grown.expense_overrun
        if not features.decrements:
            write_per_policy(policies, features, block, row, grown.amounts)
            survivors = with_policies(
                survivors, grown.amounts, policy.premium, features.sum_assured_slot
            )
            continue

        # Death. If asset shares pay for life cover, the survivors share its cost.
        deaths = in_force * policy.death_rate
        in_force -= deaths
        payout = payout_of(
            smoothed, basis.payout_factor, asset_share, rates.payout, basis, features
        )
        death = DeathBenefit(larger(payout, guarantee) - payout, guarantee, vested)
        if has_own_death_benefit:
            death = _own_death_benefit(record(policies.rows, row), payout, guarantee, vested)
        sum_at_risk = death.sum_at_risk
        claims = with_vested(claims, features, deaths, death.vested)
        if features.payouts_differ:
            claims = with_payout(
                claims, features, deaths, asset_share, payout, death.final_bonus_above
            )
        if features.life_cover and policy.death_rate < 1:
            life_cover += deaths * sum_at_risk
            cost_of_cover = sum_at_risk * policy.deaths_per_survivor
            asset_share -= cost_of_cover
            smoothed -= cost_of_cover
        else:
            death_top_ups += deaths * sum_at_risk

        # Lapse
        surrender_value = payout_of(
            smoothed, policy.surrender_factor, asset_share, rates.payout, basis, features
        )
        surrender_value = after_limits_on_reduction(
            surrender_value, asset_share, guarantee, rates.payout, surrender, basis, features
        )
        lapses = in_force * policy.lapse_rate * _lapse_factor(asset_share, guarantee, basis)
        least_paid = spread(0.0)
        if features.surrender_guarantees:
            if surrender.take_up:
                taking_up = larger(lapses, in_force * surrender.take_up)
                lapses = where(surrender_value < guarantee, taking_up, lapses)
            least_paid = least_on_surrender(surrender_value, guarantee, surrender)
            claims = with_vested(claims, features, lapses, surrender.floor * vested)
        in_force -= lapses
        if any_lane(surrender_value < least_paid):
            surrender_top_ups += lapses * larger(least_paid - surrender_value, 0.0)
        if features.payouts_differ:
            claims = with_payout(claims, features, lapses, asset_share, surrender_value, guarantee)
        else:  # deaths and lapses are paid alike, and one entry serves for both
            claims = with_payout(claims, features, deaths + lapses, asset_share, payout, guarantee)

        closing = Amounts(in_force, asset_share, guarantee, sum_assured, smoothed, vested)
        write(policies, features, block, row, closing)
        survivors = with_policies(survivors, closing, policy.premium, features.sum_assured_slot)
    return Lived(survivors, claims, life_cover, death_top_ups, surrender_top_ups, expense_overruns)


@inline
def total_bonus(opening: Totals, cell: Any, rates: BonusRates) -> Lanes:
    """What the step adds to a cell's guarantees. It is linear, so the cell's totals give it."""
    guarantee = opening.guarantee + opening.premium if cell.has_units else opening.guarantee
    further = _further_bonus(opening.sum_assured, opening.premium, rates)
    return guarantee * rates.on_guarantee + further


@inline
def _own_death_benefit(policy: Any, payout: Lanes, guarantee: Lanes, vested: Lanes) -> DeathBenefit:
    """max(f payout, f guarantee, minimum), with no guarantee for a deferred annuity."""
    factor, minimum = policy.death_benefit_factor, policy.minimum_death_benefit
    added = payout * (factor - 1)
    face_value = larger(guarantee * factor, minimum)
    least, least_vested = face_value, larger(vested * factor, minimum)
    if policy.pays_annuity:
        least = least_vested = spread(minimum)
    return DeathBenefit(larger(added, least - payout), face_value - added, least_vested)


@inline
def _uplifted(amount: Lanes, rates: CellRates, features: Features) -> Lanes:
    """After any distribution or levy at the end of the last step."""
    return amount * rates.uplift if features.uplifts else amount


@inline
def _further_bonus(sum_assured: Lanes, premium: Lanes, rates: BonusRates) -> Lanes:
    return sum_assured * rates.on_sum_assured + premium * rates.on_premium


@inline
def _smoothed(
    before: Lanes,
    invested: Lanes,
    deductions: Lanes,
    asset_share: Lanes,
    rates: CellRates,
    basis: Basis,
) -> Lanes:
    """The smoothed value at the step's end, from that just after the premium."""
    rule = basis.smoothing
    shared_return = invested * (rule.participation * (rates.growth - 1))
    carried = before * rates.trend + shared_return - deductions
    smoothed = carried + rule.speed * (asset_share - rule.cover * carried)
    if rule.greatest_growth:
        at_least = larger(smoothed, rule.least_growth * before)
        capped = smaller(at_least, rule.greatest_growth * before)
        smoothed = where(spread(0.0) < before, capped, smoothed)
    return smoothed


@inline
def _lapse_factor(asset_share: Lanes, guarantee: Lanes, basis: Basis) -> Lanes:
    """What the lowest band that a policy falls in leaves of its chance of lapse."""
    factor = spread(1.0)
    for band in range(len(basis.lapse_limits)):
        if band < basis.lapse_bands:
            is_below = asset_share < basis.lapse_limits[band] * guarantee
            factor = where(is_below, basis.lapse_factors[band], factor)
    return factor

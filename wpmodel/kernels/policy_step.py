"""The one pass over the policies that a step makes.

It finds each cell's rates and terms, and takes the cell through the events of ``policy_events``.
``step_kernels`` compiles it.
"""

from math import inf
from typing import Any, NamedTuple

from esg.arrays import Floats, Integers
from wpmodel.kernels import policy_events as events
from wpmodel.kernels import policy_exits as exits
from wpmodel.kernels import policy_paid_up as paid_up
from wpmodel.kernels.compiling import body, inline
from wpmodel.kernels.lanes import LANES, Lanes, load, power, spread
from wpmodel.kernels.policy_bonus import bonus_rates
from wpmodel.kernels.policy_claims import add_claims, add_movement
from wpmodel.kernels.policy_events import CellRates
from wpmodel.kernels.policy_layout import (
    MOVED,
    Basis,
    DecrementRates,
    Features,
    Policies,
    Records,
    StepRates,
    StepTotals,
)
from wpmodel.kernels.policy_payouts import is_guarantee_date, payout_multiples, surrender_terms
from wpmodel.kernels.policy_state import (
    add_to_cell,
    add_up_accounts,
    cell_total,
    record,
    store_cell,
    waiting_uplift,
)

_NO_FEATURES, _NO_DECREMENTS = Features(), Features(decrements=False)


@body
def advance(
    policies: Policies,
    cells: Records,
    live: Integers,
    basis: Basis,
    decrements: DecrementRates,
    step: int,
    rates: StepRates,
    blocks: tuple[int, int],
    totals: StepTotals,
) -> None:
    """Move the ``live`` cells from the date ``step`` to the next, in a range of ``blocks``.

    The state and the totals by cell change in place. The other totals are added to.
    """
    death_rates, lapse_rates = decrements.death[step], decrements.lapse[step]
    for index in live:
        _look_up(policies, basis, record(cells, index), step + 1, death_rates, lapse_rates)

    features = policies.features
    has_no_features, has_no_decrements = features == _NO_FEATURES, features == _NO_DECREMENTS
    for block in range(blocks[0], blocks[1]):
        # Cells come by pool and then by maturity, so each carries on its neighbour's discounting.
        pool, discount, steps_discounted = -1, spread(1.0), 0
        for index in live:
            cell = record(cells, index)
            if cell.pool != pool:
                pool, discount, steps_discounted = cell.pool, spread(1.0), 0
            if basis.shareholder_share and steps_discounted < cell.maturity - step - 1:
                further_steps = cell.maturity - step - 1 - steps_discounted
                discount *= power(load(rates.bonus_discount, (pool, block * LANES)), further_steps)
                steps_discounted += further_steps

            # The calls run the same statement of the arithmetic. Where the features are constants,
            # the compiler leaves out all that they switch off.
            place = _Place(cell, index, block, step)
            if has_no_features:
                _live(policies, _NO_FEATURES, basis, rates, place, discount, totals)
            elif has_no_decrements:
                _live(policies, _NO_DECREMENTS, basis, rates, place, discount, totals)
            elif not _needs_rare_features(features, cell):
                _live(policies, _only_usual(features), basis, rates, place, discount, totals)
            else:
                _live(policies, features, basis, rates, place, discount, totals)
            if cell.withdraws or cell.paid_up_cell >= 0 or cell.maturity <= step + 2:
                _end_step(policies, basis, rates, place, totals)
        add_up_accounts(policies, cells, live, block, totals)


@inline
def _needs_rare_features(features: Features, cell: Any) -> bool:
    """Whether ``_only_usual`` would leave out anything that applies to a cell."""
    has_surrender_guarantee = features.surrender_guarantees and cell.has_units
    return bool(
        not features.decrements
        or features.sum_assured_slot
        or features.further_bonus
        or features.expense_caps
        or features.payout_limits
        or has_surrender_guarantee
        or cell.guarantee_date
        or cell.own_death_benefit
    )


@inline
def _only_usual(features: Features) -> Features:
    return Features(
        decrements=True,
        sum_assured_slot=0,
        smoothed_slot=features.smoothed_slot,
        vested_slot=features.vested_slot,
        uplifts=features.uplifts,
        further_bonus=False,
        payouts_differ=features.payouts_differ,
        payout_factors=features.payout_factors,
        surrender_guarantees=False,
        life_cover=features.life_cover,
        own_death_benefits=False,
        expense_caps=False,
        payout_limits=False,
    )


class _Place(NamedTuple):
    """A cell and its number among the cells, in one block and step."""

    cell: Any
    number: int
    block: int
    step: int


@inline
def _live(
    policies: Policies,
    features: Features,
    basis: Basis,
    rates: StepRates,
    place: _Place,
    discount: Lanes,
    totals: StepTotals,
) -> None:
    """The events that come to every policy. ``discount`` is from the cell's maturity."""
    cell, index, block, step = place
    cost_of_bonus = _cost_of_bonus(policies, rates, cell, block, step + 1, discount)
    own = _cell_rates(policies, basis, rates, cell, block, step, cost_of_bonus)
    surrender = surrender_terms(cell, basis, step + 1)
    lived = events.live_through_step(policies, features, basis, cell, block, own, surrender)

    opening = cell_total(totals.by_cell, block, index)
    store_cell(totals.by_cell, block, index, lived.survivors)
    moved = totals.movements
    add_movement(moved, MOVED.premiums, cell, block, opening.premium)
    bonus = events.total_bonus(opening, cell, own.bonus)
    add_movement(moved, MOVED.bonus_cost, cell, block, bonus * cost_of_bonus)
    add_movement(moved, MOVED.death_top_ups, cell, block, lived.death_top_ups)
    add_movement(moved, MOVED.surrender_top_ups, cell, block, lived.surrender_top_ups)
    if features.life_cover:
        add_movement(moved, MOVED.life_cover, cell, block, lived.life_cover)
    if features.expense_caps:
        add_movement(moved, MOVED.expense_overruns, cell, block, lived.expense_overruns)
    add_claims(moved, features, cell, block, lived.claims)


@inline
def _end_step(
    policies: Policies, basis: Basis, rates: StepRates, place: _Place, totals: StepTotals
) -> None:
    """The events that come to some: maturity, a withdrawal, and becoming paid-up."""
    cell, index, block, step = place
    date, multiples = step + 1, payout_multiples(rates, cell, block * LANES)
    moved = totals.movements

    early = date == cell.maturity - 1 and cell.early_share > 0
    if early or date == cell.maturity:
        staying, claims, top_ups, options = exits.mature(
            policies, basis, cell, block, multiples, early
        )
        store_cell(totals.by_cell, block, index, staying)
        add_claims(moved, policies.features, cell, block, claims)
        add_movement(moved, MOVED.maturity_top_ups, cell, block, top_ups)
        add_movement(moved, MOVED.annuity_options, cell, block, options)

    if cell.withdraws and date < cell.maturity:
        staying, claims, top_ups = exits.withdraw(policies, basis, cell, block, multiples)
        store_cell(totals.by_cell, block, index, staying)
        add_claims(moved, policies.features, cell, block, claims)
        add_movement(moved, MOVED.surrender_top_ups, cell, block, top_ups)

    if paid_up.some_stop_paying(basis, cell, date):
        left, arrived = paid_up.make_paid_up(policies, cell, block)
        add_to_cell(totals.by_cell, block, index, left, -1.0)
        add_to_cell(totals.by_cell, block, cell.paid_up_cell, arrived, 1.0)


@inline
def _look_up(
    policies: Policies,
    basis: Basis,
    cell: Any,
    date: int,
    death_rates: Floats,
    lapse_rates: Floats,
) -> None:
    """Fill in what each of a cell's model points needs, for the step that ends at ``date``."""
    steps_left = cell.maturity - date
    may_lapse = steps_left >= basis.lapse_free_steps
    early_ones_may_not = basis.lapse_free_steps > 0 and steps_left == basis.lapse_free_steps
    guaranteed = is_guarantee_date(cell, date)
    for row in range(cell.first, cell.end):
        policy, found = record(policies.rows, row), record(policies.this_step, row)
        found.death_rate = record(death_rates, found.death_column)
        if policies.features.life_cover and found.death_rate < 1:
            found.deaths_per_survivor = found.death_rate / (1 - found.death_rate)
        found.lapse_rate = record(lapse_rates, found.lapse_column) if may_lapse else 0.0
        if early_ones_may_not:
            found.lapse_rate *= 1 - policy.early_share
        factor = basis.surrender_factor
        if basis.surrender_blend and not cell.for_life:
            whole_term = max(cell.maturity - policy.early_share - policy.issue, 1e-9)
            share_left = max(steps_left - policy.early_share, 0.0) / whole_term
            blended = max(1 - share_left / basis.surrender_blend, 0.0)
            factor += (basis.payout_factor - factor) * blended
        found.surrender_factor = basis.payout_factor if guaranteed else factor
    if paid_up.some_stop_paying(basis, cell, date):
        paid_up.look_up_stopping(policies, cell, date)


@inline
def _cost_of_bonus(
    policies: Policies, rates: StepRates, cell: Any, block: int, date: int, to_maturity: Lanes
) -> Lanes:
    """Of 1 added to the guarantee at ``date``, given the discount factor ``to_maturity``."""
    if cell.bonus_costed_at_face:
        return spread(1.0)
    if cell.for_life:
        return load(policies.assurances, (cell.group, block * LANES))
    if cell.early_share and date < cell.maturity:
        one_step = load(rates.bonus_discount, (cell.pool, block * LANES))
        return to_maturity * (1 - cell.early_share + cell.early_share / one_step)
    return to_maturity


@inline
def _cell_rates(
    policies: Policies,
    basis: Basis,
    rates: StepRates,
    cell: Any,
    block: int,
    step: int,
    cost_of_bonus: Lanes,
) -> CellRates:
    at = block * LANES
    policies_per_unit = load(policies.policies_per_unit, (cell.entry_year, at))
    expenses = record(policies.expenses, cell.account)
    is_capped = expenses.cap < inf
    return CellRates(
        uplift=waiting_uplift(policies, cell, block, step),
        growth=load(rates.growth, (cell.account, at)),
        trend=load(rates.trend, (cell.account, at)),
        guaranteed_growth=1 + cell.growth,
        bonus=bonus_rates(rates, cell, at, step),
        transfer_on_bonus=cost_of_bonus * (basis.shareholder_share / (1 - basis.shareholder_share)),
        policy_expense=expenses.per_policy * load(rates.expense_index, (at,)) * policies_per_unit,
        is_capped=is_capped,
        payout=payout_multiples(rates, cell, at),
        expense_room=load(rates.expense_room, (cell.account, at)) if is_capped else spread(0.0),
    )

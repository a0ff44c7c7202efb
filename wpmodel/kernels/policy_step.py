"""The one pass over the policies that a step makes.

It finds each cell's rates and terms, and takes the cell through the events of ``policy_events``.
"""

from math import inf
from typing import Any

from esg.arrays import Floats, Integers
from wpmodel.kernels import policy_events as events
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import LANES, Lanes, load, spread
from wpmodel.kernels.policy_bonus import bonus_rates
from wpmodel.kernels.policy_events import CellRates
from wpmodel.kernels.policy_layout import (
    Basis,
    Features,
    Movements,
    Policies,
    Records,
    StepRates,
)
from wpmodel.kernels.policy_payouts import is_guarantee_date, payout_multiples, surrender_terms
from wpmodel.kernels.policy_state import (
    add_movements,
    add_to_cell,
    cell_total,
    record,
    store_cell,
    waiting_uplift,
)

_NO_FEATURES = Features()


@kernel
def advance(
    policies: Policies,
    cells: Records,
    live: Integers,
    basis: Basis,
    step: int,
    rates: StepRates,
    death_rates: Floats,
    lapse_rates: Floats,
    this_step: Records,
    cell_totals: Floats,
    movements: Floats,
) -> None:
    """Move the ``live`` cells' policies and totals from the date ``step`` to the next, in place.

    What moves is added to ``movements`` (item of Movements, segment, scenario). ``death_rates``
    and ``lapse_rates`` are this step's, and ``this_step`` is spare space.
    """
    date, features = step + 1, policies.features
    for index in live:
        _look_up(policies, basis, record(cells, index), date, death_rates, lapse_rates, this_step)

    for block in range(len(policies.state)):
        # Cells come by pool and then by maturity, so each carries on its neighbour's discounting.
        pool, discount, steps_discounted = -1, spread(1.0), 0
        for index in live:
            cell = record(cells, index)
            if cell.pool != pool:
                pool, discount, steps_discounted = cell.pool, spread(1.0), 0
            while steps_discounted < cell.maturity - date:
                discount *= load(rates.bonus_discount, (pool, block * LANES))
                steps_discounted += 1
            cost_of_bonus = _cost_of_bonus(policies, rates, cell, block, date, discount)
            own = _cell_rates(policies, basis, rates, cell, block, step, cost_of_bonus)
            surrender = surrender_terms(cell, basis, date)

            # The two calls run the same statement of the arithmetic. In the first the features
            # are constants, so the compiler leaves out all that they switch off.
            if features == _NO_FEATURES:
                lived = events.live_through_step(
                    policies, _NO_FEATURES, basis, this_step, cell, block, own, surrender
                )
            else:
                lived = events.live_through_step(
                    policies, features, basis, this_step, cell, block, own, surrender
                )

            totals, claims = lived.survivors, lived.claims
            maturity_top_ups = withdrawal_top_ups = annuity_options = spread(0.0)
            early = date == cell.maturity - 1 and cell.early_share > 0
            if early or date == cell.maturity:
                totals, claims, maturity_top_ups, annuity_options = events.mature(
                    policies, basis, cell, block, own.payout, claims, early
                )
            if cell.withdraws and date < cell.maturity:
                totals, claims, withdrawal_top_ups = events.withdraw(
                    policies, basis, cell, block, own.payout, claims
                )
            opening = cell_total(cell_totals, block, index)
            moved = Movements(
                premiums=opening.premium,
                bonus_cost=events.total_bonus(opening, cell, own.bonus) * cost_of_bonus,
                released=claims.released,
                smoothing=claims.smoothing,
                final_bonus=claims.final_bonus,
                vested_claims=claims.vested_claims,
                life_cover=lived.life_cover,
                death_top_ups=lived.death_top_ups,
                surrender_top_ups=lived.surrender_top_ups + withdrawal_top_ups,
                maturity_top_ups=maturity_top_ups,
                annuity_options=annuity_options,
                expense_overruns=lived.expense_overruns,
            )
            every_item = own.is_capped or cell.has_option != 0
            add_movements(movements, cell.segment, block, moved, every_item)
            store_cell(cell_totals, block, index, totals)

            # A paid-up cell comes before the cell that feeds it, so it has had its step already.
            anniversary = date % basis.steps_per_year == 0
            if cell.paid_up_cell >= 0 and anniversary and date < cell.maturity:
                left, arrived = events.make_paid_up(policies, cell, block, date)
                add_to_cell(cell_totals, block, index, left, -1.0)
                add_to_cell(cell_totals, block, cell.paid_up_cell, arrived, 1.0)


@inline
def _look_up(
    policies: Policies,
    basis: Basis,
    cell: Any,
    date: int,
    death_rates: Floats,
    lapse_rates: Floats,
    this_step: Records,
) -> None:
    """Fill in what each of a cell's model points needs, for the step that ends at ``date``."""
    steps_left = cell.maturity - date
    may_lapse = steps_left >= basis.lapse_free_steps
    early_ones_may_not = basis.lapse_free_steps > 0 and steps_left == basis.lapse_free_steps
    premium_expense = record(policies.expenses, cell.account).of_premium
    guaranteed = is_guarantee_date(cell, date)
    for row in range(cell.first, cell.end):
        policy, found = record(policies.rows, row), record(this_step, row)
        found.premium = policy.premium
        found.units_bought = policy.premium if cell.has_units else 0.0
        found.premium_expense = policy.premium * premium_expense
        found.death_rate = record(death_rates, policy.death_column)
        found.lapse_rate = record(lapse_rates, policy.lapse_column) if may_lapse else 0.0
        if early_ones_may_not:
            found.lapse_rate *= 1 - policy.early_share
        factor = basis.surrender_factor
        if basis.surrender_blend and not cell.for_life:
            whole_term = max(cell.maturity - policy.early_share - policy.issue, 1e-9)
            share_left = max(steps_left - policy.early_share, 0.0) / whole_term
            blended = max(1 - share_left / basis.surrender_blend, 0.0)
            factor += (basis.payout_factor - factor) * blended
        found.surrender_factor = basis.payout_factor if guaranteed else factor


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
        bonus=bonus_rates(rates, cell, at, step),
        transfer_on_bonus=cost_of_bonus * (basis.shareholder_share / (1 - basis.shareholder_share)),
        policy_expense=expenses.per_policy * load(rates.expense_index, (at,)) * policies_per_unit,
        is_capped=is_capped,
        payout=payout_multiples(rates, cell, at),
        expense_room=load(rates.expense_room, (cell.account, at)) if is_capped else spread(0.0),
    )

"""The review that opens a routine step. Only dynamic rules have anything to decide, and only at
yearly steps, so a step's rate of bonus is the year's."""

from typing import Any

from wpmodel.kernels import prospects
from wpmodel.kernels.claim_dates import Grouping, add_up_block
from wpmodel.kernels.compiling import unfused
from wpmodel.kernels.dynamic_rules import next_bonus_rate, next_mix
from wpmodel.kernels.lanes import LANES, load, smaller, spread, store
from wpmodel.kernels.policy_layout import TOTAL, StepBonus, Totals
from wpmodel.kernels.policy_state import record
from wpmodel.kernels.routine_layout import RoutineOffice, RoutineReviews


@unfused
def review(
    office: RoutineOffice, reviews: RoutineReviews, date: int, blocks: tuple[int, int]
) -> None:
    """In a range of blocks. At an anniversary it records the new year's decisions."""
    year, within = divmod(date, office.work.basis.steps_per_year)
    if within:
        return
    carried, paths, joined = office.carried, office.paths, reviews.groupings
    for pool in range(len(reviews.pools)):
        if reviews.is_asked[date, pool]:
            place = reviews.grouping_at[date, pool]
            cells = slice(joined.first_cell[place], joined.first_cell[place + 1])
            grouping = Grouping(
                date,
                joined.groups[joined.first_group[place] : joined.first_group[place + 1]],
                joined.group_at[joined.first_kind[place] : joined.first_kind[place + 1]],
                joined.cells[cells],
                joined.kind[cells],
                joined.kind_on_death[cells],
                joined.steps_left[cells],
                joined.early_share[cells],
                joined.survival_row[cells],
                joined.survival,
                False,
            )
            for block in range(*blocks):
                _ask_rules(office, reviews, grouping, pool, block)

        for at in range(blocks[0] * LANES, blocks[1] * LANES, LANES):
            if len(paths.bonus_rate):
                store(paths.bonus_rate, (pool, year, at), load(carried.bonus_rate, (pool, at)))
            if len(paths.equity_backing_ratio):
                mix = load(carried.pool_mix, (pool, at))
                store(paths.equity_backing_ratio, (pool, year, at), mix)


@unfused
def _ask_rules(
    office: RoutineOffice, reviews: RoutineReviews, grouping: Grouping, pool: int, block: int
) -> None:
    carried, place = office.carried, (pool, block * LANES)
    has_shortfall = _has_shortfall(office, reviews, grouping, pool, block)
    if record(reviews.pools, pool).has_dynamic_bonus:
        rule, bonus = record(reviews.bonus_rules, pool), office.work.rates.bonus
        gilt_yield = load(office.markets.gilt_yield, (grouping.date, block * LANES))
        rate = next_bonus_rate(rule, load(carried.bonus_rate, place), gilt_yield, has_shortfall)
        rate = smaller(rate, rule.maximum_rate)
        store(carried.bonus_rate, place, rate)
        store(bonus.on_sum, place, rate)
        store(bonus.on_units, place, rate)
        store(bonus.on_bonus, place, rate * rule.on_bonus_ratio)
    if record(reviews.pools, pool).has_dynamic_mix:
        rule = record(reviews.mix_rules, pool)
        store(carried.pool_mix, place, next_mix(rule, load(carried.pool_mix, place), has_shortfall))


@unfused
def _has_shortfall(
    office: RoutineOffice, reviews: RoutineReviews, grouping: Grouping, pool: int, block: int
) -> Any:
    """As ``PoolView.shortfall`` finds it, by the same kernels."""
    work, space, terms, at = office.work, reviews.space, record(reviews.pools, pool), block * LANES
    per_unit = work.policies.policies_per_unit
    add_up_block(
        work.totals.by_cell,
        work.cells,
        grouping,
        per_unit,
        0.0,
        space.no_growth,
        block,
        space.totals,
    )
    totals = Totals(
        in_force=space.totals[TOTAL.in_force],
        asset_share=space.totals[TOTAL.asset_share],
        guarantee=space.totals[TOTAL.guarantee],
        sum_assured=space.totals[TOTAL.sum_assured],
        premium=space.totals[TOTAL.premium],
    )

    step_discount, on_sum, on_bonus = space.step_discount, space.on_sum, space.on_bonus
    net_yield = load(office.markets.gilt_yield, (grouping.date, at)) * (1 - terms.tax_rate)
    store(step_discount, (0, 0), 1 / (1 + (net_yield - terms.charges)))
    store(on_sum, (0,), load(work.rates.bonus.on_sum, (pool, at)))
    store(on_bonus, (0,), load(work.rates.bonus.on_bonus, (pool, at)))

    groups, longest = grouping.groups, 0
    for group in groups:
        longest = max(longest, group.steps_left)
    order, discount = space.order[: len(groups)], space.discount[: longest + 1]
    deductions = prospects.Deductions(
        kept=1.0,
        premium_invested=1 - terms.premium_expense,
        premium_expense=0.0,
        policy_expense=space.zeros,
        expense_growth=space.ones,
    )
    one_band = order[:0]
    prospects.discount_factors(step_discount, one_band, discount)
    prospects.resources(groups, order, totals, discount, deductions, space.resources)
    bonus = StepBonus(on_sum=on_sum, on_bonus=on_bonus, on_units=on_sum)
    prospects.promises(groups, order, totals, 0, bonus, space.promises)

    held = owed = spread(0.0)
    for index in range(len(groups)):
        to_today = load(discount, (record(groups, index).steps_left, 0))
        held += load(space.resources, (index, 0))
        owed += load(space.promises, (index, 0)) * to_today
    return held < owed

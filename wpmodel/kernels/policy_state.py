"""Reading, writing and adding up the policies' state.

*Cell totals* have the axes (block, cell, item of ``Totals``, lane).
"""

from typing import Any

import numpy as np

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import LANES, Lanes, add_to, load, prefetch, spread, store
from wpmodel.kernels.policy_layout import (
    ASSET_SHARE,
    GUARANTEE,
    IN_FORCE,
    TOTAL,
    Amounts,
    Features,
    Policies,
    Records,
    StepTotals,
    Totals,
)

_ROWS_AHEAD = 16


@inline
def record(records: Records, index: int) -> Any:
    """An unsigned index spares Numba its test for one that counts from the end."""
    return records[np.uint64(index)]


@inline
def read(policies: Policies, features: Features, block: int, row: int) -> Amounts:
    state, block = policies.state, block - policies.first_block
    asset_share = load(state, (block, row, ASSET_SHARE))
    sum_assured, smoothed, vested = spread(0.0), asset_share, spread(0.0)
    if features.sum_assured_slot:
        sum_assured = load(state, (block, row, features.sum_assured_slot))
    if features.smoothed_slot:
        smoothed = load(state, (block, row, features.smoothed_slot))
    if features.vested_slot:
        vested = load(state, (block, row, features.vested_slot))
    in_force = load(state, (block, row, IN_FORCE))
    guarantee = load(state, (block, row, GUARANTEE))
    return Amounts(in_force, asset_share, guarantee, sum_assured, smoothed, vested)


@inline
def read_ahead(policies: Policies, features: Features, block: int, row: int) -> None:
    """A large fund's state is not in the cache, so each row is asked for before it is needed."""
    state, block, later = policies.state, block - policies.first_block, row + _ROWS_AHEAD
    for slot in (IN_FORCE, ASSET_SHARE, GUARANTEE):
        prefetch(state, (block, later, slot))
    for slot in (features.sum_assured_slot, features.smoothed_slot, features.vested_slot):
        if slot:
            prefetch(state, (block, later, slot))


@inline
def write(policies: Policies, features: Features, block: int, row: int, amounts: Amounts) -> None:
    write_in_force(policies, block, row, amounts.in_force)
    write_per_policy(policies, features, block, row, amounts)


@inline
def write_in_force(policies: Policies, block: int, row: int, in_force: Lanes) -> None:
    store(policies.state, (block - policies.first_block, row, IN_FORCE), in_force)


@inline
def write_per_policy(
    policies: Policies, features: Features, block: int, row: int, amounts: Amounts
) -> None:
    """All but the number in force."""
    state, block = policies.state, block - policies.first_block
    store(state, (block, row, ASSET_SHARE), amounts.asset_share)
    store(state, (block, row, GUARANTEE), amounts.guarantee)
    if features.sum_assured_slot:
        store(state, (block, row, features.sum_assured_slot), amounts.sum_assured)
    if features.smoothed_slot:
        store(state, (block, row, features.smoothed_slot), amounts.smoothed)
    if features.vested_slot:
        store(state, (block, row, features.vested_slot), amounts.vested)


@inline
def sum_assured_of(policies: Policies, amounts: Amounts, block: int, row: int) -> Lanes:
    """From the state if it is held there, and otherwise from the model point."""
    if policies.features.sum_assured_slot:
        return amounts.sum_assured
    policy = record(policies.rows, row)
    if policy.pays_annuity:
        return policy.sum_assured * load(policies.annuity_prices, (policy.annuity, block * LANES))
    return spread(policy.sum_assured)


@inline
def numbering(amounts: Amounts, in_force: Lanes) -> Amounts:
    """The same policy, with another number in force."""
    _, asset_share, guarantee, sum_assured, smoothed, vested = amounts
    return Amounts(in_force, asset_share, guarantee, sum_assured, smoothed, vested)


@inline
def waiting_uplift(policies: Policies, cell: Any, block: int, date: int) -> Lanes:
    """The day's distribution or levy comes after its maturities, and before its new business."""
    if not (cell.entry < max(date, 1) and date < cell.maturity):
        return spread(1.0)
    return load(policies.uplift, (cell.pool, block * LANES))


@inline
def no_totals() -> Totals:
    zero = spread(0.0)
    return Totals(zero, zero, zero, zero, zero)


@inline
def with_policies(totals: Totals, amounts: Amounts, premium: float, sums: int = 1) -> Totals:
    """The totals with one more model point. Sums assured are added only if ``sums`` are wanted."""
    number = amounts.in_force
    return Totals(
        totals.in_force + number,
        totals.asset_share + number * amounts.asset_share,
        totals.guarantee + number * amounts.guarantee,
        totals.sum_assured + number * amounts.sum_assured if sums else totals.sum_assured,
        totals.premium + number * premium,
    )


@inline
def cell_total(cell_totals: Floats, block: int, index: int) -> Totals:
    return Totals(
        in_force=load(cell_totals, (block, index, TOTAL.in_force)),
        asset_share=load(cell_totals, (block, index, TOTAL.asset_share)),
        guarantee=load(cell_totals, (block, index, TOTAL.guarantee)),
        sum_assured=load(cell_totals, (block, index, TOTAL.sum_assured)),
        premium=load(cell_totals, (block, index, TOTAL.premium)),
    )


@inline
def add_to_cell(cell_totals: Floats, block: int, index: int, more: Totals, sign: float) -> None:
    for item in range(len(more)):
        add_to(cell_totals, (block, index, item), sign * more[item])


@inline
def store_cell(cell_totals: Floats, block: int, index: int, totals: Totals) -> None:
    for item in range(len(totals)):
        store(cell_totals, (block, index, item), totals[item])


@inline
def add_up_accounts(
    policies: Policies, cells: Records, chosen: Integers, block: int, totals: StepTotals
) -> None:
    """Add the ``chosen`` cells of one block to their accounts' totals."""
    so_far = no_totals()
    for place in range(len(chosen)):
        index = record(chosen, place)
        cell = record(cells, index)
        held = in_policies(
            cell_total(totals.by_cell, block, index), policies.policies_per_unit, cell, block
        )
        so_far = Totals(
            so_far.in_force + held.in_force,
            so_far.asset_share + held.asset_share,
            so_far.guarantee + held.guarantee,
            so_far.sum_assured + held.sum_assured,
            so_far.premium + held.premium,
        )
        is_last = place + 1 == len(chosen)
        if is_last or record(cells, record(chosen, place + 1)).account != cell.account:
            for item in range(len(so_far)):
                add_to(totals.by_account, (item, cell.account, block * LANES), so_far[item])
            so_far = no_totals()


@inline
def in_policies(totals: Totals, policies_per_unit: Floats, cell: Any, block: int) -> Totals:
    """A cell's totals, with the number in force as policies and not as units of business."""
    units, asset_share, guarantee, sum_assured, premium = totals
    in_force = units * load(policies_per_unit, (cell.entry_year, block * LANES))
    return Totals(in_force, asset_share, guarantee, sum_assured, premium)


@kernel
def count(
    policies: Policies, cells: Records, chosen: Integers, date: int, cell_totals: Floats
) -> None:
    """Set the totals of the ``chosen`` cells from the state, as it stands at ``date``."""
    for block in range(len(policies.state)):
        for index in chosen:
            cell, totals = record(cells, index), no_totals()
            uplift = waiting_uplift(policies, cell, block, date)
            for row in range(cell.first, cell.end):
                held = read(policies, policies.features, block, row)
                amounts = Amounts(
                    held.in_force,
                    held.asset_share * uplift,
                    held.guarantee,
                    sum_assured_of(policies, held, block, row),
                    held.smoothed,
                    held.vested,
                )
                totals = with_policies(totals, amounts, record(policies.rows, row).premium)
            store_cell(cell_totals, block, index, totals)


@kernel
def count_shares(policies: Policies, cells: Records, shares: Floats, cell_totals: Floats) -> None:
    """Set every cell's totals from the state as it stands, taking only its share of each row."""
    for block in range(len(policies.state)):
        for index in range(len(cells)):
            cell, totals = record(cells, index), no_totals()
            for row in range(cell.first, cell.end):
                held = read(policies, policies.features, block, row)
                amounts = numbering(held, held.in_force * shares[row])
                totals = with_policies(totals, amounts, 0.0)
            store_cell(cell_totals, block, index, totals)


@kernel
def add_up(
    cell_totals: Floats,
    cells: Records,
    chosen: Integers,
    groups: Integers,
    policies_per_unit: Floats,
    totals: Floats,
) -> None:
    """Add each ``chosen`` cell to its group in ``totals`` (item of Totals, group, scenario).

    ``groups`` has an entry for every cell. Here the number in force is of policies, not units.
    """
    for block in range(len(cell_totals)):
        for index in chosen:
            held = cell_total(cell_totals, block, index)
            held = in_policies(held, policies_per_unit, record(cells, index), block)
            for item in range(len(held)):
                add_to(totals, (item, groups[index], block * LANES), held[item])


@kernel
def scale_asset_shares(
    cell_totals: Floats, cells: Records, chosen: Integers, factors: Floats
) -> None:
    """Multiply the ``chosen`` cells' total asset shares by ``factors`` (pool, scenario)."""
    for block in range(len(cell_totals)):
        for index in chosen:
            place = (block, index, TOTAL.asset_share)
            factor = load(factors, (record(cells, index).pool, block * LANES))
            store(cell_totals, place, load(cell_totals, place) * factor)


@kernel
def add_up_gaps(
    policies: Policies, cells: Records, chosen: Integers, date: int, gaps: Floats
) -> None:
    """Add the ``chosen`` cells' smoothed values less asset shares to ``gaps`` (pool, scenario)."""
    for block in range(len(policies.state)):
        for index in chosen:
            cell, gap = record(cells, index), spread(0.0)
            for row in range(cell.first, cell.end):
                held = read(policies, policies.features, block, row)
                gap += held.in_force * (held.smoothed - held.asset_share)
            place, uplift = (cell.pool, block * LANES), waiting_uplift(policies, cell, block, date)
            add_to(gaps, place, gap * uplift)

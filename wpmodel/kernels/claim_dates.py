"""Adding up policies by the date on which they are expected to claim."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.down_columns import store_row
from wpmodel.kernels.lanes import LANES, add_to, load, store
from wpmodel.kernels.policy_layout import TOTAL, Records, Totals
from wpmodel.kernels.policy_state import cell_total, in_policies, record


class Grouping(NamedTuple):
    """How some cells fall into groups, each of one kind of policy and one claim date."""

    date: int
    groups: Records
    """Of ``prospects.GROUP``."""
    group_at: Integers
    """The group for each (kind, steps ahead)."""
    cells: Integers
    """The places of the cells. The next five have an entry for each."""
    kind: Integers
    kind_on_death: Integers
    """It has no annuity option."""
    steps_left: Integers
    early_share: Floats
    """Of the survivors, who claim a step sooner."""
    survival_row: Integers
    """Or -1 if the whole cell is taken to claim on its guarantee date."""
    survival: Floats
    """The share that has not yet died (row, date)."""
    survivors_only: bool = False
    """Whether to leave out those who die before their policy's term is up."""


@kernel
def add_up_by_claim_date(
    cell_totals: Floats,
    cells: Records,
    grouping: Grouping,
    policies_per_unit: Floats,
    premium_received: float,
    growth: Floats,
    spare: Floats,
    totals: Floats,
) -> None:
    """Fill ``totals`` (item of Totals, group, scenario). ``spare`` has room for one block of them.

    The other arguments are those of ``add_up_block``.
    """
    for block in range(len(cell_totals)):
        terms = grouping, policies_per_unit, premium_received, growth
        add_up_block(cell_totals, cells, *terms, block, spare)
        for group in range(len(grouping.groups)):
            for item in range(len(totals)):
                store_row(totals[item], group, block * LANES, load(spare, (item, group)))


@inline
def add_up_block(
    cell_totals: Floats,
    cells: Records,
    grouping: Grouping,
    policies_per_unit: Floats,
    premium_received: float,
    growth: Floats,
    block: int,
    totals: Floats,
) -> None:
    """Fill ``totals`` (item of Totals, group, lane).

    Asset shares first gain the share ``premium_received`` of a premium, and then their account's
    ``growth``. That takes them to the step's end, for a bonus that is declared in arrears.
    """
    for group in range(len(grouping.groups)):
        for item in range(len(TOTAL)):
            store(totals, (item, group), 0.0)
    for place in range(len(grouping.cells)):
        index = record(grouping.cells, place)
        cell, held = record(cells, index), cell_total(cell_totals, block, index)
        in_force, asset_share, guarantee, sum_assured, premium = in_policies(
            held, policies_per_unit, cell, block
        )
        asset_share += premium_received * premium
        asset_share *= load(growth, (cell.account, block * LANES))
        whole = Totals(in_force, asset_share, guarantee, sum_assured, premium)

        last, row = record(grouping.steps_left, place), record(grouping.survival_row, place)
        alive = 1.0
        if row >= 0 and grouping.survival[row, grouping.date] > 0:
            per_survivor = 1 / grouping.survival[row, grouping.date]
            counts_deaths = cell.for_life or not grouping.survivors_only
            for ahead in range(1, last):
                still_alive = grouping.survival[row, grouping.date + ahead] * per_survivor
                if counts_deaths:
                    group = grouping.group_at[grouping.kind_on_death[place], ahead]
                    _add(totals, group, whole, alive - still_alive)
                alive = still_alive
        group_at = grouping.group_at[np.uint64(record(grouping.kind, place))]
        early = alive * record(grouping.early_share, place)
        if early:
            _add(totals, record(group_at, last - 1), whole, early)
        _add(totals, record(group_at, last), whole, alive - early)


@inline
def _add(totals: Floats, group: int, whole: Totals, share: float) -> None:
    for item in range(len(whole)):
        add_to(totals, (item, group), share * whole[item])

"""Adding up policies by the date on which they are expected to claim."""

from typing import NamedTuple

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.down_columns import store_row
from wpmodel.kernels.lanes import LANES, load, spread, store
from wpmodel.kernels.policy_layout import Records, Totals
from wpmodel.kernels.policy_state import cell_total, record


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

    Asset shares first gain the share ``premium_received`` of a premium, and then their account's
    ``growth``. That takes them to the step's end, for a bonus that is declared in arrears.
    """
    for block in range(len(cell_totals)):
        at = block * LANES
        for group in range(len(spare)):
            for item in range(len(totals)):
                store(spare, (group, item, 0), spread(0.0))
        for place in range(len(grouping.cells)):
            index = grouping.cells[place]
            cell, held = record(cells, index), cell_total(cell_totals, block, index)
            invested = held.asset_share + premium_received * held.premium
            whole = Totals(
                held.in_force * load(policies_per_unit, (cell.entry_year, at)),
                invested * load(growth, (cell.account, at)),
                held.guarantee,
                held.sum_assured,
                held.premium,
            )
            kind, last, row = (
                grouping.kind[place],
                grouping.steps_left[place],
                grouping.survival_row[place],
            )
            alive = 1.0
            if row >= 0 and grouping.survival[row, grouping.date] > 0:
                per_survivor = 1 / grouping.survival[row, grouping.date]
                counts_deaths = cell.for_life or not grouping.survivors_only
                for ahead in range(1, last):
                    still_alive = grouping.survival[row, grouping.date + ahead] * per_survivor
                    if counts_deaths:
                        dying = alive - still_alive
                        group = grouping.group_at[grouping.kind_on_death[place], ahead]
                        _add(spare, group, whole, dying)
                    alive = still_alive
            early = alive * grouping.early_share[place]
            if early:
                _add(spare, grouping.group_at[kind, last - 1], whole, early)
            _add(spare, grouping.group_at[kind, last], whole, alive - early)
        for group in range(len(spare)):
            for item in range(len(totals)):
                store_row(totals[item], group, at, load(spare, (group, item, 0)))


@inline
def _add(spare: Floats, group: int, whole: Totals, share: float) -> None:
    for item in range(len(whole)):
        store(spare, (group, item, 0), load(spare, (group, item, 0)) + share * whole[item])

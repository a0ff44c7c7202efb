"""A filter on a table's rows."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from storage.problems import hint, listed
from storage.tables.block import Block
from storage.tables.cells import SPREADSHEET_ERRORS, key_of
from storage.tables.layout import Options


def selected(block: Block, options: Options) -> tuple[Block, dict[str, Block]]:
    """The rows to read, and the others under the heading of the first column to rule each out."""
    kept, left_out = np.ones(len(block), dtype=bool), dict[str, NDArray[np.bool_]]()
    filters: list[tuple[Mapping[str, Collection[str]], bool]]
    filters = [(options.only, True), (options.leave_out, False)]
    for by_heading, wanted in filters:
        for name, values in by_heading.items():
            heading, matching = _matching(block, name, values)
            dropped = kept & (matching != wanted)
            left_out[heading] = dropped | left_out.get(heading, False)
            kept &= ~dropped
    if kept.all():
        return block, {}
    if not kept.any():
        raise block.sheet.fault("has no rows left, after 'only' and 'leave_out'")
    for heading, rows in left_out.items():
        if rows.any():
            cells = block.words(block.place_of(heading))
            found = [repr(cells.words[each]) for each in np.unique(cells.which[rows])]
            block.sheet.note(
                f"the filter leaves out {rows.sum():,} of {len(block):,} rows, in which "
                f"'{heading}' is {listed(found)}"
            )
    others = {heading: block.part(rows) for heading, rows in left_out.items() if rows.any()}
    return block.part(kept), others


def _matching(block: Block, name: str, values: Collection[str]) -> tuple[str, NDArray[np.bool_]]:
    if key_of(name) not in map(key_of, block.headings):
        raise block.sheet.fault(
            f"has no column '{name}' to filter on; {hint(name, block.headings)}"
        )
    place = block.place_of(name)
    cells, heading = block.words(place), block.headings[place]
    failed = cells.per_row([each in SPREADSHEET_ERRORS for each in cells.words])
    block.report(failed, heading, "holds a spreadsheet's error, so the filter cannot judge the row")
    keys, wanted = list(map(key_of, cells.words)), set(map(key_of, values))
    if idle := sorted(wanted.difference(keys)):
        named = [repr(each) for each in values if key_of(each) in idle]
        block.sheet.note(f"the filter names values that '{heading}' never has: {listed(named)}")
    return heading, cells.per_row([each in wanted for each in keys])

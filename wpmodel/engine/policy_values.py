"""Each model point's own present values, added up over scenarios a narrow tile at a time."""

from dataclasses import replace

import numpy as np

from esg.arrays import Floats, Integers
from esg.grid import TimeGrid
from wpmodel.engine.book import Book
from wpmodel.engine.breakdown import Breakdown
from wpmodel.engine.ledger import REASONS
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.outputs import ITEMS
from wpmodel.engine.statement import step_with_statement
from wpmodel.fund import Fund
from wpmodel.kernels.lanes import LANES
from wpmodel.rules.strategy import Strategy

POLICY_ITEMS = [*ITEMS, "shareholder_transfers", *(f"from_estate_{each}" for each in REASONS)]
"""As in a breakdown, then shareholders' transfers, then the estate's net outgo for each reason."""

_ROW = "row/number"
_TILE_BYTES = 64 * 2**20
_NUMBERS_A_ROW = 64
"""About how many are held at once for one row on one scenario."""


def book_by_row(fund: Fund, grid: TimeGrid) -> Book:
    """With a segment for each model point, and one for all of any new business that is planned."""
    points = fund.model_points
    labels = {_ROW: np.arange(len(points)).astype(str)}
    labelled = replace(points, labels={**points.labels, **labels})
    return Book(replace(fund, model_points=labelled), grid, [_ROW])


def rows_of_segments(book: Book) -> Integers:
    """Each segment's place in the fund's model points. Planned new business is one place beyond."""
    labels = book.segments[_ROW]
    return np.where(labels == "", str(len(book.fund.model_points)), labels).astype(np.int64)


def policy_totals(
    book: Book,
    strategy: Strategy,
    tiles: Tiles,
    jump: Jump | None,
    group: Integers,
    groups: int,
    with_expenses: bool = False,
) -> Floats:
    """Deflated amounts (group, item, row), each added up over the scenarios in that ``group``.

    The book is from ``book_by_row``. Its last row is for any new business that is planned.
    ``with_expenses``, which takes longer, there is a last item for each row's own expenses.
    """
    totals = np.zeros((groups, len(POLICY_ITEMS) + with_expenses, len(book.fund.model_points) + 1))
    blocks = max(_TILE_BYTES // (8 * _NUMBERS_A_ROW * len(book.points) * LANES), 1)
    for start in range(0, tiles.count, blocks * LANES):
        scenarios = np.arange(start, min(start + blocks * LANES, tiles.count))
        padded = np.pad(scenarios, (0, -len(scenarios) % LANES), mode="edge")
        office = Office(book, strategy, tiles.markets(padded), jump)
        weights = np.zeros((len(padded), groups))
        weights[np.arange(len(scenarios)), group[scenarios]] = 1
        for place, by_segment in enumerate(_deflated_amounts(office, with_expenses)):
            totals[:, place, rows_of_segments(book)] += (by_segment @ weights).T
    return totals


def _deflated_amounts(office: Office, with_expenses: bool) -> list[Floats]:
    """Of each item (segment, scenario)."""
    breakdown = Breakdown(office, with_estate_outgo=True)
    expenses = np.zeros((office.book.segment_count, office.markets.width))
    while office.date < office.book.grid.steps and office.ledger.running.any():
        if with_expenses:
            paid = step_with_statement(office).expenses
            expenses += paid * office.ledger.deflator
        else:
            office.step()
        breakdown.note_step()
    items, transfers, estate_outgo = breakdown.by_segment()
    return [*items, transfers, *estate_outgo] + [expenses] * with_expenses

"""Each product's cash flows in each year, added up over scenarios."""

from enum import IntEnum

import numpy as np

from esg.arrays import Floats, Integers, total
from wpmodel.engine.book import Book
from wpmodel.engine.claims import Payments
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.projection import tile_width
from wpmodel.engine.statement import step_with_statement
from wpmodel.rules.strategy import Strategy


class Item(IntEnum):
    PREMIUMS = 0
    BENEFITS = 1
    GUARANTEED_BENEFITS = 2
    """This and the next four are parts of the benefits."""
    DEATH_TOP_UPS = 3
    SURRENDER_TOP_UPS = 4
    MATURITY_TOP_UPS = 5
    ANNUITY_OPTIONS = 6
    EXPENSES = 7
    TAX = 8
    SHAREHOLDER_TRANSFERS = 9
    GUARANTEE_CHARGES = 10
    """They pass to the estate, and so stay in the fund."""
    POLICIES = 11
    """In force at the year's end, as are the next. Their number is never deflated."""
    ASSET_SHARES = 12


ITEMS = [item.name.lower() for item in Item]
_TOP_UPS = [Item.DEATH_TOP_UPS, Item.SURRENDER_TOP_UPS, Item.MATURITY_TOP_UPS]


def cash_flow_totals(
    book: Book, strategy: Strategy, tiles: Tiles, jump: Jump | None, group: Integers, groups: int
) -> Floats:
    """Amounts (group, as paid or deflated, item, segment, year), each added up over the scenarios
    in that ``group``. In a set with no deflators, the deflated ones mean nothing.

    The segments are the book's, and then one for the expenses and tax that are no policy's.
    """

    def on_tile(markets: Markets) -> dict[str, Floats]:
        return {"amounts": _CashFlows(Office(book, strategy, markets, jump)).run()}

    amounts = tiles.map(tile_width(book, strategy), on_tile)["amounts"]
    return np.stack([amounts[group == each].sum(axis=0) for each in range(groups)])


class _CashFlows:
    def __init__(self, office: Office) -> None:
        self._office, book = office, office.book
        shape = (2, len(Item), book.segment_count + 1, book.grid.horizon, office.markets.width)
        self._amounts = np.zeros(shape)

    def run(self) -> Floats:
        office, grid = self._office, self._office.book.grid
        self._add(Item.TAX, 0, 0, office.tax_on_jump, of_the_fund=True)
        for step in range(grid.steps):
            self._step(step)
            if office.date % grid.steps_per_year == 0:
                left = office.policies.by_segment()
                self._add(Item.ASSET_SHARES, step, step + 1, left.asset_share)
                self._amounts[:, Item.POLICIES, :-1, step // grid.steps_per_year] = left.in_force
        return self._amounts

    def _step(self, step: int) -> None:
        office, start, end = self._office, step, step + 1
        statement, paid = step_with_statement(office), office.by_segment
        self._add(Item.PREMIUMS, step, start, paid.premiums)
        self._add(Item.GUARANTEE_CHARGES, step, start, paid.loadings)
        self._add(Item.GUARANTEE_CHARGES, step, end, statement.guarantee_charges)
        self._add(Item.EXPENSES, step, end, statement.expenses)
        self._add(Item.TAX, step, end, statement.tax)
        self._add_claims(step, end, paid)
        if office.paid_today and not step:
            self._add_claims(step, start, office.paid_today)

        initial = office.at_step_start.get("expenses", 0.0)
        of_the_estate = office.flows.get("expenses", 0.0) - initial - total(statement.expenses)
        self._add(Item.EXPENSES, step, start, initial, of_the_fund=True)
        self._add(Item.EXPENSES, step, end, of_the_estate, of_the_fund=True)
        other_tax = office.flows["tax"] - total(statement.tax)
        self._add(Item.TAX, step, end, other_tax, of_the_fund=True)

    def _add_claims(self, step: int, date: int, paid: Payments) -> None:
        self._add(Item.BENEFITS, step, date, paid.benefits)
        self._add(Item.GUARANTEED_BENEFITS, step, date, paid.guaranteed)
        self._add(Item.ANNUITY_OPTIONS, step, date, paid.annuity_options)
        self._add(Item.SHAREHOLDER_TRANSFERS, step, date, paid.shareholder_transfers)
        for item, top_ups in zip(_TOP_UPS, paid.top_ups, strict=True):
            self._add(item, step, date, top_ups)

    def _add(
        self, item: Item, step: int, date: int, amounts: Floats | float, of_the_fund: bool = False
    ) -> None:
        """To the year that holds ``step``, given the ``date`` on which they are paid."""
        office = self._office
        year, segments = step // office.book.grid.steps_per_year, -1 if of_the_fund else slice(-1)
        as_paid, deflated = self._amounts[:, item, segments, year]
        as_paid += amounts
        deflated += amounts * office.markets["deflator"][date]

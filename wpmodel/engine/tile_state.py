"""Each model point's amounts in each scenario of a tile, with all else that the kernels read."""

from functools import cached_property

import numpy as np

from esg.arrays import Flags, Floats, Integers
from wpmodel.engine.book import Book
from wpmodel.engine.deductions import expense_rates
from wpmodel.engine.kernel_terms import slots_of
from wpmodel.engine.premiums import premium_changes
from wpmodel.engine.whole_life import whole_life_claims
from wpmodel.kernels.lanes import LANES, aligned, filled
from wpmodel.kernels.policy_layout import (
    IN_FORCE,
    STOPPING,
    THIS_STEP,
    Amounts,
    Features,
    Policies,
    Records,
)


class TileState:
    """Every scenario starts alike, so the state is one block until more is asked for."""

    def __init__(
        self, book: Book, features: Features, amounts: Amounts, expenses: Records, width: int
    ) -> None:
        """``amounts`` are those with which each row opens, and ``expenses`` are by account."""
        self._book, self._width, self._slots = book, width, slots_of(features)
        state = aligned(1, len(book.points), len(self._slots), LANES)
        for name, slot in self._slots.items():
            state[0, :, slot] = getattr(amounts, name)[:, None]
        annuities = len(book.annuities.terms) if book.annuities else 0
        assured_groups = book.of_policy["group"][-1] + 1 if whole_life_claims(book) else 0
        self.opening = Policies(
            first_block=0,
            features=features,
            state=state,
            rows=book.policies.copy() if premium_changes(book) else book.policies,
            this_step=np.zeros(len(book.points), THIS_STEP),
            stopping=np.zeros(len(book.points) if book.paying.size else 0, STOPPING),
            uplift=filled(1.0, len(book.pools), width),
            policies_per_unit=filled(1.0, book.cells()["entry_year"].max() + 1, width),
            expenses=expenses,
            annuity_prices=np.ones((annuities, width)),
            option_uplifts=np.zeros((annuities, width)),
            assurances=np.empty((assured_groups, width)),
        )
        """With that one block. Its other arrays are those of ``whole`` too."""
        self.is_as_it_opened = True
        for name in ("death_column", "lapse_column"):
            self.opening.this_step[name] = book.policies[name]
        self._set_premiums(slice(None), book.policies["premium"])

    @cached_property
    def whole(self) -> Policies:
        assert self.is_as_it_opened, "the state was given up for a few blocks at a time"
        policies = self.with_room_for(self._width // LANES)
        policies.state[:] = self.opening.state
        return policies

    def with_room_for(self, blocks: int) -> Policies:
        """With an empty state, in place of the ``whole`` one."""
        self.is_as_it_opened = False
        return self.opening._replace(state=aligned(blocks, *self.opening.state.shape[1:]))

    def on_scenario(self, scenario: int, date: int) -> Amounts:
        """Every row's amounts. One that the state does not hold is given as it opened."""
        book, rows, policies = self._book, self._book.of_policy, self.whole
        held = policies.state[scenario // LANES, :, :, scenario % LANES].T.copy()
        amounts = book.opening._replace(**{name: held[slot] for name, slot in self._slots.items()})
        uplift = np.where(rows["entry"] < max(date, 1), policies.uplift[rows["pool"], scenario], 1)
        smoothed = amounts.smoothed if "smoothed" in self._slots else amounts.asset_share
        return amounts._replace(
            in_force=np.where(rows["maturity"] > date, amounts.in_force, 0),
            asset_share=amounts.asset_share * uplift,
            smoothed=smoothed * uplift,
        )

    def set_amount(self, name: str, rows: Integers, values: Floats) -> None:
        """Replace one of the ``Amounts`` of some rows with ``values`` (row, scenario).

        Nothing happens if the state does not hold it.
        """
        if name in self._slots:
            values = np.broadcast_to(values, (len(rows), self._width))
            in_blocks = values.reshape(len(rows), self._width // LANES, LANES).swapaxes(0, 1)
            self.whole.state[:, rows, self._slots[name]] = in_blocks

    def end_all(self, closing: Flags, date: int) -> None:
        """In the scenarios in which the fund closes."""
        block, lane = np.divmod(np.flatnonzero(closing), LANES)
        rows = np.flatnonzero(self._book.of_policy["maturity"] > date)[:, None]
        self.whole.state[block, rows, IN_FORCE, lane] = 0

    def change_premiums(self, date: int) -> bool:
        """Cut or stop those that are due to be, for the coming step. Returns whether any were."""
        if change := premium_changes(self._book).get(date):
            self.opening.rows["premium"][change.rows] = change.premiums
            self._set_premiums(change.rows, change.premiums)
        return change is not None

    def _set_premiums(self, rows: Integers | slice, premiums: Floats) -> None:
        """With the two amounts that follow from them."""
        this_step, terms = self.opening.this_step, self._book.of_policy[rows]
        share_spent = expense_rates(self._book)["of_premium"][terms["pool"], terms["product"]]
        this_step["premium"][rows] = premiums
        this_step["units_bought"][rows] = premiums * terms["has_units"]
        this_step["premium_expense"][rows] = premiums * share_spent

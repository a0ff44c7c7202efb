"""Following an office through a real-world projection, to see what it pays and does."""

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.ledger import Party
from wpmodel.engine.office import Office
from wpmodel.fund.distinct import distinct_rows
from wpmodel.kernels.payout_survey import Survey

USUAL_RANGE = (0.8, 1.2)
"""Payouts are measured against this in a pool that has no target range."""


class Watch:
    """Arrays have scenarios last."""

    def __init__(self, office: Office) -> None:
        self._office, book, width = office, office.book, office.markets.width
        years, rungs = book.grid.horizon, len(office.strategy.ladder)
        self._survey = np.zeros((len(Survey._fields), len(book.pools), years, width))
        self._rungs = np.zeros((rungs, years, width))
        self._cover, self._uplift_in_force = np.full((2, years, width), np.nan)
        self._cohorts = _Cohorts(office) if office.strategy.estate.distribution else None

    def run(self) -> dict[str, Floats]:
        office, grid = self._office, self._office.book.grid
        for step in range(grid.steps):
            year, within = divmod(step, grid.steps_per_year)
            office.open_step()
            if not within:
                self._note_meeting(year)
            if self._cohorts:
                self._cohorts.note_premiums()
            office.step()
            ends_a_year = within == grid.steps_per_year - 1
            self._survey[:, :, year] += office.policies.survey(USUAL_RANGE, with_units=ends_a_year)
            self._note_loan(year)
        office.settle_loan(ended=True)
        estate = office.ledger.shares[Party.ESTATE] / office.investments.estate_index
        found = dict(zip(Survey._fields, self._survey, strict=True)) | {
            "rungs": self._rungs,
            "cover": self._cover,
            "final_estate": np.where(office.ledger.running, np.nan, estate),
        }
        if self._cohorts:
            found |= {"uplift": self._cohorts.by_year(), "uplift_in_force": self._uplift_in_force}
        return found

    def _note_meeting(self, year: int) -> None:
        board = self._office.board
        of_pools = board.adjustments.asset_shares
        asset_shares = np.where(of_pools.any(axis=0), of_pools.sum(axis=0), np.nan)
        enhancements = (of_pools * board.adjustments.enhancement).sum(axis=0)
        self._uplift_in_force[year] = enhancements / (asset_shares - enhancements)
        if board.valuation:
            before = board.valuation.asset_shares
            self._cover[year] = board.realistic_estate / np.where(before > 0, before, np.nan)
        for place, action in enumerate(board.ladder.actions):
            self._rungs[place, year] = action.in_force & of_pools.any(axis=0)

    def _note_loan(self, year: int) -> None:
        """Between meetings, and after the last, shareholders lend to meet claims."""
        office = self._office
        if office.board.loan.applies and office.board.ladder.actions:
            has_meeting = office.date % office.book.grid.steps_per_year == 0
            is_last = ~office.ledger.running | (office.date == office.book.grid.steps)
            lent = (office.flows["shareholder_support"] > 0) & (is_last | (not has_meeting))
            np.maximum(self._rungs[-1, year], lent, out=self._rungs[-1, year])


class _Cohorts:
    """What distributions have added to each pool's policies that mature in each year.

    The office keeps that only by pool, but a cohort's own premiums dilute it.
    """

    def __init__(self, office: Office) -> None:
        self._office, cells, grid = office, office.policies.cells, office.book.grid
        year = np.minimum((cells["maturity"] - 1) // grid.steps_per_year, grid.horizon)
        example, self._of_cell = distinct_rows(cells["pool"], year)
        self._pool, self._year = cells["pool"][example], year[example]
        self._index = np.ones((len(example), office.markets.width))
        self._unenhanced = 1 - office.board.adjustments.enhancement[self._pool]
        """The proportion of its asset shares that a cohort would have had without them."""
        self._size = np.zeros_like(self._index)

    def note_premiums(self) -> None:
        office, cells = self._office, self._office.policies.cells
        index = office.board.adjustments.enhancement_index[self._pool]
        live = np.flatnonzero((cells["entry"] <= office.date) & (office.date < cells["maturity"]))
        totals = office.policies.by_group(live, self._of_cell, len(self._pool))
        held, invested = np.maximum(totals.asset_share, 0), totals.premium
        invested = invested + held
        without = held * self._unenhanced * self._index / index + totals.premium
        np.divide(without, invested, out=self._unenhanced, where=invested > 0)
        np.copyto(self._size, invested, where=invested > 0)
        self._index = index

    def by_year(self) -> Floats:
        """The uplift on each year's maturities, or NaN where there are none."""
        horizon = self._office.book.grid.horizon
        whole, without = np.zeros((2, horizon + 1, self._size.shape[1]))
        np.add.at(whole, self._year, self._size)
        np.add.at(without, self._year, self._size * self._unenhanced)
        return (whole / np.where(without > 0, without, np.nan) - 1)[:horizon]

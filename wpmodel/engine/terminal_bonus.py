"""The rates of terminal bonus that each year's maturities would get with no smoothing."""

from collections.abc import Sequence

import numpy as np

from wpmodel.engine.office import Office
from wpmodel.fund.between_steps import in_steps


def scale_names(terms: Sequence[int]) -> list[str]:
    return [f"{kind} premium, {term} years" for kind in ("regular", "single") for term in terms]


class TerminalBonusRates:
    """A scale is the policies of one original term, for regular premiums or single ones."""

    def __init__(self, office: Office, terms: Sequence[int]) -> None:
        self._office, book, tranches = office, office.book, office.book.tranches
        first, points = tranches["first"], book.points
        written_for = in_steps((points.duration + points.term)[first], book.grid.steps_per_year)
        is_on_a_step = book.early_share[first] == 0
        steps = np.where(is_on_a_step, tranches["maturity"] - tranches["issue"], written_for)
        term = steps * book.grid.step_length
        regular = (book.points.premium[tranches["first"]] > 0) | (tranches["paid_up"] > 0)
        self._scales = [(regular == kind) & (term == each) for kind in (1, 0) for each in terms]
        payouts = [office.strategy.payout_for(pool) for pool in book.pools]
        self._factors = np.array([each.bounded(each.factor) for each in payouts])[tranches["pool"]]
        shape = (len(self._scales), office.markets.width)
        self._payouts, self._guarantees = np.zeros(shape), np.zeros(shape)
        self.rates = np.full((len(self._scales), book.grid.horizon, office.markets.width), np.nan)
        """(scale, year, scenario), and NaN where nothing matures."""

    def note_maturities(self) -> None:
        """Today's, which count in the first year, or those of the step that has just ended."""
        office, book = self._office, self._office.book
        year, steps_into_year = divmod(max(office.date - 1, 0), book.grid.steps_per_year)
        if year and not steps_into_year:
            self._payouts[:] = self._guarantees[:] = 0
        cells = book.cells("tranche")
        steps_left = book.tranches["maturity"] - office.date
        near = (steps_left == 0) | (steps_left == 1)
        cells = cells[near[cells["tranche"]]]
        place = np.cumsum(near)[cells["tranche"]] - 1
        matured = office.policies.maturing(cells, place, int(near.sum()))
        payouts = self._factors[near, None] * matured.asset_share
        for scale, own in enumerate(self._scales):
            self._payouts[scale] += payouts[own[near]].sum(axis=0)
            self._guarantees[scale] += matured.guarantee[own[near]].sum(axis=0)
        excess = self._payouts - self._guarantees
        bonus = excess - book.fund.shareholder_share * np.maximum(excess, 0)
        np.divide(bonus, self._guarantees, out=self.rates[:, year], where=self._guarantees > 0)

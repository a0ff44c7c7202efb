"""The rates of terminal bonus that each year's maturities would get with no smoothing."""

from collections.abc import Sequence

import numpy as np

from wpmodel.engine.office import Office


def scale_names(terms: Sequence[int]) -> list[str]:
    return [f"{kind} premium, {term} years" for kind in ("regular", "single") for term in terms]


class TerminalBonusRates:
    """A scale is the policies of one original term, for regular premiums or single ones."""

    def __init__(self, office: Office, terms: Sequence[int]) -> None:
        self._office, book, tranches = office, office.book, office.book.tranches
        term = (tranches["maturity"] - tranches["issue"]) * book.grid.step_length
        regular = (book.points.premium[tranches["first"]] > 0) | (tranches["paid_up"] > 0)
        self._scales = [(regular == kind) & (term == each) for kind in (1, 0) for each in terms]
        shape = (len(self._scales), office.markets.width)
        self._asset_shares, self._guarantees = np.zeros(shape), np.zeros(shape)
        self.rates = np.full((len(self._scales), book.grid.horizon, office.markets.width), np.nan)
        """(scale, year, scenario), and NaN where nothing matures."""

    def note_step(self) -> None:
        office, book = self._office, self._office.book
        year, steps_into_year = divmod(office.date - 1, book.grid.steps_per_year)
        if not steps_into_year:
            self._asset_shares[:] = self._guarantees[:] = 0
        maturing = book.tranches["maturity"] == office.date
        matured = office.policies.by_tranche(maturing)
        for scale, own in enumerate(self._scales):
            self._asset_shares[scale] += matured.asset_share[own[maturing]].sum(axis=0)
            self._guarantees[scale] += matured.guarantee[own[maturing]].sum(axis=0)
        excess = office.strategy.payout.factor * self._asset_shares - self._guarantees
        bonus = excess - book.fund.shareholder_share * np.maximum(excess, 0)
        np.divide(bonus, self._guarantees, out=self.rates[:, year], where=self._guarantees > 0)

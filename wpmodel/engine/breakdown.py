"""Present values for each group of policies in a study's ``breakdown``."""

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.engine.book import Book
from wpmodel.engine.claims import Payments
from wpmodel.engine.ledger import Reason
from wpmodel.engine.office import Office
from wpmodel.engine.outputs import ITEMS


class Breakdown:
    """Adds up each segment's deflated payments, as an office runs."""

    def __init__(self, office: Office, with_estate_outgo: bool) -> None:
        self._office = office
        office.policies.itemised = with_estate_outgo
        shape = (office.book.segment_count, office.markets.width)
        self.values = {item: np.zeros(shape) for item in ITEMS}
        self.values["asset_share"] = office.policies.by_segment().asset_share
        self._transfers = np.zeros(shape)
        self._estate_outgo = np.zeros((len(Reason), *shape))

    def note_step(self) -> None:
        office = self._office
        at_start, at_end = office.markets["deflator"][office.date - 1 : office.date + 1]
        self._note(office.by_segment, at_start, at_end)
        if office.date == 1 and office.paid_today:
            self._note(office.paid_today, at_start, at_start)

    def _note(self, paid: Payments, at_start: Floats, at_end: Floats) -> None:
        """Given the deflators for premiums and for claims."""
        values = self.values
        values["premiums"] += at_start * paid.premiums
        values["benefits"] += at_end * paid.benefits
        values["guaranteed_benefits"] += at_end * paid.guaranteed
        values["guarantee_cost"] += at_end * paid.top_ups.sum(axis=0)
        if self._office.book.annuities:
            values["annuity_option_cost"] += at_end * paid.annuity_options
        if self._office.policies.itemised:
            self._transfers += at_end * paid.shareholder_transfers
            self._estate_outgo[Reason.EXPENSES] += at_end * paid.expense_overruns
            self._estate_outgo[Reason.GUARANTEES] += at_end * paid.top_ups.sum(axis=0)
            self._estate_outgo[Reason.ANNUITY_OPTIONS] += at_end * paid.annuity_options
            self._estate_outgo[Reason.SMOOTHING] += at_end * paid.smoothing
            self._estate_outgo[Reason.CHARGES] -= at_start * paid.loadings
            for reason, amounts in paid.from_estate.items():
                self._estate_outgo[reason] += at_end * amounts
            for reason, amounts in paid.from_estate_at_start.items():
                self._estate_outgo[reason] += at_start * amounts

    def by_segment(self) -> tuple[list[Floats], Floats, Floats]:
        """Each of the ITEMS, and if they are itemised shareholders' transfers and the estate's
        outgo for each reason. The asset shares that are left at the horizon count as benefits."""
        office = self._office
        left = office.ledger.deflator * office.policies.by_segment().asset_share
        values = self.values | {"benefits": self.values["benefits"] + left}
        return list(values.values()), self._transfers, self._estate_outgo

    def present_values(self) -> dict[str, Floats]:
        office, items = self._office, self.by_segment()[0]
        found = {"deflated_by_group": self._grouped(np.stack(items))}
        if office.policies.itemised:
            found["deflated_estate_outgo_by_group"] = self._grouped(self._estate_outgo)
        if office.policies.itemised and list(office.book.segments) == ["entry"]:
            found["deflated_subsidy_by_entry"] = self._by_entry(self._estate_outgo.sum(axis=0))
            found["deflated_premiums_by_entry"] = self._by_entry(self.values["premiums"])
        return found

    def _by_entry(self, by_segment: Floats) -> Floats:
        book = self._office.book
        years = book.segments["entry"].astype(float).astype(int)
        by_year, within = (
            np.zeros((book.grid.horizon, by_segment.shape[1])),
            years < book.grid.horizon,
        )
        by_year[years[within]] = by_segment[within]
        return by_year

    def _grouped(self, by_segment: Floats) -> Floats:
        groups = groups_of(self._office.book).values()
        return np.stack([by_segment[:, own].sum(axis=1) for own in groups], axis=1)


def groups_of(book: Book) -> dict[tuple[str, str], Flags]:
    """The segments in each group: those with one value of one breakdown column."""
    return {
        (column, str(value)): values == value
        for column, values in book.segments.items()
        for value in sorted(set(values), key=_naturally)
    }


def _naturally(label: str) -> tuple[str, float]:
    words, _, number = label.rpartition(" ")
    try:
        return words, float(number)
    except ValueError:
        return label, 0.0

"""The fund's deflated flows year by year, with its guaranteed benefits apart from the rest."""

from enum import IntEnum

import numpy as np

from esg.arrays import Floats, total
from wpmodel.engine.claims import Payments
from wpmodel.engine.office import Office


class Flow(IntEnum):
    PREMIUMS = 0
    BENEFITS = 1
    """With the asset shares that are left at the horizon."""
    GUARANTEED_BENEFITS = 2
    """The part of them that is guaranteed today, with no more bonus."""
    EXPENSES = 3
    DEATH_STRAIN = 4
    """Death benefits above the payout, whoever pays for them."""
    SURVIVAL_STRAIN = 5
    """Top-ups on surrender and at maturity, and the cost of annuity options."""
    CHARGES = 6
    LEFT_AT_HORIZON = 7


FLOWS = [flow.name.lower() for flow in Flow]


class RunOff:
    """Adds them up as an office runs. Its book needs a breakdown, to track guaranteed benefits."""

    def __init__(self, office: Office) -> None:
        self._office = office
        self._by_year = np.zeros((len(Flow), office.book.grid.horizon, office.markets.width))

    def note_step(self) -> None:
        office, flows = self._office, self._office.flows
        at_start, at_end = office.markets["deflator"][office.date - 1 : office.date + 1]
        year = self._by_year[:, (office.date - 1) // office.book.grid.steps_per_year]
        year[Flow.PREMIUMS] += at_start * flows["premiums"]
        year[Flow.EXPENSES] += at_end * flows.get("expenses", 0.0)
        year[Flow.CHARGES] += at_end * flows.get("guarantee_charges", 0.0)
        year[Flow.DEATH_STRAIN] += at_end * flows["life_cover_charges"]
        _add_claims(year, office.by_segment, at_end)
        if office.date == 1 and office.paid_today:
            _add_claims(year, office.paid_today, at_start)

    def present_values(self) -> dict[str, Floats]:
        by_year = self._by_year.copy()
        left = self._office.ledger.deflator * self._office.asset_shares
        by_year[[Flow.BENEFITS, Flow.LEFT_AT_HORIZON], -1] += left
        return {"deflated_flows": by_year.sum(axis=1), "deflated_flows_by_year": by_year}


def _add_claims(year: Floats, paid: Payments, deflator: Floats) -> None:
    on_death, on_surrender, at_maturity = paid.top_ups.sum(axis=1)
    on_survival = on_surrender + at_maturity + total(paid.annuity_options)
    year[Flow.BENEFITS] += deflator * total(paid.benefits)
    year[Flow.GUARANTEED_BENEFITS] += deflator * total(paid.guaranteed)
    year[Flow.DEATH_STRAIN] += deflator * on_death
    year[Flow.SURVIVAL_STRAIN] += deflator * on_survival

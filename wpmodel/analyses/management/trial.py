"""A projection in which the board stands down, which is what the realistic estate assumes."""

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.office import Office
from wpmodel.engine.principles.realistic_terms import PARTS, PLACE_OF
from wpmodel.engine.principles.realistic_value import Valuation

_REASONS = list(PARTS.values())


def without_actions(office: Office, year: int = 0, every_basis: bool = False) -> dict[str, Floats]:
    """Run to the horizon, with no actions from ``year`` on. Each array has an entry for each review
    from then, and last for the horizon:

    quantities  of the closed form (review, quantity, scenario)
    parts       the values that rules see (review, part, scenario)
    deflator    (review, scenario)
    outgo       what the estate has paid so far, deflated (review, part, scenario)
    hedge_gains deflated, up to the next review (review, hedge, scenario)

    A hedge's gain has a mean of zero, so it can take the noise out of the outgo.
    """
    board, ledger, steps = office.board, office.ledger, office.book.grid.steps
    assert board.realistic
    board.stands_down_at = year * office.book.grid.steps_per_year
    if every_basis:
        board.realistic.use_every_basis()
    while office.date < board.stands_down_at:
        office.step()
    found: list[dict[str, Floats]] = []

    def note_review() -> None:
        assert board.valuation
        review = {
            "quantities": board.valuation.quantities,
            "parts": np.array(list(board.valuation.parts.values())),
            "deflator": ledger.deflator,
            "outgo": ledger.estate_outgo[_REASONS],
            "hedge_gains": np.zeros(()),
        }
        found.append(review)

    while office.date < steps:
        office.open_step()
        if office.management.is_due(office.date):
            note_review()
        held = board.valuation  # the step may end in the next one
        assert held
        invested, deflator = np.maximum(office.policies.invested, 1e-100), ledger.deflator
        office.step()
        gains = _hedge_gains(office, held, invested, deflator)
        found[-1]["hedge_gains"] = found[-1]["hedge_gains"] + gains
    note_review()
    found[-1]["hedge_gains"] = np.zeros_like(found[0]["hedge_gains"])
    return {name: np.array([review[name] for review in found]) for name in found[0]}


def _hedge_gains(office: Office, valuation: Valuation, invested: Floats, before: Floats) -> Floats:
    """In the step just run, given what was ``invested`` and the deflator ``before`` it."""
    by_pool, after = office.policies.by_pool, office.ledger.deflator
    of_pools = by_pool(invested)
    returns = by_pool(invested * office.investments.gross_returns[0]) / of_pools
    on_pools = after * (1 + returns) - before
    on_fund = (of_pools * on_pools).sum(axis=0) / of_pools.sum(axis=0)
    on_gilts = after * office.markets.growth("bond_index", office.date - 1) - before
    owed = valuation.closed_form_guarantees + valuation.short_in_fund.sum(axis=0)
    options = valuation.quantities[PLACE_OF["annuity options"]]
    return np.array(
        [
            (valuation.short_in_fund * on_pools).sum(axis=0),
            valuation.closed_form_guarantees * on_fund,
            valuation.asset_shares * on_fund,
            options * on_fund,
            owed * on_gilts,
            options * on_gilts,
        ]
    )

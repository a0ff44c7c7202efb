"""Everything that happens on one path, for explaining it."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from esg.arrays import Floats
from esg.asset_names import EQUITY, GILTS
from wpmodel.analyses.policy_trace import PolicyTrace
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.portfolio import returns_over
from wpmodel.engine.statement import step_with_statement
from wpmodel.kernels.lanes import LANES
from wpmodel.rules.strategy import Strategy

_OUTGO = ("benefits", "expenses", "tax", "shareholder_transfers")
_TO_ESTATE = {
    "guarantee_charges": 1,
    "levies": 1,
    "guarantee_payments": -1,
    "annuity_option_payments": -1,
    "smoothing_payments": -1,
    "distributions": -1,
    "smoothing_recycled": -1,
    "shareholder_support": 1,
    "estate_expenses": -1,
}


@dataclass(frozen=True)
class Trace:
    """Columns (time,). A movement stands at the end of its step."""

    times: Floats
    decisions: dict[str, Floats]
    fund: dict[str, Floats]
    estate: dict[str, Floats]
    policy: dict[str, Floats]
    """For the book's last segment, if it has any."""


def trace(book: Book, strategy: Strategy, tiles: Tiles, jump: Jump | None) -> Trace:
    """Of the first scenario."""
    dates = book.grid.steps + 1
    markets = tiles.markets(np.zeros(LANES, int))
    office = Office(book, strategy, markets, jump)
    decisions: dict[str, Floats] = defaultdict(lambda: np.full(dates, np.nan))
    fund, estate = (defaultdict[str, Floats](lambda: np.zeros(dates)) for _ in range(2))
    policy = PolicyTrace(office) if book.segments else None
    ledger, management = office.ledger, office.management
    assets = [EQUITY, GILTS, *strategy.assets_held(book.pools)]
    for date in range(dates):
        if date:
            office.open_step()
            mix, earned = management.pool_mix[:, 0].copy(), ledger.earned[:, 0].copy()
            statement = step_with_statement(office)
            if policy:
                policy.note_step(statement)
            earned = ledger.earned[:, 0] - earned
            for asset, gross in returns_over(date - 1, markets, assets).items():
                name = "gilt" if asset == GILTS else asset.label
                decisions[f"{name} return"][date] = gross[0]
            decisions["closing gilt yield"][date] = markets["bond_yield"][date, 0]
            for place, pool in enumerate(book.pools):
                decisions[f"{pool}: bonus rate"][date] = management.bonus_rate[place, 0]
                if strategy.rules_for(pool)[0].two_tier:
                    decisions[f"{pool}: rate on bonus"][date] = management.rate_on_bonus[place, 0]
                decisions[f"{pool}: equity backing ratio"][date] = mix[place]
            fund["premiums"][date], fund["return"][date] = office.flows["premiums"][0], earned.sum()
            for name in _OUTGO:
                fund[name.replace("_", " ")][date] = office.flows[name][0]
            moved = {name: sign * office.flows[name][0] for name, sign in _TO_ESTATE.items()}
            estate["return"][date], estate["tax"][date] = (
                earned[Party.ESTATE],
                -office.investments.estate_tax[0],
            )
            for name, amount in moved.items():
                estate[name.replace("_", " ")][date] = amount
        fund["assets"][date], fund["asset shares"][date] = ledger.assets[0], office.asset_shares[0]
        fund["tax provision"][date] = ledger.shares[Party.TAX, 0] * bool(book.fund.tax.realisation)
        fund["estate"][date] = estate["estate"][date] = ledger.shares[Party.ESTATE, 0]
    balances = _balances_last(fund), _balances_last(estate)
    return Trace(book.grid.times, decisions, *balances, policy.columns if policy else {})


def _balances_last(columns: dict[str, Floats]) -> dict[str, Floats]:
    balances = ("assets", "asset shares", "tax provision", "estate")
    return dict(sorted(columns.items(), key=lambda column: column[0] in balances))

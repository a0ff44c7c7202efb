"""What the asset shares and the estate hold today, asset by asset."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from esg.asset_names import EQUITY, Asset, Kind
from esg.economy import Economy
from esg.parameters import Fault
from wpmodel.analyses.analysis import StudyOutline
from wpmodel.analyses.case import CaseRun
from wpmodel.engine.office import Office
from wpmodel.fund import Fund
from wpmodel.kernels.lanes import LANES
from wpmodel.rules.allocation import Division

_RATINGS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
"""In the order of their credit quality steps."""


class Exposure(NamedTuple):
    """A holding, with what the standard formula needs to know of it."""

    name: str
    """As ``Stress.asset_levels`` takes it."""
    kind: Kind
    asset_shares: float
    estate: float
    """With the provision for tax, and without any hedge."""
    equity_type: Literal[1, 2] | None
    currencies: dict[str, float]
    """The share of its value that is exposed to each."""
    credit_quality_step: int | None
    """None if it is unrated, or not a corporate bond fund."""
    modified_duration: float | None


def exposures(case: CaseRun) -> list[Exposure]:
    """After the case's stress and management's first review, and before today's premiums."""
    book = case.book()
    markets = case.first_scenario().markets(np.zeros(LANES, dtype=np.int64))
    office = Office(book, case.strategy, markets, case.jump)
    office.open_step()
    asset_shares = office.policies.by_account.asset_share
    held = office.investments.positions(office.ledger, asset_shares, office.management.mix)
    of_accounts, of_estate = held.of_accounts(), held.of_estate(held.estate + held.provision)
    return [
        _classified(
            asset,
            float(of_accounts[asset][:, 0].sum()) if asset in of_accounts else 0.0,
            float(of_estate[asset][0]) if asset in of_estate else 0.0,
            book.fund,
            case.economy,
        )
        for asset in of_accounts | of_estate
    ]


def opening_division(case: CaseRun) -> Division:
    """Of all the asset shares together."""
    divisions = [case.strategy.division_for(pool) for pool in case.book().pools]
    if all(each == divisions[0] for each in divisions):
        return divisions[0]
    amounts = {Asset(each.name, each.kind): each.asset_shares for each in exposures(case)}
    parts = []
    for by_pool in zip(*divisions, strict=True):
        held = {asset: amounts[asset] for each in by_pool for asset in each if amounts[asset] > 0}
        parts.append({asset: held[asset] / sum(held.values()) for asset in held} or by_pool[0])
    return Division(*parts)


def unclassified(study: StudyOutline) -> Iterator[Fault]:
    """What the standard formula needs to know of the assets held, and has not been told."""
    if not study.fund:
        return
    for asset in study.assets_held:
        given, needs = study.fund.asset_class(asset.name), {}
        if asset.kind == "equities" and asset != EQUITY:
            needs = {"equity_type": "1 or 2", "currencies": "such as {USD: 0.6}, or {} for none"}
        elif asset.kind == "corporate_bonds":
            if asset.name.upper() not in _RATINGS:
                needs["credit_quality_step"] = "from 0 to 6, or unrated"
            if not study.modelled:
                needs["modified_duration"] = "in years, since the scenarios are not from a model"
        for key, form in needs.items():
            if getattr(given, key) is None:
                cause = f"the standard formula needs {asset.name}.{key}: {form}"
                yield ("fund", "asset_classes"), cause


def _classified(
    asset: Asset, asset_shares: float, estate: float, fund: Fund, economy: Economy | None
) -> Exposure:
    given = fund.asset_class(asset.name)
    step, duration = given.credit_quality_step, given.modified_duration
    if asset.kind == "corporate_bonds":
        if step is None and asset.name.upper() in _RATINGS:
            step = _RATINGS.index(asset.name.upper())
        if duration is None and economy and economy.corporate_bonds:
            duration = economy.corporate_bonds.ratings[asset.name].modified_duration(economy.curve)
    return Exposure(
        name=asset.name,
        kind=asset.kind,
        asset_shares=asset_shares,
        estate=estate,
        equity_type=given.equity_type or (1 if asset == EQUITY else None),
        currencies=given.currencies or {},
        credit_quality_step=None if step == "unrated" else step,
        modified_duration=duration,
    )

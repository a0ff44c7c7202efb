"""The analysis ``holdings``: what the fund holds of each asset, and who bears its risk."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from esg.asset_names import CASH, EQUITY, GILTS, assets_in
from esg.parameters import Number, Parameters
from esg.scenario_set import MONEY, arrays_of
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import CaseRun, Variant
from wpmodel.analyses.exposures import exposures
from wpmodel.analyses.layout import Column, Layout
from wpmodel.analyses.sample import Mean, estimates
from wpmodel.analyses.valuation import Valuation
from wpmodel.engine.stress import Stress

if TYPE_CHECKING:
    import xarray as xr


class HoldingSettings(Parameters):
    bump: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.02
    """The proportion by which each asset's value is moved up and down."""


class HoldingsByAsset(Analysis):
    """Every case has a figure for each asset of the scenario set, whether or not it holds any."""

    name = "holdings"
    key, Keys = "holdings", HoldingSettings
    keys: HoldingSettings
    needs_values = True
    includes = (Valuation,)

    def further_results(self, case: CaseRun) -> Variables:
        assets = assets_in(list(arrays_of(case.first_scenario().scenarios)))
        held = {each.name: (each.asset_shares, each.estate) for each in exposures(case)}
        risky, bump = [each.name for each in assets if each not in (GILTS, CASH)], self.keys.bump

        slopes = np.zeros((*case.valued["deflated_transfers"].shape, len(risky)))
        for place, name in enumerate(risky):
            if name in held or name == EQUITY.name:  # the estate's puts are on the main index
                moves = [Variant(Stress(asset_levels={name: each})) for each in (-bump, bump)]
                down, up = (each["deflated_transfers"] for each in case.project(moves, "Holdings"))
                slopes[..., place] = (up - down) / (2 * bump)
        long_name = "holding of an asset that moves as the stake does"
        effective = Mean(slopes, long_name, MONEY, ("party", "risky_asset"))

        out = estimates({"effective_holding": effective}, case.valued.replicate)
        out.axis("asset", [each.name for each in assets], "asset")
        out.axis("risky_asset", risky, "asset, other than gilts and cash")
        out.axis("holder", ["asset_shares", "estate"], "who holds it")
        amounts = [held.get(each.name, (0.0, 0.0)) for each in assets]
        out.put("holding", amounts, "amount held today", MONEY, ("asset", "holder"))
        return out

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        if "holding" not in results:
            return

        def columns(result: str, dim: str) -> list[Column]:
            return [Column(name, result, at={dim: name}) for name in results[dim].values.tolist()]

        section = "Realistic balance sheet"
        note = "The estate's include the provision for tax, and leave out any hedge."
        yield Layout(section, "Assets held", columns("holding", "asset"), note, by="holder")
        note = "The amount of each asset whose value moves as the party's stake does."
        effective = columns("effective_holding", "risky_asset")
        yield Layout(
            "Who owns the fund", "Effective holdings by asset", effective, note, by="party"
        )

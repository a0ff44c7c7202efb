"""The analysis ``solvency``: what it needs, what it leaves out, and its checks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from esg.asset_names import CASH
from esg.parameters import Fault, nearest
from esg.validation.check import Check
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis, StudyOutline
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.exposures import unclassified
from wpmodel.analyses.layout import Column, Layout
from wpmodel.analyses.solvency.keys import KeysWithRules, SolvencyKeys
from wpmodel.analyses.solvency.layouts import solvency_layouts
from wpmodel.analyses.solvency.mass_lapse import may_become_paid_up, pay_premiums
from wpmodel.analyses.solvency.results import solvency_results, surplus_alone
from wpmodel.analyses.valuation import Valuation

if TYPE_CHECKING:
    import xarray as xr

_ROUNDING = 1e-9
"""Of the assets."""
_CLAIMS_ON_ASSETS = (
    "best_estimate",
    "future_shareholder_transfers",
    "future_tax",
    "other_liabilities",
    "surplus_funds",
)


class Solvency(Analysis):
    name = "solvency"
    key, Keys = "solvency", SolvencyKeys
    keys: KeysWithRules
    needs_values = True
    under_grouping = (
        "the balance sheet and the loss under each shock are corrected. A life shock falls on "
        "every policy of the groups that it harms, and so can miss a policy that is unlike its "
        "group. The claims of the mass lapse, and the capital at risk, are the groups'."
    )
    includes = (Valuation,)
    headline = (
        Column("Own funds", "own_funds"),
        Column("SCR", "scr"),
        Column("Cover", "solvency_cover", "percent"),
    )

    def faults(self, study: StudyOutline) -> Iterator[Fault]:
        keys = self.keys
        if study.central:
            cause = "'solvency' needs random scenarios, and a central run has one fixed path"
            yield ("analyses",), cause
        if study.fund and not (study.fund.model_points.entry == 0).any():
            yield ("analyses",), "'solvency' values the policies in force today, and there are none"
        yield from unclassified(study)
        if abs(keys.symmetric_adjustment) > (most := keys.rules.equity.largest_adjustment):
            cause = f"must be from {-most:g} to {most:g}, under {keys.rules.title}"
            yield ("solvency", "symmetric_adjustment"), cause
        indices = [each.name for each in study.assets_held if each.kind == "equities"]
        for name in (name for name in keys.strategic_equities if name not in indices):
            cause = f"'{name}' is not an equity index that is held; {nearest(name, indices)}"
            yield ("solvency", "strategic_equities"), cause

    def notes(self, study: StudyOutline) -> Iterator[str]:
        keys, fund = self.keys, study.fund
        if not fund:
            return
        if keys.rules.interest.caveat:
            yield keys.rules.interest.caveat
        taken_as_zero = {
            "symmetric_adjustment": "the symmetric adjustment",
            "concentration": "concentration risk",
            "counterparty_default": "counterparty default risk"
            + " (though the fund holds cash)" * (CASH in study.assets_held),
        }
        if absent := [
            each for key, each in taken_as_zero.items() if key not in keys.model_fields_set
        ]:
            yield f"The SCR takes as zero what 'solvency' does not give: {', '.join(absent)}."
        if fund.has_later_business:
            yield "The solvency figures are for the policies in force, with no future new business."
        if fund.matched_liabilities:
            yield (
                "Other liabilities and non-profit business are taken as matched. No shock moves "
                "them, and the risk margin has nothing for them."
            )
        points = fund.model_points
        if unknown := int((pay_premiums(points) & ~may_become_paid_up(points)).sum()):
            yield (
                f"In the mass lapse, model points with no duration ({unknown:,}) can surrender but "
                "cannot become paid-up."
            )

    @property
    def treats_the_base_apart(self) -> bool:
        return self.keys.strategies == "base"

    def further_results(self, case: CaseRun) -> Variables:
        if case.is_base or not self.treats_the_base_apart:
            return solvency_results(case, self.keys)
        return surplus_alone(case, self.keys) if self.keys.surplus_in_every_case else Variables()

    def checks(self, results: xr.Dataset, replicates: int) -> Iterator[Check]:
        if "scr" not in results:  # it is for the base alone, which has no solution
            return
        if self.keys.strategies == "base":
            results = results.isel(strategy=[0])
        assets = results["opening_assets"]
        claims = sum(results[name] for name in _CLAIMS_ON_ASSETS)
        name = "the best estimate, transfers, tax and surplus funds add up to the assets"
        yield _agree(name, claims - assets, assets)
        gap = results["ir_12_06"].sel(ir_12_06_row="R0150") - results["best_estimate"]
        yield _agree("IR.12.06 ties to the best estimate", gap, assets)
        yield _has_capital(results)

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        return solvency_layouts(results)


def _agree(name: str, gap: xr.DataArray, assets: xr.DataArray) -> Check:
    worst = float((abs(gap) / np.maximum(abs(assets), 1.0)).max(skipna=False))
    return Check(name, worst <= _ROUNDING, f"largest gap {worst:.1e} of the assets")


def _has_capital(results: xr.Dataset) -> Check:
    name = "the SCR and the risk margin are zero or more"
    scr, margin = (float(results[each].min(skipna=False)) for each in ("scr", "risk_margin"))
    detail = f"least SCR {scr:,.6g}, least risk margin {margin:,.6g}"
    if scr < 0:
        detail += "; solvency.deferred_tax_adjustment is more than the loss that it absorbs"
    if np.isnan(margin):
        detail += "; 'risk_margin: best_estimate' needs a best estimate above zero"
    return Check(name, scr >= 0 and margin >= 0, detail)

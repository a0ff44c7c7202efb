"""The analysis ``valuation``: who owns the fund, and what its guarantees cost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from esg.arrays import Floats
from esg.scenario_set import MONEY
from esg.validation.check import IMMATERIAL, TOO_FEW, Check, critical_value, largest_plausible
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis, StudyOutline
from wpmodel.analyses.case import ProjectedCase
from wpmodel.analyses.layout import Column, Layout, across, heading
from wpmodel.analyses.sample import Mean, Sample, estimates
from wpmodel.engine.ledger import PARTIES, Reason
from wpmodel.engine.matched_liabilities import NON_PROFIT_POLICYHOLDERS, OTHER_CREDITORS
from wpmodel.fund.model_points import in_steps

if TYPE_CHECKING:
    import xarray as xr

MATERIAL = 0.01
"""A check of the stakes passes only if it rules out a gap of this share of their total size."""

_OUTGO = {
    "guarantees": "Cost of guarantees",
    "annuity_options": "Cost of annuity options",
    "smoothing": "Cost of smoothing",
    "charges": "Future guarantee charges",
    "distributions": "Planned distributions",
    "levies": "Future levies",
    "tax": "Tax on the estate",
    "support": "Repayments of support, less loans",
}
"""The balance sheet's name for each reason for a transfer from the estate."""
_MATCHED = {NON_PROFIT_POLICYHOLDERS: "Non-profit business", OTHER_CREDITORS: "Other liabilities"}


class Valuation(Analysis):
    name = "valuation"
    needs_values = True
    suits_savings = True
    headline = (
        Column("Guarantee cost", "guarantee_cost"),
        Column("Annuity options", "annuity_option_cost", unless_zero=True),
        Column("Policyholders", "stake_from_transfers", at={"party": "policyholders"}),
        Column("Shareholders", "stake_from_transfers", at={"party": "shareholders"}),
        Column("Estate", "stake_from_transfers", at={"party": "estate"}),
    )

    def notes(self, study: StudyOutline) -> Iterator[str]:
        if not study.fund:
            return
        points, each_year = (
            study.fund.all_model_points(study.grid.horizon),
            study.grid.steps_per_year,
        )
        maturity = in_steps(points.entry, each_year) + points.steps_outstanding(each_year)
        if beyond := int((maturity > study.grid.steps).sum()):
            yield (
                f"Model points that run beyond the horizon ({beyond:,}) are valued there at their "
                "asset shares, so the cost of their later guarantees is left out."
            )

    def summarise(self, case: ProjectedCase) -> Variables:
        out = case.values(values)
        if "deflated_by_group" in case.valued:
            out.update(estimates(by_group(case.valued, case.groups), case.valued.replicate))
        return out

    def checks(self, results: xr.Dataset, replicates: int) -> list[Check]:
        return checks(results, replicates)

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        if "stake" in results:
            yield _balance_sheet(results)
            yield from _stakes(results)
            yield from _liabilities(results)


def cost_with_options(sample: Sample) -> Floats:
    """Of guarantees and annuity options together, on each scenario."""
    options = sample["deflated_estate_outgo"][:, Reason.ANNUITY_OPTIONS]
    return sample["deflated_guarantee_payments"].sum(axis=1) + options


def values(sample: Sample) -> dict[str, Mean]:
    stakes, by_transfers = sample["deflated_cash_flows"], sample["deflated_transfers"]
    top_ups, outgo = sample["deflated_guarantee_payments"], sample["deflated_estate_outgo"]
    party = ("party",)
    options = outgo[:, Reason.ANNUITY_OPTIONS]
    net = outgo[:, [Reason.GUARANTEES, Reason.SMOOTHING, Reason.CHARGES]].sum(axis=1) + options
    return {
        "stake": Mean(stakes, "value of net cash flows", MONEY, party),
        "stake_from_transfers": Mean(
            by_transfers, "opening share and value of transfers", MONEY, party
        ),
        "stake_gap": Mean(
            stakes - by_transfers, "first valuation of a stake less the second", MONEY, party
        ),
        "leakage": Mean(sample["opening_assets"] - stakes.sum(axis=1), "assets less all stakes"),
        "guarantee_cost": Mean(top_ups.sum(axis=1), "cost of guarantees"),
        "guarantee_cost_by_event": Mean(top_ups, "cost of guarantees", MONEY, ("event",)),
        "annuity_option_cost": Mean(options, "cost of annuity options"),
        "smoothing_cost": Mean(
            outgo[:, Reason.SMOOTHING], "value of payouts less asset shares, before guarantees"
        ),
        "net_guarantee_cost": Mean(net, "cost of guarantees, options and smoothing, less charges"),
        "estate_outgo": Mean(outgo, "value of net transfers from the estate", MONEY, ("reason",)),
    }


def by_group(sample: Sample, groups: Sequence[tuple[str, str]]) -> dict[str, Mean]:
    """Policyholders' values for each breakdown column, along the dimension COLUMN_group."""
    means = {}
    for column in dict.fromkeys(column for column, _ in groups):
        own = sample["deflated_by_group"][:, :, [each == column for each, _ in groups]]
        asset_share, premiums, benefits, guaranteed, top_ups, options = own.swapaxes(0, 1)
        amounts = {
            "asset_share": (asset_share, "asset shares today"),
            "liability": (benefits - premiums, "policyholders' stake"),
            "future_premiums": (premiums, "value of future premiums"),
            "guaranteed_benefits": (guaranteed, "value of benefits guaranteed with no more bonus"),
            "discretionary_benefits": (benefits - guaranteed, "value of all other benefits"),
            "guarantee_cost": (top_ups, "cost of guarantees"),
            "annuity_option_cost": (options, "cost of annuity options"),
        }
        for name, (amount, long_name) in amounts.items():
            means[f"{name}_by_{column}"] = Mean(amount, long_name, MONEY, (f"{column}_group",))
    return means


def checks(results: xr.Dataset, replicates: int) -> list[Check]:
    """Nothing leaks, under any strategy."""
    if "stake" not in results:  # a savings account has no parties
        return []
    results = results.sel(party=PARTIES)  # any others' stakes are inputs, which not every case has
    return [
        _is_zero("stakes agree by cash flows and transfers", results, "stake_gap", replicates),
        _is_zero("leakage is zero", results, "leakage", replicates),
    ]


def _is_zero(name: str, results: xr.Dataset, result: str, replicates: int) -> Check:
    gaps = results[result]
    gap, error = gaps.values, results[f"{result}_se"].values
    size = abs(results["stake"]).sum("party", skipna=False).broadcast_like(gaps).values
    allowed = critical_value(gap.size, replicates) * error + IMMATERIAL * size
    # An error that is estimated from few replicates may well be too small.
    cautious = error * max(critical_value(1, replicates, false_alarm=0.05) / 2, 1)
    check = Check.of_gaps(
        name, "", gap=gap, allowed=allowed, standard_error=cautious, material=MATERIAL * size
    )

    untold = check.outcome == TOO_FEW
    unseen = largest_plausible(gap, cautious) / np.maximum(size, 1e-300)
    badness = unseen if untold else np.abs(gap) / np.maximum(allowed, 1e-300)
    worst = np.unravel_index(badness.argmax(), gap.shape)  # a NaN, if there is one
    where = ", ".join(str(gaps[dim].values[at]) for dim, at in zip(gaps.dims, worst, strict=True))
    detail = f"worst for {where}: {gap[worst]:,.6g}, standard error {error[worst]:,.3g}"
    if untold:
        detail = f"a gap of {unseen[worst]:.1%} of the fund cannot be ruled out; {detail}"
    return replace(check, detail=detail)


def _balance_sheet(results: xr.Dataset) -> Layout:
    def is_material(amounts: xr.DataArray) -> bool:
        return bool((abs(amounts) > 1e-9 * abs(results["initial_assets"])).any())

    assets = results["opening_assets"]
    estate = results[["stake_from_transfers", "stake_from_transfers_se"]].sel(party="estate")
    derived = {
        "provision": assets - results["opening_asset_shares"] - results["opening_estate"],
        "liabilities": assets - estate["stake_from_transfers"].drop_vars("party"),
        "liabilities_se": estate["stake_from_transfers_se"].drop_vars("party"),
    }
    columns = [Column("Assets", "opening_assets"), Column("Asset shares", "opening_asset_shares")]
    for party, name in _MATCHED.items():
        if party in results["party"].values:
            owed = results["stake_from_transfers"].sel(party=party, drop=True).fillna(0)
            derived |= {party: owed, "provision": derived["provision"] - owed}
            columns += [Column(name, party, "money")] * is_material(owed)
    if is_material(derived["provision"]):
        columns.append(Column("Tax provided for or due now", "provision", "money"))
    for reason in results["reason"].values:
        if reason == "guarantees" or is_material(results["estate_outgo"].sel(reason=reason)):
            name = _OUTGO.get(reason, heading(reason))
            columns.append(Column(name, "estate_outgo", at={"reason": reason}))
    columns += [
        Column("Realistic liabilities", "liabilities", "money"),
        Column("Realistic estate", "stake_from_transfers", at={"party": "estate"}),
    ]
    return Layout(
        "Realistic balance sheet",
        "Assets and liabilities",
        columns,
        "Asset shares bear their own future expenses, tax and shareholders' transfers.",
        derived=derived,
        totals=("Assets", "Realistic liabilities", "Realistic estate"),
        turned=True,
    )


def _stakes(results: xr.Dataset) -> Iterator[Layout]:
    stakes = [
        *across(results, "stake", "party"),
        Column("Leakage", "leakage"),
        Column("Assets", "opening_assets"),
    ]
    note = (
        "Each party's cash flows, valued with deflators and net of future premiums. Leakage is "
        "what the stakes leave of the assets, and should be zero within its error."
    )
    yield Layout("Who owns the fund", "Stakes", stakes, note)
    stakes = [*across(results, "stake_from_transfers", "party"), Column("Assets", "opening_assets")]
    note = "Each party's share today, and the value of what will pass between it and the others."
    yield Layout("Who owns the fund", "Stakes from transfers", stakes, note)
    gaps = [*across(results, "stake_gap", "party", form="{} gap"), Column("Leakage", "leakage")]
    note = (
        "Each stake is valued again from its cash flows. The gap between the two values, and what "
        "the second ones leave of the assets, should be zero within a few standard errors."
    )
    yield Layout("Who owns the fund", "Stakes valued twice", gaps, note)
    changes = [
        *across(results, "stake_from_transfers_difference", "party"),
        Column("Guarantee cost", "guarantee_cost_difference"),
        Column("Annuity options", "annuity_option_cost_difference", unless_zero=True),
    ]
    note = (
        "Measured on the same scenarios, from transfers between the parties, so the errors are "
        "small."
    )
    yield Layout("Who owns the fund", "Change from the base", changes, note)


def _liabilities(results: xr.Dataset) -> Iterator[Layout]:
    events = [
        *across(results, "guarantee_cost_by_event", "event"),
        Column("Total", "guarantee_cost"),
    ]
    yield Layout("Liabilities", "Guarantee cost by event", events)
    names = (
        "asset_share",
        "guaranteed_benefits",
        "discretionary_benefits",
        "future_premiums",
        "liability",
        "guarantee_cost",
    )
    note = (
        "The liability is guaranteed and discretionary benefits, less future premiums. It "
        "includes the cost of guarantees and of any annuity options."
    )
    for dim in (str(dim) for dim in results.dims if str(dim).endswith("_group")):
        column = dim.removesuffix("_group")
        parts = [Column(heading(name), f"{name}_by_{column}") for name in names]
        parts.append(
            Column("Annuity options", f"annuity_option_cost_by_{column}", unless_zero=True)
        )
        title = f"Liabilities by {column}"
        yield Layout("Liabilities", title, parts, note, by=dim, by_heading=column.capitalize())

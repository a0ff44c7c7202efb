"""Market-consistent values: who owns the fund, and what its guarantees cost."""

import numpy as np
import xarray as xr

from esg.scenario_set import MONEY
from esg.validation.check import IMMATERIAL, Check, critical_value
from wpmodel.analyses.sample import Mean, Sample
from wpmodel.engine.ledger import Reason

_BALANCED = 1e-9


def values(sample: Sample) -> dict[str, Mean]:
    stakes, by_transfers = sample["deflated_cash_flows"], sample["deflated_transfers"]
    top_ups, outgo = sample["deflated_guarantee_payments"], sample["deflated_estate_outgo"]
    party = ("party",)
    net = outgo[:, [Reason.GUARANTEES, Reason.SMOOTHING, Reason.CHARGES]].sum(axis=1)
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
        "smoothing_cost": Mean(
            outgo[:, Reason.SMOOTHING], "value of payouts less asset shares, before guarantees"
        ),
        "net_guarantee_cost": Mean(net, "cost of guarantees and smoothing, less charges"),
        "estate_outgo": Mean(outgo, "value of net transfers from the estate", MONEY, ("reason",)),
    }


def by_horizon(sample: Sample) -> dict[str, Mean]:
    name = "stake if the fund were shared out at the year's end"
    return {"stake_by_horizon": Mean(sample["deflated_by_horizon"], name, MONEY, ("party", "year"))}


def by_group(sample: Sample, groups: list[tuple[str, str]]) -> dict[str, Mean]:
    """Policyholders' values for each breakdown column, along the dimension COLUMN_group."""
    means = {}
    for column in dict.fromkeys(column for column, _ in groups):
        own = sample["deflated_by_group"][:, :, [each == column for each, _ in groups]]
        asset_share, premiums, benefits, guaranteed, top_ups = own.swapaxes(0, 1)
        amounts = {
            "asset_share": (asset_share, "asset shares today"),
            "liability": (benefits - premiums, "policyholders' stake"),
            "future_premiums": (premiums, "value of future premiums"),
            "guaranteed_benefits": (guaranteed, "value of benefits guaranteed with no more bonus"),
            "discretionary_benefits": (benefits - guaranteed, "value of all other benefits"),
            "guarantee_cost": (top_ups, "cost of guarantees"),
        }
        for name, (amount, long_name) in amounts.items():
            means[f"{name}_by_{column}"] = Mean(amount, long_name, MONEY, (f"{column}_group",))
    return means


def checks(results: xr.Dataset, replicates: int) -> list[Check]:
    """The books balance and, if the fund was valued, nothing leaks, under every strategy."""
    worst = results["imbalance"].fillna(0)
    detail = f"largest error {float(worst.max()):.1e} of the fund's size"
    found = [Check("the books balance on every path", bool(worst.max() <= _BALANCED), detail)]
    names = {"leakage": "leakage is zero", "stake_gap": "stakes agree by cash flows and transfers"}
    for name in names.keys() & results.keys():
        gap, error = results[name], results[f"{name}_se"]
        size = abs(results["stake"]).sum("party")
        used = (
            abs(gap) / (critical_value(gap.size, replicates) * error + IMMATERIAL * size)
        ).fillna(0)
        at = dict(zip(used.dims, np.unravel_index(used.values.argmax(), used.shape), strict=True))
        where = ", ".join(str(used[dim].values[place]) for dim, place in at.items())
        detail = f"worst for {where}: {float(gap[at]):,.6g}, standard error {float(error[at]):,.3g}"
        found.append(Check(names[name], bool(used.max() <= 1), detail))
    return sorted(found, key=lambda check: check.name, reverse=True)

"""The rows of the PRA's template IR.12.06: with-profits liabilities, and the assets behind them."""

from collections.abc import Sequence

import numpy as np

from esg.arrays import Floats
from wpmodel.analyses.exposures import Exposure
from wpmodel.analyses.sample import Sample
from wpmodel.analyses.solvency.basis import Stakes
from wpmodel.engine.ledger import Reason

_ASSETS = {
    "gilts": "government bonds",
    "corporate_bonds": "corporate bonds",
    "equities": "equity",
    "property": "property",
    "cash": "cash",
    "other": "other",
}
_BEHIND_RESERVE = dict(zip(_ASSETS, (f"R0{row}" for row in range(200, 260, 10)), strict=True))
_BEHIND_FUTURE = dict(zip(_ASSETS, (f"R0{row}" for row in range(260, 320, 10)), strict=True))

ROWS = {
    "R0010": "With-profits benefits reserve",
    "R0020": "Asset shares",
    "R0050": "Prospective reserves",
    "R0060": "Future policy-related liabilities",
    "R0070": "Contractual guarantees",
    "R0080": "Non-contractual commitments",
    "R0090": "Financial options",
    "R0100": "Smoothing",
    "R0110": "Financing costs",
    "R0120": "Other liabilities",
    "R0130": "Planned deductions for guarantees, options and smoothing",
    "R0140": "Planned deductions for other costs",
    "R0150": "With-profits best estimate",
    **{row: f"Behind the reserve: {_ASSETS[kind]}" for kind, row in _BEHIND_RESERVE.items()},
    **{row: f"Behind future liabilities: {_ASSETS[kind]}" for kind, row in _BEHIND_FUTURE.items()},
}

ROW_OF_REASON = {
    Reason.GUARANTEES: "R0070",
    Reason.ANNUITY_OPTIONS: "R0090",
    Reason.SMOOTHING: "R0100",
    Reason.EXPENSES: "R0120",
    Reason.CHARGES: "R0130",
    Reason.LEVIES: "R0130",
    Reason.DISTRIBUTIONS: "R0130",  # with none planned, these are past ones taken back
}
"""For each of the estate's transfers that is part of the best estimate."""
_ADDITIONS = ("R0070", "R0080", "R0090", "R0100", "R0110", "R0120")
_DEDUCTIONS = ("R0130", "R0140")


def template_rows(sample: Sample, holdings: Sequence[Exposure], with_distributions: bool) -> Floats:
    """(scenario, row), built up from asset shares and the estate's transfers.

    It does not read the best estimate, so that R0150 can be checked against it.
    """
    reserve, outgo = sample["opening_asset_shares"], sample["deflated_estate_outgo"]
    rows = {row: np.zeros_like(reserve) for row in ROWS} | {"R0010": reserve, "R0020": reserve}
    planned = {Reason.DISTRIBUTIONS: "R0120"} if with_distributions else {}
    for reason, row in (ROW_OF_REASON | planned).items():
        rows[row] += -outgo[:, reason] if row in _DEDUCTIONS else outgo[:, reason]

    # Asset shares bear shareholders' transfers and their own tax. The best estimate has neither.
    stakes = Stakes.of(sample)
    not_for_tax = reserve + sample["opening_estate"] + stakes.other_liabilities
    provided_for_tax = sample["opening_assets"] - not_for_tax
    tax_on_asset_shares = stakes.tax - provided_for_tax - outgo[:, Reason.TAX]
    rows["R0140"] += stakes.shareholder_transfers + tax_on_asset_shares

    added, deducted = (np.sum([rows[row] for row in each], 0) for each in (_ADDITIONS, _DEDUCTIONS))
    rows["R0060"] = added - deducted
    rows["R0150"] = rows["R0010"] + rows["R0060"]

    behind = [
        (_BEHIND_RESERVE, "R0010", [each.asset_shares for each in holdings]),
        (_BEHIND_FUTURE, "R0060", [each.estate for each in holdings]),
    ]
    for row_of_kind, liability, amounts in behind:
        if not sum(amounts):
            rows[row_of_kind["other"]] = rows[liability]
            continue
        for holding, amount in zip(holdings, amounts, strict=True):
            rows[row_of_kind[holding.kind]] += rows[liability] * amount / sum(amounts)
    return np.column_stack(list(rows.values()))

"""The workbook's sheets of cash flows and of policies' values, and their tie to the fund's."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from math import nan
from typing import Any

from flows.report.figures import Cell, Figure, Table
from flows.report.wording import counted
from storage.runs.folder import Folder
from storage.runs.manifest import CASH_FLOWS, POLICY_VALUES
from wpmodel.analyses.layout import Kind, heading

_MOST_POLICIES = 100_000
"""On a sheet. Many more would take minutes to write and to open, and the Parquet file has all."""
_COUNTS = ("count", "policies")
_CASH_FLOWS = {
    "present_value": ("Cash flows, present values", "Means of deflated amounts"),
    "risk_neutral": ("Cash flows, risk-neutral", "Means, not discounted,"),
    "real_world": ("Cash flows, real world", "Means, not discounted,"),
}
_HEADINGS = {"policies": "Policies at the year's end", "asset_shares": "Asset shares then"}
_SOURCES = {"policies": "From the policies", "cash_flows": "From the cash flows"}


def tie_table(manifest: Mapping[str, Any]) -> Table:
    """It has rows only if the study asks for such detail, on a set that gives values."""
    record = manifest.get("workbook") or {"totals": {}}
    totals = record["totals"]
    sources = [each for each in _SOURCES if each in totals]
    rows: list[list[Cell]] = [
        [heading(item)]
        + [Figure(totals[each].get(item, nan), None, "money") for each in (*sources, "fund")]
        for item in totals.get("fund", ())
    ]
    headings = ["Present value", *(_SOURCES[each] for each in sources), "The fund's own"]
    note = f"{_basis(record, 'present_value')} The fund's are from the stored run." if rows else ""
    return Table("Accuracy", "Detail against the fund", headings, rows, note)


def detail_tables(folder: Folder, manifest: Mapping[str, Any]) -> Iterator[Table]:
    if not (record := manifest.get("workbook")):
        return
    if record["totals"]:
        yield tie_table(manifest)
    if CASH_FLOWS in record["files"]:
        frame = _read(folder, CASH_FLOWS)
        for basis, own in frame.groupby("basis", sort=False):
            title, what = _CASH_FLOWS[basis]
            note = f"{what} in the year to each date. {_basis(record, basis)}"
            yield _table(title, own.drop(columns="basis"), note)
    if POLICY_VALUES in record["files"]:
        frame = _read(folder, POLICY_VALUES)
        note = f"Present values for all of a row's policies. {_basis(record, 'present_value')}"
        if len(frame) > _MOST_POLICIES:
            note += f" ONLY THE FIRST {_MOST_POLICIES:,} OF {len(frame):,}: see {POLICY_VALUES}."
        yield _table("Policy values", frame[:_MOST_POLICIES], note)


def _basis(record: Mapping[str, Any], basis: str) -> str:
    return f"For '{record['strategy']}', on {counted(record['scenarios'][basis], 'scenario')}."


def _read(folder: Folder, name: str) -> Any:
    import pyarrow.parquet as pq

    return pq.read_table(io.BytesIO(folder.read(name))).to_pandas()


def _table(title: str, frame: Any, note: str) -> Table:
    names = [name for name in frame.columns if not name.endswith("_se")]
    rows = list(map(list, zip(*(_cells(frame, name) for name in names), strict=True)))
    return Table("", title, [_HEADINGS.get(name, heading(name)) for name in names], rows, note)


def _cells(frame: Any, name: str) -> list[Cell]:
    values = frame[name].tolist()
    if frame[name].dtype.kind != "f":
        return list(map(str, values))
    kind: Kind = "number" if name in _COUNTS else "money"
    errors = frame[f"{name}_se"].tolist() if f"{name}_se" in frame else [None] * len(values)
    return [Figure(value, error, kind) for value, error in zip(values, errors, strict=True)]

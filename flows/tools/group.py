"""``group``: a study's grouped model points as a file that any study can read."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flows.study.loading import load_plan
from storage.problems import bad_input
from storage.runs.folder import Folder
from wpmodel.fund import Fund
from wpmodel.fund.grouping.packing import columns_of
from wpmodel.fund.model_points import OPTIONAL
from wpmodel.subjects.grouped_fund import GroupedFund

Columns = Mapping[str, NDArray[Any]]


def write_groups(
    study: Path, settings: Sequence[str], file: Path, members: Path | None
) -> Iterator[str]:
    """``members`` is for the group of each policy. Says what it has written."""
    for path in filter(None, (file, members)):
        if path.suffix.lower() != ".csv" or path.exists():
            raise bad_input(str(path), "", "must be a new file whose name ends in .csv")
    if members and members.resolve() == file.resolve():
        raise bad_input("--members", "", "must not be the file of model points")
    subject = load_plan(study, settings)[0].subject
    if not isinstance(subject, GroupedFund):
        cause = "must be given, with fewer points than the fund has rows"
        raise bad_input(str(study), "fund.grouping", cause)
    grouping = subject.grouping
    columns = _model_point_columns(subject.fund)
    _write(file, columns)
    yield f"wrote {len(grouping.points):,} model points to {file}"
    if members:
        of_policy = grouping.points.id[grouping.point_of_policy]
        _write(members, {"id": grouping.policies(with_ids=True).id, "model_point": of_policy})
        yield f"wrote the model point of each of {len(grouping):,} rows to {members}"
    mapped = ", columns: {tax_status: tax_status}" * ("tax_status" in columns)
    yield "A study reads them, with no correction for their grouping, by this key of 'fund':"
    yield f"  model_points: {{file: {json.dumps(file.name)}{mapped}}}"


def _model_point_columns(fund: Fund) -> Columns:
    """An optional column is left out if no point uses it."""
    points = fund.model_points
    columns = {"id": points.id} | {
        name: values for name, values in columns_of(points).items() if _is_used(name, values)
    }
    ours = vars(points).keys()
    columns |= {name: values for name, values in points.labels.items() if name not in ours}
    if (exempt := np.isin(points.pool, fund.tax.exempt_pools)).any():
        columns["tax_status"] = np.where(exempt, "exempt", "taxed")
    return columns


def _is_used(name: str, values: NDArray[Any]) -> bool:
    if values.dtype.kind == "U":
        return bool((values != "").any())
    absent = np.full(len(values), OPTIONAL.get(name, np.inf))
    return not np.array_equal(values, absent, equal_nan=True)


def _write(path: Path, columns: Columns) -> None:
    """Numbers have every digit, so that they read back exactly."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    Folder.at(path.parent).write(path.name, text.getvalue().encode())


def _cells(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "U":
        return list(map(str, values))
    return ["" if np.isnan(each) else np.format_float_positional(each, trim="-") for each in values]

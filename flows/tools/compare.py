"""Two finished runs: their headline results, the inputs that differ, and what else moved."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from esg.validation.check import critical_value
from flows import open_results
from flows.report.figures import Cell, Figure, Kind, Style, Table
from flows.report.key_figures import KEY_FIGURES, change, key_figures, side_by_side
from flows.report.the_estate import is_after_distributions
from flows.tools.provenance import AGREEMENT
from storage.runs.folder import Folder
from storage.runs.manifest import finished_manifest

_SPREADS = {"time", "year", "percentile", "year_end", "path", "checking_state"}
_SKIPPED = ("_se", "_difference", "imbalance", "stake_gap", "solution_miss", "_lower", "_upper")
_EXACT = ("initial_", "opening_")
"""Any other result with no standard error, such as a hedge's size, cannot be told from noise."""
_CODE = ("withprofits", "source")
_HEADINGS = ["Result", "For", "First run", "Second run", "Change"]

Manifest = Mapping[str, Any]


class _Pair(NamedTuple):
    """One result in both runs, on the labels that they share."""

    name: str
    before: xr.DataArray
    after: xr.DataArray
    noise: xr.DataArray


def headlines(first: Folder, second: Folder) -> tuple[Table, Style] | None:
    """The key figures of the second run's base, beside the same case or the base of the first."""
    manifests = [finished_manifest(run) for run in (first, second)]
    if not all(each["cases"] for each in manifests):
        return None
    before, after = open_results(first.url), open_results(second.url)
    names, base = before["strategy"].values.tolist(), after["strategy"].values[0]
    place = names.index(base) if base in names else 0
    figures = side_by_side(key_figures(before, place), key_figures(after))
    rows = [[*row, change(row[1], row[2])] for row in figures]
    note = f"Under '{base}'." if base in names else f"Under '{names[0]}', and then '{base}'."
    if is_after_distributions(before, place) != is_after_distributions(after, 0):
        note += " Only one of the two estates is net of planned distributions."
    table = Table("", "Headline results", ["", *_HEADINGS[2:]], rows, note)
    return table, Style.for_run(after, manifests[1])


def compare(first: Folder, second: Folder) -> list[Table]:
    manifests = [finished_manifest(run) for run in (first, second)]
    code = _differences(*({"version": _code_of(each)} for each in manifests))
    studies = [each["study"] for each in manifests]
    if code:
        studies = [
            _without_later_defaults(own["study"], own["study_as_written"], other["study"])
            for own, other in (manifests, manifests[::-1])
        ]
    studies = [{key: each[key] for key in each if key != "report"} for each in studies]
    inputs = _differences(*studies) + _differences(*map(_file_hashes, manifests))
    tables = [Table("", "Inputs that differ", ["Key", "First run", "Second run"], inputs + code)]
    if all(each["cases"] for each in manifests):
        before, after = open_results(first.url), open_results(second.url)
        if code and not inputs:
            tables.append(_moved_by_code(before, after))
        else:
            tables.append(_moved_beyond_noise(before, after, _replicates(manifests)))
    return tables


def _code_of(manifest: Manifest) -> dict[str, str]:
    return {key: manifest["versions"][key] for key in _CODE}


def _file_hashes(manifest: Manifest) -> dict[str, str]:
    files = manifest["inputs"].items()
    return {f"contents of {key}": each["sha256"][:12] for key, each in files if key != "study"}


def _without_later_defaults(study: Any, written: Any, other: Any) -> Any:
    """A study less the keys that the other run's code did not have, and that nobody set.

    A new key's default is the behaviour that there was before it, so it is no change of input.

    >>> _without_later_defaults({"a": 1, "b": 2, "c": 3}, written={"c": 3}, other={"a": 0})
    {'a': 1, 'c': 3}
    """
    if isinstance(study, list) and isinstance(other, list) and len(study) == len(other):
        given = written if isinstance(written, list) else [None] * len(study)
        return [_without_later_defaults(*each) for each in zip(study, given, other, strict=False)]
    if not isinstance(study, dict) or not isinstance(other, dict):
        return study
    if any(study[kind] != other[kind] for kind in {"rule", "model"} & study.keys() & other.keys()):
        return study
    written = written if isinstance(written, dict) else {}
    return {
        key: _without_later_defaults(value, written.get(key), other.get(key))
        for key, value in study.items()
        if key in other or key in written
    }


def _differences(first: Manifest, second: Manifest) -> list[list[Cell]]:
    before, after = dict(_leaves(first)), dict(_leaves(second))
    return [
        [key, str(before.get(key, "(none)")), str(after.get(key, "(none)"))]
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _leaves(each, f"{key}.{name}".lstrip("."))
    elif value is not None:
        yield key, value


def _replicates(manifests: list[dict[str, Any]]) -> int:
    keys = [each["study"]["scenarios"] for each in manifests]
    return min(
        each["replicates"] if each["sampling"] == "sobol" else (each["count"] or 64) // 2
        for each in keys
    )


def _moved_beyond_noise(first: xr.Dataset, second: xr.Dataset, replicates: int) -> Table:
    """The runs are taken as independent. On one seed their noise is less, so this is cautious."""
    pairs = [
        pair
        for pair in _pairs(first, second)
        if f"{pair.name}_se" in first or pair.name.startswith(_EXACT)
    ]
    tests = sum(int((pair.noise > 0).sum()) for pair in pairs)
    limit = critical_value(max(tests, 1), 2 * replicates, false_alarm=0.05)
    rows = list(_moves(pairs, limit, float(first["initial_assets"].max())))
    note = (
        f"{len(rows):,} of {_count(pairs):,} results moved by over {limit:.1f} standard errors, "
        "which noise alone would do in one comparison in twenty."
    )
    title = "Results that moved by more than noise"
    return Table("", title, _HEADINGS, rows, note + _unmatched(first, second))


def _moved_by_code(first: xr.Dataset, second: xr.Dataset) -> Table:
    """The same inputs and seed give the same scenarios, so even a small move is the code's."""
    pairs = [pair._replace(noise=pair.noise * 0) for pair in _pairs(first, second)]
    rows = list(_moves(pairs, 0.0, float(first["initial_assets"].max())))
    note = (
        f"{len(rows):,} of {_count(pairs):,} results moved. The runs have the same inputs and "
        "scenarios, so every move beyond rounding is shown."
    )
    title = "Results that the change of code moved"
    return Table("", title, _HEADINGS, rows, note + _unmatched(first, second))


def _pairs(first: xr.Dataset, second: xr.Dataset) -> Iterator[_Pair]:
    """With the key figures first, since only so many rows are shown."""
    names = dict.fromkeys([*(each.result for each in KEY_FIGURES), *map(str, first.data_vars)])
    for name in (name for name in names if name in first and name in second):
        if name.endswith(_SKIPPED) or _SPREADS & set(first[name].dims):
            continue
        if first[name].dtype.kind not in "fiu" or first[name].dims != second[name].dims:
            continue
        # A replay of history has no sampling error to give, and is taken as exact.
        errors = [each.get(f"{name}_se", each[name] * 0).fillna(0) for each in (first, second)]
        before, after, *errors = xr.align(
            *(each.reset_coords(drop=True) for each in (first[name], second[name], *errors))
        )
        yield _Pair(name, before, after, (errors[0] ** 2 + errors[1] ** 2) ** 0.5)


def _moves(pairs: list[_Pair], limit: float, assets: float) -> Iterator[list[Cell]]:
    for name, before, after, noise in pairs:
        kind: Kind = "money" if before.attrs["units"] == "currency" else "number"
        rounding = AGREEMENT * (abs(assets) if kind == "money" else abs(before))
        beyond = abs(after - before) > limit * noise + rounding
        moved = beyond | (before.isnull() != after.isnull())
        for place in np.argwhere(moved.values):
            at = dict(zip(moved.dims, place, strict=True))
            labels = ", ".join(str(moved[dim].values[index]) for dim, index in at.items())
            old, new, error = (float(each[at]) for each in (before, after, noise))
            figures = Figure(old, None, kind), Figure(new, None, kind)
            yield [name, labels, *figures, Figure(new - old, error, kind)]


def _count(pairs: list[_Pair]) -> int:
    return sum(pair.noise.size for pair in pairs)


def _unmatched(first: xr.Dataset, second: xr.Dataset) -> str:
    """A sentence on the strategies that only one run has, which would otherwise go unseen."""
    alone = sorted(set(first["strategy"].values) ^ set(second["strategy"].values))
    if not alone:
        return ""
    more = f" and {len(alone) - 5:,} more" if len(alone) > 5 else ""
    return f" In only one run, and so not compared: {', '.join(alone[:5])}{more}."

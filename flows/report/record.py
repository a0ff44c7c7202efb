"""Tables of a run's checks, its inputs and the validation of its scenarios."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from esg.validation.check import Check
from flows.report.figures import Cell, Figure, Table
from flows.report.reconciliation import reconciliation_tables

if TYPE_CHECKING:
    import xarray as xr

_SHOWN = {"passed": "pass", "failed": "FAIL"}


def checks_table(manifest: Mapping[str, Any]) -> Table:
    rows: list[list[Cell]] = [
        [each.name.replace("_", "-"), _SHOWN.get(each.outcome, each.outcome), each.detail]
        for each in map(Check.from_record, manifest["checks"])
    ]
    note = (
        "Limits allow for the number of tests, so a sound set fails about once in a thousand runs."
    )
    return Table("Checks", "Checks", ["Check", "Outcome", "Detail"], rows, note)


def record_tables(manifest: Mapping[str, Any]) -> list[Table]:
    study, versions = manifest["study"], manifest["versions"]
    files: list[list[Cell]] = [
        [key, each["file"], each["sha256"][:16]] for key, each in manifest["inputs"].items()
    ]
    basis: list[list[Any]] = [
        *(
            [f"{name} set", f"{each['count']:,} scenarios: {each['origin']}"]
            for name, each in manifest["sets"].items()
        ),
        *(["--set", each] for each in manifest["settings"]),
        *(["note", each] for each in manifest["notes"]),
        *_flattened(
            {key: value for key, value in manifest["study_as_written"].items() if key != "title"}
        ),
        ["seed and sampling", f"{manifest['seed']}, {study['scenarios']['sampling']}"],
        ["withprofits", f"{versions['withprofits']}, source {versions['source']}"],
    ]
    return [
        checks_table(manifest),
        *reconciliation_tables(manifest.get("reconciliation", ())),
        Table("Inputs", "Files", ["Key", "File", "SHA-256 begins"], files),
        Table(
            "Inputs",
            "Basis",
            ["Key", "Value"],
            basis,
            "The manifest has every key, with its default.",
        ),
    ]


def _flattened(data: Mapping[str, Any], within: str = "") -> Iterator[list[Cell]]:
    for key, value in data.items():
        if isinstance(value, dict) and not within:
            yield from _flattened(value, f"{key}.")
        else:
            yield [within + key, inline(value)[:2000]]


def inline(value: Any) -> str:
    """Keys and their values on one line, much as YAML has them."""
    return _inline(value)[1:-1] if isinstance(value, dict) else _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_inline(each)}" for key, each in value.items()) + "}"
    return (
        "[" + ", ".join(map(_inline, value)) + "]"
        if isinstance(value, list | tuple)
        else str(value)
    )


def validation_tables(validations: Mapping[str, xr.Dataset]) -> Iterator[Table]:
    for measure, results in validations.items():
        name, series = measure.replace("_", "-").capitalize(), results["series"].values.tolist()
        if "implied_volatility" in results:
            rows: list[list[Cell]] = [
                [
                    option,
                    source,
                    *(
                        Figure(float(each), None, "percent")
                        for each in results[variable].sel(option=option)
                    ),
                ]
                for option in results["option"].values
                for source, variable in (
                    ("paths", "implied_volatility"),
                    ("model", "model_volatility"),
                )
                if variable in results
            ]
            headings = ["Put on", "From", *(f"{each} yr" for each in results["expiry"].values)]
            yield Table(
                "Scenarios",
                f"{name} implied volatilities",
                headings,
                rows,
                "Strikes are shares of the forward price.",
            )
        rows = [
            [each, *(Figure(round(float(value), 3)) for value in row)]
            for each, row in zip(series, results["correlation"].values, strict=True)
        ]
        yield Table(
            "Scenarios",
            f"{name} correlations",
            ["", *series],
            rows,
            "Of yearly log returns and changes in yield.",
        )

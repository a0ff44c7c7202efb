"""Scenario sets that are read, not generated: a vendor's files, or an earlier run's store."""

import glob
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from esg.arrays import Floats, Integers
from esg.asset_names import split_series
from esg.assets.bond_fund import BondFund
from esg.curves.curve import Curve
from esg.grid import TimeGrid
from esg.sampling.sampler import Sampler
from esg.scenario_set import STANDARD_SERIES, Measure, ScenarioModel, ScenarioSet
from flows.study.imported_values import PRICES, check_range, doubts
from flows.study.scenario_keys import CurveFilesKeys, ImportKeys
from flows.study.source import StudySource
from storage.input_file import InputFile
from storage.problems import bad_input, hint
from storage.readers import vendor_scenarios as vendor
from storage.readers.wide_scenarios import count_paths, read_wide_table
from storage.runs.folder import Folder
from storage.runs.zarr_files import open_store
from storage.tables.cells import text_of
from storage.tables.layout import Column, Options
from storage.tables.sheets import sheets_of

SERIES = [name for name in STANDARD_SERIES if name != PRICES]
_PRICE_COLUMN = re.compile(rf"{PRICES}_(\d+\.?\d*)")


@dataclass
class ExternalSet(ScenarioModel):
    """Its arrays lie on the coordinator's disk, and are left behind when it is sent to a worker."""

    arrays: Mapping[str, Any]
    """Each (scenario, time), but for the prices, which are a list of those by term."""
    replicate: Integers
    curve: Curve | None
    terms: tuple[float, ...] = ()
    bond: BondFund | None = None
    """To make the gilt fund from the prices, where the set has none."""
    rebased: bool = False
    """Whether indices are to be scaled to start from 1."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"arrays": dict.fromkeys(self.arrays)}

    def why_no_deflator(self, grid: TimeGrid, measure: Measure) -> str | None:
        return None if "deflator" in self.arrays else "it was read from files that have none"

    def discount_factors(self, grid: TimeGrid) -> Floats | None:
        return self.curve.discount(grid.times) if self.curve else None

    def generate(
        self, grid: TimeGrid, measure: Measure, sampler: Sampler, scenarios: range
    ) -> ScenarioSet:
        rows, paths = np.s_[scenarios.start : scenarios.stop, : grid.steps + 1], {}
        for name, array in self.arrays.items():
            paths[name] = (
                np.stack([each[rows] for each in array], -1)
                if isinstance(array, list)
                else np.array(array[rows])
            )
            if self.rebased and name.endswith("_index"):
                paths[name] /= paths[name][:, :1]
        if self.bond:
            knots = np.array([0, *self.terms])
            logs = np.insert(np.log(paths[PRICES]), 0, 0, axis=-1).T

            def prices(date: int, terms: Floats) -> Floats:
                above = np.searchsorted(knots, terms)
                weight = ((knots[above] - terms) / (knots[above] - knots[above - 1]))[:, None]
                return np.exp(weight * logs[above - 1, date] + (1 - weight) * logs[above, date])

            index, yields = self.bond.paths(grid, prices)
            paths = {"bond_index": index.T, "bond_yield": yields.T} | paths
        return ScenarioSet.of(paths)


def stored_set(
    folder: Folder, grid: TimeGrid, count: int | None, curve: Curve | None
) -> tuple[ExternalSet, dict[str, Any]]:
    """The set, and the attributes of its store."""
    store = open_store(folder)
    if "equity_index" not in store:
        raise bad_input(folder.url, "", "is not a store of scenarios")
    times = store["time"].values
    if len(times) <= grid.steps or not np.allclose(times[: grid.steps + 1], grid.times):
        cause = f"runs for {times[-1]:g} years with {round(1 / times[1])} steps in each"
        raise bad_input(
            folder.url, "", f"{cause}, and the study {grid.horizon} with {grid.steps_per_year}"
        )
    if count and count > store.sizes["scenario"]:
        raise bad_input(
            folder.url, "", f"has {store.sizes['scenario']} scenarios, and {count} are asked for"
        )
    terms = tuple(store["term"].values.tolist()) if PRICES in store else ()
    arrays = {str(name): array.variable for name, array in store.data_vars.items()}
    return ExternalSet(arrays, store["replicate"].values[:count], curve, terms), store.attrs


def imported_set(
    source: StudySource,
    key: str,
    keys: ImportKeys,
    grid: TimeGrid,
    count: int | None,
    curve: Curve | None,
    bond: BondFund,
) -> ExternalSet:
    where = tuple(key.split("."))
    known, required = _series_of(source, where, keys)
    curve_files = _curve_files(source, key, keys.curves, grid) if keys.curves else []
    if keys.table:
        file = source.file(f"{key}.table", keys.table.file, limit=None)
        arrays = _long(file, keys.table.options(), grid, count, known, required)
        count = count_paths(curve_files, len(next(iter(arrays.values())))) if curve_files else None
        places = dict.fromkeys(arrays, file.name)
    else:
        for name in keys.files.keys() - set(known):
            raise source.fault(
                (*where, "files", name), hint(name, known).replace("it has", "ours are")
            )
        for name in sorted(set(required) - keys.files.keys()):
            raise source.fault((*where, "files"), f"has no {name}")
        files = {
            name: source.file(f"{key}.files.{name}", each.file, limit=None)
            for name, each in keys.files.items()
        }
        sheets = [each.sheet for each in keys.files.values()]
        count = count_paths([*files.values(), *curve_files], count, sheets)
        arrays = {
            name: read_wide_table(file, keys.files[name].options(), count, grid.times)[1]
            for name, file in files.items()
        }
        places = {name: file.name for name, file in files.items()}
    labels = arrays.pop("replicate", None)
    by_term = {
        float(found[1]): arrays[name] for name in arrays if (found := _PRICE_COLUMN.fullmatch(name))
    }
    for name, array in arrays.items():
        check_range(places[name], name, array)
    if keys.curves:
        if by_term:
            source.notes.append(
                f"{key}: the table's {PRICES} columns were not used, as 'curves' is."
            )
        by_term = _read_curves(curve_files, keys.curves, count or 0)
    series: dict[str, Any] = {name: arrays[name] for name in known if name in arrays}
    terms = tuple(sorted(by_term))
    series |= {PRICES: [by_term[term] for term in terms]} if terms else {}
    derived = not {"bond_index", "bond_yield"} <= series.keys()
    if "equity_index" not in series or (derived and max(terms, default=0) < bond.term):
        needs = (
            "equity_index, and either bond_index and bond_yield or zero-coupon prices to "
            f"{bond.term} years"
        )
        raise source.fault(where, f"needs {needs}")
    source.notes += [f"{key}: {doubt}." for doubt in doubts(series, by_term, grid)]
    numbers = np.arange(len(series["equity_index"])) // (2 if keys.sampling == "antithetic" else 1)
    replicate = numbers if labels is None else np.unique(labels[:, 0], return_inverse=True)[1]
    if replicate.max() < 1:
        raise source.fault(where, "needs at least two independent paths")
    return ExternalSet(series, replicate, curve, terms, bond if derived else None, rebased=True)


def _series_of(
    source: StudySource, where: tuple[str, ...], keys: ImportKeys
) -> tuple[list[str], list[str]]:
    """The series that may be read, and those of named assets that must be."""
    known = list(SERIES)
    for asset in keys.named_assets():
        known += [asset.total_return, asset.income_yield]
        known += [asset.price_index] if asset.kind == "equities" else []
    for name in keys.table.columns if keys.table else keys.files:
        if name not in known and (found := split_series(name)):
            asset = found[0]
            raise source.fault(where, f"to read {name}, list '{asset.name}' under '{asset.kind}'")
    return known, [asset.total_return for asset in keys.named_assets()]


def _long(
    file: InputFile,
    options: Options,
    grid: TimeGrid,
    count: int | None,
    known: list[str],
    required: list[str],
) -> dict[str, Floats]:
    headings = [
        text_of(cell)
        for sheet in sheets_of(file, options.sheet)
        for _, cells in sheet.top()
        for cell in cells
    ]
    prices = {name for name in (*headings, *options.columns) if _PRICE_COLUMN.fullmatch(name)}
    columns = [
        Column(name, required=name in ("equity_index", *required))
        for name in (*known, "replicate", *sorted(prices))
    ]
    return vendor.read_long_table(file, columns, options, grid.times, count)


def _curve_files(
    source: StudySource, key: str, keys: CurveFilesKeys, grid: TimeGrid
) -> list[InputFile]:
    where, files = (*key.split("."), "curves", "files"), []
    if grid.steps_per_year != 1:
        raise source.fault(where, "a curve for each year needs yearly steps")
    for year in range(grid.horizon + 1):
        pattern = keys.files.replace("{year}", str(year))
        found = glob.glob(pattern, root_dir=source.path("."))  # noqa: PTH207
        if len(found) != 1 or "{year}" not in keys.files:
            raise source.fault(
                where,
                f"must match one file for each {{year}}, and '{pattern}' matches {len(found)}",
            )
        files.append(source.file(f"{key}.curves.{year}", found[0], limit=None))
    return files


def _read_curves(files: list[InputFile], keys: CurveFilesKeys, count: int) -> dict[float, Floats]:
    terms, by_term = None, dict[float, Floats]()
    for year, file in enumerate(files):
        terms, values = read_wide_table(file, Options(), count, terms)
        check_range(file.name, PRICES if keys.quoted == "price" else "a spot yield", values)
        for term, quoted in zip(terms.tolist(), values.T, strict=True):
            if term not in by_term:
                by_term[term] = vendor.on_disk((count, len(files)))
            force = quoted if keys.quoted == "force" else np.log1p(quoted)
            by_term[term][:, year] = quoted if keys.quoted == "price" else np.exp(-force * term)
    return by_term

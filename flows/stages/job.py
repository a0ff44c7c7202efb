"""A plan in a run folder: its stores, and the reading of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil, prod
from typing import TYPE_CHECKING, Any

import numpy as np

from esg.arrays import Floats, Integers
from esg.scenario_set import Measure, ScenarioSet, description_of
from esg.variables import Variables
from flows.identity import fingerprint
from flows.stages.earlier import Earlier
from flows.study.cases import Case
from flows.study.plan import Plan
from flows.study.results import all_axes, axis_sizes
from storage.runs.folder import Folder
from storage.runs.sharded_store import ShardedStore
from storage.runs.store import Store
from storage.runs.zarr_files import PLAIN, Array, Layout
from wpmodel.analyses.sample import Sample
from wpmodel.subjects.subject import Samples, Subject

if TYPE_CHECKING:
    import xarray as xr

_TASK_EFFORT = 500_000_000
"""Model points x scenarios x steps in one task: a second or two."""
_TASK_BYTES = 64 * 2**20
_MOST_CASES = 32
_UNGROUPED_CHUNKS = (1024, 512, 256, 128, 64, 32)
_UNGROUPED_PATHS = 2**21
"""Policies x scenarios in a chunk of ungrouped projections, unless that is under the narrowest."""
_SHARD_PATHS = 2**17
"""Cases x scenarios in one file of projections, at most."""
_SHARD_BYTES = 384 * 2**20
"""Of all the files that hold those paths, before compression. One worker joins them in memory."""
_SHARD_WIDTHS = (16, 64, 512)
"""Room for cases in a file. It leaves some for a run to grow, and each place takes 16 bytes."""


@dataclass(frozen=True)
class Job:
    plan: Plan
    folder: Folder
    cases: Sequence[Case]
    """The plan's, with any solved parameters in place."""
    earlier: Earlier | None = None
    is_ungrouped: bool = False
    """Whether this is another job's ``ungrouped``."""

    @cached_property
    def ungrouped(self) -> Job | None:
        """If a fund is grouped, the job that projects every policy on the first few scenarios.

        It reads the same scenarios, and has projection stores of its own.
        """
        if self.is_ungrouped or not self.plan.ungrouped_scenarios:
            return None
        return replace(self, is_ungrouped=True)

    def projected(self, subject: Subject) -> Subject:
        """In the form that this job projects."""
        return subject.ungrouped if self.is_ungrouped else subject

    def count(self, name: str) -> int:
        """Of the scenarios that are projected."""
        count = self.plan.every_set[name].count
        return min(count, self.plan.ungrouped_scenarios) if self.is_ungrouped else count

    def replicate(self, name: str) -> Integers:
        return self.plan.every_set[name].replicate()[: self.count(name)]

    def projection_name(self, measure: str) -> str:
        return self.plan.ungrouped_name(measure) if self.is_ungrouped else measure

    @property
    def all_projections(self) -> dict[str, ShardedStore]:
        """By name, with any that are ungrouped."""
        own = {self.projection_name(measure): each for measure, each in self.projections.items()}
        return own | (self.ungrouped.all_projections if self.ungrouped else {})

    @property
    def subject(self) -> Subject:
        assert self.plan.subject
        return self.plan.subject

    @cached_property
    def shared_fingerprint(self) -> str:
        return self.plan.shared_fingerprint

    @cached_property
    def case_fingerprints(self) -> list[str]:
        return [case.fingerprint for case in self.plan.cases]

    @property
    def desk(self) -> Folder:
        """Where small stores and metadata are written."""
        return self.earlier.desk if self.earlier else self.folder

    @property
    def small_layout(self) -> Layout:
        return self.earlier.next_layout if self.earlier else PLAIN

    @cached_property
    def axes(self) -> Variables:
        return all_axes(self.plan)

    @cached_property
    def sizes(self) -> dict[str, int]:
        return axis_sizes(self.plan)

    @cached_property
    def scenarios(self) -> dict[str, Store]:
        """Of each measure, and of any stressed set that the user gives."""
        stores = {}
        for measure, each in self.plan.every_set.items():
            arrays = {name: Array(**description_of(name)) for name in each.series}
            sizes = {
                "scenario": each.count,
                "time": each.grid.steps + 1,
                "term": len(each.model.terms),
            }
            chunks = {"scenario": min(self.plan.study.scenarios.chunk, each.count)}
            folder = self.earlier.folder if self.earlier else self.folder
            stores[measure] = Store(
                folder, f"scenarios/{measure}.zarr", each.fingerprint, arrays, sizes, chunks
            )
        return stores

    @cached_property
    def projections(self) -> dict[Measure, ShardedStore]:
        stores, identity = {}, self.plan.fingerprint
        for measure in self.plan.sets if self.plan.subject else ():
            arrays = {
                name: Array(("strategy", "scenario", *output.dims), output.long_name, output.units)
                for name, output in self.plan.outputs(measure).items()
            }
            sizes = self.sizes | {"strategy": len(self.cases), "scenario": self.count(measure)}
            chunks = {"strategy": self._shard_width(measure), "scenario": self.chunk(measure)}
            own = self.projection_name(measure)
            store = ShardedStore(
                self.folder,
                f"projections/{own}.zarr",
                fingerprint(identity, own),
                arrays,
                sizes,
                chunks,
            )
            if earlier := self.earlier:
                appended = self.case_fingerprints[: len(earlier.cases)] == earlier.cases
                store = store.extending(earlier.projections[own], appended)
            stores[measure] = store
        return stores

    def numbers(self, measure: Measure) -> int:
        """How many are stored for one case on one scenario."""
        outputs = self.plan.outputs(measure).values()
        return sum(prod(self.sizes[dim] for dim in each.dims) for each in outputs)

    def _shard_width(self, measure: Measure) -> int:
        paths = min(_SHARD_PATHS, _SHARD_BYTES // (8 * self.numbers(measure)))
        enough = (width for width in _SHARD_WIDTHS if width >= len(self.cases))
        return max(min(next(enough, _SHARD_WIDTHS[-1]), paths // self.chunk(measure)), 1)

    def chunk(self, name: str) -> int:
        size = self.plan.study.scenarios.chunk
        if self.is_ungrouped:
            fitting = (each for each in _UNGROUPED_CHUNKS if each * self.effort <= _UNGROUPED_PATHS)
            size = min(size, next(fitting, _UNGROUPED_CHUNKS[-1]))
        return min(size, self.count(name))

    @property
    def effort(self) -> int:
        return self.projected(self.subject).effort

    def batch(self, measure: Measure, numbers: int, cases: int) -> int:
        """Cases in one task, each of which gives so many ``numbers`` for a scenario. It does not
        depend on the workers, so a run can resume on any cluster."""
        width = self.chunk(measure)
        by_effort = _TASK_EFFORT // (self.effort * width * self.plan.grid.steps)
        most = max(min(by_effort, _TASK_BYTES // (8 * width * numbers), _MOST_CASES), 1)
        tasks = ceil(cases / most)
        return ceil(cases / tasks)

    def read_scenarios(
        self, measure: str, rows: range, series: set[str] | None = None
    ) -> ScenarioSet:
        store = self.scenarios[measure]
        names = [name for name in store.arrays if series is None or name in series]
        return ScenarioSet.of({name: store.read(name, rows) for name in names})

    def samples(self, case: int) -> Samples:
        """A case's stored outputs. Each is read when it is first needed."""
        measures = (self.plan.valued_on, self.plan.real_on)
        own = Samples(
            *(
                each and Sample(StoredCase(self.projections[each], case), self.replicate(each))
                for each in measures
            )
        )
        return own.corrected_by(self.ungrouped.samples(case)) if self.ungrouped else own

    def coordinates(self, store: Store, measure: str) -> xr.Dataset:
        import xarray as xr

        own = self.plan.every_set[measure]
        dims = {dim for array in store.arrays.values() for dim in array.dims}
        axes = Variables(self.axes)
        axes.axis("scenario", np.arange(self.count(measure)), "scenario")
        axes.axis("term", np.array(own.model.terms, dtype=float), "term of the bond", "year")
        coords = Variables({name: axis for name, axis in axes.items() if name in dims})
        name = "scenarios with different labels are independent"
        coords.put("replicate", self.replicate(measure), name, "1", ["scenario"])
        if "strategy" in dims:
            coords.update(case_coordinates(self.plan.cases))
        attributes = {"set": measure, "origin": own.origin, "has_errors": own.has_errors}
        if "strategy" in dims and self.ungrouped:
            attributes["corrected_by"] = f"{self.ungrouped.projection_name(measure)}.zarr"
        identity = own.fingerprint if "strategy" not in dims else self.plan.fingerprint
        return self.dated(xr.Dataset(coords=coords, attrs=self.attributes(identity) | attributes))

    def dated(self, dataset: xr.Dataset) -> xr.Dataset:
        """With ``valuation_date`` as a coordinate. As text, it keeps its attributes in any file."""
        coords, day = Variables(), np.array(str(self.plan.study.valuation_date), dtype=object)
        coords.put("valuation_date", day, "valuation date", "1")
        return dataset.assign_coords(coords)

    def attributes(self, identity: str) -> dict[str, Any]:
        study = self.plan.study
        return {
            "title": study.title,
            "valuation_date": str(study.valuation_date),
            "fingerprint": identity,
        }


@dataclass
class StoredCase(Mapping[str, Floats]):
    store: Store
    case: int
    _read: dict[str, Floats] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._read:
            self._read[name] = self.store.read(name, range(self.store.sizes["scenario"]), self.case)
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self.store.arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self.store.arrays)

    def __len__(self) -> int:
        return len(self.store.arrays)


def case_coordinates(cases: Sequence[Case]) -> Variables:
    """``strategy``, and along it each swept parameter under its dotted path."""
    coords = Variables()
    coords.axis("strategy", [case.name for case in cases], "strategy, under any stress")
    columns: dict[str, list[Any]] = {}
    if any(case.name != case.family for case in cases):
        columns = {
            "family": [case.family for case in cases],
            "stress": [case.stress_name for case in cases],
        }
    for path in dict.fromkeys(path for case in cases for path in case.swept):
        columns[path if "." in path else f"swept.{path}"] = [case.parameter(path) for case in cases]
    for name, values in columns.items():
        if all(value is None or type(value) in (int, float) for value in values):
            array = np.array(values, dtype=float)
        else:
            array = np.array(
                ["" if value is None else str(value) for value in values], dtype=object
            )
        coords.put(name.replace("/", "_"), array, name, "1", ["strategy"])
    return coords

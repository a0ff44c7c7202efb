"""A line of the comparison, and the running of an example."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from esg.validation.check import largest_plausible
from flows import run_study
from flows.request import as_texts
from flows.study.loading import load_plan
from flows.study.plan import Plan
from flows.study.source import StudySource
from flows.tools.examples import example
from storage.runs.folder import Folder
from storage.runs.zarr_files import open_store

NOISE = 4
"""Standard errors within which a value counts as zero."""

Estimate = tuple[float, float]
"""A value and its standard error."""


class Line(NamedTuple):
    quantity: str
    published: str
    target: str
    """From an independent recomputation of the paper, or else its own claim."""
    ours: str
    error: str = ""
    met: bool | None = None
    """None for a figure that is only for comparison."""
    invented: bool = False
    """Whether it rests on inputs that the paper does not give, and that we made up."""

    @classmethod
    def near(
        cls,
        quantity: str,
        published: str,
        ours: tuple[Any, Any],
        target: tuple[float, float] | None = None,
        form: str = ",.1f",
    ) -> Self:
        """Our value and its standard error, against a target and its tolerance."""
        value, error = map(float, ours)
        shown = f"{value:{form}}", f"{error:{form}}" if error else ""
        if target is None:
            return cls(quantity, published, "", *shown)
        aim = f"{target[0]:{form}} ± {target[1]:{form}}"
        return cls(quantity, published, aim, *shown, abs(value - target[0]) <= target[1])

    @classmethod
    def shown(cls, quantity: str, published: str, ours: Estimate, form: str) -> Self:
        """Our value beside the paper's, with no target."""
        return cls.near(quantity, published, ours, None, form)

    @classmethod
    def row(cls, quantity: str, published: Any, ours: ArrayLike, form: str) -> Self:
        """Several of our values beside the paper's, or beside its words."""
        theirs = published if isinstance(published, str) else _joined(published, form)
        return cls(quantity, theirs, "", _joined(ours, form))

    @classmethod
    def equal(
        cls, quantity: str, target: float, ours: Estimate, material: float, form: str = ",.0f"
    ) -> Self:
        """Met within sampling error, if that error is too small to hide a ``material`` gap."""
        gap, error = abs(ours[0] - target), ours[1]
        met = gap <= NOISE * error + 1e-9 * material and largest_plausible(gap, error) <= material
        line = cls.shown(quantity, f"{target:{form}}", ours, form)
        return line.claiming(f"{target:{form}}, within error", met)

    @classmethod
    def moves(cls, quantity: str, word: str, change: Estimate, form: str = ",.0f") -> Self:
        """A change that ``word`` says "rises" or "falls". It must do so by more than noise."""
        sign = {"rises": 1, "falls": -1}[word]
        line = cls.shown(quantity, word, change, form)
        return line.claiming(word, sign * change[0] > NOISE * change[1])

    def claiming(self, target: str, met: Any) -> Self:
        """The same line as a claim. Write ``met`` so that a NaN makes it false."""
        return self._replace(target=target, met=bool(met))


def _joined(values: ArrayLike, form: str) -> str:
    return ", ".join("?" if np.isnan(each) else f"{each:{form}}" for each in np.ravel(values))


def result(results: xr.Dataset, name: str, **labels: Any) -> Estimate:
    """A value and its standard error."""
    return float(results[name].sel(labels)), float(results[f"{name}_se"].sel(labels))


def less(first: Estimate, second: Estimate) -> Estimate:
    """A difference, with the error that it would have on independent scenarios.

    On common scenarios the true error is less, so this is cautious.
    """
    return first[0] - second[0], float(np.hypot(first[1], second[1]))


@dataclass(frozen=True)
class Runner:
    example: str
    out: str
    workers: int | None = None
    most_scenarios: int | None = None
    """A limit on each study's count, for a quick look."""

    def run(
        self, name: str, study: str = "study.yaml", settings: dict[str, Any] | None = None
    ) -> xr.Dataset:
        settings = dict(settings or {})
        count = settings.get("scenarios.count", self.keys(study)["scenarios"].get("count"))
        if self.most_scenarios and count:
            settings["scenarios.count"] = min(count, self.most_scenarios)
        path, folder = example(self.example) / study, self._folder(name)
        return run_study(path, folder.url, settings, workers=self.workers, prefect=False)

    def paths(self, name: str) -> xr.Dataset:
        """The real-world projections of an earlier ``run``."""
        return open_store(self._folder(name) / "projections/real_world.zarr")

    def plan(self, study: str = "study.yaml", settings: dict[str, Any] | None = None) -> Plan:
        """A study with its files read, and any roll-up done, but not run."""
        return load_plan(example(self.example) / study, as_texts(settings))[0]

    def keys(self, study: str = "study.yaml") -> dict[str, Any]:
        """A study as it is written, to build on."""
        return StudySource.read(example(self.example) / study).data

    def _folder(self, name: str) -> Folder:
        return Folder.at(self.out) / f"{self.example}/{name}"


Experiment = Callable[[Runner], Iterator[Line]]
"""One part of a paper. It makes its own runs, so it can be run alone."""


def on_invented_inputs(experiment: Experiment) -> Experiment:
    """Marks every line of an experiment as resting on inputs that we made up."""

    @wraps(experiment)
    def marked(runner: Runner) -> Iterator[Line]:
        return (line._replace(invented=True) for line in experiment(runner))

    return marked


def in_turn(experiments: Iterable[Experiment]) -> Experiment:
    return lambda runner: (line for experiment in experiments for line in experiment(runner))

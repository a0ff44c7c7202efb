"""What a study projects: a with-profits fund, or a savings account."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from esg.arrays import Floats
from esg.grid import TimeGrid
from esg.parameters import Fault, Parameters
from esg.validation.check import Check
from esg.variables import Axes, Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.registry import analyses_to_run
from wpmodel.analyses.sample import Samples as Samples
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.outputs import Output
from wpmodel.engine.stress import Stress

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Subject(ABC):
    """Sweeps, solvers and stores know a subject by this interface alone."""

    grid: TimeGrid
    analyses: tuple[str, ...]
    """As the study names them."""
    analysis_keys: Mapping[str, Parameters] = field(default_factory=dict, kw_only=True)
    """The analyses' settings, by the study's key for each."""
    running: tuple[Analysis, ...] = field(init=False, compare=False, repr=False)
    """The analyses named, and those that they include."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "running", analyses_to_run(self.analyses, self.analysis_keys))

    @property
    @abstractmethod
    def paths(self) -> dict[str, bool]:
        """The outputs by date that a user may keep, and whether each is kept by default."""

    @abstractmethod
    def outputs(self, keep: Collection[str], priced: bool) -> dict[str, Output]:
        """What ``project`` returns, on a set with or without deflators."""

    @abstractmethod
    def label_axes(self, out: Axes) -> None:
        """Give the labels of every dimension of the outputs and results."""

    def axes(self) -> Variables:
        self.label_axes(out := Variables())
        return out

    @abstractmethod
    def faults(self, strategy: Any, stress: Stress) -> Iterator[Fault]:
        """What stops a strategy from running."""

    @abstractmethod
    def series_needed(self, strategy: Any) -> dict[str, str]:
        """The series that the scenario sets must have, each with the reason."""

    def series_read(self, strategy: Any) -> set[str]:
        """Those, and any that it reads only where a set has them."""
        return set(self.series_needed(strategy))

    def notes(self, strategy: Any, has_curve: bool) -> Iterable[str]:
        """What whoever signs a strategy's results should know. ``has_curve`` is of every set."""
        return ()

    @abstractmethod
    def project(
        self, strategy: Any, stress: Stress, jump: Jump | None, tiles: Tiles, keep: Collection[str]
    ) -> dict[str, Floats]:
        """One case's outputs (scenario, ...), on scenarios that already bear the stress."""

    @abstractmethod
    def summarise(
        self,
        strategy: Any,
        samples: Samples,
        base: Samples | None = None,
        of_base: Self | None = None,
    ) -> Variables:
        """One case's results, from whatever the samples hold.

        Differences are taken from the ``base`` case, whose subject is ``of_base`` if not this one.
        """

    def needs_fitting(self, strategy: Any) -> bool:
        """Whether the strategy has numbers that trial projections must find before it can run."""
        return False

    def fit_needs_values(self, strategy: Any) -> bool:
        """Whether those trials are of the whole set that gives values, too many for a solver."""
        return False

    def fit(self, case: CaseRun) -> Variables:
        """Those numbers. They are kept among the results."""
        return Variables()

    def fitted(self, strategy: Any, found: Mapping[Any, Any]) -> Any:
        """The strategy with them in place."""
        return strategy

    def totals(self) -> Variables:
        """Results that are the same under every strategy and stress."""
        return Variables()

    def checks(self, results: xr.Dataset, replicates: int) -> list[Check]:
        """Of the results of every case that has any."""
        return [check for each in self.running for check in each.checks(results, replicates)]

    def result_notes(self, results: xr.Dataset) -> list[str]:
        """What whoever signs those results should know."""
        return [note for each in self.running for note in each.result_notes(results)]

    @property
    def effort(self) -> int:
        """Roughly the work for one scenario and step, in model points."""
        return 10

    @property
    def ungrouped_scenarios(self) -> int:
        """If its policies are grouped, on how many scenarios they are projected one by one too."""
        return 0

    @property
    def ungrouped(self) -> Subject:
        """The same subject, but for projecting every policy where this one projects groups."""
        return self


def is_by_date(output: Output) -> bool:
    return bool({"time", "year"} & set(output.dims))


def is_detail(output: Output) -> bool:
    """Whether it is by date or by group of policies, and so recorded only when it is asked for."""
    return is_by_date(output) or "group" in output.dims

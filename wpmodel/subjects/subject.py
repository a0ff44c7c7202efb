"""What a study projects: a with-profits fund, or a savings account."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from esg.arrays import Floats
from esg.grid import TimeGrid
from esg.parameters import Fault
from esg.validation.check import Check
from esg.variables import Variables
from wpmodel.analyses.sample import Sample
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.outputs import Output
from wpmodel.engine.stress import Stress


class Samples(NamedTuple):
    """One case on the set that gives values, and on the real-world set."""

    valued: Sample | None
    real: Sample | None


@dataclass(frozen=True)
class Subject(ABC):
    """Sweeps, solvers and stores know a subject by this interface alone."""

    grid: TimeGrid
    analyses: tuple[str, ...]

    @property
    @abstractmethod
    def paths(self) -> dict[str, bool]:
        """The outputs by date that a user may keep, and whether each is kept by default."""

    @abstractmethod
    def outputs(self, keep: Collection[str], priced: bool) -> dict[str, Output]:
        """What ``project`` returns, on a set with or without deflators."""

    @abstractmethod
    def axes(self) -> Variables:
        """The labels of every dimension of the outputs and results."""

    @abstractmethod
    def faults(self, strategy: Any, stress: Stress) -> Iterator[Fault]:
        """What stops a strategy from running."""

    @abstractmethod
    def series_needed(self, strategy: Any) -> dict[str, str]:
        """The series that the scenario sets must have, each with the reason."""

    @abstractmethod
    def project(
        self, strategy: Any, stress: Stress, jump: Jump | None, tiles: Tiles, keep: Collection[str]
    ) -> dict[str, Floats]:
        """One case's outputs (scenario, ...), on scenarios that already bear the stress."""

    @abstractmethod
    def summarise(self, strategy: Any, samples: Samples, base: Samples | None = None) -> Variables:
        """One case's results, from whatever the samples hold."""

    def totals(self) -> Variables:
        """Results that are the same for every case."""
        return Variables()

    def checks(self, results: xr.Dataset, replicates: int) -> list[Check]:
        return []

    @property
    def effort(self) -> int:
        """Roughly the work for one scenario and step, in model points."""
        return 10

"""A case as an analysis sees it, and the means to ask for more projections.

A case is a strategy under a stress. The model does no I/O and knows of no cluster, so whoever runs
the study supplies a ``CaseRun``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from esg.arrays import Floats
from esg.curves.curve import Curve
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.variables import Variables
from wpmodel.analyses.policy_values import PolicyValues
from wpmodel.analyses.sample import Mean, Sample, Samples, estimates
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.fund import Fund
from wpmodel.rules.strategy import Strategy

Item = TypeVar("Item")
FundChange = Callable[[Fund], Fund]
MeansOf = Callable[[Sample], Mapping[str, Mean]]


class _HasSamples:
    samples: Samples

    @property
    def valued(self) -> Sample:
        """The outputs on the set that gives values."""
        return self.samples.on(real_world=False)

    @property
    def real(self) -> Sample:
        """Those on the real-world set."""
        return self.samples.on(real_world=True)


@dataclass(frozen=True)
class ProjectedCase(_HasSamples):
    """One case's outputs, beside those of the study's first case, the base."""

    strategy: Strategy
    samples: Samples
    base: Samples | None
    """None if there is nothing to compare with."""
    grid: TimeGrid
    percentiles: tuple[float, ...]
    groups: Sequence[tuple[str, str]]
    """The column and the value of each group of policies in the study's ``breakdown``."""

    def values(self, means: MeansOf) -> Variables:
        """Means over the set that gives values, with their errors and differences from the base."""
        return self._estimates(means, real_world=False)

    def expectations(self, means: MeansOf) -> Variables:
        """The same, over the real-world set."""
        return self._estimates(means, real_world=True)

    def _estimates(self, means: MeansOf, real_world: bool) -> Variables:
        sample = self.samples.on(real_world)
        of_base = means(self.base.on(real_world)) if self.base else None
        return estimates(means(sample), sample.replicate, of_base)


class Variant(NamedTuple):
    """A case again, on the same random numbers, with something changed."""

    stress: Stress = NO_STRESS
    """On top of the case's own."""
    strategy: Strategy | None = None
    """In place of the case's own."""
    fund_changes: tuple[FundChange, ...] = ()
    """Made in turn to the case's fund, before any stress. They are pickled."""
    stressed_set: str = ""
    """For a stress of the curve where the scenarios have no model: the name of the user's set that
    already bears it."""


class CaseRun(_HasSamples, ABC):
    """A case within a run, which can be projected further."""

    strategy: Strategy
    samples: Samples
    """Its stored outputs."""
    solved: bool
    """False if its equation has no solution, so that it cannot be projected."""
    economy: Economy | None
    """The model of the set that gives values, under the case's stress. A vendor's set has none."""
    curve: Curve | None
    """Today's, under the case's stress. With a vendor's set, it is the study's if it gives one."""
    is_base: bool
    jump: Jump | None
    """The instant returns that the case's stress brings about."""
    pricing_economy: Economy | None
    """The model, under the stress, of the risk-neutral set or else the only one, even if no
    analysis asks for values."""
    has_deflators: bool
    scenario_count: int
    """Both of that set."""
    seed: int
    percentiles: tuple[float, ...]

    @property
    @abstractmethod
    def groups(self) -> Sequence[tuple[str, str]]:
        """As in ``ProjectedCase``."""

    @abstractmethod
    def book(self) -> Book:
        """The case's fund under its stress, ready for the engine. ``book().fund`` is the fund.

        If the fund is grouped, it has the groups' model points.
        """

    @abstractmethod
    def first_scenario(self) -> Tiles:
        """Of the set that gives values, under the case's stress: enough to see today's markets."""

    @abstractmethod
    def project(
        self,
        variants: Sequence[Variant],
        label: str = "",
        real_world: bool = False,
        outputs: Collection[str] = (),
        scenarios: int | None = None,
    ) -> list[Sample]:
        """Each variant's outcomes and present values, on the set that gives values.

        ``outputs`` names any that are wanted by date or by group. ``label`` is for a progress bar.
        With ``scenarios``, only the first so many are projected.
        """

    @abstractmethod
    def project_ungrouped(self, scenarios: Sequence[int]) -> Mapping[str, Floats]:
        """A grouped fund's outcomes policy by policy, on some real-world scenarios in order."""

    @abstractmethod
    def policy_values(
        self,
        variants: Sequence[Variant],
        label: str = "",
        scenarios: int | None = None,
        errors: bool = False,
    ) -> list[PolicyValues]:
        """Each variant's present values by model point. It takes several times as long as
        ``project``. With ``errors``, they can give their standard errors."""

    @abstractmethod
    def scenarios(self, rows: range, real_world: bool = False) -> tuple[Tiles, Jump | None]:
        """Some of a set's scenarios under the case's stress, and that stress's instant returns."""

    @abstractmethod
    def on_every_policy(
        self, work: Callable[["CaseRun", range], dict[str, Floats]], label: str
    ) -> Sample | None:
        """``work(case, rows)`` over the first real-world scenarios, where ``case.book()`` has every
        policy. It is for ``Sample.corrected_by``, and is None if no fund is grouped."""

    @abstractmethod
    def ungrouped(self) -> "CaseRun | None":
        """This case with every policy in its book, or None if no fund is grouped. Its samples are
        of the first few scenarios alone."""

    @abstractmethod
    def keys_of(self, analysis: str) -> Any:
        """The settings of another analysis that is running."""

    @abstractmethod
    def results_of(self, analysis: str) -> Variables:
        """This case's ``further_results`` under another analysis that is running."""

    @abstractmethod
    def share_out(
        self,
        work: Callable[["CaseRun", Item], dict[str, Floats]],
        items: Sequence[Item],
        label: str = "",
        keep_as: str = "",
    ) -> list[dict[str, Floats]]:
        """``work(case, item)`` for each item, in parallel: for work on paths of one's own making.

        ``work`` and the items are pickled. Give the work a name in ``keep_as``, and each item's
        answer is kept until the run ends, so that an interrupted run does not repeat it.
        """

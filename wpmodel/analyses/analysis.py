"""What an analysis is: one class with its keys, its cases, its results, its checks and its table.

A new analysis is a subclass in a file of its own, and a line in ``registry.py``.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from esg.asset_names import Asset
from esg.grid import TimeGrid
from esg.parameters import Fault, Parameters
from esg.validation.check import Check
from esg.variables import Variables
from wpmodel.analyses.case import CaseRun, ProjectedCase
from wpmodel.analyses.layout import Column, Layout, plain_layouts
from wpmodel.analyses.sample import Samples
from wpmodel.fund import Fund

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class StudyOutline:
    """What is known of a study before it runs, from which an analysis finds faults and notes."""

    grid: TimeGrid
    fund: Fund | None
    """None for a savings account."""
    central: bool
    """Whether there is one fixed path in place of random scenarios."""
    modelled: bool
    """Whether every set comes from rate and equity models, which can be stressed and restarted."""
    assets_held: tuple[Asset, ...] = ()
    """By any of the strategies."""


class Analysis:
    """Say what the analysis needs, and override whichever methods it has a use for."""

    name: ClassVar[str]
    """As a study lists it under ``analyses``."""
    key: ClassVar[str] = ""
    """The study's key for its settings, if it has any."""
    Keys: ClassVar[type[Parameters]] = Parameters
    """The class of those settings. Every one of them has a default."""
    needs_values: ClassVar[bool] = False
    """Whether it reads the set that has deflators, as ``case.valued``."""
    needs_real_world: ClassVar[bool] = False
    """Whether it reads the real-world set, as ``case.real``."""
    outputs: ClassVar[tuple[str, ...]] = ()
    """Outputs by date that it reads, which are then recorded whatever the study's ``keep`` says."""
    breakdown: ClassVar[tuple[str, ...]] = ()
    """Model point columns that it needs values by, whatever the study's ``breakdown`` says."""
    includes: ClassVar[tuple[type[Analysis], ...]] = ()
    """Analyses that run whenever this one does."""
    replaces: ClassVar[tuple[type[Analysis], ...]] = ()
    """Analyses whose results this one gives too, so that they need not run beside it."""
    suits_savings: ClassVar[bool] = False
    """Whether the study of a savings account may ask for it."""
    uses_groups_alone: ClassVar[bool] = False
    """Whether its ``further_results`` see a grouped fund's groups with no correction. They must,
    if they compare the run's values with others from paths of their own making."""
    in_short_steps: ClassVar[bool] = False
    """Whether its ``further_results`` come in steps of only a few tasks each. Workers are then
    given whole cases, where they can be."""
    under_grouping: ClassVar[str] = ""
    """For the run's notes: what of it is not corrected, if the fund is grouped."""
    headline: ClassVar[Sequence[Column]] = ()
    """Its columns in the table of headline results."""

    def __init__(self, keys: Parameters | None = None) -> None:
        self.keys: Any = self.Keys() if keys is None else keys

    @property
    def treats_the_base_apart(self) -> bool:
        """Whether a case's ``further_results`` depend on its being the base. If so, a case with the
        same rules as the base cannot share them."""
        return False

    def faults(self, study: StudyOutline) -> Iterable[Fault]:
        """What stops it from running, each with the study's key that is at fault."""
        return ()

    def notes(self, study: StudyOutline) -> Iterable[str]:
        """What whoever signs its results should know."""
        return ()

    def summarise(self, case: ProjectedCase) -> Variables:
        """One case's results from that case's own projection. A study can solve for these."""
        return Variables()

    def further_results(self, case: CaseRun) -> Variables:
        """One case's results that take more projections. The run's folder keeps them for reuse."""
        return Variables()

    def study_results(self, base: CaseRun) -> Variables:
        """Results that are found once for the whole study, from its first case."""
        return Variables()

    def checks(self, results: xr.Dataset, replicates: int) -> Iterable[Check]:
        """Tests of the results, which lie along ``strategy``.

        Cases with no solution have been left out, so a NaN here is a fault. ``replicates`` is the
        number of independent groups of scenarios behind the standard error of a value.
        """
        return ()

    def result_notes(self, results: xr.Dataset) -> Iterable[str]:
        """As ``notes``, for what is known only once there are results."""
        return ()

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterable[Layout]:
        """Its tables, for the report and the workbook. By default they show its results plainly.

        It is asked even if it did not run. A column whose result is absent is left out.
        """
        title = cls.name.replace("_", " ").capitalize()
        own = [str(name) for name in results if results[name].attrs.get("analysis") == cls.name]
        return plain_layouts(results, own, title)

    def can_summarise(self, samples: Samples) -> bool:
        """A solver's trial has only the set that it needs, and no outputs by date."""
        needs = (self.needs_values, self.needs_real_world)
        needed = [sample for sample, need in zip(samples, needs, strict=True) if need]
        recorded = (any(name in each for each in samples if each) for name in self.outputs)
        return all(needed) and all(recorded)

    def signed(self, results: Variables) -> Variables:
        """The results, each marked with the name of the analysis that gave it."""
        for name, each in results.items():
            if each.dims != (name,):
                each.attrs = each.attrs | {"analysis": self.name}
        return results


def add_results(whole: Variables, more: Variables) -> None:
    """Axes may be shared, but no analysis may overwrite another's result."""
    for name, each in more.items():
        if name in whole and each.dims != (name,):
            raise ValueError(f"two analyses give a result named '{name}'")
        whole[name] = each

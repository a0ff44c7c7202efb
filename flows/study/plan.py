"""A study with its files read and checked: everything that a run needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from esg.curves.curve import Curve
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.scenario_set import Measure
from flows.identity import code_identity, fingerprint, source_identity
from flows.study.cases import Case
from flows.study.external_sets import ExternalSet
from flows.study.keys import Study
from flows.study.sets import SetPlan
from flows.study.subjects import Subjects
from flows.study.user_rules import RuleModules
from flows.totals import FileTotals
from storage.input_file import InputFile
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.grouping_gaps import GroupingGaps
from wpmodel.engine.outputs import PRESENT_VALUES, Output
from wpmodel.subjects.subject import Subject, is_detail
from wpmodel.subjects.with_profits_fund import FundSubject


@dataclass(frozen=True)
class Plan:
    """Workers are sent this. It holds what was read from the user's files, and not the files."""

    study: Study
    sets: dict[Measure, SetPlan]
    subject: Subject | None
    """None if only the scenarios are wanted."""
    cases: Sequence[Case]
    analyses: tuple[str, ...]
    keep: tuple[str, ...]
    modules: RuleModules
    fund_hashes: dict[str, str]
    subjects: Subjects | None = None
    """Present if any case changes the study's fund or savings account."""
    stressed_sets: dict[str, SetPlan] = field(default_factory=dict)
    """The user's own, by the name of each one's shock. They are stored, but have no cases."""

    def subject_of(self, case: Case) -> Subject:
        assert self.subject
        subject = self.subjects.of(case.all_changes) if self.subjects else self.subject
        for change in case.fund_changes:
            assert isinstance(subject, FundSubject)
            subject = subject.changed(change)
        return subject

    @property
    def every_set(self) -> dict[str, SetPlan]:
        return {str(measure): each for measure, each in self.sets.items()} | self.stressed_sets

    @property
    def grid(self) -> TimeGrid:
        return TimeGrid(self.study.horizon, self.study.steps_per_year)

    @property
    def running(self) -> tuple[Analysis, ...]:
        """The analyses named, and those that they include."""
        named = self.subject.running if self.subject else ()
        return (*named, GroupingGaps(named)) if self.ungrouped_scenarios else named

    @cached_property
    def ungrouped_scenarios(self) -> int:
        """If any case's fund is grouped, on how many scenarios every policy is projected.

        It is the same for all cases, so that they can be compared scenario by scenario.
        """
        subjects = self.subjects.used if self.subjects else [self.subject]
        return max((each.ungrouped_scenarios for each in subjects if each), default=0)

    def ungrouped_name(self, measure: str) -> str:
        """Of the projections in which a grouped fund's policies are taken one by one."""
        return f"{measure}_ungrouped"

    @property
    def projection_names(self) -> list[str]:
        ungrouped = map(self.ungrouped_name, self.sets) if self.ungrouped_scenarios else ()
        return [*self.sets, *ungrouped]

    @property
    def valued_on(self) -> Measure | None:
        if not any(each.needs_values for each in self.running):
            return None
        return "risk_neutral" if "risk_neutral" in self.sets else "real_world"

    @property
    def real_on(self) -> Measure | None:
        return "real_world" if any(each.needs_real_world for each in self.running) else None

    @property
    def economy(self) -> Economy | None:
        """The model of the set that gives values."""
        return self.sets[self.valued_on].economy if self.valued_on else None

    @property
    def curve(self) -> Curve | None:
        """Of that set. One that is read from elsewhere has the study's, if the study gives one."""
        model = self.sets[self.valued_on].model if self.valued_on else None
        return model.curve if isinstance(model, Economy | ExternalSet) else None

    def outputs(self, measure: Measure) -> dict[str, Output]:
        """What is stored for a set: whatever any case has."""
        return self._outputs[measure]

    @cached_property
    def _outputs(self) -> dict[Measure, dict[str, Output]]:
        assert self.subject
        every: dict[Measure, dict[str, Output]] = {measure: {} for measure in self.sets}
        for subject in self.subjects.used if self.subjects else [self.subject]:
            for measure, outputs in every.items():
                outputs |= self.outputs_of(subject, measure)
        return every

    def outputs_of(self, subject: Subject, measure: Measure) -> dict[str, Output]:
        paths = subject.paths
        keep = [name for name in self.keep if name in paths]
        outputs = subject.outputs(keep, priced=not self.sets[measure].why_no_deflator)
        return {
            name: each
            for name, each in outputs.items()
            if measure == self.valued_on or not (name in PRESENT_VALUES and is_detail(each))
        }

    @property
    def shared_fingerprint(self) -> str:
        """Of everything but the cases."""
        keys = self.study.model_dump(exclude={"strategies", "stresses", "calibration"})
        sets = [each.fingerprint for each in self.every_set.values()]
        code = [code_identity(), *(source_identity(each.__module__) for each in self.running)]
        shared = (code, keys, sets, self.fund_hashes, bool(self.subject))
        return fingerprint(*shared, *self._other_shapes)

    @cached_property
    def _other_shapes(self) -> list[Any]:
        """The stores' labels and outputs, where cases make them differ from the study's own.

        Stored cases cannot be carried into a store of another shape.
        """
        if not self.subjects or not self.subject:
            return []
        own, shapes = self.subject.axes(), list[Any]()
        for name, axis in self.subjects.axes.items():
            if not axis.equals(own.get(name)):
                shapes.append(axis.values.tolist())
        for measure in self.sets:
            if self.outputs(measure).keys() != self.outputs_of(self.subject, measure).keys():
                shapes.append(sorted(self.outputs(measure)))
        if self.ungrouped_scenarios != self.subject.ungrouped_scenarios:
            shapes.append(self.ungrouped_scenarios)
        return shapes

    @property
    def fingerprint(self) -> str:
        return fingerprint(
            self.shared_fingerprint, [(case.name, case.fingerprint) for case in self.cases]
        )


@dataclass(frozen=True)
class Papers:
    """What stays with the coordinator, for the record."""

    data: dict[str, Any]
    """The study as written, with any settings applied."""
    files: dict[str, InputFile]
    notes: list[str]
    reconciliation: Sequence[FileTotals] = ()
    """The totals of each file of policies in force."""

    def archive_name(self, key: str) -> str:
        return f"inputs/{key}/{Path(self.files[key].name).name}"

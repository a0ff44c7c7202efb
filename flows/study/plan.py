"""A study with its files read and checked: everything that a run needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from esg.economy import Economy
from esg.grid import TimeGrid
from esg.scenario_set import Measure
from flows.identity import code_identity, fingerprint, source_identity
from flows.study.cases import Case
from flows.study.keys import Study
from flows.study.sets import SetPlan
from flows.study.user_rules import RuleModules
from storage.input_file import InputFile
from wpmodel.analyses.analysis import Analysis
from wpmodel.engine.outputs import PRESENT_VALUES, Output
from wpmodel.subjects.subject import Subject, is_detail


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

    @property
    def grid(self) -> TimeGrid:
        return TimeGrid(self.study.horizon, self.study.steps_per_year)

    @property
    def running(self) -> tuple[Analysis, ...]:
        """The analyses named, and those that they include."""
        return self.subject.running if self.subject else ()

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

    def outputs(self, measure: Measure) -> dict[str, Output]:
        assert self.subject
        outputs = self.subject.outputs(self.keep, priced=not self.sets[measure].why_no_deflator)
        return {
            name: each
            for name, each in outputs.items()
            if measure == self.valued_on or not (name in PRESENT_VALUES and is_detail(each))
        }

    @property
    def shared_fingerprint(self) -> str:
        """Of everything but the cases."""
        keys = self.study.model_dump(exclude={"strategies", "stresses", "calibration"})
        sets = [each.fingerprint for each in self.sets.values()]
        code = [code_identity(), *(source_identity(each.__module__) for each in self.running)]
        return fingerprint(code, keys, sets, self.fund_hashes, bool(self.subject))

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

    def archive_name(self, key: str) -> str:
        return f"inputs/{key}/{Path(self.files[key].name).name}"

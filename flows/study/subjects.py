"""The funds or savings accounts of a study whose cases do not all have the same one.

Each is loaded by the same code as the study's own, from the study's data with the case's changes
made. So a case has exactly the results of a separate study that was written that way.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from pydantic import BaseModel

from esg.variables import Variables
from flows.identity import fingerprint
from flows.study.cases import Case
from flows.study.changes import Change, changed, is_of_subject
from flows.study.fund_keys import FundKeys
from flows.study.keys import Study
from flows.study.labels import joined_axes
from flows.study.source import Read, StudySource
from storage import limits
from storage.input_file import InputFile
from storage.problems import BadInput, Problem, Problems
from wpmodel.savings.account import SavingsAccount
from wpmodel.subjects.subject import Subject

Load = Callable[[StudySource, Study], Subject]

_IN_USE = 4
"""How many subjects keep what they have built for the engine."""
_ENOUGH_PROBLEMS = 10


class Subjects:
    """Workers are sent this. It holds the fund's files, from which a solver loads its trials."""

    def __init__(self, source: StudySource, study: Study, base: Subject, load: Load) -> None:
        self._section = "savings" if study.savings else "fund"
        self._source: StudySource | None = source
        self._name, self._data = source.name, {self._section: source.data[self._section]}
        self._study, self._base, self._load = study, base, load
        self._files: dict[tuple[str, str], InputFile] = {}
        self._read: dict[Hashable, Any] = {}
        self._loaded: dict[str, Subject] = {}
        self._in_use: dict[str, Subject] = {}
        self.used: list[Subject] = []
        """Those of the cases, each once. A solver's is there at both ends of its range."""
        self.axes = Variables()
        """With the labels of them all."""
        self.hashes: dict[str, str] = {}
        """Of the files that the study's own fund does not read."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_source": None, "_in_use": {}}

    def of(self, changes: Sequence[Change]) -> Subject:
        if not changes:
            return self._base
        identity = fingerprint(changes)
        if not (subject := self._in_use.get(identity)):
            if len(self._in_use) >= _IN_USE:
                self._in_use.clear()
            if identity not in self._loaded:
                self._loaded[identity] = copy(self._loaded_with(changes))
            # A subject keeps its books and a copy has none, so only those in use take up memory.
            subject = self._in_use[identity] = copy(self._loaded[identity])
        return subject

    def load_all(self, cases: Sequence[Case]) -> list[Case]:
        """Report any that cannot be loaded. Each case comes back knowing its swept keys' values."""
        assert self._source
        source, problems, axes = self._source, Problems(), list[Variables]()
        self._loaded_with((), own_files=True)
        trials: dict[str, Case] = {}
        for trial in (trial for case in cases for trial in case.trials):
            trials.setdefault(fingerprint(trial.all_changes), trial)
        for identity, case in trials.items():
            try:
                subject = self._loaded_with(case.all_changes) if case.all_changes else self._base
            except BadInput as bad:
                self._read.clear()  # a table keeps its faults, which may not be the next case's
                problems += (_in_case(source, case, each) for each in bad.problems)
                if len(problems) >= _ENOUGH_PROBLEMS:
                    break
            else:
                axes.append(subject.axes())
                self._loaded[identity] = copy(subject)
                self.used.append(self._loaded[identity])
        problems.raise_any()
        self.axes, self._source = joined_axes(axes), None
        if not any(case.solves_for_subject for case in cases):
            self._files, self._read = {}, {}
        paths = {path for case in cases for path in case.swept if is_of_subject(path)}
        return [replace(case, subject_values=self._values(case, paths)) for case in cases]

    def _loaded_with(self, changes: Sequence[Change], own_files: bool = False) -> Subject:
        source = _ChangedSource(self._name, partial(self._file, own_files), self._read)
        study = self._study.model_copy(update={self._section: self._keys(source, changes)})
        subject = self._load(source, study)
        if self._source:
            self._source.notes += [each for each in source.notes if each not in self._source.notes]
        return subject

    def _keys(self, source: StudySource, changes: Sequence[Change]) -> BaseModel:
        for other in {each.path.partition(".")[0] for each in changes} - {self._section}:
            raise source.fault((other,), f"this study has '{self._section}', not '{other}'")
        try:
            data = changed(self._data, changes)[self._section]
        except ValueError as error:
            raise source.fault((self._section,), str(error)) from None
        kind: type[BaseModel] = SavingsAccount if self._study.savings else FundKeys
        return source.validate(kind, data, (self._section,))

    def _file(self, own: bool, key: str, text: str, limit: int | None) -> InputFile:
        """A file that is not the study's ``own`` is recorded under a key that includes its name."""
        if (key, text) not in self._files:
            assert self._source, "a number cannot name a file, so a solver needs no new one"
            is_new = not own and not key.startswith("rules.")
            recorded = f"{key}-{fingerprint(text)[:8]}" if is_new else key
            file = self._files[key, text] = self._source.file(recorded, text, limit)
            if not own:
                self.hashes[recorded] = file.sha256
        return self._files[key, text]

    def _values(self, case: Case, paths: Iterable[str]) -> dict[str, Any]:
        """At the paths that other cases sweep, with defaults filled in."""
        if not (unswept := [path for path in paths if path not in case.swept]):
            return {}
        keys, values = self._keys(StudySource(self._name, {}), case.trials[0].all_changes), {}
        for path in unswept:
            value: Any = keys
            for key in path.split(".")[1:]:
                value = value.get(key) if isinstance(value, dict) else getattr(value, key, None)
            is_file = isinstance(value, BaseModel) and value.model_fields_set == {"file"}
            values[path] = (
                value.file if is_file else None if isinstance(value, BaseModel) else value
            )
        return values


class _ChangedSource(StudySource):
    """Takes its files from elsewhere, and shares what is read from them with other such sources."""

    def __init__(
        self,
        name: str,
        fetch: Callable[[str, str, int | None], InputFile],
        read: dict[Hashable, Any],
    ) -> None:
        super().__init__(name, {})
        self._fetch, self._read = fetch, read

    def file(self, key: str, text: str, limit: int | None = limits.TABLE_BYTES) -> InputFile:
        return self._fetch(key, text, limit)

    def once(self, what: Hashable, read: Callable[[], Read]) -> Read:
        if what not in self._read:
            self._read[what] = read()
        return self._read[what]


def _in_case(source: StudySource, case: Case, problem: Problem) -> Problem:
    """The study's own fund is sound, so the fault is put down to whatever changed it."""
    if problem.file not in (source.name, "--set"):
        return replace(problem, cause=f"{problem.cause}, in the case '{case.name}'")
    within = ("stresses", case.stress_name) if case.stress_changes else ("strategies", case.family)
    key = re.sub(r"^line \d+, |-[0-9a-f]{8}$", "", problem.place)
    return source.problem(within, f"{key}: {problem.cause}, in the case '{case.name}'")

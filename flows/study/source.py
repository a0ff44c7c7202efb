"""A study's text with its settings applied, the files that it names, and the place of each key."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial, wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from pydantic import BaseModel, ValidationError

from esg.parameters import Fault
from flows.totals import FileTotals
from storage import limits
from storage.input_file import InputFile
from storage.problems import BadInput, Problem, Problems, bad_input, shown
from storage.readers.yaml_file import read_yaml

Key = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)
Read = TypeVar("Read")
Arguments = ParamSpec("Arguments")

_PLAINER = {
    "missing": "is required",
    "model_type": "must be a mapping of keys to values",
    "dict_type": "must be a mapping of keys to values",
    "tuple_type": "must be a list",
}


class StudySource:
    """``files`` gains each input as it is read, under the dotted key that names it."""

    def __init__(
        self,
        name: str,
        data: dict[str, Any],
        lines: Mapping[Key, int] | None = None,
        archive: Mapping[str, InputFile] | None = None,
    ) -> None:
        self.name, self.data, self._lines, self.archive = name, data, lines or {}, archive
        self.files: dict[str, InputFile] = {}
        self.notes: list[str] = []
        """What is not an error, but should be known by whoever signs the results."""
        self.reconciliation: list[FileTotals] = []
        """The totals of each file of policies in force."""
        self._set: list[Key] = []
        self._in_memory: Mapping[str, bytes] = {}

    @classmethod
    def read(
        cls,
        path: str | Path,
        settings: Sequence[str] = (),
        in_memory: Mapping[str, bytes] | None = None,
    ) -> Self:
        """``in_memory`` holds by name any files that are on no disk, and perhaps the study."""
        in_memory = in_memory or {}
        if is_mapping := str(path) in in_memory:
            file = InputFile(Path(path), in_memory[str(path)])
        else:
            file = InputFile.read(path, limits.STUDY_BYTES)
        document = read_yaml(file.text(), file.name)
        if not isinstance(document.data, dict):
            raise bad_input(file.name, "", "must be a mapping of keys to values")
        lines = {} if is_mapping else document.lines  # which its author has never seen
        source, problems = cls(file.name, document.data, lines), Problems()
        source.files["study"], source._in_memory = file, in_memory
        for setting in settings:
            with problems.gathering():
                key, equals, text = setting.partition("=")
                if not equals or not all(key.strip().split(".")):
                    raise bad_input("--set", shown(setting), "must be KEY=VALUE")
                try:
                    source.data = with_value(
                        source.data, key.strip(), read_yaml(text, f"--set {key}").data
                    )
                except ValueError as error:
                    raise bad_input("--set", key, str(error)) from None
                source._set.append(tuple(key.strip().split(".")))
        problems.raise_any()
        return source

    def path(self, text: str) -> Path:
        return Path(self.name).parent / Path(text.replace("\\", "/")).expanduser()

    def file(self, key: str, text: str, limit: int | None = limits.TABLE_BYTES) -> InputFile:
        noting = partial(replace, notes=self.notes, role=key.removesuffix(".file"))
        if self.archive is not None:
            self.files[key] = noting(self.archive[key])
        elif key not in self.files and text in self._in_memory:
            self.files[key] = noting(InputFile(Path(text), self._in_memory[text]))
        elif key not in self.files:
            try:
                self.files[key] = noting(InputFile.read(self.path(text), limit))
            except BadInput as bad:
                advice = "; paths are relative to the study" * ("no such" in str(bad))
                raise self.fault(tuple(key.split(".")), f"{bad}{advice}") from None
        return self.files[key]

    def once(self, what: Hashable, read: Callable[[], Read]) -> Read:
        """What ``read`` gives. A source that loads many funds keeps it, to read each file once."""
        return read()

    def hashes(self, section: str) -> dict[str, str]:
        return {
            key: file.sha256 for key, file in sorted(self.files.items()) if key.startswith(section)
        }

    def problem(self, key: Key, cause: str) -> Problem:
        dotted = ".".join(map(str, key))
        if any(
            key[: len(each)] == each or (each[: len(key)] == key != () and key not in self._lines)
            for each in self._set
        ):
            return Problem("--set", dotted, cause)
        known = [key[:size] for size in range(1, len(key) + 1) if key[:size] in self._lines]
        line = f"line {self._lines[known[-1]]}" if known else ""
        return Problem(self.name, ", ".join(filter(None, (line, dotted))), cause)

    def fault(self, key: Key, cause: str) -> BadInput:
        return BadInput([self.problem(key, cause)])

    def refuse(self, within: Key, faults: Iterable[Fault]) -> None:
        Problems(self.problem((*within, *key), cause) for key, cause in faults).raise_any()

    def validate(self, kind: type[Model], data: Any, within: Key = (), **context: Any) -> Model:
        try:
            return kind.model_validate(data, context=context)
        except ValidationError as failure:
            raise BadInput(
                self.problem((*within, *key), cause) for key, cause in faults_of(failure)
            ) from None


def read_once(
    reader: Callable[Concatenate[StudySource, Arguments], Read],
) -> Callable[Concatenate[StudySource, Arguments], Read]:
    """Marks a reader whose answer may be shared by all the funds of a sweep."""

    @wraps(reader)
    def reading(source: StudySource, /, *given: Arguments.args, **named: Arguments.kwargs) -> Read:
        what = repr((reader.__name__, given, named))
        return source.once(what, lambda: reader(source, *given, **named))

    return reading


def faults_of(failure: ValidationError) -> list[Fault]:
    """In the study's own terms, with the value at fault."""
    faults: dict[Key, str] = {}
    for error in failure.errors():
        kind, value = error["type"], error["input"]
        cause = _PLAINER.get(kind, error["msg"]).removeprefix("Value error, ")
        cause = (
            cause.replace("Input should", "must")
            .replace("a valid ", "a ")
            .replace("a integer", "a whole number")
        )
        if (
            cause.startswith("must")
            and isinstance(value, str | int | float | None)
            and kind != "fault"
        ):
            cause += f", not {'empty' if value is None else shown(value)}"
            if (
                kind == "less_than_equal"
                and isinstance(value, int | float)
                and 0.25 < value <= 100
                and ("0." in cause.split(",")[0] or " 1," in cause)
            ):
                cause += f"; rates are decimals, so {value:g}% is {value / 100:g}"
        # A union names the branch that it tried, which means nothing to a user.
        key = tuple(
            part
            for part in error["loc"]
            if not any(mark in str(part) for mark in ("[", "constrained-"))
            and part not in ("float", "str")
        )
        faults.setdefault(key, cause)
    return list(faults.items())


def with_value(data: dict[str, Any], dotted: str, value: Any) -> dict[str, Any]:
    """A copy in which a dotted path holds the value. A bare file name gains keys as a mapping.

    >>> with_value({"a": {"b": 1}}, "a.c.d", 2)
    {'a': {'b': 1, 'c': {'d': 2}}}
    """
    key, _, rest = dotted.partition(".")
    if not rest:
        return data | {key: deepcopy(value)}
    inner = data.get(key)
    if isinstance(inner, str) and "." in inner:
        inner = {"file": inner}
    if not isinstance(inner, dict | None):
        raise ValueError(f"'{key}' is not a mapping, so it has no key '{rest}'")
    return data | {key: with_value(inner or {}, rest, value)}

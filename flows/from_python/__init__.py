"""A study given as Python objects, written out as files in memory.

From there on it is read, checked, fingerprinted and archived as any study's files are. So a run
resumes, and ``verify`` and ``explain`` work from its folder alone.
"""

import json
import os
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from flows.request import as_texts, plain_value
from storage.problems import bad_input

GivenStudy = str | os.PathLike[str] | Mapping[str, Any]
GivenSettings = Mapping[str, Any] | Sequence[str]

_MAPPING = "The study"
"""In place of a file's name. It has no folder, so its paths are relative to the working one."""
_OUR_MODELS = ("esg.", "wpmodel.", "flows.")
_NAMING_KEYS = {"rule", "model"}


class WrittenStudy(NamedTuple):
    study: str
    settings: tuple[str, ...]
    in_memory: dict[str, bytes]
    """The content of each file that is on no disk, by the name that the study gives it."""


def written_out(study: GivenStudy, settings: GivenSettings | None = ()) -> WrittenStudy:
    """Neither argument is changed."""
    writer = _Writer()
    if isinstance(study, Mapping):
        data = writer.plain(study, "")
        text = json.dumps(data, default=plain_value, ensure_ascii=False, indent=2)
        writer.files[_MAPPING], study = text.encode(), _MAPPING
    elif not isinstance(study, str | os.PathLike):
        cause = f"must be a study file's path or a mapping, not a {type(study).__name__}"
        raise bad_input(_MAPPING, "", cause)
    if isinstance(settings, Mapping):
        settings = writer.plain(settings, "")
    return WrittenStudy(os.fspath(study), as_texts(settings), writer.files)


class _Writer:
    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def plain(self, value: Any, place: str) -> Any:
        """A copy in which each table, and each class of rule, has given way to a file's name."""
        if isinstance(value, Mapping):
            within = f"{place}." if place else ""
            return {str(key): self.plain(each, f"{within}{key}") for key, each in value.items()}
        if isinstance(value, list | tuple | range):
            return [self.plain(each, f"{place}.{number}") for number, each in enumerate(value)]
        if (pandas := sys.modules.get("pandas")) and isinstance(value, pandas.DataFrame):
            return self._table(value, place)
        if hasattr(type(value), "model_fields"):
            return self.plain(_keys_of(value), place)
        if isinstance(value, type) and hasattr(value, "model_fields"):
            return self._class(value, place)
        return value

    def _table(self, frame: Any, place: str) -> str:
        from flows.from_python.frames import as_parquet

        words = [
            each for each in re.findall(r"\w+", place) if each != "file" and not each.isdigit()
        ]
        stem = " ".join(["DataFrame", *words[-1:]])
        return self._keep(stem, ".parquet", as_parquet(frame, place))

    def _class(self, kind: Any, place: str) -> str:
        """The name by which a study file would choose it."""
        if kind.__module__.startswith(_OUR_MODELS):
            for key in _NAMING_KEYS & kind.model_fields.keys():
                return kind.model_fields[key].default
        from flows.from_python.rule_source import module_for

        try:
            source = module_for(kind)
        except ValueError as error:
            advice = "Put the rule in a file of its own, and name it as 'module:Class'"
            cause = f"{kind.__name__} cannot be kept in the run's record: {error}. {advice}"
            raise bad_input(_MAPPING, place, cause) from None
        file = self._keep(f"class_{kind.__name__}", ".py", source.encode())
        return f"{file.removesuffix('.py')}:{kind.__name__}"

    def _keep(self, stem: str, suffix: str, content: bytes) -> str:
        """Under a name that no other content has."""
        name, number = stem + suffix, 1
        while self.files.setdefault(name, content) != content:
            number += 1
            name = f"{stem}_{number}{suffix}"
        return name


def _keys_of(model: Any) -> dict[str, Any]:
    """A rule, model or assumption as a study file would give it."""
    kind = type(model)
    is_ours = kind.__module__.startswith(_OUR_MODELS)
    keys = {
        field.alias or name: getattr(model, name)
        for name, field in kind.model_fields.items()
        if name in model.model_fields_set | _NAMING_KEYS or not is_ours
    }
    return keys if is_ours or "rule" not in keys else keys | {"rule": kind}

"""Changes that a case makes to the study's ``fund`` or ``savings``, as if it were written so."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pydantic import Field, model_validator

from esg.parameters import Parameters
from flows.study.source import with_value

SECTIONS = ("fund", "savings")


class Change(NamedTuple):
    path: str
    """Dotted, from the top of the study: ``fund.lapses.rate``."""
    value: Any
    merges: bool = False
    """Whether a mapping changes only the keys that it gives. Otherwise it replaces the whole."""


def is_of_subject(key: Any) -> bool:
    """Whether a key or a dotted path lies in the fund or the savings account."""
    return str(key).partition(".")[0] in SECTIONS


def changed(study: Mapping[str, Any], changes: Iterable[Change]) -> dict[str, Any]:
    """A copy of the study's data with each change made in turn.

    >>> study = {"fund": {"lapses": {"rate": 0.04, "paid_up": 0.01}}}
    >>> changed(study, [Change("fund", {"lapses": {"rate": 0.1}}, merges=True)])
    {'fund': {'lapses': {'rate': 0.1, 'paid_up': 0.01}}}
    >>> changed(study, [Change("fund.lapses", {"rate": 0.1})])
    {'fund': {'lapses': {'rate': 0.1}}}
    """
    data = dict(study)
    for path, value, merges in changes:
        by_name = isinstance(value, dict) and all(isinstance(key, str) for key in value)
        if merges and by_name and _holds_keys(data, path):
            data = changed(data, (Change(f"{path}.{key}", value[key], True) for key in value))
        else:
            data = with_value(data, path, value)
    return data


def _holds_keys(data: Any, path: str) -> bool:
    """Whether there is a mapping at a path, or a file's name, which stands for one."""
    for key in path.split("."):
        data = data.get(key) if isinstance(data, dict) else None
    return isinstance(data, dict) or (isinstance(data, str) and "." in data)


class SubjectChanges(Parameters):
    """The keys with which a strategy or a stress changes the fund or the savings account."""

    of_the_fund: dict[str, Any] = Field(default_factory=dict, alias="fund")
    """Keys of the study's ``fund`` that differ here. The others stay as they are."""
    of_the_savings: dict[str, Any] = Field(default_factory=dict, alias="savings")
    """The same, for the study's ``savings``."""

    @property
    def changes(self) -> tuple[Change, ...]:
        given = zip(SECTIONS, (self.of_the_fund, self.of_the_savings), strict=True)
        return tuple(Change(section, keys, merges=True) for section, keys in given if keys)

    @model_validator(mode="before")
    @classmethod
    def _takes_dotted_paths(cls, data: Any) -> Any:
        """``fund.estate: 0`` is short for ``fund: {estate: 0}``."""
        if not isinstance(data, dict):
            return data
        dotted = [key for key in data if is_of_subject(key) and key not in SECTIONS]
        folded = {key: value for key, value in data.items() if key not in dotted}
        for key in dotted:
            section, _, rest = key.partition(".")
            if isinstance(within := folded.get(section, {}), dict):
                folded[section] = within | {rest: data[key]}
        return folded

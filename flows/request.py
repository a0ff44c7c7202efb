"""What a user has asked to be run, in plain values that Prefect can record."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class Request:
    study: str
    out: str
    settings: tuple[str, ...] = ()
    """Each KEY=VALUE, with a dotted path and YAML."""
    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    progress: bool = False
    scenarios_only: bool = False
    dashboard: bool = False
    """Whether a local cluster serves Dask's dashboard, on loopback."""
    in_memory: Mapping[str, bytes] = field(default_factory=dict, repr=False, hash=False)
    """Files that are on no disk, such as a DataFrame's, by name. Prefect is not shown these."""

    @property
    def asks_for_a_cluster(self) -> bool:
        return self.workers is not None or bool(self.scheduler) or self.dashboard

    @classmethod
    def of(
        cls,
        study: str | os.PathLike[str],
        out: str | os.PathLike[str],
        settings: Mapping[str, Any] | Sequence[str] | None = (),
        *options: Any,
    ) -> Self:
        return cls(os.fspath(study), os.fspath(out), as_texts(settings), *options)


def as_texts(settings: Mapping[str, Any] | Sequence[str] | None) -> tuple[str, ...]:
    """
    >>> as_texts({"scenarios.sets": ["real_world"]})
    ('scenarios.sets=["real_world"]',)
    """
    if isinstance(settings, Mapping):
        return tuple(
            f"{key}={json.dumps(value, default=plain_value, ensure_ascii=False)}"
            for key, value in settings.items()
        )
    return (settings,) if isinstance(settings, str) else tuple(settings or ())


def plain_value(value: Any) -> Any:
    """What JSON is given for an array, a date or a path."""
    return value.tolist() if hasattr(value, "tolist") else str(value)

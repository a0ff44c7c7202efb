"""The keys that turn strategies into many cases, and that choose among them."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import product
from math import prod
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from esg.parameters import Number, Parameters, refuse
from flows.study.changes import SubjectChanges
from storage import limits
from wpmodel.engine.stress import NO_STRESS, Stress


class Steps(Parameters):
    """Equally spaced values, with both ends."""

    first: Number = Field(alias="from")
    """The first value."""
    to: Number
    """The last value, a whole number of steps above the first."""
    step: Annotated[Number, Field(gt=0)]
    """The gap between values."""

    def values(self) -> list[float]:
        first, last, step = (Decimal(repr(each)) for each in (self.first, self.to, self.step))
        steps = (last - first) / step
        if not 0 <= steps <= limits.CASES or steps != int(steps):
            raise ValueError(
                f"'to' must be a whole number of steps above 'from', up to {limits.CASES:,}"
            )
        values = [first + step * k for k in range(int(steps) + 1)]
        return list(map(int if first == int(first) and step == int(step) else float, values))


_Values = Annotated[
    list[Any],
    Field(min_length=1),
    BeforeValidator(
        lambda data: Steps.model_validate(data).values() if isinstance(data, dict) else data,
        json_schema_input_type=list[Any] | Steps,
    ),
]


class Sweep(Parameters):
    """Parameters are dotted paths within the strategy, such as bonus.rate or stress.lapses, or
    within the fund or the savings account, such as fund.estate."""

    grid: dict[str, _Values] = Field(default_factory=dict)
    """Every combination of these values."""
    cases: list[dict[str, Any]] = Field(default_factory=list, alias="list")
    """Particular combinations, each crossed with the grid."""

    def size(self) -> int:
        return max(len(self.cases), 1) * prod(map(len, self.grid.values()))

    def points(self) -> Iterator[dict[str, Any]]:
        for case, values in product(self.cases or [{}], product(*self.grid.values())):
            yield case | dict(zip(self.grid, values, strict=True))


class Solve(Parameters):
    """Each case is projected at the value of ``vary`` that brings ``result`` to ``target``.

    With a limit in place of the target, it is the last value at which the limit still holds.
    """

    vary: Annotated[
        tuple[str, ...],
        Field(min_length=1),
        BeforeValidator(
            lambda data: (data,) if isinstance(data, str) else data,
            json_schema_input_type=str | list[str],
        ),
    ]
    """A dotted path as in a sweep, or several that move together."""
    between: tuple[Number, Number]
    """The range to search."""
    result: str
    """A result's name, with a label after a dot if it has more values than one: stake.estate."""
    target: Number = 0.0
    """The value that the result should have, within its sampling error."""
    at_most: Number | None = None
    """In place of a target: a limit that the result must not exceed."""
    at_least: Number | None = None
    """In place of a target: a limit that the result must not fall under."""

    @property
    def limit(self) -> float | None:
        return self.at_least if self.at_most is None else self.at_most

    @model_validator(mode="after")
    def _has_a_range_and_one_aim(self) -> Self:
        refuse([(("between",), "must rise")] * (self.between[0] >= self.between[1]))
        aims = [
            "target" in self.model_fields_set,
            self.at_most is not None,
            self.at_least is not None,
        ]
        if sum(aims) > 1:
            raise ValueError("give only one of 'target', 'at_most' and 'at_least'")
        return self


class CaseKeys(SubjectChanges):
    """Keys that any strategy may have, beside its rules."""

    stress: Stress = NO_STRESS
    """Part of the strategy, and applied before any of the study's ``stresses``."""
    sweep: Sweep | None = None
    """Makes the strategy many cases, each with other values of some keys."""
    solve: Solve | None = None
    """Finds the value of a key at which a result meets a target, or just keeps a limit."""


class StudyStress(SubjectChanges, Stress):
    """One of the study's ``stresses``. It may also give any key of the fund another value."""

    @property
    def plain(self) -> Stress:
        """Without those other values."""
        given = self.model_fields_set & Stress.model_fields.keys()
        return Stress.model_construct(**{name: getattr(self, name) for name in given})


class Aim(Parameters):
    maximise: str | None = None
    """A result of which more is better, such as mean_payout or stake.estate."""
    minimise: str | None = None
    """A result of which less is better."""

    @property
    def result(self) -> str:
        return self.maximise or self.minimise or ""

    @property
    def sign(self) -> int:
        return 1 if self.maximise else -1

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if bool(self.maximise) == bool(self.minimise):
            raise ValueError("give either 'maximise' or 'minimise'")
        return self


class Limit(Parameters):
    at_least: Number | None = None
    """The least that the result may be."""
    at_most: Number | None = None
    """The most that it may be."""


class Best(Aim):
    """The best case within the limits, which is then run again on fresh scenarios.

    Cases under the study's ``stresses`` are left out. A strategy's own ``stress`` is part of it.
    """

    subject_to: dict[str, Limit] = Field(default_factory=dict)
    """Limits, by the name of a result."""


class Choose(Parameters):
    frontier: tuple[Aim, Aim] | None = None
    """Two aims. The cases that no other beats on both are marked as efficient."""
    best: Best | None = None
    """One aim, and limits on other results."""
    heat_maps: tuple[str, ...] = ()
    """Results to draw over the first two swept parameters. By default, those named above."""

    def results(self) -> list[str]:
        aims = [*(self.frontier or ()), *([self.best] if self.best else [])]
        limited = self.best.subject_to if self.best else {}
        return list(dict.fromkeys([*(aim.result for aim in aims), *limited, *self.heat_maps]))

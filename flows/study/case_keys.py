"""The keys that turn strategies into many cases, and that choose among them."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import product
from math import prod
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from esg.parameters import Number, Parameters, refuse
from storage import limits
from wpmodel.engine.stress import NO_STRESS, Stress


class Steps(Parameters):
    """Equally spaced values, with both ends."""

    first: Number = Field(alias="from")
    to: Number
    step: Annotated[Number, Field(gt=0)]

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
    """Parameters are dotted paths within the strategy, such as bonus.rate or stress.lapses."""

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
    """Each case is projected at the value of ``vary`` that brings ``result`` to ``target``."""

    vary: Annotated[
        tuple[str, ...],
        Field(min_length=1),
        BeforeValidator(
            lambda data: (data,) if isinstance(data, str) else data,
            json_schema_input_type=str | list[str],
        ),
    ]
    """A dotted path, or several that move together."""
    between: tuple[Number, Number]
    result: str
    """A result's name, with a label after a dot if it has more values than one: stake.estate."""
    target: Number = 0.0

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        refuse([(("between",), "must rise")] * (self.between[0] >= self.between[1]))
        return self


class CaseKeys(Parameters):
    """Keys that any strategy may have, beside its rules."""

    stress: Stress = NO_STRESS
    sweep: Sweep | None = None
    solve: Solve | None = None


class Aim(Parameters):
    maximise: str | None = None
    minimise: str | None = None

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
    at_most: Number | None = None


class Best(Aim):
    """The best case within the limits, which is then run again on fresh scenarios.

    Cases under the study's ``stresses`` are left out. A strategy's own ``stress`` is part of it.
    """

    subject_to: dict[str, Limit] = Field(default_factory=dict)


class Choose(Parameters):
    frontier: tuple[Aim, Aim] | None = None
    best: Best | None = None
    heat_maps: tuple[str, ...] = ()
    """Results to draw over the first two swept parameters. By default, those named above."""

    def results(self) -> list[str]:
        aims = [*(self.frontier or ()), *([self.best] if self.best else [])]
        limited = self.best.subject_to if self.best else {}
        return list(dict.fromkeys([*(aim.result for aim in aims), *limited, *self.heat_maps]))

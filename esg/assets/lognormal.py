"""An asset whose return over cash is lognormal. Other asset models extend it."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from esg.arrays import Floats
from esg.grid import TimeGrid
from esg.parameters import Correlation, Number, Parameters, PositiveRate, Rate, refuse
from esg.sampling.sampler import Shocks

_Volatility = Annotated[Number, Field(ge=0, le=1)]
_Term = Annotated[float, Field(gt=0, le=200)]
_FLAT: TypeAdapter[float] = TypeAdapter(_Volatility)
_BY_TERM: TypeAdapter[dict[float, float]] = TypeAdapter(
    Annotated[dict[_Term, _Volatility], Field(min_length=1)]
)


def _flat_or_by_term(value: Any) -> float | dict[float, float]:
    if not isinstance(value, dict):
        return _FLAT.validate_python(value)
    by_term = _BY_TERM.validate_python(value)
    if len(by_term) < len(value):
        raise ValueError("a term is given twice")
    return dict(sorted(by_term.items()))


_FlatOrByTerm = Annotated[
    Any, PlainValidator(_flat_or_by_term, json_schema_input_type=float | dict[str, float])
]


class Lognormal(Parameters):
    """dS / S = (r + risk premium) dt + sigma(t) dW, for the total return index S.

    ``volatility`` is one number, or a mapping from term to the forward volatility that applies
    up to that term. The last one continues beyond its term.

    >>> Lognormal(volatility={1: 0.3, 5: 0.2}).variance([1, 2]).round(4)
    array([0.09, 0.13])
    """

    CALIBRATED: ClassVar[dict[str, tuple[float, float]]] = {}
    """What a calibration varies beside the volatility, each with its range."""

    model: str = "lognormal"
    """Names the model of the asset's return."""
    volatility: _FlatOrByTerm
    """The yearly volatility of the return over cash, as option prices imply it."""
    real_world_volatility: _FlatOrByTerm | None = None
    """In the real-world set, and in the first year of one-year capital. By default, the same.
    No deflator can change a volatility, so if it differs the real-world set has none."""
    risk_premium: Rate = 0.0
    """The real world's continuously compounded expected return over cash."""
    real_world_return: Rate | None = None
    """In place of ``risk_premium``, a continuously compounded expected return that does not move
    with interest rates. The real-world set then has no deflator."""
    rate_correlation: Correlation = 0.0
    """The correlation of the asset's shock with the short rate's."""
    dividend_yield: PositiveRate = 0.0
    """A year's income over the price. Income is paid at the end of each step."""

    @model_validator(mode="after")
    def _has_one_drift(self) -> Self:
        if self.risk_premium and self.real_world_return is not None:
            refuse([(("real_world_return",), "cannot go with a 'risk_premium'; set that to 0")])
        return self

    def pieces(self) -> tuple[Floats, Floats, Floats]:
        """The start, end and volatility of each period of constant volatility."""
        by_term = self.volatility if isinstance(self.volatility, dict) else {1: self.volatility}
        changes = list(by_term)[:-1]
        starts, ends = np.array([0.0, *changes]), np.array([*changes, np.inf])
        return starts, ends, np.array(list(by_term.values()), dtype=float)

    def variance(self, times: ArrayLike) -> Floats:
        """The integral of sigma squared from 0 to each time."""
        starts, ends, volatilities = self.pieces()
        elapsed = np.clip(np.asarray(times, dtype=float)[..., None], starts, ends) - starts
        return (elapsed * volatilities**2).sum(axis=-1)

    def step_volatility(self, grid: TimeGrid) -> Floats:
        """The root mean square of sigma over each step."""
        return np.sqrt(np.diff(self.variance(grid.times)) / grid.step_length)

    def log_excess_returns(
        self, grid: TimeGrid, increments: Floats, shocks: Shocks, name: str, scale: Floats
    ) -> Floats:
        """Log returns over cash (step, scenario), whose exponentials have a mean of one.

        ``scale`` (step, scenario) multiplies the volatility.
        """
        volatility = self.step_volatility(grid)[:, None] * scale
        returns = volatility * increments
        returns -= volatility**2 * grid.step_length / 2
        return returns

    def mixture(self, term: float) -> tuple[Floats, Floats, Floats]:
        """The law at ``term`` as a mixture of lognormals: the chance of each, its mean relative
        to the forward price, and its variance beyond the diffusion's."""
        return np.ones(1), np.ones(1), np.zeros(1)

    def price_of_risk(self, grid: TimeGrid) -> Floats | None:
        """The market price of risk in each step, or None for a premium with no volatility."""
        if self.risk_premium == 0:
            return np.zeros(grid.steps)
        volatility = self.step_volatility(grid)
        return self.risk_premium / volatility if volatility.all() else None

    def in_real_world(self) -> Self:
        """The same asset, with its real-world volatility as its only one."""
        if self.real_world_volatility is None:
            return self
        return self.model_copy(
            update={"volatility": self.real_world_volatility, "real_world_volatility": None}
        )

    def least_volatility(self) -> float:
        """At any term, in either set."""
        return float(min(each.pieces()[2].min() for each in (self, self.in_real_world())))

    def with_more_volatility(self, more: float) -> Self:
        """With an amount added at every term, in both sets."""
        raised: dict[str, Any] = {}
        for key in ("volatility", "real_world_volatility"):
            if isinstance(given := getattr(self, key), dict):
                raised[key] = {term: each + more for term, each in given.items()}
            elif given is not None:
                raised[key] = given + more
        return self.model_validate(vars(self) | raised)

    def without_volatility(self) -> Self:
        return self.model_copy(update={"volatility": 0.0, "real_world_volatility": None})

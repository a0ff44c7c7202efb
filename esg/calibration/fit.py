"""The result of a calibration, and the search that finds it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from esg.arrays import Floats

Model = TypeVar("Model")


@dataclass(frozen=True)
class Fit(Generic[Model]):
    model: Model
    market: Floats
    fitted: Floats
    """The model's volatility for each quote."""
    at_limits: list[str]
    """Parameters that ended on the edge of their range: a sign that the model is strained."""

    @property
    def error(self) -> float:
        """The root mean square difference in volatility."""
        return float(np.sqrt(np.mean((self.fitted - self.market) ** 2)))


def best_fit(
    build: Callable[[dict[str, float]], Model],
    volatilities: Callable[[Model], Floats],
    market: Floats,
    ranges: dict[str, tuple[float, float]],
    starts: Sequence[Sequence[float]],
    tolerance: float = 1e-10,
) -> Fit[Model]:
    """The parameters within ``ranges`` that fit best, from any of the ``starts``."""
    if len(market) < len(ranges):
        raise ValueError(f"{len(market)} quotes cannot settle {len(ranges)} parameters")
    low, high = np.array(list(ranges.values())).T

    def model_at(values: Floats) -> Model:
        return build(dict(zip(ranges, values.tolist(), strict=True)))

    def errors(values: Floats) -> Floats:
        return (volatilities(model_at(values)) - market) / market.mean()

    from scipy.optimize import least_squares

    searches = [
        least_squares(
            errors,
            np.clip(start, low, high),
            bounds=(low, high),
            x_scale=high - low,
            ftol=tolerance,
            xtol=tolerance,
            gtol=tolerance,
            diff_step=np.sqrt(tolerance) / 100,
            max_nfev=200,
        )
        for start in starts
    ]
    values = min(searches, key=lambda search: search.cost).x
    near = np.minimum(values - low, high - values) < 1e-5 * (high - low)
    model = model_at(values)
    return Fit(model, market, volatilities(model), np.array(list(ranges))[near].tolist())

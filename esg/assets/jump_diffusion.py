"""Equity with crashes, which gives implied volatilities a skew."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field
from scipy.special import gammaln, ndtri, xlogy

from esg.arrays import Floats
from esg.assets.lognormal import Lognormal
from esg.grid import TimeGrid
from esg.parameters import Number
from esg.sampling.sampler import Shocks


class JumpDiffusion(Lognormal):
    """Merton's model: a lognormal asset, times exp(J) at Poisson times, with J normal.

    The drift is lowered to pay for the jumps. They have the same law in both sets, so the whole
    risk premium is the reward for the diffusion.
    """

    CALIBRATED = {
        "jump_intensity": (0.0, 5.0),
        "jump_mean": (-2.0, 0.5),
        "jump_volatility": (0.0, 1.0),
    }

    model: Literal["jump_diffusion"] = "jump_diffusion"
    jump_intensity: Annotated[Number, Field(ge=0, le=5)]
    """The expected number of jumps in a year."""
    jump_mean: Annotated[Number, Field(ge=-2, le=0.5)]
    """The mean of J, the log of the factor by which a jump moves the price."""
    jump_volatility: Annotated[Number, Field(ge=0, le=1)]
    """The standard deviation of J."""

    def mixture(self, term: float) -> tuple[Floats, Floats, Floats]:
        expected, growth = self.jump_intensity * term, self._log_mean_jump()
        most = expected * max(np.exp(growth), 1)
        jumps = np.arange(int(most + 10 * np.sqrt(most)) + 15, dtype=np.float64)
        chances = np.exp(xlogy(jumps, expected) - expected - gammaln(jumps + 1))
        forwards = np.exp(jumps * growth - expected * np.expm1(growth))
        return chances, forwards, jumps * self.jump_volatility**2

    def log_excess_returns(
        self, grid: TimeGrid, increments: Floats, shocks: Shocks, name: str, scale: Floats
    ) -> Floats:
        arrival, size = shocks.extras(f"{name} jumps", 2)
        chances = self.mixture(grid.step_length)[0]
        jumps = np.searchsorted(ndtri(np.minimum(np.cumsum(chances), 1)), arrival)
        compensation = self.jump_intensity * grid.step_length * np.expm1(self._log_mean_jump())
        diffusion = super().log_excess_returns(grid, increments, shocks, name, scale)
        return (
            diffusion
            + (jumps * self.jump_mean + np.sqrt(jumps) * self.jump_volatility * size)
            - compensation
        )

    def without_volatility(self) -> Self:
        return super().without_volatility().model_copy(update={"jump_intensity": 0.0})

    def _log_mean_jump(self) -> float:
        return self.jump_mean + self.jump_volatility**2 / 2

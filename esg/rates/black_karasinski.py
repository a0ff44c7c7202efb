"""The two-factor Black-Karasinski model."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from esg.arrays import Floats
from esg.curves.curve import Curve, FlatForwardCurve
from esg.grid import TimeGrid
from esg.parameters import Number
from esg.rates.lognormal_bonds import MONTH, MonthlyStep, bond_table
from esg.rates.model import RateModel, RatePaths
from esg.sampling.sampler import Shocks

_Reversion = Annotated[Number, Field(ge=0.01, le=3)]
_Volatility = Annotated[Number, Field(ge=0, le=1)]
_Level = Annotated[Number, Field(ge=0.0001, le=0.25)]


class BlackKarasinski(RateModel):
    """d ln r = a1 (ln r2 - ln r) dt + sigma1 dZ1, and d ln r2 = a2 (ln mu - ln r2) dt + sigma2 dZ2.

    This is Appendix B of Hibbert and Turnbull (2003), with independent shocks. The parameters
    imply a curve of their own. Given another, a deterministic shift to the short rate fits it.
    """

    CALIBRATED = {
        "mean_reversion": (0.05, 3.0),
        "volatility": (0.01, 0.5),
        "second_mean_reversion": (0.04, 3.0),
        "second_volatility": (0.01, 0.45),
    }

    model: Literal["black_karasinski"] = "black_karasinski"
    mean_reversion: _Reversion
    """a1, the yearly speed at which the log of the short rate is drawn to that of the medium
    rate."""
    volatility: _Volatility
    """sigma1, the yearly volatility of the log of the short rate."""
    second_mean_reversion: _Reversion
    """a2, the yearly speed at which the log of the medium rate is drawn to that of the long
    rate."""
    second_volatility: _Volatility
    """sigma2, the yearly volatility of the log of the medium rate."""
    short_rate: _Level
    """r, the short rate today, continuously compounded."""
    medium_rate: _Level
    """r2, the medium rate today, continuously compounded."""
    long_rate: _Level
    """mu, the long rate, continuously compounded. It does not move."""

    @model_validator(mode="after")
    def _rates_stay_finite(self) -> Self:
        if self._step().limits()[1].max() > 14:
            raise ValueError("the volatilities are too high for the mean reversions: rates explode")
        return self

    def loadings(self) -> Floats:
        return np.diag([self.volatility, self.second_volatility])

    def sensitivities(self, term: float) -> Floats:
        step, bump = self._step(), 0.01
        states = np.array(step.start)[:, None] + bump * np.array([[1, -1, 0, 0], [0, 0, 1, -1]])
        months = np.array([np.floor(term * 12), np.ceil(term * 12)])
        shorter, longer = bond_table(step).log_prices(months / 12, *states)
        logs = shorter + (term * 12 - months[0]) * (longer - shorter)
        return (logs[::2] - logs[1::2]) / (2 * bump)

    def own_curve(self) -> Curve:
        logs = bond_table(self._step()).today[1:]
        terms = np.arange(1, len(logs) + 1) * MONTH
        return FlatForwardCurve(terms, np.expm1(-logs / terms))

    def without_volatility(self) -> Self:
        return self.model_copy(update={"volatility": 0.0, "second_volatility": 0.0})

    def evolve(self, curve: Curve, grid: TimeGrid, noise: Floats, shocks: Shocks) -> RatePaths:
        step, months, width = self._step(), 12 // grid.steps_per_year, noise.shape[2]
        (kept_x, kept_y), damping = step.kept, step.damping[:, None, None]
        # A Brownian bridge spreads each step's noise over its months.
        bridge = shocks.extras("months", 2 * months).reshape(months, 2, grid.steps, width)
        bridge -= sum(bridge) / months
        bridge *= np.array(step.volatilities)[:, None, None] * np.sqrt(MONTH)
        monthly = (noise / months + bridge) * damping

        states = np.empty((grid.steps + 1, 2, width))
        states[0] = np.array(step.start)[:, None]
        log_cash = np.zeros((grid.steps + 1, width))
        for date in range(grid.steps):
            (x, y), integral = states[date], log_cash[date]
            for to_x, to_y in monthly[:, :, date]:
                next_y = step.mean + kept_y * (y - step.mean) + to_y
                next_x = kept_x * x + (1 - kept_x) * (y + next_y) / 2 + to_x
                integral = integral + (np.exp(x) + np.exp(next_x)) * MONTH / 2
                x, y = next_x, next_y
            states[date + 1], log_cash[date + 1] = (x, y), integral

        own, table, times = self.own_curve(), bond_table(step), grid.times

        def shift(at: Floats) -> Floats:
            return (curve.log_discount(at) - own.log_discount(at))[:, None]

        def prices(date: int, terms: Floats) -> Floats:
            fitted = shift(times[date] + terms) - shift(times[date : date + 1])
            return np.exp(table.log_prices(terms, *states[date]) + fitted)

        return RatePaths(log_cash - shift(times), prices)

    def _step(self) -> MonthlyStep:
        return MonthlyStep(
            (self.mean_reversion, self.second_mean_reversion),
            (self.volatility, self.second_volatility),
            float(np.log(self.long_rate)),
            (float(np.log(self.short_rate)), float(np.log(self.medium_rate))),
        )

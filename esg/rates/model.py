"""The interface of an interest rate model."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from esg.arrays import Floats, combine
from esg.curves.curve import Curve
from esg.grid import TimeGrid
from esg.parameters import Parameters, Rate
from esg.sampling.sampler import Shocks

PREMIUM_TERM = 10.0
"""The term of the zero-coupon bond whose expected excess return is the term premium."""


@dataclass(frozen=True)
class RatePaths:
    log_cash: Floats
    """The integral of the short rate from today (time, scenario)."""
    prices: Callable[[int, Floats], Floats]
    """Zero-coupon prices (term, scenario), given the index of a date and terms in years."""


class RateModel(Parameters):
    """A short rate moved by a few factors, written in risk-neutral form only.

    Independent Brownian motions drive the factors, and the first of them is the short rate's own
    shock, to which other assets are correlated. In the real world the factors have an extra
    constant drift, chosen so that a ten-year zero-coupon bond today expects to earn
    ``term_premium`` a year over cash, with the smallest market price of risk that does so.
    """

    CALIBRATED: ClassVar[dict[str, tuple[float, float]]] = {}
    """The parameters that a calibration varies, each with its range."""
    OTHER_STARTS: ClassVar[tuple[tuple[float, ...], ...]] = ()
    """Values of them to search from, beside the user's."""

    model: str
    """Names the model of interest rates."""
    term_premium: Rate = 0.0
    """In the real world, the yearly return over cash that a ten-year zero-coupon bond is expected
    to earn today."""

    @abstractmethod
    def loadings(self) -> Floats:
        """The volatility (factor, driver) of each factor to each Brownian motion."""

    @abstractmethod
    def sensitivities(self, term: float) -> Floats:
        """The change today in ln P(0, term) for a unit change in each factor."""

    @abstractmethod
    def without_volatility(self) -> Self:
        """The same model with no randomness."""

    @abstractmethod
    def evolve(self, curve: Curve, grid: TimeGrid, noise: Floats, shocks: Shocks) -> RatePaths:
        """Paths that reprice ``curve``, from each factor's noise (factor, step, scenario)."""

    def own_curve(self) -> Curve | None:
        """The curve that the parameters imply, for a model that can do without a given one."""
        return None

    @property
    def drivers(self) -> int:
        return self.loadings().shape[1]

    def price_of_risk(self) -> Floats | None:
        """The market price of each driver's risk, or None for a premium with no volatility."""
        if self.term_premium == 0:
            return np.zeros(self.drivers)
        volatility = self.sensitivities(PREMIUM_TERM) @ self.loadings()
        if not volatility.any():
            return None
        return self.term_premium * volatility / (volatility @ volatility)

    def simulate(
        self, curve: Curve, grid: TimeGrid, increments: Floats, shocks: Shocks, real_world: Floats
    ) -> RatePaths:
        """Paths from the drivers' Brownian increments (driver, step, scenario).

        ``real_world`` is 1 for each step with the real world's drift, and otherwise 0.
        """
        noise = combine(self.loadings(), increments)
        if self.term_premium != 0:
            noise += (
                self._real_world_drift()[:, None, None] * real_world[:, None] * grid.step_length
            )
        return self.evolve(curve, grid, noise, shocks)

    def _real_world_drift(self) -> Floats:
        price_of_risk = self.price_of_risk()
        if price_of_risk is not None:
            return self.loadings() @ price_of_risk
        sensitivities = self.sensitivities(PREMIUM_TERM)
        return np.full_like(sensitivities, self.term_premium / sensitivities.sum())

"""At-the-money swaptions on one curve: market quotes, and prices in the rate models."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri, roots_hermitenorm

from esg.arrays import Floats
from esg.correlation import lower_root
from esg.curves.curve import Curve
from esg.grid import TimeGrid
from esg.rates.decay import duration
from esg.rates.gaussian import GaussianRates
from esg.rates.model import RateModel
from esg.sampling.sampler import Sampler, Shocks

_QUADRATURE, _NO_SECOND_NORMAL = roots_hermitenorm(16), roots_hermitenorm(1)
_SIMULATED = 4096


@dataclass(frozen=True)
class Swaptions:
    """Options on swaps with yearly fixed payments. Expiries and tenors are in years."""

    curve: Curve
    expiry: Floats
    tenor: Floats
    quote: Literal["normal", "lognormal"] = "normal"
    shift: Floats | float = 0.0
    """Under a lognormal quote, it is the swap rate plus this that is lognormal."""

    def __post_init__(self) -> None:
        if (self.tenor != np.rint(self.tenor)).any() or min(self.tenor.min(), *self.expiry) <= 0:
            raise ValueError("a swaption needs an expiry above zero and a tenor of whole years")
        if self.quote == "lognormal" and (self.swap_rate + self.shift <= 0).any():
            raise ValueError(
                "a lognormal volatility needs a forward swap rate above zero, once shifted"
            )

    @property
    def years(self) -> Floats:
        return np.arange(1.0, self.tenor.max() + 1)

    @property
    def annuity(self) -> Floats:
        return (self._discounts() * (self.years <= self.tenor[:, None])).sum(axis=1)

    @property
    def swap_rate(self) -> Floats:
        start, end = self.curve.discount([self.expiry, self.expiry + self.tenor])
        return (start - end) / self.annuity

    def volatility(self, price: Floats) -> Floats:
        """The quoted volatility at which each swaption has this price."""
        if self.quote == "normal":
            return price / self.annuity * np.sqrt(2 * np.pi / self.expiry)
        share = np.minimum(price / (self.annuity * (self.swap_rate + self.shift)), 1 - 1e-12)
        return 2 * ndtri((1 + share) / 2) / np.sqrt(self.expiry)

    def prices(self, rates: RateModel) -> Floats:
        """In closed form for Gaussian models, and otherwise on a fixed set of Sobol paths."""
        return self._gaussian(rates) if isinstance(rates, GaussianRates) else self.simulated(rates)

    def simulated(self, rates: RateModel) -> Floats:
        months = np.rint(self.expiry * 12).astype(int)
        if not np.allclose(months, self.expiry * 12):
            raise ValueError("a swaption priced by simulation must expire in whole months")
        # Sobol points serve a path's whole length best, so short expiries have short paths.
        horizons = np.maximum(3 ** np.ceil(np.log(self.expiry) / np.log(3) - 1e-9), 1)
        prices, coupons = np.empty(len(months)), self._coupons()
        for horizon in np.unique(horizons):
            grid = TimeGrid(int(np.ceil(self.expiry[horizons == horizon].max())), 12)
            shocks = Shocks(Sampler(seed=0, replicates=1), grid.steps, range(_SIMULATED))
            increments = shocks.drivers(rates.drivers) * np.sqrt(grid.step_length)
            paths = rates.simulate(self.curve, grid, increments, shocks, np.zeros(grid.steps))
            for date in np.unique(months[horizons == horizon]):
                bonds = coupons[months == date] @ paths.prices(date, self.years)
                # At the money a payer and a receiver are worth the same. Their mean is less noisy.
                payoffs = np.abs(bonds - 1) / 2 * np.exp(-paths.log_cash[date])
                prices[months == date] = payoffs.mean(axis=1)
        return prices

    def _discounts(self) -> Floats:
        return self.curve.discount(self.expiry[:, None] + self.years)

    def _coupons(self) -> Floats:
        """Payments (swaption, year) of the bond that a receiver may buy at par."""
        tenor = self.tenor[:, None]
        return self.swap_rate[:, None] * (self.years <= tenor) + (self.years == tenor)

    def _gaussian(self, rates: GaussianRates) -> Floats:
        """Under the forward measure each zero-coupon bond is lognormal in the same normals.

        They are turned so that the first moves the coupon bond most. Given the second, Jamshidian's
        decomposition prices the option; Gauss-Hermite quadrature then averages over it.
        """
        a, discount = rates.reversions(), self.curve.discount(self.expiry)
        values = self._coupons() * self._discounts() / discount[:, None]
        covariances = rates.covariance() * duration(a + a[:, None], self.expiry[:, None, None])
        roots = np.array([lower_root(each) for each in covariances])
        exposures = np.zeros((*values.shape, 2))
        exposures[..., : len(a)] = duration(a, self.years[:, None]) @ roots
        total = (values[..., None] * exposures).sum(axis=1)
        angle = np.arctan2(total[:, 1], total[:, 0])[:, None]
        main = exposures[..., 0] * np.cos(angle) + exposures[..., 1] * np.sin(angle)
        other = exposures[..., 1] * np.cos(angle) - exposures[..., 0] * np.sin(angle)

        nodes, weights = _QUADRATURE if len(a) > 1 else _NO_SECOND_NORMAL
        given = values * np.exp(-other * nodes[:, None, None] - other**2 / 2)
        at_par = np.zeros((*given.shape[:2], 1))
        for _ in range(50):
            terms = given * np.exp(-main * at_par - main**2 / 2)
            slope = np.maximum((terms * main).sum(axis=-1, keepdims=True), 1e-300)
            change = np.clip((terms.sum(axis=-1, keepdims=True) - 1) / slope, -2, 2)
            at_par += change
            if np.abs(change).max() < 1e-10:
                break
        receivers = (given * ndtr(at_par + main)).sum(axis=-1) - ndtr(at_par[..., 0])
        return discount * (weights @ receivers) / weights.sum()

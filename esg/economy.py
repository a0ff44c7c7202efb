"""An arbitrage-free economy: rates and assets joined, in risk-neutral or deflator form."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from esg.arrays import Floats, combine, running_total
from esg.assets.bond_fund import BondFund
from esg.assets.inflation import Inflation
from esg.assets.lognormal import Lognormal
from esg.assets.real_property import Property
from esg.correlation import is_possible, lower_root
from esg.curves.curve import Curve
from esg.grid import TimeGrid
from esg.rates.model import RateModel
from esg.sampling.nested import Branches, NestedShocks
from esg.sampling.sampler import Sampler, Shocks
from esg.scenario_set import Measure, ScenarioModel, ScenarioSet

DEFAULT_TERMS = (1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 25.0, 30.0)


class _NoDeflator(Exception):
    pass


@dataclass(frozen=True)
class Economy(ScenarioModel):
    """Joins the models by correlated Brownian motions W = L Z, and makes either set.

    In the real world each asset drifts above cash by its risk premium. With lambda the market
    prices of the risks W, and theta the solution of L theta = lambda, the state-price deflator is

        D(t) = exp(-integral of theta.dZ - integral of |theta|^2 / 2) / cash(t)

    A risk with no premium keeps its risk-neutral law, however it is correlated with the others.
    """

    curve: Curve
    rates: RateModel
    equity: Lognormal
    property: Property | None = None
    inflation: Inflation | None = None
    bond: BondFund = field(default_factory=BondFund)
    terms: tuple[float, ...] = DEFAULT_TERMS
    curve_terms: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.inflation and self.inflation.property_correlation and not self.property:
            raise ValueError("inflation has a property_correlation, but there is no property")
        names, matrix = self.correlations()
        if not is_possible(matrix):
            raise ValueError(
                f"the correlations between {', '.join(names)} contradict each other: their "
                f"matrix has a negative eigenvalue, {np.linalg.eigvalsh(matrix)[0]:.3g}"
            )

    def correlations(self) -> tuple[list[str], Floats]:
        """The names of the shocks, and the matrix of their correlations."""
        rows = {"rates": [], "equity": [self.equity.rate_correlation]}
        if self.property:
            rows["property"] = [self.property.rate_correlation, self.property.equity_correlation]
        if self.inflation:
            rows["inflation"] = [
                self.inflation.rate_correlation,
                self.inflation.equity_correlation,
                self.inflation.property_correlation,
            ][: len(rows)]
        matrix = np.eye(len(rows))
        for place, row in enumerate(rows.values()):
            matrix[place, :place] = matrix[:place, place] = row
        return list(rows), matrix

    def without_volatility(self) -> Self:
        return replace(
            self,
            rates=self.rates.without_volatility(),
            equity=self.equity.without_volatility(),
            property=self.property and self.property.without_volatility(),
            inflation=self.inflation and self.inflation.without_volatility(),
        )

    def discount_factors(self, grid: TimeGrid) -> Floats:
        return self.curve.discount(grid.times)

    def why_no_deflator(self, grid: TimeGrid, measure: Measure) -> str | None:
        try:
            self._prices_of_risk(grid, measure)
        except _NoDeflator as reason:
            return str(reason)
        return None

    def generate(
        self, grid: TimeGrid, measure: Measure, sampler: Sampler, scenarios: range
    ) -> ScenarioSet:
        shocks = Shocks(sampler, grid.steps, scenarios)
        real_world = np.full(grid.steps, float(measure == "real_world"))
        priced = self.why_no_deflator(grid, measure) is None
        theta = self._prices_of_risk(grid, measure) if priced else None
        return self._paths(grid, shocks, real_world, theta, np.ones((grid.steps, 1)))

    def restart(
        self,
        grid: TimeGrid,
        branches: Branches,
        sampler: Sampler,
        scenarios: range,
        volatility_of_volatility: float = 0.0,
    ) -> tuple[ScenarioSet, Floats]:
        """One real-world year, then risk-neutral paths from the state that it leaves.

        After it, equity's implied volatility is multiplied by a lognormal factor with a mean of 1,
        which is returned too. The deflator is the cash discount factor, so it values cash flows
        at the year end and no earlier.
        """
        shocks = NestedShocks(sampler, grid.steps, scenarios, branches, grid.steps_per_year)
        spread, root = volatility_of_volatility, self._root()
        factor = np.exp(spread * shocks.spare(len(root)) - spread**2 / 2)
        first_year = np.arange(grid.steps) < grid.steps_per_year
        scale = np.where(first_year[:, None], 1.0, factor)
        theta = np.zeros((len(root), grid.steps))
        return self._paths(grid, shocks, first_year.astype(np.float64), theta, scale), factor

    def _paths(
        self,
        grid: TimeGrid,
        shocks: Shocks,
        real_world: Floats,
        theta: Floats | None,
        equity_scale: Floats,
    ) -> ScenarioSet:
        h, root = grid.step_length, self._root()
        random_rates = self.rates.loadings().any()
        felt = random_rates or root[self.rates.drivers :, 0].any()
        independent = shocks.drivers(len(root), 0 if felt else self.rates.drivers)
        independent *= np.sqrt(h)
        of_rates, others = np.split(combine(root, independent), [self.rates.drivers])
        increments = dict(zip(self.correlations()[0][1:], others, strict=True))

        if random_rates:
            rates = self.rates.simulate(self.curve, grid, of_rates, shocks, real_world)
        else:  # one path of rates stands for all
            alone = Shocks(shocks.sampler, grid.steps, range(1))
            rates = self.rates.simulate(self.curve, grid, of_rates[..., :1], alone, real_world)
        paths = {"cash_index": np.exp(rates.log_cash)}
        paths["bond_index"], paths["bond_yield"] = self.bond.paths(grid, rates.prices)
        for name, asset in self._assets().items():
            scale = equity_scale if name == "equity" else np.ones((1, 1))
            returns = asset.log_excess_returns(grid, increments[name], shocks, name, scale)
            if asset.real_world_volatility is not None and real_world.any():
                actual = asset.in_real_world().log_excess_returns(
                    grid, increments[name], shocks, name, scale
                )
                returns = np.where(real_world[:, None], actual, returns)
            returns += asset.risk_premium * h * real_world[:, None]
            if asset.real_world_return is not None:
                over_cash = asset.real_world_return * h - np.diff(rates.log_cash, axis=0)
                returns += over_cash * real_world[:, None]
            paths[f"{name}_index"] = np.exp(rates.log_cash + running_total(returns))
            income = "dividend_yield" if name == "equity" else "rental_yield"
            paths[income] = np.full((grid.steps + 1, 1), asset.dividend_yield)
        reinvested = (1 + self.equity.dividend_yield * h) ** np.arange(grid.steps + 1)
        paths["equity_price_index"] = paths["equity_index"] / reinvested[:, None]
        if self.inflation:
            paths["inflation_index"] = self.inflation.index(grid, increments["inflation"])
        if theta is not None and not theta.any():
            paths["deflator"] = np.exp(-rates.log_cash)
        elif theta is not None:
            theta = theta[:, :, None]
            change_of_measure = sum(theta * (independent + theta * h / 2), np.zeros(()))
            paths["deflator"] = np.exp(-rates.log_cash - running_total(change_of_measure))
        if self.terms:
            terms = np.array(self.terms, dtype=float)
            prices = [rates.prices(date, terms) for date in range(grid.steps + 1)]
            paths["zero_coupon_price"] = np.stack(prices)
        for name, path in paths.items():
            paths[name] = np.moveaxis(
                np.broadcast_to(path, (*path.shape[:-1], len(shocks.scenarios))), -1, 0
            )
        return ScenarioSet(**paths)

    def _assets(self) -> dict[str, Lognormal]:
        return {"equity": self.equity} | ({"property": self.property} if self.property else {})

    def _root(self) -> Floats:
        """L, over the rate model's drivers and then the other shocks in their order."""
        names, matrix = self.correlations()
        drivers = self.rates.drivers
        places = [0, *range(drivers, drivers + len(names) - 1)]
        whole = np.eye(drivers + len(names) - 1)
        whole[np.ix_(places, places)] = matrix
        return lower_root(whole)

    def _prices_of_risk(self, grid: TimeGrid, measure: Measure) -> Floats:
        """theta (driver, step)."""
        root = self._root()
        prices = np.zeros((len(root), grid.steps))
        if measure == "risk_neutral":
            return prices
        of_rates = self.rates.price_of_risk()
        if of_rates is None:
            raise _NoDeflator("rates have a term premium but no volatility")
        prices[: len(of_rates)] = of_rates[:, None]
        for place, (name, asset) in enumerate(self._assets().items(), start=len(of_rates)):
            actual, implied = (
                each.step_volatility(grid) for each in (asset.in_real_world(), asset)
            )
            if not np.allclose(actual, implied, rtol=1e-9, atol=0):
                raise _NoDeflator(f"{name}'s real_world_volatility differs from its volatility")
            if asset.real_world_return is not None:
                raise _NoDeflator(f"{name} has a real_world_return, and not a risk premium")
            of_asset = asset.price_of_risk(grid)
            if of_asset is None:
                raise _NoDeflator(f"{name} has a risk premium but no volatility")
            prices[place] = of_asset
        theta = np.linalg.lstsq(root, prices, rcond=None)[0]
        if not np.allclose(root @ theta, prices, rtol=1e-9, atol=1e-12):
            raise _NoDeflator("perfectly correlated risks have different risk premiums")
        return theta.astype(np.float64)

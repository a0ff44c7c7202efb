"""An arbitrage-free economy: rates and assets joined, in risk-neutral or deflator form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from esg.arrays import Floats, combine, running_total
from esg.asset_names import EQUITY, PROPERTY, Asset, require_distinct
from esg.assets.bond_fund import BondFund
from esg.assets.corporate_bonds import CorporateBonds
from esg.assets.equity_index import EquityIndex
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
from esg.shock_loadings import SPREADS, with_further_shocks

DEFAULT_TERMS = (1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 25.0, 30.0)
_ONE_RISK = "perfectly correlated risks have different risk premiums"


class _NoDeflator(Exception):
    pass


@dataclass(frozen=True)
class Economy(ScenarioModel):
    """Joins the models by correlated Brownian motions W = L Z, and makes either set.

    In the real world each asset drifts above cash by its risk premium. With lambda the market
    prices of the risks W, and theta the solution of L theta = lambda, the state-price deflator is

        D(t) = exp(-integral of theta.dZ - integral of |theta|^2 / 2) / cash(t)

    A risk with no premium keeps its risk-neutral law, however it is correlated with the others.

    Further equity indices and credit spreads each bring a driver of their own, which is drawn by
    its name. They change no other path, but for a factor in the real world's deflator.
    """

    curve: Curve
    rates: RateModel
    equity: Lognormal
    property: Property | None = None
    inflation: Inflation | None = None
    bond: BondFund = field(default_factory=BondFund)
    terms: tuple[float, ...] = DEFAULT_TERMS
    curve_terms: tuple[float, ...] | None = None
    equities: Mapping[str, EquityIndex] = field(default_factory=dict, hash=False)
    """Indices beside the main one."""
    corporate_bonds: CorporateBonds | None = None

    def __post_init__(self) -> None:
        ratings = self.corporate_bonds.ratings if self.corporate_bonds else {}
        require_distinct([*self.equities, *ratings])
        if self.inflation and self.inflation.property_correlation and not self.property:
            raise ValueError("inflation has a property_correlation, but there is no property")
        names, matrix = self.correlations()
        if not is_possible(matrix):
            raise ValueError(
                f"the correlations between {', '.join(names)} contradict each other: their "
                f"matrix has a negative eigenvalue, {np.linalg.eigvalsh(matrix)[0]:.3g}"
            )
        self._further_loadings()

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

    def loadings(self) -> dict[str, Floats]:
        """Of every shock on the independent drivers, of which the rate model's are the first."""
        further = self._further_loadings()
        usual = self._usual_loadings().items()
        return {name: np.pad(row, (0, len(further))) for name, row in usual} | further

    def growth_assets(self) -> dict[Asset, Lognormal]:
        """The model of each equity index, and of any property."""
        further = {Asset(name, "equities"): index for name, index in self.equities.items()}
        return self._usual_assets() | further

    def without_volatility(self) -> Self:
        return replace(
            self,
            rates=self.rates.without_volatility(),
            equity=self.equity.without_volatility(),
            property=self.property and self.property.without_volatility(),
            inflation=self.inflation and self.inflation.without_volatility(),
            equities={name: index.without_volatility() for name, index in self.equities.items()},
            corporate_bonds=self.corporate_bonds and self.corporate_bonds.without_volatility(),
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
        real_years: int = 1,
    ) -> tuple[ScenarioSet, Floats]:
        """One real-world year or more, then risk-neutral paths from the state that is left.

        After it, every equity index's implied volatility is multiplied by a lognormal factor with a
        mean of 1, which is returned too. The deflator is the cash discount factor, so it values
        cash flows at the year end and no earlier.
        """
        real_steps = real_years * grid.steps_per_year
        shocks = NestedShocks(sampler, grid.steps, scenarios, branches, real_steps)
        spread, root = volatility_of_volatility, self._root()
        factor = np.exp(spread * shocks.spare(len(root)) - spread**2 / 2)
        first_year = np.arange(grid.steps) < real_steps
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
        further = self._further_loadings()
        on_short_rate = [*root[self.rates.drivers :, 0], *(row[0] for row in further.values())]
        felt = random_rates or any(on_short_rate)
        of_rates, idle = self.rates.drivers, 0 if felt else self.rates.drivers
        independent = shocks.drivers(len(root), idle)
        independent[idle:] *= np.sqrt(h)
        others = combine(root[of_rates:, idle:], independent[idle:])
        increments = dict(zip(self.correlations()[0][1:], others, strict=True))
        if further:
            named = [shocks.named_driver(name) * np.sqrt(h) for name in further]
            independent = np.concatenate([independent, named])
            increments |= {name: combine(row, independent) for name, row in further.items()}

        # With no randomness, one path of rates stands for all.
        drawn = shocks if random_rates else Shocks(shocks.sampler, grid.steps, range(1))
        own = independent[:of_rates, :, : len(drawn.scenarios)]
        noise = combine(root[:of_rates, :of_rates], own)
        rates = self.rates.simulate(self.curve, grid, noise, drawn, real_world)
        paths = {"cash_index": np.exp(rates.log_cash)}
        paths["bond_index"], paths["bond_yield"] = self.bond.paths(grid, rates.prices)
        for asset, model in self.growth_assets().items():
            name, scale = asset.name, np.ones((1, 1)) if asset == PROPERTY else equity_scale
            returns = model.log_excess_returns(grid, increments[name], shocks, name, scale)
            if model.real_world_volatility is not None and real_world.any():
                actual = model.in_real_world().log_excess_returns(
                    grid, increments[name], shocks, name, scale
                )
                returns = np.where(real_world[:, None], actual, returns)
            if model.risk_premium and real_world.any():
                returns += model.risk_premium * h * real_world[:, None]
            if model.real_world_return is not None:
                over_cash = model.real_world_return * h - np.diff(rates.log_cash, axis=0)
                returns += over_cash * real_world[:, None]
            log_index = running_total(returns)
            log_index += rates.log_cash
            paths[asset.total_return] = np.exp(log_index, out=log_index)
            paths[asset.income_yield] = np.full((grid.steps + 1, 1), model.dividend_yield)
            if asset.kind == "equities":
                reinvested = (1 + model.dividend_yield * h) ** np.arange(grid.steps + 1)
                paths[asset.price_index] = paths[asset.total_return] / reinvested[:, None]
        if bonds := self.corporate_bonds:
            narrowing = bonds.price_of_risk * h * real_world[:, None]
            normals = (increments.get(SPREADS, 0.0) - narrowing) / np.sqrt(h)
            paths |= bonds.paths(self.curve, grid, rates.prices, normals)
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
        return ScenarioSet.of(paths)

    def _usual_assets(self) -> dict[Asset, Lognormal]:
        return {EQUITY: self.equity} | ({PROPERTY: self.property} if self.property else {})

    def _usual_loadings(self) -> dict[str, Floats]:
        root = self._root()
        return dict(
            zip(self.correlations()[0], [root[0], *root[self.rates.drivers :]], strict=True)
        )

    def _further_loadings(self) -> dict[str, Floats]:
        """Of the named indices' shocks and the spreads', in the order of their own drivers."""
        if not self.equities and not self.corporate_bonds:
            return {}
        shocks = self._usual_loadings()
        given = {name: index.given_correlations() for name, index in self.equities.items()}
        if self.corporate_bonds and self.corporate_bonds.volatility:
            shocks["equity's own driver"] = np.eye(len(shocks["rates"]))[self.rates.drivers]
            given[SPREADS] = {"equity's own driver": self.corporate_bonds.equity_correlation}
        return with_further_shocks(shocks, given)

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
        for place, (asset, model) in enumerate(self._usual_assets().items(), start=len(of_rates)):
            prices[place] = _price_of_risk(asset.name, model, grid)
        theta = np.linalg.lstsq(root, prices, rcond=None)[0]
        if not np.allclose(root @ theta, prices, rtol=1e-9, atol=1e-12):
            raise _NoDeflator(_ONE_RISK)
        for name, row in self._further_loadings().items():
            if self.corporate_bonds and name == SPREADS:  # bonds fall as spreads rise
                price = np.full(grid.steps, -self.corporate_bonds.price_of_risk)
            else:
                price = _price_of_risk(name, self.equities[name], grid)
            unexplained, on_own_driver = price - row[: len(theta)] @ theta, row[len(theta)]
            if not on_own_driver and not np.allclose(unexplained, 0, atol=1e-9):
                raise _NoDeflator(_ONE_RISK)
            theta = np.vstack([theta, unexplained / (on_own_driver or np.inf)])
        return theta.astype(np.float64)


def _price_of_risk(name: str, asset: Lognormal, grid: TimeGrid) -> Floats:
    actual, implied = (each.step_volatility(grid) for each in (asset.in_real_world(), asset))
    if not np.allclose(actual, implied, rtol=1e-9, atol=0):
        raise _NoDeflator(f"{name}'s real_world_volatility differs from its volatility")
    if asset.real_world_return is not None:
        raise _NoDeflator(f"{name} has a real_world_return, and not a risk premium")
    price = asset.price_of_risk(grid)
    if price is None:
        raise _NoDeflator(f"{name} has a risk premium but no volatility")
    return price

"""The state after one real-world year, and the guarantee's value in that state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from esg.arrays import Floats, Integers
from esg.asset_names import EQUITY, GILTS, PROPERTY
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.sampling.estimates import mean
from esg.sampling.nested import Branches
from esg.sampling.sampler import Sampler
from wpmodel.analyses.one_year.hedges import bond_state
from wpmodel.engine.book import Book, steps_left
from wpmodel.engine.investments import weighted_mean
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.projection import tile_width
from wpmodel.rules.strategy import Strategy

_RISKS = ("equity_index", "bond_index", "property_index", "inflation_index")
_ALWAYS_RISKS = (EQUITY, GILTS, PROPERTY)
"""Any other asset is a risk only where it is held."""
_INNER_REPLICATES = 16


@dataclass(frozen=True)
class YearEnd:
    """One case, to be run for a year and then valued."""

    book: Book
    strategy: Strategy
    jump: Jump | None
    economy: Economy
    volatility_of_volatility: float
    option_expiry: int
    bond_terms: tuple[int, ...] = ()
    """Today's terms of the zero-coupon bonds whose year-end prices are wanted."""

    def states(self, branches: Branches) -> dict[str, Floats]:
        """What is known at the year end, for each first-year scenario."""
        grid, count = TimeGrid(1, self.book.grid.steps_per_year), len(branches.outer)
        tiles, volatility = self._tiles(grid, branches, branches.sampler, count)
        state = tiles.map(tile_width(self.book, self.strategy), self._first_year)
        paths, terms = tiles.scenarios, self._terms
        assert paths.zero_coupon_price is not None and paths.cash_index is not None
        prices = paths.zero_coupon_price[:, -1]
        held = self.strategy.assets_held(self.book.pools)
        risks = (*_RISKS, *(each.total_return for each in held if each not in _ALWAYS_RISKS))
        indices = [index[:, -1] for name in risks if (index := paths.get(name)) is not None]
        for term in self.bond_terms:
            price = prices[:, terms.index(term - 1.0)] if term > 1 else np.ones(count)
            state[bond_state(term)] = price
        return state | {
            "risks": np.log(np.column_stack([*indices, prices[:, terms.index(1.0)], volatility])),
            "volatility": volatility,
            "cash": paths.cash_index[:, -1],
            "option_discount": prices[:, terms.index(self.option_expiry - 1.0)],
        }

    def values(self, branches: Branches, sampler: Sampler, inner: int) -> dict[str, Floats]:
        """The year-end value of later top-ups in each state, from ``inner`` risk-neutral paths.

        Each state's paths are Sobol scrambles of its own, so their errors are independent.
        """
        states = len(branches.outer)
        scrambles = _INNER_REPLICATES if inner >= 256 else 1
        sampler = replace(sampler, method="sobol", replicates=states * scrambles)
        every = replace(branches, outer=np.tile(branches.outer, inner))
        tiles, _ = self._tiles(self.book.grid, every, sampler, states * inner)
        costs = tiles.map(tile_width(self.book, self.strategy), self._later_cost)["cost"]
        costs = costs.reshape(inner, states, *costs.shape[1:])
        if scrambles == 1:
            return {"value": costs.mean(axis=0)}
        value, error = mean(costs, np.arange(inner) % scrambles)
        return {"value": value, "error": error}

    @property
    def _terms(self) -> tuple[float, ...]:
        reads_prices = self.strategy.reads_bond_prices or self.book.annuities
        matched = self.economy.terms if reads_prices else ()
        a_year_on = [term - 1.0 for term in self.bond_terms if term > 1]
        return tuple(sorted({1.0, self.option_expiry - 1.0, *matched, *a_year_on}))

    def _tiles(
        self, grid: TimeGrid, branches: Branches, sampler: Sampler, count: int
    ) -> tuple[Tiles, Floats]:
        economy = replace(self.economy, terms=self._terms)
        paths, volatility = economy.restart(
            grid, branches, sampler, range(count), self.volatility_of_volatility
        )
        curve_terms = self.economy.curve_terms or self.economy.terms
        return Tiles(paths, grid, self._terms, curve_terms, economy.equity), volatility

    def _first_year(self, markets: Markets) -> dict[str, Floats]:
        office = Office(self.book, self.strategy, markets, self.jump)
        management = office.management
        growth = np.ones((2, markets.width))
        strain = np.zeros(markets.width)
        for step in range(self.book.grid.steps_per_year):
            office.open_step()
            weights = np.maximum(office.policies.invested, 0)
            office.step()
            of_accounts, of_estate = office.investments.gross_returns
            growth *= 1 + np.stack([weighted_mean(of_accounts, weights, of_estate), of_estate])
            at_start = _top_ups(office.at_step_start)
            strain = (strain + at_start) * markets.growth("cash_index", step)
            strain += _top_ups(office.flows) - at_start
        estate = office.ledger.shares[Party.ESTATE].copy()
        if self.book.grid.horizon > 1:
            office.open_step()
        return {
            "fund_mix": growth[0],
            "estate_mix": growth[1],
            "strain": strain,
            "estate": estate,
            "decisions": np.concatenate([management.pool_mix, management.bonus_rate]),
        }

    def _later_cost(self, markets: Markets) -> dict[str, Floats]:
        office, grid = Office(self.book, self.strategy, markets, self.jump), self.book.grid
        cost = np.zeros(markets.width)
        for step in range(grid.steps):
            office.step()
            if step >= grid.steps_per_year:
                cost += office.ledger.deflator * _top_ups(office.flows)
        return {"cost": cost / markets["deflator"][grid.steps_per_year]}


def _top_ups(flows: Mapping[str, Floats]) -> Floats | float:
    """With the cost of annuity options."""
    return flows.get("guarantee_payments", 0.0) + flows.get("annuity_option_payments", 0.0)


def guarantee_term(book: Book, least: int = 2) -> int:
    """The mean years to a guarantee date, weighted by guaranteed benefit."""
    points, left = book.points, steps_left(book.of_policy, 0)
    dated = (points.entry == 0) & (~points.whole_of_life | (points.guarantee_date > 0))
    weights = book.guarantee_weights * (points.count > 0) * dated
    years = (weights @ left / weights.sum()) * book.grid.step_length if weights.any() else 0
    return int(np.clip(round(years), least, 60))


def premiums_due(book: Book) -> float:
    """Today, from the policies in force."""
    points = book.points
    return float((points.count * (points.entry == 0)) @ points.premium) * book.grid.step_length


def checking_states(losses: Floats, count: int) -> Integers:
    """Scenarios to value in full: half across the distribution, and half in the tail of losses."""
    across = np.linspace(0.01, 0.93, count // 2)
    tail = 1 - np.geomspace(0.05, 0.001, count - count // 2)
    ranks = np.rint(np.concatenate([across, tail]) * (len(losses) - 1)).astype(int)
    return np.argsort(losses, kind="stable")[ranks]

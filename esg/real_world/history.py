"""Replay of a table of past years."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from esg.arrays import Floats
from esg.asset_names import EQUITY, assets_in
from esg.grid import TimeGrid
from esg.sampling.sampler import Sampler
from esg.scenario_set import Measure, ScenarioModel, ScenarioSet


@dataclass(frozen=True)
class History(ScenarioModel):
    """Scenario i replays the years from row i on. The scenarios overlap, so are not independent.

    Returns have one value a year. Yields have one more: they stand at the start of the first
    year, and then at each year's end.
    """

    equity_return: Floats
    gilt_return: Floats
    gilt_yield: Floats
    dividend_yield: Floats | None = None
    cash_return: Floats | None = None
    property_return: Floats | None = None
    inflation: Floats | None = None
    named: Mapping[str, Floats] = field(default_factory=dict)
    """For named assets: the returns of each index, and each yield, by the series that it makes."""

    def windows(self, grid: TimeGrid) -> int:
        """The number of scenarios that the table holds."""
        return max(len(self.equity_return) - grid.horizon + 1, 0)

    def why_no_deflator(self, grid: TimeGrid, measure: Measure) -> str:
        return "history has no deflator"

    def generate(
        self, grid: TimeGrid, measure: Measure, sampler: Sampler, scenarios: range
    ) -> ScenarioSet:
        if grid.steps_per_year != 1 or measure != "real_world":
            raise ValueError("history makes a real-world set in yearly steps only")
        if scenarios.stop > self.windows(grid):
            raise ValueError(f"the history holds {self.windows(grid)} runs of {grid.horizon} years")
        dates = np.add.outer(np.array(scenarios), np.arange(grid.steps + 1))
        returns = {
            "equity_index": self.equity_return,
            "bond_index": self.gilt_return,
            "cash_index": self.cash_return,
            "property_index": self.property_return,
            "inflation_index": self.inflation,
        }
        returns |= {name: each for name, each in self.named.items() if name.endswith("index")}
        yields = {"bond_yield": self.gilt_yield, "dividend_yield": self.dividend_yield}
        yields |= {name: each for name, each in self.named.items() if name.endswith("yield")}
        paths = {
            name: _compounded(yearly[dates[:, :-1]])
            for name, yearly in returns.items()
            if yearly is not None
        }
        paths |= {name: yearly[dates] for name, yearly in yields.items() if yearly is not None}
        for asset in (EQUITY, *assets_in(list(self.named))):
            if asset.kind == "equities" and asset.income_yield in paths:
                reinvested = _compounded(paths[asset.income_yield][:, 1:])
                paths[asset.price_index] = paths[asset.total_return] / reinvested
        return ScenarioSet.of(paths)


def _compounded(returns: Floats) -> Floats:
    return np.cumprod(np.insert(1 + returns, 0, 1.0, axis=1), axis=1, dtype=np.float64)

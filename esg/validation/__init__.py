"""Tests that a scenario set is what it claims to be."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from esg.arrays import Integers
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.scenario_set import ScenarioModel, ScenarioSet
from esg.validation.check import Check
from esg.validation.distributions import Distributions
from esg.validation.martingale import MartingaleTests, martingale_checks
from esg.validation.volatilities import VolatilityTests, volatility_checks

if TYPE_CHECKING:
    import xarray as xr


def validate(
    model: ScenarioModel, grid: TimeGrid, blocks: Iterable[tuple[ScenarioSet, Integers]]
) -> xr.Dataset:
    """Test a set that arrives as blocks of paths, each with its replicate labels."""
    import xarray as xr

    martingales = MartingaleTests(grid, model.discount_factors(grid))
    volatilities = VolatilityTests(grid, model.terms, model if isinstance(model, Economy) else None)
    distributions, priced = Distributions(grid), False
    for paths, replicate in blocks:
        distributions.add(paths)
        if priced := paths.deflator is not None:
            martingales.add(paths, replicate)
            volatilities.add(paths, replicate)
    tests = [martingales.results(), volatilities.results()] if priced else []
    return xr.merge([distributions.results(), *tests], combine_attrs="override")


def checks_of(results: xr.Dataset) -> list[Check]:
    """The outcome of ``validate``. A set with no deflator has nothing to pass or fail."""
    if "martingale" not in results:
        return []
    return martingale_checks(results) + volatility_checks(results)

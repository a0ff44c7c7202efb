"""Martingale tests: deflated prices should keep today's value, within sampling error."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from esg.arrays import Floats, Integers
from esg.asset_names import assets_in
from esg.grid import TimeGrid
from esg.sampling.estimates import RunningMean
from esg.scenario_set import ScenarioSet, arrays_of
from esg.validation.check import IMMATERIAL, TOO_FEW, Check, critical_value, largest_plausible
from esg.variables import Variables

if TYPE_CHECKING:
    import xarray as xr

MATERIAL_ERROR = 0.02
"""A check passes only if it rules out an error of this share of today's price."""
MATERIAL_YEARLY_ERROR = 0.001
"""Or of this share for each year of the term, if that is more."""


class MartingaleTests:
    """Two tests of a set with deflators, fed one block of scenarios at a time.

    Level: at each year end, mean(deflator * index) is 1 for each fund, and mean(deflator) is the
    curve's discount factor.

    Drift: each step's deflated return has a mean of zero, and so has their yearly average. Their
    variance does not compound, so this finds a small bias that the level test would miss.
    """

    def __init__(self, grid: TimeGrid, discount_factors: Floats | None) -> None:
        self._grid, self._discount_factors = grid, discount_factors
        self._levels, self._drifts = RunningMean(), RunningMean()
        self._assets: list[str] = []
        self._spread = np.zeros(())
        self._count = 0

    def add(self, paths: ScenarioSet, replicate: Integers) -> None:
        if paths.deflator is None:
            raise ValueError("a set with no deflator has no martingale test")
        arrays = arrays_of(paths)
        funds = {asset.label: arrays[asset.total_return] for asset in assets_in(list(arrays))}
        deflated = {name: paths.deflator * index for name, index in funds.items()}
        returns = [(each[:, 1:] / each[:, :-1] - 1).sum(axis=1) for each in deflated.values()]
        self._drifts.add(np.stack(returns, axis=1) / self._grid.horizon, replicate)

        if self._discount_factors is not None:
            deflated["curve"] = paths.deflator / self._discount_factors
        year_ends = slice(self._grid.steps_per_year, None, self._grid.steps_per_year)
        levels = np.stack([each[:, year_ends] for each in deflated.values()], axis=1)
        self._levels.add(levels, replicate)
        if not self._count:
            self._assets, self._spread = list(deflated), _lognormal_spread(levels)
        self._count += len(levels)

    def results(self) -> xr.Dataset:
        level, drift = self._levels.estimate(), self._drifts.estimate()
        limit = critical_value(level.value.size + drift.value.size, self._levels.groups)
        error = np.maximum(level.standard_error, self._spread / np.sqrt(self._count))
        by_year, out = ("asset", "year"), Variables()
        out.axis("asset", self._assets, "asset")
        out.axis("fund", self._assets[: len(drift.value)], "asset")
        out.axis("year", np.arange(1, self._grid.horizon + 1), "time from today", "year")
        out.estimate("martingale", level, "mean deflated value over today's price", "1", by_year)
        out.put("martingale_band", limit * error + IMMATERIAL, "allowed gap from 1", "1", by_year)
        out.estimate("drift", drift, "mean yearly deflated return", "1/year", ["fund"])
        band = limit * drift.standard_error + IMMATERIAL
        out.put("drift_band", band, "allowed gap from 0", "1/year", ["fund"])
        return out.dataset()


def _lognormal_spread(values: Floats) -> Floats:
    """The standard deviation per path of a lognormal mean with the same upper half as ``values``.

    A skewed sample that has missed its rare large values has both a low mean and a low standard
    error, and would fail far too often. This floor does not depend on those values. For a log
    variance s^2 it is sqrt(2 (cosh s^2 - 1)), as from antithetic pairs.
    """
    logs = np.log(values)
    variance = 2 * (np.maximum(logs - np.median(logs, axis=0), 0) ** 2).mean(axis=0)
    return 2 * np.sinh(np.minimum(variance, 100) / 2)


def martingale_checks(results: xr.Dataset) -> list[Check]:
    """One check for each asset in ``MartingaleTests.results``."""
    return [_check_of(results, asset) for asset in results["asset"].values.tolist()]


def _check_of(results: xr.Dataset, asset: str) -> Check:
    years = results["year"].values
    level, band, error = (
        results[name].sel(asset=asset).values
        for name in ("martingale", "martingale_band", "martingale_se")
    )
    material = np.maximum(MATERIAL_ERROR, MATERIAL_YEARLY_ERROR * years)
    worst = np.argmax(abs(level - 1) / band)  # a NaN, if there is one
    check = Check.of_gaps(
        "deflators reprice the curve" if asset == "curve" else f"{asset} martingale",
        f"worst in year {years[worst]}: {level[worst]:.5f}, allowed 1 ± {band[worst]:.5f}",
        gap=level - 1,
        allowed=band,
        standard_error=error,
        material=material,
    )
    if asset in results["fund"].values:
        drift, limit = (float(results[name].sel(fund=asset)) for name in ("drift", "drift_band"))
        detail = f"{check.detail}; drift {drift:+.4%} a year, allowed ± {limit:.4%}"
        check = replace(check, passed=check.passed and abs(drift) <= limit, detail=detail)
    if check.outcome == TOO_FEW:
        unseen = largest_plausible(level - 1, error)
        year = np.argmax(unseen / material)
        doubt = f"an error of {unseen[year]:.1%} in year {years[year]} cannot be ruled out"
        check = replace(check, detail=f"{doubt}; {check.detail}")
    return check

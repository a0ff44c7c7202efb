"""The analysis ``horizons``: how each party's stake depends on when the fund is shared out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from esg.arrays import Floats
from esg.sampling.estimates import Estimate
from esg.sampling.two_levels import corrected
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import ProjectedCase
from wpmodel.analyses.layout import Column, Layout, round_years
from wpmodel.analyses.sample import Mean, Sample, estimates
from wpmodel.analyses.valuation import Valuation

if TYPE_CHECKING:
    import xarray as xr

_SHORTEST_HORIZON = 4
_JACKKNIFE_GROUPS = 32


class Horizons(Analysis):
    name = "horizons"
    needs_values = True
    outputs = ("deflated_by_horizon", "deflated_transfers_by_horizon")
    includes = (Valuation,)

    def summarise(self, case: ProjectedCase) -> Variables:
        out = estimates(by_horizon(case.valued), case.valued.replicate)
        if case.grid.horizon >= _SHORTEST_HORIZON:
            out.update(extrapolated(case.valued))
        return out

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        if "stake_by_horizon" in results:
            columns = [
                Column(f"{years} years", "stake_by_horizon", at={"year": years - 1})
                for years in round_years(results["year"].values + 1)
            ]
            columns.append(Column("Extrapolated", "extrapolated_stake"))
            note = "The last column is blank where transfers are not dying away at the horizon."
            yield Layout("Who owns the fund", "Stakes by horizon", columns, note, by="party")


def by_horizon(sample: Sample) -> dict[str, Mean]:
    name = "stake if the fund were shared out at the year's end"
    return {"stake_by_horizon": Mean(sample["deflated_by_horizon"], name, MONEY, ("party", "year"))}


def extrapolated(sample: Sample) -> Variables:
    """The stakes with no horizon, from transfers, as Smith (2000) suggests.

    The error is the jackknife's. It is that of sampling alone, and not of the extrapolation.
    """
    by_year, replicate = corrected(sample["deflated_transfers_by_horizon"], sample.replicate)
    group, whole = replicate % _JACKKNIFE_GROUPS, by_year.sum(axis=0)
    stakes, error = to_infinity(whole / len(by_year)), np.zeros(by_year.shape[1])
    if len(groups := np.unique(group)) > 1:
        left_out = [
            (whole - by_year[group == each].sum(axis=0)) / (group != each).sum() for each in groups
        ]
        error = np.sqrt((len(groups) - 1) * np.var(list(map(to_infinity, left_out)), axis=0))
    out, name = Variables(), "stake with the transfers beyond the horizon extrapolated"
    out.estimate("extrapolated_stake", Estimate(stakes, error), name, MONEY, ("party",))
    return out


def to_infinity(stakes: Floats) -> Floats:
    """The limits of stakes (party, year), if the value of a year's transfers falls geometrically.

    The last quarter of the years is compared with the quarter before. Every party has the same
    ratio, so the limits still add up to the assets. They are NaN unless that ratio is under 1.

    >>> to_infinity(np.outer([1, -1], 1 - 0.9 ** np.arange(8))).round(12)
    array([ 1., -1.])
    """
    span = stakes.shape[1] // 4
    last, middle, first = (stakes[:, -1 - spans * span] for spans in range(3))
    later, earlier = np.abs(last - middle).sum(), np.abs(middle - first).sum()
    if not later:
        return last
    if later >= earlier:
        return np.full_like(last, np.nan)
    ratio = later / earlier
    return last + (last - middle) * ratio / (1 - ratio)

"""The analysis ``horizons``: how each party's stake depends on when the fund is shared out."""

from collections.abc import Iterator

import xarray as xr

from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import ProjectedCase
from wpmodel.analyses.layout import Column, Layout, round_years
from wpmodel.analyses.sample import Mean, Sample, estimates
from wpmodel.analyses.valuation import Valuation


class Horizons(Analysis):
    name = "horizons"
    needs_values = True
    outputs = ("deflated_by_horizon",)
    includes = (Valuation,)

    def summarise(self, case: ProjectedCase) -> Variables:
        return estimates(by_horizon(case.valued), case.valued.replicate)

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        if "stake_by_horizon" in results:
            columns = [
                Column(f"{years} years", "stake_by_horizon", at={"year": years - 1})
                for years in round_years(results["year"].values + 1)
            ]
            yield Layout("Who owns the fund", "Stakes by horizon", columns, by="party")


def by_horizon(sample: Sample) -> dict[str, Mean]:
    name = "stake if the fund were shared out at the year's end"
    return {"stake_by_horizon": Mean(sample["deflated_by_horizon"], name, MONEY, ("party", "year"))}

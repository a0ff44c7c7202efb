"""The analysis ``capital``: the extra assets that see the fund through its whole run-off."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from esg.sampling.estimates import percentiles, tail_means
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import ProjectedCase
from wpmodel.analyses.distributions import CONFIDENCES
from wpmodel.analyses.layout import Column, Layout, across
from wpmodel.analyses.sample import Sample

if TYPE_CHECKING:
    import xarray as xr


class RunoffCapital(Analysis):
    name = "capital"
    needs_real_world = True
    headline = (Column("Run-off capital, 99.5%", "runoff_capital", at={"confidence": 99.5}),)

    def summarise(self, case: ProjectedCase) -> Variables:
        return runoff_capital(case.real)

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        columns = [
            *across(results, "runoff_capital", "confidence", form="{}%"),
            *across(results, "runoff_capital_tail_mean", "confidence", form="Tail mean, {}%"),
        ]
        note = (
            "The extra assets today, invested as the estate is, that keep it from ever going "
            "negative."
        )
        yield Layout("Capital", "Run-off capital", columns, note)


def runoff_capital(sample: Sample) -> Variables:
    out, needed, dims = Variables(), sample["capital_needed"], ("confidence",)
    name = "extra assets today that keep the estate from ever going negative"
    out.estimate(
        "runoff_capital", percentiles(needed, CONFIDENCES, sample.replicate), name, MONEY, dims
    )
    tail = tail_means(needed, CONFIDENCES, sample.replicate)
    out.estimate("runoff_capital_tail_mean", tail, "mean capital needed in the tail", MONEY, dims)
    return out

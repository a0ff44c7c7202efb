"""The analysis ``cohorts``: what each generation gives the estate and takes from it (Smith,
2000)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Number, Parameters
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import CaseRun, ProjectedCase, Variant
from wpmodel.analyses.layout import Column, Layout
from wpmodel.analyses.sample import Mean, Sample, estimates
from wpmodel.analyses.valuation import Valuation
from wpmodel.engine.ledger import Reason
from wpmodel.engine.outputs import ITEMS
from wpmodel.engine.stress import Stress

if TYPE_CHECKING:
    import xarray as xr

_BY_COHORT = ("cohort_group",)


class CohortSettings(Parameters):
    """Effective holdings are found by moving markets each way, on the same random numbers."""

    equity_bump: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.02
    """A proportion of the value of equities."""
    rate_bump: Annotated[Number, Field(ge=1e-5, le=0.05)] = 0.0025
    """On every spot rate."""


class Cohorts(Analysis):
    """A cohort is a value of the column ``cohort``, or else the year in which a policy is
    written."""

    name = "cohorts"
    key, Keys = "cohorts", CohortSettings
    needs_values = True
    breakdown = ("cohort",)
    outputs = ("deflated_estate_outgo_by_group",)
    includes = (Valuation,)

    def summarise(self, case: ProjectedCase) -> Variables:
        outgo = _of_cohorts(case.valued["deflated_estate_outgo_by_group"], case.groups)
        amounts = {
            "charges": (-outgo[:, Reason.CHARGES], "value of the guarantee charges paid"),
            "guarantees": (outgo[:, Reason.GUARANTEES], "value of the top-ups received"),
            "annuity_options": (outgo[:, Reason.ANNUITY_OPTIONS], "value of annuity options"),
            "smoothing": (outgo[:, Reason.SMOOTHING], "value of payouts less asset shares"),
            "distributions": (
                outgo[:, Reason.DISTRIBUTIONS] + outgo[:, Reason.LEVIES],
                "value of distributions less levies",
            ),
            "expense_overruns": (outgo[:, Reason.EXPENSES], "value of expenses above their cap"),
            "subsidy": (outgo.sum(axis=1), "value of all net transfers from the estate"),
        }
        means = {
            f"cohort_{name}": Mean(values, long_name, MONEY, _BY_COHORT)
            for name, (values, long_name) in amounts.items()
        }
        return estimates(means, case.valued.replicate)

    def further_results(self, case: CaseRun) -> Variables:
        """The holdings that move as each cohort's stake does. Gilts need the set's own model."""
        bump = self.keys.equity_bump
        moves = {"equities": (Stress(equity_level=-bump), Stress(equity_level=bump))}
        returns = {"equities": 2 * bump}
        if case.economy:
            moves["gilts"] = Stress(curve=self.keys.rate_bump), Stress(curve=-self.keys.rate_bump)
            fall, rise = (each.jump(case.economy) for each in moves["gilts"])
            assert fall and rise
            returns["gilts"] = rise.gilts - fall.gilts
        means = {}
        for asset, stresses in moves.items():
            variants = [Variant(each) for each in stresses]
            down, up = case.project(variants, "Cohorts' holdings", outputs=["deflated_by_group"])
            change = _stakes(up, case.groups) - _stakes(down, case.groups)
            long_name = f"holding of {asset} that moves as the cohort's stake does"
            means[f"cohort_{asset}"] = Mean(change / returns[asset], long_name, MONEY, _BY_COHORT)
        return estimates(means, case.valued.replicate)

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        columns = [
            Column("Pays in charges", "cohort_charges"),
            Column("Takes in guarantees", "cohort_guarantees"),
            Column("Takes in annuity options", "cohort_annuity_options", unless_zero=True),
            Column("Payouts less asset shares", "cohort_smoothing"),
            Column("Distributions less levies", "cohort_distributions"),
            Column("Expenses above the cap", "cohort_expense_overruns", unless_zero=True),
            Column("Net subsidy", "cohort_subsidy"),
            Column("Effective equities", "cohort_equities"),
            Column("Effective gilts", "cohort_gilts"),
        ]
        note = (
            "Present values. A subsidy is from the estate, and a deduction from payouts lowers it."
        )
        yield Layout(
            "Who owns the fund", "Generations", columns, note, "cohort_group", by_heading="Cohort"
        )


def _of_cohorts(by_group: Floats, groups: Sequence[tuple[str, str]]) -> Floats:
    return by_group[..., [column == "cohort" for column, _ in groups]]


def _stakes(sample: Sample, groups: Sequence[tuple[str, str]]) -> Floats:
    values = _of_cohorts(sample["deflated_by_group"], groups)
    return values[:, ITEMS.index("benefits")] - values[:, ITEMS.index("premiums")]

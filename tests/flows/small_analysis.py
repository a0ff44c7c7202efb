"""The analysis ``crash``: what a fall in equities today would do to the guarantee cost."""

from typing import Annotated

from pydantic import Field

from esg.parameters import Number, Parameters
from esg.validation.check import Check
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import Variant
from wpmodel.analyses.sample import Mean, estimates
from wpmodel.engine.stress import Stress


class CrashKeys(Parameters):
    fall: Annotated[Number, Field(gt=0, lt=1)] = 0.3
    """The proportion by which equities fall."""


def cost(sample):
    """On each scenario."""
    return sample["deflated_guarantee_payments"].sum(axis=1)


class Crash(Analysis):
    name = "crash"
    key, Keys = "crash", CrashKeys
    needs_values = True

    def faults(self, study):
        if study.central:
            yield ("analyses",), "'crash' needs random scenarios"

    def notes(self, study):
        yield "The crash leaves implied volatility as it is."

    def summarise(self, case):
        return case.values(lambda each: {"cost_before": Mean(cost(each), "guarantee cost today")})

    def further_results(self, case):
        (crashed,) = case.project([Variant(Stress(equity_level=-self.keys.fall))])
        rise = Mean(cost(crashed) - cost(case.valued), "rise in the guarantee cost")
        return estimates({"cost_of_crash": rise}, crashed.replicate)

    def checks(self, results, replicates):
        least = float(results["cost_of_crash"].min(skipna=False))
        yield Check("a crash makes no guarantee cheaper", least >= 0, f"least rise {least:,.0f}")

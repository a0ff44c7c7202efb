"""The loadings on new cohorts' premiums at which each pays for its own guarantee."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from esg.arrays import Floats
from esg.sampling.estimates import Estimate, mean
from esg.validation.check import Check
from esg.variables import Variables
from wpmodel.analyses.case import CaseRun, Variant
from wpmodel.engine.outputs import BY_ENTRY_YEAR
from wpmodel.rules.strategy import Strategy

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROUNDS = 12


def with_loadings(strategy: Strategy, by_entry_year: Floats) -> Strategy:
    """From a loading for each year from 0. That of year 0, the business in force, is ignored."""
    pricing = strategy.pricing.model_copy(update={"loadings": tuple(by_entry_year[1:].tolist())})
    return strategy.model_copy(update={"pricing": pricing})


def fair_loadings(case: CaseRun, strategy: Strategy) -> Variables:
    """Each cohort's loading is the value of its subsidy over that of its premiums.

    A loading goes to the estate, and changes no asset share or guarantee. So one round finds them
    all, unless the estate's size matters to policyholders. Then the rounds are repeated.
    """
    years = case.book().grid.horizon
    loadings, is_new = np.zeros(years), np.arange(years) > 0
    for _ in range(_MOST_ROUNDS):
        trial = Variant(strategy=with_loadings(strategy, loadings))
        (sample,) = case.project([trial], "Pricing", outputs=BY_ENTRY_YEAR)
        subsidy = mean(sample["deflated_subsidy_by_entry"], sample.replicate)
        with_loading = mean(sample["deflated_premiums_by_entry"], sample.replicate).value
        premiums = np.where(is_new & (with_loading > 0), with_loading / (1 + loadings), np.inf)
        missed, errors = subsidy.value / premiums, subsidy.standard_error / premiums
        if (np.abs(missed) <= np.maximum(errors / 10, 1e-9)).all():
            break
        loadings += missed
    out = Variables()
    name = "loading on the premiums of the year's new cohort"
    out.estimate("premium_loading", Estimate(loadings, errors), name, "1", ("year",))
    out.put(
        "premium_loading_miss", missed, "subsidy left, over the value of premiums", "1", ["year"]
    )
    return out


def pricing_checks(results: xr.Dataset) -> Iterator[Check]:
    """Other strategies have no loadings to check, and are NaN throughout."""
    if "premium_loading" in results:
        priced = results.isel(strategy=results["premium_loading"].notnull().any("year"))
        missed, error = abs(priced["premium_loading_miss"]), priced["premium_loading_se"]
        detail = f"largest subsidy left: {float(missed.max(skipna=False)):.4%} of premiums"
        passed = bool((missed <= error.fillna(0) + 1e-9).all())
        yield Check("each new cohort pays for its own guarantee", passed, detail)

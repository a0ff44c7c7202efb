"""An analysis of change as a dataset."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import xarray as xr

from esg.sampling.estimates import Estimate
from esg.scenario_set import MONEY
from esg.variables import Variables
from flows.change.ends import End
from flows.change.walk import Change
from flows.report.figures import Style
from storage.runs.manifest import finished_manifest
from wpmodel.analyses.change.amounts import QUANTITIES, Amounts

_ROUNDING = 1e-11
"""Of the assets. A smaller movement is shown as none."""
_LARGE = 0.02
"""Of the opening estate. More than this unexplained is worth a note."""


def dataset(change: Change, opening: End, closing: End) -> xr.Dataset:
    """Each quantity along ``step``, and its part of the markets' step as NAME_by_market."""
    out = Variables()
    size = max(abs(change.steps[end].estimate().value[0]) for end in ("opening", "closing"))

    def put(ending: str, amounts: Sequence[Amounts], sizes: dict[str, int]) -> None:
        both = np.array([each.estimate() for each in amounts])  # (amount, value or error, quantity)
        both[np.abs(both) < _ROUNDING * size] = 0
        for place, (name, long_name) in enumerate(QUANTITIES.items()):
            estimate = Estimate(*both[:, :, place].T.reshape(2, *sizes.values()))
            out.estimate(name + ending, estimate, long_name, MONEY, list(sizes))

    put("", list(change.steps.values()), {"step": len(change.steps)})
    out.axis("step", list(change.steps), "the opening value, each movement, and the closing value")
    if ways := change.markets:
        drivers = list(next(iter(ways.values())))
        parts = [part for each in ways.values() for part in each.values()]
        put("_by_market", parts, {"sharing": len(ways), "driver": len(drivers)})
        out.axis("sharing", list(ways), "way of sharing out the markets' step")
        out.axis("driver", drivers, "part of the markets' step")

    study = closing.job.plan.study
    attributes = {"title": study.title, "currency": study.currency, "strategy": closing.case.name}
    for name, end in {"opening": opening, "closing": closing}.items():
        attributes[f"{name}_run"] = end.job.folder.url
        attributes[f"{name}_date"] = str(end.job.plan.study.valuation_date)
        attributes[f"{name}_fingerprint"] = end.results.attrs["fingerprint"]
    style = Style.for_run(closing.results, finished_manifest(closing.job.folder))
    attributes["style"] = json.dumps(asdict(style))  # so that money is shown as in that report
    results = out.dataset().assign_attrs(attributes)
    return results.assign_attrs(notes=[*_large_residual(results), *change.notes])


def _large_residual(results: xr.Dataset) -> list[str]:
    opening, left = np.abs(results["estate"].sel(step=["opening", "unexplained"]).values)
    if left <= _LARGE * opening:
        return []
    return [
        f"More than {_LARGE:.0%} of the opening estate is unexplained. Check the closing "
        "fund.estate and the period's returns, and look for cash that the model does not know of."
    ]

"""Results as a study names them: ``guarantee_cost``, ``stake.estate``, ``runoff_capital.99.5``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from esg.parameters import nearest
from esg.variables import Axes, AxisSizes, Variables
from flows.study.cases import Case
from flows.study.plan import Plan
from wpmodel.analyses.sample import Sample
from wpmodel.subjects.subject import Samples, Subject, is_detail

if TYPE_CHECKING:
    import xarray as xr


def pick(results: Mapping[Any, Any], axes: Mapping[Any, Any], name: str) -> tuple[Any, Any]:
    """A result and its standard error, for one case or along ``strategy``."""
    variable, _, label = name.partition(".")
    if variable not in results:
        known = [str(each) for each in results if not str(each).endswith("_se")]
        raise ValueError(
            f"'{variable}' is not a result that can be used here; {nearest(variable, known)}"
        )
    dims = [dim for dim in results[variable].dims if dim != "strategy"]
    place = {}
    if len(dims) > 1 or (label and not dims):
        raise ValueError(f"'{name}' is not a single number")
    if dims:
        labels = [
            f"{each:g}" if isinstance(each, float) else str(each)
            for each in axes[dims[0]].values.tolist()
        ]
        if label not in labels:
            raise ValueError(
                f"'{variable}' needs a {dims[0]} after a dot; {nearest(label, labels)}"
            )
        place = {dims[0]: labels.index(label)}
    value = results[variable].isel(place).values
    error = (
        results[f"{variable}_se"].isel(place).values if f"{variable}_se" in results else 0 * value
    )
    return value, error


def all_axes(plan: Plan, subject: Subject | None = None) -> Variables:
    """With the labels of every case, or with those of one subject."""
    if plan.subjects and not subject:
        axes = Variables(plan.subjects.axes)
    else:
        subject = subject or plan.subject
        axes = subject.axes() if subject else Variables()
    _label_dates(plan, axes)
    return axes


def axis_sizes(plan: Plan) -> dict[str, int]:
    """The length of each of ``all_axes``."""
    sizes = AxisSizes()
    if plan.subjects:
        sizes.update({name: axis.size for name, axis in plan.subjects.axes.items()})
    elif plan.subject:
        plan.subject.label_axes(sizes)
    _label_dates(plan, sizes)
    return sizes


def _label_dates(plan: Plan, axes: Axes) -> None:
    axes.axis("time", plan.grid.times, "time from the valuation date", "year")
    axes.axis("year", np.arange(plan.grid.horizon), "the year that starts at this time", "year")


def blank_results(
    plan: Plan, valued: bool = True, real: bool = True, case: Case | None = None
) -> dict[str, xr.Variable]:
    """The names and shapes of a case's results that need no paths, found on made-up samples."""
    case = case or plan.cases[0]
    subject = plan.subject_of(case)
    axes, samples = all_axes(plan, subject), []
    for measure, wanted in ((plan.valued_on, valued), (plan.real_on, real)):
        outputs = subject.outputs((), True)
        made_up = {
            name: np.multiply.outer(
                np.arange(1.0, 11), np.ones([axes[dim].size for dim in each.dims])
            )
            for name, each in outputs.items()
            if not is_detail(each)
        }
        samples.append(Sample(made_up, np.arange(10)) if measure and wanted else None)
    if not any(samples):
        return {}
    with np.errstate(all="ignore"):
        return subject.summarise(case.strategy, Samples(*samples))

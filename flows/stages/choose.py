"""The efficient frontier, and the best case under limits, confirmed on fresh scenarios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from esg.sampling.estimates import Estimate
from esg.validation.check import Check
from esg.variables import Variables
from flows.cluster.workers import Workers
from flows.stages.evaluate import evaluate, placing_of
from flows.stages.job import Job
from flows.study.case_keys import Best, Limit
from flows.study.results import pick
from wpmodel.analyses.choosing import best_allowed, efficient

_CLEARLY = 2.0
"""Standard errors by which fresh scenarios must breach a limit to fail, or keep it to pass."""
_NAME = "the best strategy keeps its limits on fresh scenarios"


def choose(job: Job, workers: Workers, results: xr.Dataset) -> tuple[Variables, list[Check]]:
    out, keys = Variables(), job.plan.study.choose
    unstressed = np.array([case.stress_name == "none" for case in job.cases])
    if keys.frontier:
        scores = [
            np.where(unstressed, aim.sign * pick(results, results, aim.result)[0], np.nan)
            for aim in keys.frontier
        ]
        out.put(
            "efficient",
            efficient(*scores),
            "whether it is on the efficient frontier",
            "1",
            ["strategy"],
        )
    if not keys.best:
        return out, []
    allowed = unstressed
    for result, limit in keys.best.subject_to.items():
        allowed = allowed & (_breach(pick(results, results, result)[0], limit) <= 0)
    place = best_allowed(keys.best.sign * pick(results, results, keys.best.result)[0], allowed)
    out.put(
        "best",
        np.arange(len(job.cases)) == place,
        "whether it is the best within the limits",
        "1",
        ["strategy"],
    )
    if place is None:
        return out, [Check(_NAME, False, "no strategy is within the limits")]
    return out, [_confirm(job, workers, keys.best, place, out)]


def _confirm(job: Job, workers: Workers, keys: Best, place: int, out: Variables) -> Check:
    """The winner of many noisy estimates tends to have been lucky, so it is measured again."""
    (samples,) = evaluate(
        job, workers, [job.cases[place]], True, True, fresh=True, label="Confirming"
    )
    case = job.cases[place]
    summary = job.plan.subject_of(case).summarise(case.strategy, samples)
    fresh = placing_of(job, case).spread_results(summary)
    names = list(dict.fromkeys([keys.result, *keys.subject_to]))
    found = {name: pick(fresh, job.axes, name) for name in names}
    out.axis("criterion", names, "result on which the choice was made")
    estimate = Estimate(*np.array(list(found.values())).T)
    out.estimate(
        "confirmed",
        estimate,
        "the best strategy's result on fresh scenarios",
        "as the result",
        ["criterion"],
    )
    count = len(samples.real.grouped().replicate) if samples.real else 0
    return judge_limits(case.name, found, keys.subject_to, count)


def judge_limits(
    case: str, found: Mapping[str, tuple[Any, Any]], limits: Mapping[str, Limit], scenarios: int
) -> Check:
    """From each result's value and standard error, on so many real-world ``scenarios``."""
    passed = bool(np.isfinite(list(found.values())).all())
    conclusive = True
    for name, limit in limits.items():
        value, error = found[name]
        passed &= bool(_breach(value, limit) <= _CLEARLY * error)
        doubt = _CLEARLY * error
        if name.endswith("_probability") and scenarios:
            # An event that never happened shows no error, yet may have a chance of 3 / N.
            doubt = max(doubt, 3 / scenarios)
            plausible = np.clip([value - doubt, value + doubt], 0, 1)
        else:
            plausible = np.array([value - doubt, value + doubt])
        conclusive &= bool((_breach(plausible, limit) <= 0).all())
    figures = (f"{name} {value:,.6g} ± {error:,.2g}" for name, (value, error) in found.items())
    return Check(_NAME, passed, f"{case}: {'; '.join(figures)}", conclusive or not passed)


def _breach(values: np.ndarray, limit: Limit) -> np.ndarray:
    low = -np.inf if limit.at_least is None else limit.at_least
    high = np.inf if limit.at_most is None else limit.at_most
    return np.maximum(low - values, values - high)

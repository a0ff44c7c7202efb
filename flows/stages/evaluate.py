"""Project any cases on a run's scenarios: the work that every later stage is made of."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from math import prod
from typing import Any, TypeVar

import numpy as np

from esg.arrays import Floats
from esg.assets.bond_fund import BondFund
from esg.assets.lognormal import Lognormal
from esg.curves.curve import Curve
from esg.economy import Economy
from esg.rates.hull_white import HullWhite
from esg.scenario_set import Measure, ScenarioSet, arrays_of
from flows.cluster.workers import Workers
from flows.stages.job import Job
from flows.stages.ungrouped import UngroupedWorkers
from flows.study.cases import Case
from flows.study.labels import OwnOutputs, Placing
from wpmodel.analyses.sample import Sample
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.outputs import OUTPUTS
from wpmodel.subjects.subject import Samples

Result = TypeVar("Result")

_ALWAYS = {"equity_index", "bond_index", "bond_yield", "deflator"}
_NUMBERS = 32
"""About how many a case gives for each scenario, with no paths kept."""
_WAVE_BYTES = 256 * 2**20


def tiles_for(
    job: Job,
    measure: Measure,
    rows: Sequence[int],
    case: Case,
    series: set[str] | None,
    fresh: bool = False,
) -> Tiles:
    """The stored scenarios, or for a stressed economy new ones on the same random numbers."""
    own = job.plan.sets[measure]
    if fresh:
        own = replace(own, sampler=own.sampler.fresh("confirmation"))
    if own.economy and (fresh or case.stress.of_economy):
        terms = own.model.terms if series is None or "zero_coupon_price" in series else ()
        own = replace(own, model=replace(case.stress.economy(own.economy), terms=terms))
    is_stored = own is job.plan.sets[measure]
    read = partial(job.read_scenarios, case.stressed_set or measure, series=series)
    get = read if is_stored else own.generate
    chunk = job.plan.study.scenarios.chunk
    paths = get(rows) if isinstance(rows, range) else _gathered(get, rows, chunk)
    equity = own.economy.equity if own.economy else None
    return Tiles(paths, own.grid, own.model.terms, own.model.curve_terms, equity)


def series_read(job: Job, cases: Sequence[Case]) -> set[str]:
    return _ALWAYS.union(*(job.plan.subject_of(case).series_read(case.strategy) for case in cases))


def jump_of(job: Job, measure: Measure, case: Case) -> Jump | None:
    """Under a user's stressed set, gilts are revalued on the study's own curve."""
    plan = job.plan
    if not case.stressed_set:
        return case.stress.jump(plan.sets[measure].economy)
    assert plan.curve
    return case.stress.jump(economy_without_risk(plan.curve, plan.study.scenarios.bond))


def economy_without_risk(curve: Curve, bond: BondFund) -> Economy:
    """It serves only to price today's bonds."""
    rates = HullWhite(mean_reversion=0.0, volatility=0.0)
    return Economy(curve, rates, Lognormal(volatility=0.0), bond=bond)


def _gathered(get: Callable[[range], ScenarioSet], rows: Sequence[int], chunk: int) -> ScenarioSet:
    """Scattered scenarios, which are in order. No more than a chunk is held at once."""
    parts = []
    for _, neighbours in groupby(rows, lambda row: row // chunk):
        wanted = np.array(list(neighbours))
        span = arrays_of(get(range(wanted[0], wanted[-1] + 1)))
        parts.append({name: each[wanted - wanted[0]] for name, each in span.items()})
    return ScenarioSet.of(
        {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    )


def project_cases(
    job: Job,
    measure: Measure,
    rows: range,
    cases: Sequence[Case],
    keep: Collection[str],
    fresh: bool = False,
) -> Iterator[dict[str, Floats]]:
    """Each case's outputs, with those in ``keep`` in the shapes in which they are stored."""
    stored = job.plan.outputs(measure)
    for case, outputs in zip(
        cases, _own_outputs(job, measure, rows, cases, keep, fresh), strict=True
    ):
        if job.plan.subjects:
            placing = placing_of(job, case)
            for name in stored.keys() & keep:
                dims = stored[name].dims
                if name in outputs:
                    outputs[name] = placing.spread(outputs[name], ("scenario", *dims))
                else:
                    shape = (len(rows), *(job.axes[dim].size for dim in dims))
                    outputs[name] = np.full(shape, np.nan)
        yield outputs


def placing_of(job: Job, case: Case) -> Placing:
    """Where the labels of a case's own fund stand among those of the stores."""
    return Placing(job.plan.subject_of(case).axes() if job.plan.subjects else {}, job.axes)


def stored_samples(job: Job, place: int) -> Samples:
    """A case's stored outputs, as its own subject made them."""
    plan, case, samples = job.plan, job.cases[place], job.samples(place)
    if not plan.subjects or not case.solvable:
        return samples
    subject, placing = plan.subject_of(case), placing_of(job, case)

    def own(sample: Sample | None, measure: Measure | None) -> Sample | None:
        if not sample or not measure:
            return None
        outputs = OwnOutputs(sample.outputs, plan.outputs_of(subject, measure), placing)
        return Sample(outputs, sample.replicate)

    return Samples(own(samples.valued, plan.valued_on), own(samples.real, plan.real_on))


def _own_outputs(
    job: Job,
    measure: Measure,
    rows: Sequence[int],
    cases: Sequence[Case],
    keep: Collection[str],
    fresh: bool,
) -> Iterator[dict[str, Floats]]:
    """Neighbouring cases in the same economy share one reading of it."""
    plan, series = job.plan, series_read(job, cases)
    economy: object = "none yet"
    for case in cases:
        if (case.stress.of_economy, case.stressed_set) != economy:
            economy = case.stress.of_economy, case.stressed_set
            tiles = tiles_for(job, measure, rows, case, series, fresh)
        subject, jump = plan.subject_of(case), jump_of(job, measure, case)
        of_others_only = plan.outputs(measure).keys() - plan.outputs_of(subject, measure).keys()
        wanted = set(keep) - of_others_only
        yield job.projected(subject).project(case.strategy, case.stress, jump, tiles, wanted)


def evaluate(
    job: Job,
    workers: Workers,
    cases: Sequence[Case],
    valued: bool = True,
    real: bool = False,
    fresh: bool = False,
    label: str = "",
    keep: Collection[str] = (),
    scenarios: int | None = None,
    corrected: bool = True,
) -> Iterator[Samples]:
    """Each case's outcomes, present values and any outputs to ``keep``, a few cases at a time.

    With ``scenarios``, they are on only the first so many. If they are to be ``corrected``, a
    grouped fund's have its ungrouped rows too, and so at least as many scenarios as those.
    """
    asked = (cases, valued, real, fresh, label, keep)
    if not (corrected and job.ungrouped):
        return _evaluate(job, workers, *asked, scenarios)
    own = _evaluate(
        job, workers, *asked, scenarios and max(scenarios, job.plan.ungrouped_scenarios)
    )
    ungrouped = _evaluate(job.ungrouped, UngroupedWorkers(job, workers), *asked, None)
    return map(Samples.corrected_by, own, ungrouped)


def evaluate_ungrouped(
    job: Job, workers: Workers, case: Case, measure: Measure, scenarios: Sequence[int], label: str
) -> dict[str, Floats]:
    """A case's outcomes policy by policy, on any ``scenarios``, which are in order."""
    assert job.ungrouped
    size = job.ungrouped.chunk(measure)
    items = [
        (measure, list(scenarios[start : start + size]), [case], (), False, 0)
        for start in range(0, len(scenarios), size)
    ]
    chunks = UngroupedWorkers(job, workers).map(_evaluate_chunk, job.ungrouped, items, label)
    return concatenated([outputs for (outputs,) in chunks])


def _evaluate(
    job: Job,
    workers: Workers,
    cases: Sequence[Case],
    valued: bool,
    real: bool,
    fresh: bool,
    label: str,
    keep: Collection[str],
    scenarios: int | None,
) -> Iterator[Samples]:
    wanted = (job.plan.valued_on if valued else None, job.plan.real_on if real else None)
    measures = list(dict.fromkeys(each for each in wanted if each))
    if not measures:
        raise LookupError("the run has no such set: an analysis must say which it needs")
    numbers = _NUMBERS + sum(
        prod(job.axes[dim].size for dim in OUTPUTS[name].dims) for name in keep
    )
    size = max(_WAVE_BYTES // (8 * numbers * sum(map(job.count, measures))), 1)
    for start in range(0, len(cases), size):
        wave, items = cases[start : start + size], list[Any]()
        for measure in measures:
            batch, chunk = job.batch(measure, numbers, len(wave)), job.chunk(measure)
            rows = range(job.count(measure))[:scenarios]
            items += [
                (
                    measure,
                    rows[at : at + chunk],
                    wave[first : first + batch],
                    tuple(keep),
                    fresh,
                    first,
                )
                for first in range(0, len(wave), batch)
                for at in rows[::chunk]
            ]
        parts: dict[tuple[Measure, int], list[dict[str, Floats]]] = {}
        for item, outputs in zip(
            items, workers.map(_evaluate_chunk, job, items, label), strict=True
        ):
            for place, each in enumerate(outputs, start=item[-1]):
                parts.setdefault((item[0], place), []).append(each)
        for place in range(len(wave)):
            joined = {
                measure: _joined(job, measure, parts.pop((measure, place))) for measure in measures
            }
            yield Samples(*(each and joined[each] for each in wanted))


def _joined(job: Job, measure: Measure, chunks: list[dict[str, Floats]]) -> Sample:
    outputs = concatenated(chunks)
    count = len(next(iter(outputs.values())))
    return Sample(outputs, job.replicate(measure)[:count])


def concatenated(chunks: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([each[name] for each in chunks]) for name in chunks[0]}


def _evaluate_chunk(job: Job, item: Any) -> list[dict[str, Floats]]:
    measure, rows, cases, keep, fresh, _ = item
    return list(_own_outputs(job, measure, rows, cases, keep, fresh))


def for_cases(
    work: Callable[[Job, Workers, Sequence[int]], list[Result]],
    job: Job,
    workers: Workers,
    places: Sequence[int],
    label: str,
    together: int = 1,
    in_short_steps: bool = False,
) -> list[Result]:
    """Share out whole cases if there are enough to fill the cluster, and else their scenarios.

    Work that goes ``in_short_steps`` leaves workers idle at the end of each step, so fewer cases
    are then enough. That is not so for a grouped fund, where each worker would need every policy.
    """
    rounds, left_over = divmod(len(places), workers.count)
    are_enough = rounds >= 4
    if in_short_steps and not job.ungrouped:
        are_enough = rounds >= (2 if left_over else 1)
    if not are_enough:
        return work(job, workers, places)
    size = min(together, max(rounds // 4, 1))
    batches = [(work, places[start : start + size]) for start in range(0, len(places), size)]
    return [
        result for batch in workers.map(_on_one_worker, job, batches, label) for result in batch
    ]


def _on_one_worker(job: Job, item: Any) -> Any:
    work, places = item
    return work(job, Workers(), places)

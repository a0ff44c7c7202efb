"""Give the analyses the further projections that they ask for, and keep what they find."""

import hashlib
import io
import pickle
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from esg.arrays import Floats
from esg.scenario_set import Measure
from esg.variables import Variables
from flows.cluster.workers import Workers
from flows.stages.evaluate import (
    concatenated,
    evaluate,
    evaluate_ungrouped,
    for_cases,
    placing_of,
    stored_samples,
    tiles_for,
)
from flows.stages.job import Job
from flows.stages.memo import memo_name, recall, remember
from flows.stages.policy_values import policy_values
from flows.stages.ungrouped import UngroupedWorkers
from flows.study.cases import Case
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import CaseRun, Item, Variant
from wpmodel.analyses.layout import heading
from wpmodel.analyses.policy_values import PolicyValues
from wpmodel.analyses.sample import Sample
from wpmodel.engine.book import Book
from wpmodel.engine.breakdown import groups_of
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.subjects.with_profits_fund import FundSubject


def further_results(
    job: Job, workers: Workers, analysis: Analysis, places: Sequence[int]
) -> dict[int, Variables]:
    """By the place of each case."""
    if type(analysis).further_results is Analysis.further_results:
        return {}
    work = partial(_results_of_cases, analysis.name)
    label = heading(analysis.name)
    found = for_cases(work, job, workers, places, label, in_short_steps=analysis.in_short_steps)
    return dict(zip(places, found, strict=True))


def study_results(job: Job, workers: Workers, analysis: Analysis) -> Variables:
    base = JobCase(job, workers, 0, corrected=not analysis.uses_groups_alone)
    found = _kept(job, _study_memo(job, analysis), analysis, lambda: analysis.study_results(base))
    return placing_of(job, job.cases[0]).spread_results(found)


class JobCase(CaseRun):
    """The case at a place in a job, whose further work goes to these workers.

    Unless it is ``corrected``, a grouped fund's samples are of the groups alone.
    """

    def __init__(self, job: Job, workers: Workers, place: int, corrected: bool = True) -> None:
        self._job, self._workers, self._place, self._corrected = job, workers, place, corrected
        self._case = case = job.cases[place]
        unstressed, study = job.plan.economy, job.plan.study
        self.strategy, self.solved, samples = (
            case.strategy,
            case.solvable,
            stored_samples(job, place),
        )
        self.samples = samples if corrected else samples.grouped()
        self.economy = unstressed and case.stress.economy(unstressed)
        self.curve = self.economy.curve if self.economy else job.plan.curve
        self.is_base = place == 0
        self._pricing_set: Measure = (
            "risk_neutral" if "risk_neutral" in job.plan.sets else "real_world"
        )
        own = job.plan.sets[self._pricing_set]
        self.pricing_economy = own.economy and case.stress.economy(own.economy)
        self.has_deflators, self.scenario_count = not own.why_no_deflator, own.count
        self.jump = case.stress.jump(own.economy)
        self.seed, self.percentiles = study.scenarios.seed, tuple(sorted(study.percentiles))

    @property
    def groups(self) -> list[tuple[str, str]]:
        return list(groups_of(self._fund.book()))

    def book(self) -> Book:
        subject = self._job.projected(self._fund)
        assert isinstance(subject, FundSubject)
        return subject.book(self._case.stress, itemised=False)

    def first_scenario(self) -> Tiles:
        measure = self._job.plan.valued_on
        if not measure:
            raise LookupError("the run has no set that gives values")
        return tiles_for(self._job, measure, range(1), self._case, series=None)

    @property
    def _fund(self) -> FundSubject:
        subject = self._job.plan.subject_of(self._case)
        if not isinstance(subject, FundSubject):
            raise LookupError("a savings account has no book of policies")
        return subject

    def project(
        self,
        variants: Sequence[Variant],
        label: str = "",
        real_world: bool = False,
        outputs: Collection[str] = (),
        scenarios: int | None = None,
    ) -> list[Sample]:
        projected = evaluate(
            self._job,
            self._workers,
            self._as_cases(variants),
            valued=not real_world,
            real=real_world,
            label=label,
            keep=outputs,
            scenarios=scenarios,
            corrected=self._corrected,
        )
        return [each.on(real_world) for each in projected]

    def project_ungrouped(self, scenarios: Sequence[int]) -> dict[str, Floats]:
        job, workers = self._job, self._workers
        return evaluate_ungrouped(job, workers, self._case, "real_world", scenarios, "The tail")

    def policy_values(
        self,
        variants: Sequence[Variant],
        label: str = "",
        scenarios: int | None = None,
        errors: bool = False,
    ) -> list[PolicyValues]:
        cases = self._as_cases(variants)
        return policy_values(self._job, self._workers, cases, scenarios, errors, label)

    def scenarios(self, rows: range, real_world: bool = False) -> tuple[Tiles, Jump | None]:
        measure: Measure = "real_world" if real_world else self._pricing_set
        jump = self._case.stress.jump(self._job.plan.sets[measure].economy)
        return tiles_for(self._job, measure, rows, self._case, series=None), jump

    def on_every_policy(
        self, work: Callable[[CaseRun, range], dict[str, Floats]], label: str
    ) -> Sample | None:
        job, case = self._job.ungrouped, self.ungrouped()
        if not job or not case:
            return None
        rows, size = range(job.count("real_world")), job.chunk("real_world")
        parts = case.share_out(work, [rows[start : start + size] for start in rows[::size]], label)
        return Sample(concatenated(parts), job.replicate("real_world"))

    def ungrouped(self) -> CaseRun | None:
        if not (job := self._job.ungrouped):
            return None
        return JobCase(job, UngroupedWorkers(self._job, self._workers), self._place)

    def keys_of(self, analysis: str) -> Any:
        return self._running(analysis).keys

    def results_of(self, analysis: str) -> Variables:
        own = self._running(analysis)
        kind = f"{analysis}-base" if self.is_base and own.treats_the_base_apart else analysis
        name = memo_name(self._job, kind, self._place)
        case = self
        if self._job.ungrouped and self._corrected == own.uses_groups_alone:
            case = JobCase(self._job, self._workers, self._place, not own.uses_groups_alone)
        return _kept(self._job, name, own, lambda: own.further_results(case))

    def share_out(
        self,
        work: Callable[[CaseRun, Item], dict[str, Floats]],
        items: Sequence[Item],
        label: str = "",
        keep_as: str = "",
    ) -> list[dict[str, Floats]]:
        tasks = [(work, self._place, self._corrected, item, keep_as) for item in items]
        return self._workers.map(_work_on_item, self._job, tasks, label)

    def _as_cases(self, variants: Sequence[Variant]) -> list[Case]:
        return [
            replace(
                self._case.stressed(each.stress),
                strategy=each.strategy or self.strategy,
                fund_changes=each.fund_changes,
                stressed_set=each.stressed_set,
            )
            for each in variants
        ]

    def _running(self, name: str) -> Analysis:
        for each in self._job.plan.running:
            if each.name == name:
                return each
        raise LookupError(f"'{name}' is not running: an analysis that uses it must include it")


def _results_of_cases(
    analysis: str, job: Job, workers: Workers, places: Sequence[int]
) -> list[Variables]:
    found = []
    for place in places:
        results = JobCase(job, workers, place).results_of(analysis)
        found.append(placing_of(job, job.cases[place]).spread_results(results))
    return found


def _study_memo(job: Job, analysis: Analysis) -> str:
    return memo_name(job, f"{analysis.name}-study", 0)


def _kept(job: Job, name: str, analysis: Analysis, find: Callable[[], Variables]) -> Variables:
    if held := recall(job, name):
        return held
    found = analysis.signed(find())
    return remember(job, name, found) if found else found


def _work_on_item(job: Job, task: Any) -> dict[str, Floats]:
    work, place, corrected, item, keep_as = task
    if not keep_as:
        return work(JobCase(job, Workers(), place, corrected), item)
    name = memo_name(job, "part", place, keep_as, _digest(item))
    if not (held := recall(job, name)):
        arrays = work(JobCase(job, Workers(), place, corrected), item)
        labelled = {
            key: xr.Variable([f"axis {axis}" for axis in range(each.ndim)], each)
            for key, each in arrays.items()
        }
        held = remember(job, name, Variables(labelled))
    return {key: each.values for key, each in held.items()}


def _digest(item: Any) -> str:
    """Pickled with no shared references, so that equal items give equal bytes in any process."""
    content = io.BytesIO()
    pickler = pickle.Pickler(content, protocol=4)
    pickler.fast = True
    pickler.dump(item)
    return hashlib.sha256(content.getvalue()).hexdigest()

"""A fund, a strategy and markets that lie between two runs, and their valuation."""

import hashlib
import pickle
from dataclasses import dataclass, replace

from esg.economy import Economy
from esg.scenario_set import ScenarioSet
from flows.change.ends import End
from flows.cluster.workers import Workers
from flows.stages.analyse import JobCase
from flows.stages.evaluate import evaluate
from flows.stages.job import Job
from flows.study.cases import Case
from flows.study.sets import SetPlan
from flows.study.user_rules import RuleModules
from wpmodel.analyses.change.amounts import Amounts
from wpmodel.analyses.solvency.basis import closed
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.fund import Fund
from wpmodel.rules.strategy import Strategy


@dataclass(frozen=True)
class State:
    fund: Fund
    strategy: Strategy
    stress: Stress
    run: End
    """Whose horizon, steps and random numbers to use, or whose stored set if it has no model."""
    economy: Economy | None


class CannotValue(Exception):
    """A mixture of the two runs' inputs does not hang together."""


class Valuer:
    """It values each distinct state once."""

    def __init__(
        self, workers: Workers, modules: RuleModules, closed: bool, distributions: bool
    ) -> None:
        """``closed`` leaves out future new business."""
        self._workers, self._modules = workers, modules
        self._closed, self._distributions = closed, distributions
        self._found: dict[bytes, Amounts] = {}

    def value(self, state: State, label: str) -> Amounts:
        identity = _identity(state)
        if identity not in self._found:
            fund = closed(state.fund) if self._closed else state.fund
            strategy = self._fitted(state)
            if not self._distributions:
                strategy = strategy.without_distributions()
            job = self._job(replace(state, fund=fund, strategy=strategy))
            (samples,) = evaluate(job, self._workers, job.cases, label=label)
            self._found[identity] = Amounts.of(samples.on(False), state.run.random_numbers, fund)
        return self._found[identity]

    def _fitted(self, state: State) -> Strategy:
        """As a run of the state would fit it: before any of the study's ``stresses``."""
        if not state.run.subject.needs_fitting(state.strategy):
            return state.strategy
        job = self._job(replace(state, stress=NO_STRESS) if state.run.case.unstressed else state)
        return job.subject.fitted(state.strategy, job.subject.fit(JobCase(job, self._workers, 0)))

    def _job(self, state: State) -> Job:
        run, case = state.run, Case("between", state.strategy, state.stress)
        scenarios = replace(run.scenarios, model=state.economy) if state.economy else run.scenarios
        try:
            subject = replace(
                run.subject.with_fund(state.fund), breakdown=(), analyses=("valuation",)
            )
            faults = [cause for _, cause in subject.faults(state.strategy, state.stress)]
        except ValueError as error:  # the policies cannot be projected on these assumptions
            raise CannotValue(str(error)) from None
        absent = [each for each in subject.series_needed(case.strategy) if _lacks(scenarios, each)]
        if faults or absent:
            raise CannotValue(faults[0] if faults else f"the scenarios have no {absent[0]}")
        plan = replace(
            run.job.plan,
            sets={run.measure: scenarios},
            subject=subject,
            subjects=None,
            cases=[case],
            keep=(),
            modules=self._modules,
            stressed_sets={},
        )
        return (UnstoredJob if state.economy else Job)(plan, run.job.folder, [case])


class UnstoredJob(Job):
    """It makes its scenarios as they are needed, so no store need hold them."""

    def read_scenarios(self, name: str, rows: range, series: set[str] | None = None) -> ScenarioSet:
        own = self.plan.every_set[name]
        if own.economy and series is not None and "zero_coupon_price" not in series:
            own = replace(own, model=replace(own.economy, terms=()))
        return own.generate(rows)


def _lacks(scenarios: SetPlan, series: str) -> bool:
    if not scenarios.economy:
        return series not in scenarios.series
    return scenarios.generate(range(1)).get(series) is None


def _identity(state: State) -> bytes:
    """Equal only for equal states. Equal states that it tells apart are merely valued twice."""
    run = state.run
    inputs = state.fund, state.strategy, state.stress, state.economy, run.random_numbers
    digest = hashlib.sha256(b"" if state.economy else run.job.folder.url.encode())

    class Hashing:
        write = digest.update

    pickler = pickle.Pickler(Hashing(), protocol=4)
    pickler.fast = True  # so that it does not matter which objects are shared
    pickler.dump((inputs, run.scenarios.grid))
    return digest.digest()

"""A finished run as one end of an analysis of change."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from esg.curves.curve import Curve, FlatForwardCurve
from esg.economy import Economy
from esg.parameters import nearest
from esg.scenario_set import Measure
from flows.stages.evaluate import economy_without_risk
from flows.stages.job import Job
from flows.stages.reopen import reopened_job, solved_cases
from flows.study.cases import Case
from flows.study.loading import plan_of_run
from flows.study.sets import SetPlan
from storage.problems import BadInput, bad_input
from storage.runs.folder import Folder
from storage.runs.manifest import finished_manifest
from storage.runs.zarr_files import open_store
from wpmodel.analyses.change.amounts import Amounts
from wpmodel.analyses.sample import Sample
from wpmodel.engine.ledger import REASONS
from wpmodel.fund import Fund
from wpmodel.rules.strategy import Strategy
from wpmodel.subjects.with_profits_fund import FundSubject

_SOLVENCY_RESULTS = (
    "opening_assets",
    "best_estimate",
    "future_shareholder_transfers",
    "future_tax",
    "other_liabilities",
    "surplus_funds",
)
"""In the order of ``QUANTITIES``."""


@dataclass(frozen=True)
class End:
    job: Job
    case: Case
    measure: Measure

    @classmethod
    def of(cls, run: Folder, strategy: str | None) -> "End":
        """``strategy`` names one of its cases. By default it is the base."""
        finished_manifest(run)
        try:
            plan, _ = plan_of_run(run)
        except BadInput as bad:
            cause = "has inputs that this code refuses:"
            raise BadInput([*bad_input(run.url, "", cause).problems, *bad.problems]) from None
        if not isinstance(plan.subject, FundSubject) or not plan.valued_on:
            cause = "has no values of a fund: it needs a 'fund', and the analysis 'valuation'"
            raise bad_input(run.url, "", cause)
        job = reopened_job(plan, run)
        cases = {case.name: case for case in job.cases}
        if strategy is not None and strategy not in cases:
            raise bad_input(
                run.url, "", f"has no strategy '{strategy}'; {nearest(strategy, cases)}"
            )
        case = job.cases[0] if strategy is None else cases[strategy]
        if not case.solvable:
            raise bad_input(run.url, "", f"has no values for '{case.name}', which has no solution")
        return cls(job, case, plan.valued_on)

    @cached_property
    def strategy(self) -> Strategy:
        """Without what the run fitted, since that follows from the other inputs."""
        cases = solved_cases(self.job.plan, self.job.folder)
        return next(each.strategy for each in cases if each.name == self.case.name)

    @property
    def scenarios(self) -> SetPlan:
        return self.job.plan.sets[self.measure]

    @property
    def subject(self) -> FundSubject:
        subject = self.job.plan.subject_of(self.case)
        assert isinstance(subject, FundSubject)
        return subject

    @cached_property
    def fund(self) -> Fund:
        return self.subject.ungrouped_fund(with_ids=True)

    @property
    def random_numbers(self) -> Hashable:
        """Equal for two runs whose scenarios can be compared one with one."""
        own, ungrouped = self.scenarios, self.subject.ungrouped_scenarios
        if own.economy:
            return own.sampler, own.count, own.grid.steps, own.measure, ungrouped
        return self._deflators[:, -1].tobytes(), ungrouped

    @cached_property
    def economy(self) -> Economy:
        """For a set that is not from a model, one with its curve and its gilt fund alone."""
        bond = self.job.plan.study.scenarios.bond
        return self.scenarios.economy or economy_without_risk(self._curve_of_set(), bond)

    @cached_property
    def results(self) -> xr.Dataset:
        return open_store(self.job.folder / "results.zarr").sel(strategy=self.case.name)

    @property
    def has_solvency(self) -> bool:
        return "best_estimate" in self.results and bool(self.results["best_estimate"].notnull())

    def published(self, on_solvency_basis: bool, revalued: Amounts) -> Amounts:
        """As the run's own code valued it, given its values by this code on the same basis.

        A run keeps only the means of its solvency basis. So their errors are those of ``revalued``,
        if that is on the run's own random numbers.
        """
        stored = Amounts.of(self._stored(), self.random_numbers, self.fund)
        if not (on_solvency_basis and self.has_solvency):
            return stored
        like_it = revalued if revalued.parts.keys() == stored.parts.keys() else stored
        return like_it.moved_to(np.array([self.results[each] for each in _SOLVENCY_RESULTS]))

    def _stored(self) -> Sample:
        """By label, since another release may have stored fewer reasons for a transfer."""

        def read(name: str) -> Sample:
            store = open_store(self.job.folder / f"projections/{name}.zarr")
            own = store.sel(strategy=self.case.name)
            outputs = own[["opening_assets", "deflated_transfers", "deflated_estate_outgo"]]
            outputs = outputs.reindex(reason=REASONS).fillna(0)
            arrays = {str(key): each.values for key, each in outputs.items()}
            return Sample(arrays, store["replicate"].values)

        sample = read(self.measure)
        if self.subject.ungrouped_scenarios:
            return sample.corrected_by(read(self.job.plan.ungrouped_name(self.measure)))
        return sample

    def _curve_of_set(self) -> Curve:
        if curve := self.job.plan.curve:
            return curve
        grid = self.scenarios.grid
        years = np.arange(1, grid.horizon + 1)
        discount = self._deflators[:, years * grid.steps_per_year].mean(axis=0)
        return FlatForwardCurve(years, discount ** (-1 / years) - 1)

    @cached_property
    def _deflators(self) -> np.ndarray:
        return open_store(self.job.folder / f"scenarios/{self.measure}.zarr")["deflator"].values

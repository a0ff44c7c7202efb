"""The workbook's detail: cash flows by year and product, and each policy's values, as Parquet.

Each takes a projection of its own, a block of scenarios at a time, and is added up as it goes.
"""

import io
from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, NamedTuple

import numpy as np

from esg.arrays import Floats
from esg.scenario_set import Measure
from esg.validation.check import Check
from flows.cluster.workers import Workers
from flows.stages.evaluate import jump_of, series_read, stored_samples, tiles_for
from flows.stages.job import Job
from storage.runs.manifest import CASH_FLOWS, POLICY_VALUES
from wpmodel.analyses import detail
from wpmodel.engine.book import Book
from wpmodel.engine.cash_flows import cash_flow_totals
from wpmodel.engine.policy_values import POLICY_ITEMS, book_by_row, policy_totals
from wpmodel.fund import Fund
from wpmodel.subjects.grouped_fund import GroupedFund
from wpmodel.subjects.with_profits_fund import FundSubject

_BLOCK = 256
"""Scenarios in a task. It is fixed, so that the order of the sums depends on no chunk size."""
_ANSWER_BYTES, _WAVE_BYTES = 32 * 2**20, 256 * 2**20
_FEWEST_GROUPS, _MOST_GROUPS = 4, 32
"""Of independent scenarios, from which standard errors come."""
_PRESENT_VALUE = "present_value"


@dataclass
class Detail:
    files: dict[str, bytes] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    record: dict[str, Any] | None = None
    """For the manifest."""


class _Task(NamedTuple):
    kind: Literal["cash_flows", "policies"]
    place: int
    measure: Measure
    rows: range
    groups: int


def workbook_detail(job: Job, workers: Workers) -> Detail:
    """What the study's ``workbook`` asks for. A case with no solution has none."""
    keys, names = job.plan.study.workbook, [case.name for case in job.cases]
    place = names.index(keys.strategy or names[0])
    if not keys.wanted or not job.cases[place].solvable:
        return Detail()
    work, columns = _Work(job, workers, place), {}
    if keys.cash_flows:
        columns[CASH_FLOWS] = work.cash_flows()
    if keys.policy_values:
        columns[POLICY_VALUES] = [work.policy_values()]
    checks = work.checks()
    record = {"strategy": names[place], "scenarios": work.scenarios, "totals": work.totals}
    about = {"valuation_date": str(job.plan.study.valuation_date), "strategy": names[place]}
    files = {name: _parquet(parts, about) for name, parts in columns.items()}
    return Detail(files, checks, record | {"files": list(files)})


class _Work:
    def __init__(self, job: Job, workers: Workers, place: int) -> None:
        self._job, self._workers, self._place = job, workers, place
        self._fund = _every_policy(job, place)
        self._exact = job.ungrouped or job
        """The job whose stored projections are of every policy."""
        self.scenarios: dict[str, int] = {}
        self.totals: dict[str, detail.Totals] = {}

    def cash_flows(self) -> list[detail.Columns]:
        plan, parts = self._job.plan, []
        products = np.unique(self._fund.all_model_points(plan.grid.horizon).product).tolist()
        ends = _year_ends(plan.study.valuation_date, plan.grid.horizon)
        for measure in sorted(plan.sets, key=lambda each: each != plan.valued_on):
            totals, sizes = self._added_up("cash_flows", measure, _MOST_GROUPS, "Cash flows")
            bases = {str(measure): totals[:, 0]}
            if measure == plan.valued_on:
                bases = {_PRESENT_VALUE: totals[:, 1]} | bases
                means = totals[:, 1].sum(axis=0) / sizes.sum()
                self.totals["cash_flows"] = detail.totals_of_cash_flows(means)
            for basis, own in bases.items():
                self.scenarios[basis] = int(sizes.sum())
                columns = detail.cash_flow_columns(products, ends, own, sizes)
                parts.append({"basis": [basis] * len(columns["product"])} | columns)
        return parts

    def policy_values(self) -> detail.Columns:
        measure = self._job.plan.valued_on
        assert measure
        group_bytes = 8 * len(POLICY_ITEMS) * len(self._fund.model_points)
        groups = int(np.clip(_ANSWER_BYTES // group_bytes, _FEWEST_GROUPS, _MOST_GROUPS))
        wave = max(_WAVE_BYTES // (groups * group_bytes), 2)
        totals, sizes = self._added_up("policies", measure, groups, "Policies' values", wave)
        columns = detail.policy_columns(self._fund, totals, sizes)
        self.scenarios[_PRESENT_VALUE] = int(sizes.sum())
        self.totals["policies"] = detail.totals_of_policies(columns)
        return columns

    def checks(self) -> list[Check]:
        """Against the run's stored projection, which was made apart from these."""
        if not self.totals:
            return []
        stored = stored_samples(self._exact, self._place).on(real_world=False)
        fund = detail.totals_of_the_fund(stored, self.scenarios[_PRESENT_VALUE])
        names = {"cash_flows": "the products' cash flows", "policies": "policies' values"}
        checks = [detail.adds_up(names[key], parts, fund) for key, parts in self.totals.items()]
        self.totals["fund"] = fund
        return checks

    def _added_up(
        self, kind: Any, measure: Measure, groups: int, label: str, wave: int = 64
    ) -> tuple[Floats, Floats]:
        """Totals by group of scenarios, and the number in each group."""
        job, own = self._job, self._job.plan.sets[measure]
        rows = range(self._exact.count(measure))[: job.plan.study.workbook.scenarios]
        groups = groups if own.has_errors else 1
        tasks = [
            _Task(kind, self._place, measure, rows[start : start + _BLOCK], groups)
            for start in rows[::_BLOCK]
        ]
        totals = np.zeros(())
        for start in range(0, len(tasks), wave):
            for block in self._workers.map(_block, job, tasks[start : start + wave], label):
                totals = totals + block
        sizes = np.bincount(own.replicate()[: len(rows)] % groups, minlength=groups)
        return totals, sizes.astype(float)


def _block(job: Job, task: _Task) -> Floats:
    case, fund, grid = job.cases[task.place], _every_policy(job, task.place), job.plan.grid
    tiles = tiles_for(job, task.measure, task.rows, case, series_read(job, [case]))
    group = job.plan.sets[task.measure].replicate()[task.rows.start : task.rows.stop] % task.groups
    given = case.strategy, tiles, jump_of(job, task.measure, case), group, task.groups
    if task.kind == "policies":
        return policy_totals(book_by_row(fund, grid), *given, with_expenses=True)
    return cash_flow_totals(Book(fund, grid, ["product"]), *given)


def _every_policy(job: Job, place: int) -> Fund:
    case = job.cases[place]
    subject = job.plan.subject_of(case)
    assert isinstance(subject, FundSubject)
    if isinstance(subject, GroupedFund):
        return case.stress.fund(subject.ungrouped_fund(with_ids=True))
    return case.stress.fund(subject.fund)


def _year_ends(today: date, horizon: int) -> list[str]:
    """
    >>> _year_ends(date(2024, 2, 29), 1)
    ['2025-02-28']
    """
    years = range(today.year + 1, today.year + horizon + 1)
    days = (min(today.day, monthrange(year, today.month)[1]) for year in years)
    return [str(date(year, today.month, day)) for year, day in zip(years, days, strict=True)]


def _parquet(parts: Sequence[detail.Columns], about: dict[str, str]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    table, content = pa.concat_tables(map(pa.table, parts)), io.BytesIO()
    pq.write_table(table.replace_schema_metadata(about), content)
    return content.getvalue()

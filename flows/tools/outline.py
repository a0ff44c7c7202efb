"""``check``: whether a study is valid, and how large its run would be."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from math import prod
from pathlib import Path

from flows.report.display import as_html, as_text
from flows.report.figures import Style, Table
from flows.report.previous import named_by
from flows.report.reconciliation import reconciliation_tables
from flows.stages.job import Job
from flows.study.loading import load_plan
from flows.study.plan import Plan
from flows.study.source import StudySource
from storage.runs.folder import Folder
from storage.runs.store import Store
from wpmodel.subjects.grouped_fund import GroupedFund
from wpmodel.subjects.with_profits_fund import FundSubject

_COMPRESSED = 0.75
"""The share of their size that projections take on disk: 0.6 as usual, more with balances alone."""


@dataclass(frozen=True, repr=False)
class Outline:
    """Of a valid study. It shows as what ``withprofits check`` prints."""

    lines: list[str]
    """Its policies, cases, scenarios and analyses, and the disk that its run would need."""
    reconciliation: list[Table]
    """The rows and totals of each file of policies."""
    notes: list[str]
    """What is no error, but should be known by whoever signs the results."""

    def __repr__(self) -> str:
        tables = (f"\n{as_text(each, Style())}" for each in self.reconciliation)
        return "\n".join([*self.lines, *tables, *(f"Note: {each}" for each in self.notes)])

    def _repr_html_(self) -> str:
        lines = "<br>".join(map(escape, self.lines))
        tables = (as_html(each, Style()) for each in self.reconciliation)
        notes = (f"<p>Note: {escape(each)}</p>" for each in self.notes)
        return "".join([f"<p>{lines}</p>", *tables, *notes])


def check_study(
    study: str | Path, settings: Sequence[str] = (), in_memory: Mapping[str, bytes] | None = None
) -> Outline:
    """Raises ``BadInput`` with every fault. A study of scenarios alone is valid."""
    keys = StudySource.read(study, settings, in_memory).data.keys()
    scenarios_only = keys.isdisjoint({"fund", "savings", "strategies"})
    plan, papers = load_plan(study, settings, scenarios_only, in_memory)
    lines = [f"{study} is valid.", *outline(plan)]
    if previous := named_by(plan, study):
        lines.append(f"Previous run: {previous.run}, for {previous.valuation_date}")
    return Outline(lines, reconciliation_tables(papers.reconciliation), papers.notes)


def outline(plan: Plan) -> Iterator[str]:
    job = Job(plan, Folder(""), plan.cases)
    size = sum(map(_bytes, job.scenarios.values()))
    size += int(_COMPRESSED * sum(map(_bytes, job.all_projections.values())))
    if isinstance(plan.subject, FundSubject):
        fund = plan.subject.fund
        rows = len(fund.model_points)
        yield f"{rows:,} model point{'s' * (rows != 1)}, with assets of {fund.assets:,.2f}"
    if isinstance(plan.subject, GroupedFund):
        rows, few = len(plan.subject.grouping), plan.ungrouped_scenarios
        yield f"They group {rows:,} rows, which are projected on the first {few:,} scenarios"
    yield f"{len(plan.cases):,} case{'s' * (len(plan.cases) != 1)}, over {plan.grid.horizon} years"
    yield from (
        f"{name}: {each.count:,} scenarios from {each.origin}" for name, each in plan.sets.items()
    )
    yield f"Analyses: {', '.join(plan.analyses) or 'none'}"
    yield (
        f"Disk needed: about {size / 1e9:,.2f} GB"
        if size >= 1e9
        else f"Disk needed: about {size / 1e6:,.1f} MB"
    )


def _bytes(store: Store) -> int:
    return sum(8 * prod(store.sizes[dim] for dim in each.dims) for each in store.arrays.values())

"""One path of a finished run, step by step: each decision and each movement."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from esg.arrays import Floats
from esg.grid import TimeGrid
from esg.parameters import nearest
from esg.scenario_set import Measure
from flows.report.figures import Cell, Figure, Table
from flows.stages.evaluate import tiles_for
from flows.stages.job import Job
from flows.tools.provenance import disagreement, other_code
from storage.problems import bad_input
from storage.runs.manifest import finished_manifest
from storage.runs.zarr_files import open_store
from wpmodel.analyses.trace import Trace, trace
from wpmodel.engine.book import Book
from wpmodel.fund import Fund
from wpmodel.subjects.grouped_fund import GroupedFund
from wpmodel.subjects.with_profits_fund import FundSubject

_PERCENT = ("return", "yield", "bonus rate", "rate on bonus", "ratio")


@dataclass(frozen=True)
class Choice:
    """Which path. By default the base strategy, in the real world if the run has that set."""

    scenario: int | None = None
    percentile: float | None = None
    """Of the estate, in ``year`` or else at the horizon."""
    year: int | None = None
    strategy: str | None = None
    measure: str | None = None
    policy: str | None = None


def explain(job: Job, choice: Choice) -> tuple[str, list[Table]]:
    """A heading and the tables. The path is projected afresh, and checked against the store.

    If other code made the run and the two differ, the heading says so, and a first table has both.
    """
    if not isinstance(job.plan.subject, FundSubject):
        raise bad_input(job.folder.url, "", "is not the run of a fund")
    names = [case.name for case in job.cases]
    place = names.index(_one_of("--strategy", choice.strategy, names))
    measures: list[Measure] = sorted(job.plan.sets)
    measure = measures[measures.index(_one_of("--set-name", choice.measure, measures))]  # type: ignore[arg-type]
    case = job.cases[place]
    # Read by its own metadata, since other code may have stored other variables in other chunks.
    stored = open_store(job.projections[measure].folder).isel(strategy=place)
    if not case.solvable:
        raise bad_input("--strategy", "", f"'{case.name}' had no solution, so it has no paths")
    scenario = _scenario(job, stored, choice)

    subject = job.plan.subject_of(case)
    assert isinstance(subject, FundSubject)
    fund, grid = subject.fund, job.plan.grid
    heading = f"Scenario {scenario} of the {measure} set, under '{case.name}'"
    if isinstance(subject, GroupedFund) and job.ungrouped:
        if choice.policy is None or choice.policy in fund.all_model_points(grid.horizon).id:
            heading += ", for the grouped model points"
        else:
            fund, heading = subject.ungrouped_fund(with_ids=True), f"{heading}, policy by policy"
            stored = open_store(job.ungrouped.projections[measure].folder).isel(strategy=place)
    book = _book(case.stress.fund(fund), grid, choice.policy)
    tiles = tiles_for(job, measure, range(scenario, scenario + 1), case, None)
    path = trace(book, case.strategy, tiles, case.stress.jump(job.plan.sets[measure].economy))
    tables = list(_tables(path, choice.policy))
    if scenario >= stored.sizes["scenario"]:
        return (
            f"{heading}\nThe run has this path for the groups alone, and so a little apart.",
            tables,
        )
    kept = _stored_balances(stored.isel(scenario=scenario))
    size = np.abs(path.fund["assets"]).max()
    if not any(
        disagreement(values, path.fund[name][-len(values) :], size) for name, values in kept.items()
    ):
        return heading, tables
    if not (other := other_code(finished_manifest(job.folder))):
        raise ArithmeticError(
            "this path does not agree with the stored one; 'withprofits verify' looks for damage"
        )
    warning = (
        f"NOT THE STORED PATH: the run was made by other code ({other}). These tables explain what "
        "this code gives for the same inputs and scenario."
    )
    return f"{heading}\n{warning}", [_beside_the_store(path, kept), *tables]


def _book(fund: Fund, grid: TimeGrid, policy: str | None) -> Book:
    """With a segment of its own for any ``policy`` that is to be followed."""
    if policy is None:
        return Book(fund, grid)
    points = fund.all_model_points(grid.horizon)
    _one_of("--policy", policy, points.id.tolist())
    marked = replace(points, labels={"chosen": np.where(points.id == policy, "yes", "no")})
    plan = fund.new_business and replace(fund.new_business, years=0)
    return Book(replace(fund, model_points=marked, new_business=plan), grid, ["chosen"])


def _stored_balances(stored: xr.Dataset) -> dict[str, Floats]:
    """Those of one path that the run kept. Every run has the estate at the horizon."""
    kept = {"estate": np.atleast_1d(stored["closing_estate"].values)}
    return kept | {
        name.replace("_", " "): stored[name].values
        for name in ("assets", "asset_shares", "estate")
        if name in stored
    }


def _beside_the_store(path: Trace, kept: dict[str, Floats]) -> Table:
    columns = {}
    for name, values in kept.items():
        not_kept = np.full(len(path.times) - len(values), np.nan)
        columns[f"Stored {name}"] = np.concatenate([not_kept, values])
        columns[f"{name.capitalize()} by this code"] = path.fund[name]
    rows: list[list[Cell]] = [
        [f"{time:g}", *(Figure(values[date], None, "money") for values in columns.values())]
        for date, time in enumerate(path.times)
    ]
    return Table("", "Against the store", ["Time", *columns], rows)


def _one_of(option: str, given: str | None, names: list[str] | list[Measure]) -> str:
    if given is not None and given not in names:
        raise bad_input(
            option, "", f"there is no '{given}'; {nearest(given, names[:10_000])[:300]}"
        )
    return names[0] if given is None else given


def _scenario(job: Job, stored: xr.Dataset, choice: Choice) -> int:
    count = stored.sizes["scenario"]
    if (choice.scenario is None) == (choice.percentile is None):
        raise bad_input("", "", "give either --scenario or --percentile")
    if choice.scenario is not None:
        if not 0 <= choice.scenario < count:
            raise bad_input("--scenario", "", f"must be from 0 to {count - 1}")
        return choice.scenario
    if choice.percentile is None or not 0 <= choice.percentile <= 100:
        raise bad_input("--percentile", "", "must be from 0 to 100")
    estate = stored["closing_estate"].values
    if choice.year is not None:
        if "estate" not in stored or not 0 <= choice.year <= job.plan.grid.horizon:
            raise bad_input(
                "--year", "", "must be within the horizon, in a run that kept the estate"
            )
        estate = stored["estate"][:, choice.year * job.plan.grid.steps_per_year].values
    return int(np.argsort(estate, kind="stable")[round(choice.percentile / 100 * (count - 1))])


def _tables(path: Trace, policy: str | None) -> Iterator[Table]:
    notes = {
        "Markets and decisions": (path.decisions, "Over the step that ends at each time."),
        "The fund": (
            path.fund,
            "The last assets, plus premiums and return, less benefits, expenses, tax and "
            "shareholders, are these.",
        ),
        "The estate": (path.estate, "The last estate, plus each movement, is this one."),
        f"Policy {policy}": (
            path.policy,
            "From 'Premium' to 'Surrender value', amounts are for one policy. The last asset "
            "share, plus the premium, the return and what came from the estate, less the four "
            "deductions, is this one. The payout is what a maturity would be paid. The cash flows "
            "from 'Premiums' on are for the whole model point.",
        ),
    }
    for title, (columns, note) in notes.items():
        rows: list[list[Cell]] = [
            [
                f"{time:g}",
                *(
                    _cell(name, values[date], columns is path.decisions)
                    for name, values in columns.items()
                ),
            ]
            for date, time in enumerate(path.times)
        ]
        if columns:
            headings = ["Time", *(name[0].upper() + name[1:] for name in columns)]
            yield Table("", title, headings, rows, note)


def _cell(name: str, value: float, decision: bool) -> Figure:
    if decision or name == "rate of return":
        return Figure(value, None, "percent" if name.endswith(_PERCENT) else "number")
    return Figure(value, None, "number" if name == "in force" else "money")

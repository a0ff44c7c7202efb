"""One path of a finished run, step by step: each decision and each movement."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from esg.parameters import nearest
from esg.scenario_set import Measure
from flows.report.figures import Cell, Figure, Table
from flows.stages.evaluate import tiles_for
from flows.stages.job import Job, StoredCase
from storage.problems import bad_input
from wpmodel.analyses.trace import Trace, trace
from wpmodel.engine.book import Book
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
    """A heading and the tables. The path is projected afresh, and checked against the store."""
    if not isinstance(job.plan.subject, FundSubject):
        raise bad_input(job.folder.url, "", "is not the run of a fund")
    names = [case.name for case in job.cases]
    place = names.index(_one_of("--strategy", choice.strategy, names))
    measures: list[Measure] = sorted(job.plan.sets)
    measure = measures[measures.index(_one_of("--set-name", choice.measure, measures))]  # type: ignore[arg-type]
    case, stored = job.cases[place], StoredCase(job.projections[measure], place)
    if not case.solvable:
        raise bad_input("--strategy", "", f"'{case.name}' had no solution, so it has no paths")
    scenario = _scenario(job, stored, choice)

    fund, grid = case.stress.fund(job.plan.subject.fund), job.plan.grid
    book = Book(fund, grid)
    if choice.policy is not None:
        _one_of("--policy", choice.policy, book.points.id.tolist())
        points = fund.all_model_points(grid.horizon)
        marked = replace(
            points, labels={"chosen": np.where(points.id == choice.policy, "yes", "no")}
        )
        plan = fund.new_business and replace(fund.new_business, years=0)
        book = Book(replace(fund, model_points=marked, new_business=plan), grid, ["chosen"])
    tiles = tiles_for(job, measure, range(scenario, scenario + 1), case, None)
    path = trace(book, case.strategy, tiles, case.stress.jump(job.plan.sets[measure].economy))
    size = np.abs(path.fund["assets"]).max()
    if abs(path.fund["estate"][-1] - stored["closing_estate"][scenario]) > 1e-8 * size:
        raise ArithmeticError(
            "this path does not agree with the stored one; was the run made by other code?"
        )
    heading = f"Scenario {scenario} of the {measure} set, under '{case.name}'"
    return heading, list(_tables(path, choice.policy))


def _one_of(option: str, given: str | None, names: list[str] | list[Measure]) -> str:
    if given is not None and given not in names:
        raise bad_input(
            option, "", f"there is no '{given}'; {nearest(given, names[:10_000])[:300]}"
        )
    return names[0] if given is None else given


def _scenario(job: Job, stored: StoredCase, choice: Choice) -> int:
    count = stored.store.sizes["scenario"]
    if (choice.scenario is None) == (choice.percentile is None):
        raise bad_input("", "", "give either --scenario or --percentile")
    if choice.scenario is not None:
        if not 0 <= choice.scenario < count:
            raise bad_input("--scenario", "", f"must be from 0 to {count - 1}")
        return choice.scenario
    if choice.percentile is None or not 0 <= choice.percentile <= 100:
        raise bad_input("--percentile", "", "must be from 0 to 100")
    estate = stored["closing_estate"]
    if choice.year is not None:
        if "estate" not in stored or not 0 <= choice.year <= job.plan.grid.horizon:
            raise bad_input(
                "--year", "", "must be within the horizon, in a run that kept the estate"
            )
        estate = stored["estate"][:, choice.year * job.plan.grid.steps_per_year]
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
            "Balances are for each policy in force, and cash flows for the whole model point.",
        ),
    }
    for title, (columns, note) in notes.items():
        shown = {
            name: values
            for name, values in columns.items()
            if np.nan_to_num(values).any() or name == "estate"
        }
        if shown:
            rows: list[list[Cell]] = [
                [
                    f"{time:g}",
                    *(
                        _cell(name, values[date], columns is path.decisions)
                        for name, values in shown.items()
                    ),
                ]
                for date, time in enumerate(path.times)
            ]
            yield Table(
                "", title, ["Time", *(name[0].upper() + name[1:] for name in shown)], rows, note
            )


def _cell(name: str, value: float, decision: bool) -> Figure:
    if decision:
        return Figure(value, None, "percent" if name.endswith(_PERCENT) else "number")
    return Figure(value, None, "number" if name == "in force" else "money")

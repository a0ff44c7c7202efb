"""Find each case's solved parameter, before the case is projected."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from esg.validation.check import Check
from esg.variables import Variables
from flows.cluster.workers import Workers
from flows.stages.evaluate import evaluate, for_cases, placing_of
from flows.stages.fit import fitted_trials
from flows.stages.job import Job
from flows.stages.memo import memo_name, recall, remember
from flows.study.case_keys import Solve
from flows.study.cases import Case, unstressed_places, with_solutions
from flows.study.results import blank_results, pick
from wpmodel.analyses.solver import Search, Solution, search, search_limit

_LISTED = 10


def solve(job: Job, workers: Workers) -> tuple[Job, dict[int, Variables], list[Check]]:
    """The job with its solutions in place, each solved case's record, and whether all had one."""
    places = [place for place, case in enumerate(job.cases) if case.solve and not case.unstressed]
    found = {place: recall(job, memo_name(job, "solution", place)) for place in places}
    todo = [place for place in places if not found[place]]
    found |= zip(todo, for_cases(_solve_together, job, workers, todo, "Solving", 8), strict=True)
    solutions = {place: each for place, each in found.items() if each}

    values = {place: float(each["solution"]) for place, each in solutions.items()}
    cases = with_solutions(job.cases, job.plan.study.stresses, values)
    failures = [
        text for place, each in solutions.items() if (text := _failure(job.cases[place], each))
    ]
    origins = enumerate(unstressed_places(cases))
    solutions = {place: solutions[origin] for place, origin in origins if cases[place].solve}
    more = [f"and {len(failures) - _LISTED} more"] * (len(failures) > _LISTED)
    detail = "; ".join(failures[:_LISTED] + more) or f"{len(places)} solved"
    checks = (
        [Check("every equation has a solution in range", not failures, detail)] if places else []
    )
    # A new job would be sent to the workers again.
    return replace(job, cases=cases) if places else job, solutions, checks


def _failure(case: Case, solution: Variables) -> str:
    assert case.solve
    value, miss, ends = (
        solution[name].values for name in ("solution", "solution_miss", "result_at_ends")
    )
    at = " and ".join(
        f"{end:,.6g} at {x:g}" for end, x in zip(ends, case.solve.between, strict=True)
    )
    if np.isnan(value) and (limit := case.solve.limit) is not None:
        kept = ends >= limit if case.solve.at_most is None else ends <= limit
        why = "it is not a number somewhere between"
        if kept[0] == kept[1]:
            why = f"the limit of {limit:g} holds at {'both ends' if kept[0] else 'neither end'}"
        return f"'{case.name}' has no solution: {case.solve.result} is {at}, and {why}"
    if np.isnan(value):
        return (
            f"'{case.name}' has no solution: {case.solve.result} is {at}, and the target "
            f"{case.solve.target:g}"
        )
    if miss:
        return (
            f"'{case.name}' misses its target by {miss:,.6g}: {case.solve.result} jumps across it "
            f"at {value:.6g}"
        )
    return ""


def _solve_together(job: Job, workers: Workers, places: Sequence[int]) -> list[Variables]:
    """Each round projects every unfinished search's next trial."""
    keys = {place: solve for place in places if (solve := job.cases[place].solve)}
    searches = {place: _search(each) for place, each in keys.items()}
    trials, solved = {place: next(each) for place, each in searches.items()}, {}
    # Cases with the same result need the same sets, so one of them answers for all.
    one_each = {keys[place].result: job.cases[place].at(value) for place, value in trials.items()}
    sets = [_sets_needed(job, case) for case in one_each.values()]
    valued, real = (any(needs[which] for needs in sets) for which in (0, 1))
    while trials:
        cases = fitted_trials(job, [job.cases[place].at(value) for place, value in trials.items()])
        samples = evaluate(job, workers, cases, valued, real, label="Solving")
        for place, case, sample in zip(list(trials), cases, samples, strict=True):
            summary = job.plan.subject_of(case).summarise(case.strategy, sample)
            results = placing_of(job, case).spread_results(summary)
            value, error = pick(results, job.axes, keys[place].result)
            try:
                trials[place] = searches[place].send((float(value), float(error)))
            except StopIteration as stop:
                del trials[place]
                solved[place] = remember(
                    job, memo_name(job, "solution", place), _record(stop.value)
                )
    return [solved[place] for place in places]


def _search(keys: Solve) -> Search:
    if keys.limit is None:
        return search(*keys.between, keys.target)
    return search_limit(*keys.between, keys.limit, is_upper=keys.at_most is not None)


def _sets_needed(job: Job, case: Case) -> tuple[bool, bool]:
    """Whether its solver's result takes the set that gives values, and the real-world set."""
    assert case.solve
    name = case.solve.result.partition(".")[0]
    if name in blank_results(job.plan, real=False, case=case):
        return True, False
    return name not in blank_results(job.plan, valued=False, case=case), True


def _record(solution: Solution) -> Variables:
    out = Variables()
    out.put("solution", solution.value, "the solved parameter", "1")
    out.put("solution_se", solution.standard_error, "standard error of the solved parameter", "1")
    out.put(
        "solution_miss",
        solution.miss,
        "the result less its target, if that is beyond its error",
        "as the result",
    )
    out.axis("end", ["low", "high"], "end of the range searched")
    out.put(
        "result_at_ends",
        solution.at_ends,
        "the result at the ends of the range",
        "as the result",
        ["end"],
    )
    return out

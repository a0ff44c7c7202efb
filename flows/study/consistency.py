"""Faults that lie between the parts of a study, each of which is sound on its own."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import ValidationError

from esg.parameters import Fault, nearest
from flows.study.cases import Case
from flows.study.plan import Plan
from flows.study.results import all_axes, blank_results, pick
from flows.study.source import faults_of
from storage import limits
from wpmodel.analyses import registry
from wpmodel.analyses.analysis import StudyOutline
from wpmodel.engine.stress import NO_STRESS
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality import NO_DEATHS
from wpmodel.rules.strategy import Strategy
from wpmodel.subjects.with_profits_fund import FundSubject


def breakdown_faults(fund: Fund, names: tuple[str, ...], horizon: int) -> Iterator[Fault]:
    points, groups = fund.all_model_points(horizon), 0
    for name in names:
        if name not in points.label_names:
            yield (
                ("breakdown",),
                f"'{name}' is not a model point column; {nearest(name, points.label_names)}",
            )
        elif names.count(name) > 1 or set(name) & set("/\\.:"):
            yield ("breakdown",), f"'{name}' is a duplicate, or has one of / \\ . : in it"
        elif (groups := groups + len(np.unique(points.label(name)))) > limits.GROUPS:
            yield ("breakdown",), f"'{name}' brings the groups to over {limits.GROUPS:,}"


def plan_faults(plan: Plan) -> Iterator[Fault]:
    found = [
        *_analysis_faults(plan),
        *(fault for case in plan.cases for fault in _case_faults(plan, case)),
    ]
    yield from found or _result_faults(plan)


def plan_notes(plan: Plan) -> Iterator[str]:
    for analysis in plan.running:
        yield from analysis.notes(_outline(plan))
    if isinstance(plan.subject, FundSubject):
        yield from _idle_stresses(plan.subject.fund, plan.cases)
    if unused := plan.study.scenarios.unused():
        yield f"No scenario set of this run uses these keys of 'scenarios': {', '.join(unused)}."
    if any(case.solve for case in plan.cases):
        yield "A solved parameter has its own standard error. Other errors take it as fixed."
    if not all(each.has_errors for each in plan.sets.values()):
        yield "Runs of history overlap, so their results have no standard errors."


def _idle_stresses(fund: Fund, cases: Sequence[Case]) -> Iterator[str]:
    lapses, expenses = fund.lapses, fund.expenses
    held = {
        "property_level": any(case.strategy.assets.property_share for case in cases),
        "mortality": fund.mortality is not NO_DEATHS,
        "lapses": lapses.rate or lapses.by_policy_year or lapses.paid_up,
        "expenses": expenses != expenses.scaled(2),
    }
    for name in (name for name in held if not held[name]):
        if any(getattr(case.stress, name) != getattr(NO_STRESS, name) for case in cases):
            yield f"The stress of '{name}' changes nothing, since the fund has none."


def _outline(plan: Plan) -> StudyOutline:
    return StudyOutline(
        plan.grid,
        plan.subject.fund if isinstance(plan.subject, FundSubject) else None,
        central=bool(plan.study.scenarios.central),
        modelled=all(each.economy for each in plan.sets.values()),
    )


def _unmet_needs(plan: Plan, name: str) -> Iterator[str]:
    """Of the analysis with this name, and of those that it includes."""
    running = registry.analyses_to_run([name], {})
    if any(each.needs_real_world for each in running) and "real_world" not in plan.sets:
        yield "needs the real_world set, and scenarios.sets does not have it"
    valued = any(each.needs_values for each in running)
    if valued and plan.valued_on and (why := plan.sets[plan.valued_on].why_no_deflator):
        yield (
            f"needs values, and the {plan.valued_on} set has no deflator: {why}. "
            "Add a risk_neutral set, or ask only for estate and capital"
        )
    if plan.study.savings and not all(each.suits_savings for each in running):
        yield "is for a fund, not a savings account"


def _analysis_faults(plan: Plan) -> Iterator[Fault]:
    study, key = plan.study, ("analyses",)
    if not plan.valued_on and not plan.real_on:
        yield key, "needs at least one of valuation, estate and capital"
    for name in plan.analyses:
        yield from ((key, f"'{name}' {need}") for need in _unmet_needs(plan, name))
    for analysis in plan.running:
        yield from analysis.faults(_outline(plan))
    if len(set(study.percentiles)) < len(study.percentiles):
        yield ("percentiles",), "has a duplicate"
    if (
        study.terminal_bonus_terms
        and isinstance(plan.subject, FundSubject)
        and plan.subject.fund.model_points.lack_durations
    ):
        yield ("terminal_bonus_terms",), "needs the duration of every model point"
    if study.choose.best and any(
        study.scenarios.origins(name) not in ([], ["wilkie"]) for name in plan.sets
    ):
        yield (
            ("choose", "best"),
            "is confirmed on fresh scenarios, so every set must come from a model",
        )


def _case_faults(plan: Plan, case: Case) -> Iterator[Fault]:
    assert plan.subject
    own = ("strategies", case.family)
    stress = (*own, "stress") if case.stress_name == "none" else ("stresses", case.stress_name)
    for key, cause in plan.subject.faults(case.strategy, case.stress):
        yield (*stress, *key[1:]) if key[:1] == ("stress",) else (*own, *key), cause
    for measure, each in plan.sets.items():
        for name, why in plan.subject.series_needed(case.strategy).items():
            if name not in each.series:
                yield own, f"the {measure} set has no {name}, which {why} needs"
        if isinstance(case.strategy, Strategy) and case.strategy.assets.gilts != "fund":
            whole = range(1, case.strategy.assets.longest_gilt + 1)
            if absent := [term for term in whole if term not in each.model.terms]:
                yield (
                    (*own, "assets"),
                    f"the {measure} set has no zero-coupon price for {absent[0]} years",
                )
        for end in case.solve.between if case.solve else (0.0,):
            stressed = case.at(end).stress
            if stressed.equity_volatility and plan.study.scenarios.central:
                yield stress, "cannot change the volatility of a central run, which has none"
            if stressed.of_economy and not each.economy:
                yield stress, f"a stress of rates or volatility needs the {measure} set's own model"
            try:
                if each.economy and bool(
                    stressed.economy(each.economy).why_no_deflator(plan.grid, measure)
                ) != bool(each.why_no_deflator):
                    yield (
                        stress,
                        "takes the volatility from a risk that has a premium, or gives it one",
                    )
                if isinstance(plan.subject, FundSubject):
                    stressed.fund(plan.subject.fund)
            except ValidationError as failure:
                yield from (
                    (stress, f"leaves {key[-1] if key else 'a model'} out of range: it {cause}")
                    for key, cause in faults_of(failure)
                )


def _result_faults(plan: Plan) -> Iterator[Fault]:
    named: dict[tuple[str, ...], str] = {
        ("strategies", case.family, "solve", "result"): case.solve.result
        for case in plan.cases
        if case.solve
    }
    named |= {("choose", name): name for name in plan.study.choose.results()}
    results, axes = (blank_results(plan), all_axes(plan)) if named else ({}, {})
    for key, name in named.items():
        try:
            pick(results, axes, name)
        except ValueError as error:
            yield key, str(error)

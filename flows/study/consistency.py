"""Faults that lie between the parts of a study, each of which is sound on its own."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import ValidationError

from esg.parameters import Fault, nearest
from flows.study.cases import Case
from flows.study.plan import NEEDS_REAL_WORLD, NEEDS_VALUES, Plan
from flows.study.results import all_axes, blank_results, pick
from flows.study.source import faults_of
from storage import limits
from wpmodel.analyses.one_year.hedges import MATCHED
from wpmodel.engine.stress import NO_STRESS
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality import NO_DEATHS
from wpmodel.rules.strategy import Strategy
from wpmodel.subjects.with_profits_fund import FundSubject

_FUND_ONLY = ("capital", "horizons", "greeks", "hedging", "one_year_capital")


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
    if isinstance(plan.subject, FundSubject):
        book = plan.subject.book()
        beyond = int((np.delete(book.of_policy["maturity"], book.paid_up) > plan.grid.steps).sum())
        if beyond and plan.valued_on:
            yield (
                f"Model points that run beyond the horizon ({beyond:,}) are valued there at their "
                "asset shares, so the cost of their later guarantees is left out."
            )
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


def _analysis_faults(plan: Plan) -> Iterator[Fault]:
    study, key = plan.study, ("analyses",)
    if not plan.valued_on and not plan.real_on:
        yield key, "needs at least one of valuation, estate and capital"
    for name in plan.analyses:
        if name in NEEDS_REAL_WORLD and "real_world" not in plan.sets:
            yield key, f"'{name}' needs the real_world set, and scenarios.sets does not have it"
        if (
            name in NEEDS_VALUES
            and plan.valued_on
            and (why := plan.sets[plan.valued_on].why_no_deflator)
        ):
            advice = "Add a risk_neutral set, or ask only for estate and capital"
            yield (
                key,
                f"'{name}' needs values, and the {plan.valued_on} set has no deflator: {why}. "
                f"{advice}",
            )
        if name in _FUND_ONLY and study.savings:
            yield key, f"'{name}' is for a fund, not a savings account"
        if name == "greeks" and study.scenarios.central:
            yield key, "'greeks' needs random scenarios, and a central run has one fixed path"
        if name in ("hedging", "one_year_capital"):
            modelled = all(each.economy for each in plan.sets.values())
            if not modelled or study.scenarios.central or study.horizon < 2:
                yield (
                    key,
                    f"'{name}' needs stochastic rate and equity models, and two years or more",
                )
    if (
        study.one_year.backing in MATCHED
        and "one_year_capital" in plan.analyses
        and "hedging" not in plan.analyses
    ):
        yield ("one_year", "backing"), "needs the analysis 'hedging', which sizes it"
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

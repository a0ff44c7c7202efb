"""Faults that lie between the parts of a study, each of which is sound on its own."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from esg.asset_names import PROPERTY, Asset
from esg.parameters import Fault, nearest
from esg.scenario_set import Measure
from flows.identity import fingerprint
from flows.study import annuity_curves, named_assets
from flows.study.cases import Case
from flows.study.plan import Plan
from flows.study.results import all_axes, blank_results, pick
from flows.study.source import faults_of
from storage import limits
from wpmodel.analyses import registry
from wpmodel.analyses.analysis import StudyOutline
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality import NO_DEATHS
from wpmodel.rules.strategy import Strategy
from wpmodel.subjects.subject import Subject
from wpmodel.subjects.with_profits_fund import FundSubject

_NOTES_OF_SOME = 5
"""How many notes are given that hold for only some of the cases."""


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
    found = [*_analysis_faults(plan), *_workbook_faults(plan)]
    for subject, cases in _by_subject(plan):
        outline = _outline(plan, subject, cases)
        found += (fault for each in plan.running for fault in each.faults(outline))
        found += _subject_faults(plan, subject)
        found += (fault for case in cases for fault in _case_faults(plan, subject, case))
    yield from found or _result_faults(plan)


def _workbook_faults(plan: Plan) -> Iterator[Fault]:
    keys, names = plan.study.workbook, [case.name for case in plan.cases]
    if keys.wanted and not isinstance(plan.subject, FundSubject):
        yield ("workbook",), "has the detail of a fund's policies, and a savings account has none"
    elif keys.policy_values and not plan.valued_on:
        yield ("workbook", "policy_values"), "needs the analysis 'valuation'"
    if keys.strategy is not None and keys.strategy not in names:
        cause = f"there is no '{keys.strategy}'; {nearest(keys.strategy, names[:10_000])}"
        yield ("workbook", "strategy"), cause


def plan_notes(plan: Plan) -> Iterator[str]:
    yield from _analysis_notes(plan)
    yield from _idle_stresses(plan)
    yield from named_assets.idle_stresses((case.stress for case in plan.cases), _held(plan.cases))
    has_curve = all("zero_coupon_price" in each.series for each in plan.sets.values())
    yield from dict.fromkeys(
        note
        for case in plan.cases
        for note in plan.subject_of(case).notes(case.strategy, has_curve)
    )
    yield from dict.fromkeys(
        note
        for subject, _ in _by_subject(plan)
        if isinstance(subject, FundSubject) and subject.fund.buys_annuities
        for note in annuity_curves.curve_notes(subject.book(), plan.sets.values())
    )
    if unused := plan.study.scenarios.unused():
        yield f"No scenario set of this run uses these keys of 'scenarios': {', '.join(unused)}."
    if any(case.solve for case in plan.cases):
        yield "A solved parameter has its own standard error. Other errors take it as fixed."
    if not all(each.has_errors for each in plan.sets.values()):
        yield "Runs of history overlap, so their results have no standard errors."


def _by_subject(plan: Plan) -> Iterator[tuple[Subject, list[Case]]]:
    """Each fund or account with its cases. One with a solver is there at each end of its range."""
    grouped: dict[str, list[Case]] = {}
    for trial in (trial for case in plan.cases for trial in case.trials):
        grouped.setdefault(fingerprint(trial.all_changes), []).append(trial)
    return ((plan.subject_of(cases[0]), cases) for cases in grouped.values())


def _analysis_notes(plan: Plan) -> Iterator[str]:
    """A note that does not hold for every fund names the first case for which it does."""
    holds_for: dict[str, list[str]] = {}
    count = 0
    for subject, cases in _by_subject(plan):
        count += 1
        outline = _outline(plan, subject, cases)
        notes = (note for each in plan.running for note in each.notes(outline))
        for note in dict.fromkeys(notes):
            holds_for.setdefault(note, []).append(cases[0].name)
    of_some = {note: names for note, names in holds_for.items() if len(names) < count}
    yield from (note for note in holds_for if note not in of_some)
    for note, names in list(of_some.items())[:_NOTES_OF_SOME]:
        yield f"In '{names[0]}'{' and others' * (len(names) > 1)}: {note}"
    if len(of_some) > _NOTES_OF_SOME:
        yield f"Other cases have {len(of_some) - _NOTES_OF_SOME:,} more notes of their own."


def _idle_stresses(plan: Plan) -> Iterator[str]:
    idle, felt = set[str](), set[str]()
    for subject, cases in _by_subject(plan):
        if not isinstance(subject, FundSubject):
            return
        lapses, expenses = subject.fund.lapses, subject.fund.expenses
        held = {
            "property_level": PROPERTY in _held(cases),
            "mortality": subject.fund.mortality is not NO_DEATHS or subject.fund.buys_annuities,
            "annuitant_mortality": subject.fund.buys_annuities,
            "lapses": lapses.rate or lapses.by_policy_year or lapses.paid_up,
            "expenses": expenses != expenses.scaled(2),
        }
        for name in held:
            if any(getattr(case.stress, name) != getattr(NO_STRESS, name) for case in cases):
                (felt if held[name] else idle).add(name)
    for name in sorted(idle - felt):
        yield f"The stress of '{name}' changes nothing, since the fund has none."


def _outline(plan: Plan, subject: Subject, cases: Iterable[Case]) -> StudyOutline:
    return StudyOutline(
        plan.grid,
        subject.ungrouped_fund() if isinstance(subject, FundSubject) else None,
        central=bool(plan.study.scenarios.central),
        modelled=all(each.economy for each in plan.sets.values()),
        assets_held=_held(cases),
    )


def _held(cases: Iterable[Case]) -> tuple[Asset, ...]:
    """By any of the cases, or by a solver's trials of them."""
    strategies = (trial.strategy for case in cases for trial in case.trials)
    held = (each.assets_held() for each in strategies if isinstance(each, Strategy))
    return tuple(dict.fromkeys(asset for each in held for asset in each))


def _subject_faults(plan: Plan, subject: Subject) -> Iterator[Fault]:
    lacks_durations = isinstance(subject, FundSubject) and subject.fund.model_points.lack_durations
    if plan.study.terminal_bonus_terms and lacks_durations:
        yield ("terminal_bonus_terms",), "needs the duration of every model point"
    if isinstance(subject, FundSubject):
        yield from named_assets.class_faults(subject.fund, plan.sets.values())
        yield from annuity_curves.curve_faults(subject.fund, plan.sets.values())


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
    if len(set(study.percentiles)) < len(study.percentiles):
        yield ("percentiles",), "has a duplicate"
    if study.choose.best and any(
        study.scenarios.origins(name) not in ([], ["wilkie"]) for name in plan.sets
    ):
        yield (
            ("choose", "best"),
            "is confirmed on fresh scenarios, so every set must come from a model",
        )


def _case_faults(plan: Plan, subject: Subject, case: Case) -> Iterator[Fault]:
    own = ("strategies", case.family)
    stress = (*own, "stress") if case.stress_name == "none" else ("stresses", case.stress_name)
    for key, cause in subject.faults(case.strategy, case.stress):
        yield (*stress, *key[1:]) if key[:1] == ("stress",) else (*own, *key), cause
    if subject.fit_needs_values(case.strategy):
        if case.solve:
            yield (*own, "solve"), "cannot go with pricing whose loadings the run must find"
        if not plan.valued_on:
            yield (*own, "pricing"), "needs values to find its loadings: add the analysis valuation"
    for measure, each in plan.sets.items():
        misnamed = []
        if isinstance(subject, FundSubject):
            misnamed = list(named_assets.holding_faults(case.strategy, subject.fund, each))
        yield from ((own, cause) for cause in misnamed)
        for name, why in subject.series_needed(case.strategy).items():
            if name not in each.series and not misnamed:
                yield own, f"the {measure} set has no {name}, which {why} needs"
        if isinstance(case.strategy, Strategy):
            unstated = case.strategy.look_ahead.volatility is None
            if case.strategy.assumes_a_volatility and unstated and not each.economy:
                cause = f"needs a 'volatility', since the {measure} set has no model to give one"
                yield (*own, "look_ahead"), cause
            whole = range(1, case.strategy.longest_bond + 1)
            if absent := [term for term in whole if term not in each.model.terms]:
                yield (
                    (*own, "assets"),
                    f"the {measure} set has no zero-coupon price for {absent[0]} years",
                )
        yield from (
            (stress, cause) for cause in _stress_faults(plan, subject, case.stress, measure)
        )


def _stress_faults(plan: Plan, subject: Subject, stress: Stress, measure: Measure) -> Iterator[str]:
    own = plan.sets[measure]
    yield from named_assets.stress_faults(stress, own)
    if stress.equity_volatility and plan.study.scenarios.central:
        yield "cannot change the volatility of a central run, which has none"
    if stress.of_economy and not own.economy:
        moved = "credit spreads" if stress.credit_spreads else "rates or volatility"
        yield f"a stress of {moved} needs the {measure} set's own model"
    try:
        if own.economy and stress != NO_STRESS:
            why_none = stress.economy(own.economy).why_no_deflator(plan.grid, measure)
            if bool(why_none) != bool(own.why_no_deflator):
                yield "takes the volatility from a risk that has a premium, or gives it one"
        if isinstance(subject, FundSubject):
            stress.fund(subject.fund)
    except ValidationError as failure:
        for key, cause in faults_of(failure):
            yield f"leaves {key[-1] if key else 'a model'} out of range: it {cause}"
    except ValueError as error:
        yield str(error)


def _result_faults(plan: Plan) -> Iterator[Fault]:
    """A solver's result must be one of its own case's. To choose by, any case may have it."""
    unknown: dict[str, str] = {}
    unfound = plan.study.choose.results()
    for subject, cases in _by_subject(plan):
        solving = {(case.family, case.solve.result) for case in cases if case.solve}
        if not solving and not unfound:
            continue
        results, axes = blank_results(plan, case=cases[0]), all_axes(plan, subject)
        for family, name in sorted(solving):
            if cause := _why_not_a_result(results, axes, name):
                yield ("strategies", family, "solve", "result"), cause
        unknown = {name: _why_not_a_result(results, axes, name) for name in unfound}
        unfound = [name for name in unfound if unknown[name]]
    yield from ((("choose", name), unknown[name]) for name in unfound)


def _why_not_a_result(results: Mapping[str, Any], axes: Mapping[str, Any], name: str) -> str:
    try:
        pick(results, axes, name)
    except ValueError as error:
        return str(error)
    return ""

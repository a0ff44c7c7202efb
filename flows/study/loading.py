"""Read a study and all its files, and report every fault before any work starts."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from esg.grid import TimeGrid
from esg.parameters import nearest
from flows.study import consistency, solvency
from flows.study.cases import Case, expand
from flows.study.curves import load_curve
from flows.study.extract_keys import Extracts
from flows.study.extracts import read_extracts
from flows.study.funds import load_fund
from flows.study.grouping import grouped, grouping_faults, grouping_notes
from flows.study.keys import Study
from flows.study.plan import Papers, Plan
from flows.study.scenario_keys import CurveKeys
from flows.study.sets import load_sets
from flows.study.source import StudySource
from flows.study.subjects import Subjects
from flows.study.user_rules import RuleModules
from storage.input_file import InputFile
from storage.problems import BadInput, Problems
from storage.runs.folder import Folder
from storage.runs.manifest import finished_manifest
from storage.tables.cells import date_in
from wpmodel.analyses.registry import analyses_to_run
from wpmodel.fund.assumptions.annuities import ANNUITY_TERMS
from wpmodel.rules import RuleError
from wpmodel.rules.strategy import Strategy
from wpmodel.savings.account import SavingsAccount, SavingsSubject
from wpmodel.subjects.subject import Subject
from wpmodel.subjects.with_profits_fund import FundSubject


def load_plan(
    study: str | Path,
    settings: Sequence[str] = (),
    scenarios_only: bool = False,
    in_memory: Mapping[str, bytes] | None = None,
) -> tuple[Plan, Papers]:
    source = StudySource.read(study, settings, in_memory)
    plan = _plan(source, scenarios_only, None)
    return plan, Papers(source.data, source.files, source.notes, source.reconciliation)


def plan_of_run(run: Folder) -> tuple[Plan, dict[str, Any]]:
    """A finished run's plan and manifest, from its folder alone. This runs its rule modules."""
    manifest = finished_manifest(run)
    archive = {
        key: InputFile(Path(each["copy"]), run.read(each["copy"]))
        for key, each in manifest["inputs"].items()
        if each["copy"]
    }
    source = StudySource(f"{run}/manifest.json", manifest["study_as_written"], archive=archive)
    return _plan(source, not manifest["cases"], run), manifest


def _plan(source: StudySource, scenarios_only: bool, own: Folder | None) -> Plan:
    problems, modules = Problems(), RuleModules()
    try:
        study = source.validate(Study, source.data)
    except BadInput as bad:
        raise BadInput(bad.problems + _what_else(source, modules)) from None
    grid, today = TimeGrid(study.horizon, study.steps_per_year), study.valuation_date
    analyses = _analyses(study)
    if study.analyses is None and not scenarios_only and solvency.is_implied(source, study):
        analyses += ("solvency",)
    needs_regime = "solvency" in analyses and not scenarios_only
    if needs_regime:
        with problems.gathering():
            study = solvency.with_regime(source, study)
    cases = list[Case]()
    subject = subjects = None
    keep = tuple[str, ...]()
    sets = {}
    if not scenarios_only:
        with problems.gathering():
            source.refuse((), [(("strategies",), "needs at least one")] * (not study.strategies))
            cases = expand(source, study.strategies, study.stresses, study.savings, modules)
        if _implies_management(study, cases):
            analyses += ("management",)
        with problems.gathering():
            subject = _subject(source, study, grid, analyses, modules)
            if any(case.changes_subject for case in cases):
                load = partial(_subject, grid=grid, analyses=analyses, modules=modules)
                subjects = Subjects(source, study, subject, load)
                cases = subjects.load_all(cases)
            keep = _keep(source, study, subjects.used if subjects else [subject])
    strategies = [case.strategy for case in cases if isinstance(case.strategy, Strategy)]
    longest = max((each.longest_bond for each in strategies), default=0)
    terms = set(map(float, range(1, longest + 1)))
    funds = [subject, *(subjects.used if subjects else ())]
    if any(isinstance(each, FundSubject) and each.fund.buys_annuities for each in funds):
        terms.update(ANNUITY_TERMS)
    with problems.gathering():
        sets = load_sets(source, study.scenarios, grid, today, terms, own)
    problems.raise_any()
    hashes = source.hashes("fund.") | (
        source.hashes("rules.") if study.fund and study.fund.roll_up else {}
    )
    hashes |= source.hashes("solvency.") | (subjects.hashes if subjects else {})
    stressed = solvency.load_stressed_sets(source, study, sets, own) if needs_regime else {}
    analyses = analyses if subject else ()
    plan = Plan(study, sets, subject, cases, analyses, keep, modules, hashes, subjects, stressed)
    if subject:
        faults = (consistency.plan_faults, solvency.solvency_faults, grouping_faults)
        source.refuse((), [fault for find in faults for fault in find(plan)])
        notes = (consistency.plan_notes, solvency.solvency_notes, grouping_notes)
        source.notes += [note for find in notes for note in find(plan)]
    return plan


def _analyses(study: Study) -> tuple[str, ...]:
    if study.analyses is not None:
        return tuple(dict.fromkeys(study.analyses))
    real = ("estate",) if study.savings else ("estate", "capital")
    return ("valuation", *(real if "real_world" in study.scenarios.sets else ()))


def _implies_management(study: Study, cases: Sequence[Case]) -> bool:
    """A run whose rules rely on the realistic estate reports on it, unless it is a bare sweep."""
    if study.analyses is not None or study.savings or study.keep == "present_values":
        return False
    return "real_world" in study.scenarios.sets and any(case.strategy.realistic for case in cases)


def _subject(
    source: StudySource,
    study: Study,
    grid: TimeGrid,
    analyses: tuple[str, ...],
    modules: RuleModules,
) -> Subject:
    if study.savings and not study.fund:
        return SavingsSubject(grid, analyses, study.savings, analysis_keys=study.analysis_keys)
    if study.savings or not study.fund:
        raise source.fault(("fund",), "give either 'fund' or 'savings'")
    asked = [name for each in analyses_to_run(analyses, {}) for name in each.breakdown]
    breakdown = (*study.breakdown, *(name for name in asked if name not in study.breakdown))
    try:
        fund = load_fund(source, study.fund, grid, study.valuation_date, modules, breakdown)
    except RuleError as error:
        raise source.fault(("fund", "roll_up"), str(error)) from None
    source.refuse((), consistency.breakdown_faults(fund, breakdown, grid.horizon))
    levels = tuple(sorted(study.percentiles))
    subject = FundSubject(
        grid,
        analyses,
        fund,
        breakdown,
        study.terminal_bonus_terms,
        levels,
        analysis_keys=study.analysis_keys,
    )
    subject = grouped(source, study.fund.grouping, subject)
    try:
        subject.book()
    except ValueError as error:
        raise source.fault(("fund",), str(error)) from None
    return subject


def _keep(source: StudySource, study: Study, subjects: list[Subject]) -> tuple[str, ...]:
    paths = {name: usual for each in subjects for name, usual in each.paths.items()}
    if isinstance(study.keep, tuple):
        unknown = [name for name in study.keep if name not in paths]
        source.refuse(
            (),
            [
                (("keep",), f"'{name}' is not a path of this study; {nearest(name, paths)}")
                for name in unknown
            ],
        )
        return tuple(dict.fromkeys(study.keep))
    return tuple(
        name
        for name, usual in paths.items()
        if study.keep == "all" or (usual and study.keep == "usual")
    )


def _what_else(source: StudySource, modules: RuleModules) -> Problems:
    """With the keys at fault, check as much of the strategies and files as can still be read."""
    data, problems = source.data, Problems()
    unreadable = (ValidationError, ValueError, LookupError, TypeError, AttributeError)
    with suppress(*unreadable), problems.gathering():
        strategies = {
            name: each for name, each in data["strategies"].items() if isinstance(each, dict)
        }
        expand(source, strategies, {}, SavingsAccount() if "savings" in data else None, modules)
    with suppress(*unreadable), problems.gathering():
        load_curve(
            source,
            CurveKeys.model_validate(data["scenarios"]["curve"]),
            date_in(data["valuation_date"]),
        )
    with suppress(*unreadable), problems.gathering():
        keys = TypeAdapter(Extracts).validate_python(data["fund"]["model_points"])
        steps = data.get("steps_per_year", 1)
        for each in read_extracts(source, "fund.model_points", keys, _date_of_points(data)):
            problems += each.problems_in_any_fund(steps if steps in (1, 4) else 12)
    return problems


def _date_of_points(data: dict[str, Any]) -> date:
    """The valuation date, or the present day if that is one of the keys at fault."""
    try:
        return date_in(data.get("valuation_date"))
    except ValueError:
        return date.today()

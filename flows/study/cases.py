"""Strategies, sweeps and stresses, multiplied out into the list of cases."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import isnan
from typing import Any, Self

from pydantic import BaseModel

from esg.parameters import Parameters, nearest
from flows.identity import fingerprint
from flows.study.case_keys import CaseKeys, Solve, StudyStress
from flows.study.changes import Change, changed, is_of_subject
from flows.study.source import StudySource, with_value
from flows.study.user_rules import RuleModules
from storage import limits
from storage.problems import BadInput, Problems
from wpmodel.analyses.case import FundChange
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.rules.strategy import Strategy
from wpmodel.savings.account import SavingsAccount, SavingsStrategy

_ENOUGH_PROBLEMS = 50
_CASE_KEYS = tuple(each.alias or name for name, each in CaseKeys.model_fields.items())


@dataclass(frozen=True)
class Case:
    """A strategy under a stress."""

    name: str
    strategy: Any
    stress: Stress = NO_STRESS
    family: str = ""
    """The strategy's name in the study."""
    stress_name: str = "none"
    swept: Mapping[str, Any] = field(default_factory=dict)
    solve: Solve | None = None
    unstressed: str = ""
    """Under one of the study's ``stresses``, the fingerprint of the case that it stresses."""
    solvable: bool = True
    """False once its equation is known to have no solution. It then has no results."""
    changes: tuple[Change, ...] = ()
    """To the study's fund or savings account: by its strategy, its sweep and its solver."""
    stress_changes: tuple[Change, ...] = ()
    """Those that the study's stress makes after them."""
    subject_values: Mapping[str, Any] = field(default_factory=dict)
    """Its values of the fund's or the account's keys that only other cases sweep."""
    fund_changes: tuple[FundChange, ...] = ()
    """As in an analysis's ``Variant``, like the next. No stored case has either."""
    stressed_set: str = ""

    @property
    def all_changes(self) -> tuple[Change, ...]:
        return self.changes + self.stress_changes

    @property
    def changes_subject(self) -> bool:
        return bool(self.all_changes) or self.solves_for_subject

    @property
    def solves_for_subject(self) -> bool:
        return bool(self.solve and any(map(is_of_subject, self.solve.vary)))

    @property
    def trials(self) -> list[Self]:
        """The case at each end of its solver's range, or as it is if it has no solver."""
        return [self.at(end) for end in self.solve.between] if self.solve else [self]

    @cached_property
    def fingerprint(self) -> str:
        """A user's rule counts by its module's unique name, which is a hash of its source."""
        rules = self.strategy.all_rules().values() if isinstance(self.strategy, Strategy) else ()
        models = [each and each.model_dump() for each in (self.strategy, self.stress, self.solve)]
        modules = [type(rule).__module__ for rule in rules]
        return fingerprint(models, modules, self.unstressed, *self.all_changes)

    def at(self, value: float) -> Self:
        """With the solver's parameter set."""
        case = self
        for path in self.solve.vary if self.solve else ():
            if is_of_subject(path):
                case = replace(case, changes=(*case.changes, Change(path, value)))
                continue
            holder, keys = _holder(path)
            case = replace(case, **{holder: _replaced(getattr(case, holder), keys, value)})
        return case

    def stressed(self, further: Stress) -> Self:
        if isinstance(further, StudyStress):
            changes = self.stress_changes + further.changes
            return replace(self.stressed(further.plain), stress_changes=changes)
        return replace(self, stress=self.stress.then(further))

    def parameter(self, path: str) -> Any:
        """The value at a dotted path, or None if this case has no such parameter."""
        if path in self.swept:
            return self.swept[path]
        if is_of_subject(path):
            return self.subject_values.get(path)
        holder, keys = _holder(path)
        value = getattr(self, holder)
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else getattr(value, key, None)
        return None if isinstance(value, BaseModel) else value


def _holder(path: str) -> tuple[str, list[str]]:
    keys = path.split(".")
    return ("stress", keys[1:]) if keys[0] == "stress" else ("strategy", keys)


def _replaced(within: Any, keys: Sequence[str], value: float) -> Any:
    if not keys:
        return value
    if isinstance(within, dict):
        return within | {keys[0]: _replaced(within[keys[0]], keys[1:], value)}
    return within.model_copy(update={keys[0]: _replaced(getattr(within, keys[0]), keys[1:], value)})


def expand(
    source: StudySource,
    strategies: Mapping[str, Any],
    stresses: Mapping[str, Stress],
    savings: SavingsAccount | None,
    modules: RuleModules,
) -> list[Case]:
    """Every unstressed case in the study's order, then all of them under each stress in turn."""
    problems, cases, count = Problems(), list[Case](), 0
    for name, data in strategies.items():
        with problems.gathering():
            own = {key: data[key] for key in data if is_case_key(key)}
            keys = source.validate(CaseKeys, own, ("strategies", name))
            count += (keys.sweep.size() if keys.sweep else 1) * (1 + len(stresses))
            if count > limits.CASES:
                raise source.fault(("strategies", name), f"makes over {limits.CASES:,} cases")
            for swept in keys.sweep.points() if keys.sweep else [{}]:
                if len(set(problems)) < _ENOUGH_PROBLEMS:
                    with problems.gathering():
                        cases.append(_case(source, name, data, swept, savings, modules))
    cases += [
        replace(
            case.stressed(stress),
            name=f"{case.name} | {name}",
            stress_name=name,
            unstressed=case.fingerprint,
        )
        for name, stress in stresses.items()
        for case in cases
    ]
    for name, times in Counter(case.name for case in cases).items():
        if times > 1 or not name.strip():
            problems.append(
                source.problem(("strategies",), f"the name '{name}' is empty or not unique")
            )
    problems.raise_any()
    return cases


def _case(
    source: StudySource,
    name: str,
    data: dict[str, Any],
    swept: dict[str, Any],
    savings: SavingsAccount | None,
    modules: RuleModules,
) -> Case:
    within = ("strategies", name)

    def built(values: Mapping[str, Any]) -> tuple[Parameters, CaseKeys]:
        written = data
        try:
            for path in (path for path in values if not is_of_subject(path)):
                written = with_value(written, path, values[path])
        except ValueError as error:
            raise source.fault(within, str(error)) from None
        own = {key: written[key] for key in written if is_case_key(key) and key != "sweep"}
        rules = {key: written[key] for key in written if not is_case_key(key)}
        strategy = _rules(source, rules, within, bool(savings), modules)
        return strategy, source.validate(CaseKeys, own, within)

    solving = {"solve": data.get("solve")}
    for path in (path for path in swept if path.split(".")[0] == "solve"):
        solving = with_value(solving, path, swept[path])
    solve = source.validate(CaseKeys, solving, within).solve
    for end in solve.between[::-1] if solve else (None,):
        strategy, keys = built(swept | dict.fromkeys(solve.vary if solve else (), end))
    changes = (*keys.changes, *(Change(path, swept[path]) for path in swept if is_of_subject(path)))
    if savings and isinstance(strategy, SavingsStrategy) and strategy.participation is None:
        if solve:
            raise source.fault(
                within, "needs a 'participation', since 'solve' varies something else"
            )
        result, target = _account(source, savings, changes).fair_value
        solve = Solve(vary=("participation",), between=(0.0, 2.0), result=result, target=target)
    labels = ", ".join(f"{path}={_label(value)}" for path, value in swept.items())
    own_name = f"{name} ({labels})" if swept else name
    return Case(own_name, strategy, keys.stress, name, "none", swept, solve, changes=changes)


def is_case_key(key: str) -> bool:
    """Whether a strategy's key makes its cases, and is not one of its rules."""
    return key in _CASE_KEYS or is_of_subject(key)


def _account(
    source: StudySource, account: SavingsAccount, changes: Sequence[Change]
) -> SavingsAccount:
    """With a case's changes. Any fault in them is reported later, when its subject is loaded."""
    try:
        return SavingsAccount.model_validate(changed(source.data, changes)["savings"])
    except ValueError:
        return account


def _rules(
    source: StudySource,
    data: dict[str, Any],
    within: tuple[str, ...],
    savings: bool,
    modules: RuleModules,
) -> Parameters:
    kind = SavingsStrategy if savings else Strategy
    try:
        return source.validate(kind, data, within, load_module=partial(modules.load, source))
    except BadInput as bad:
        # The class knows only its own keys, so it cannot suggest those that were set aside.
        known = [*kind.model_fields, *_CASE_KEYS]
        unknown = [
            source.problem((*within, key), f"unknown key; {nearest(key, known)}")
            for key in data
            if key not in known
        ]
        places = {each.place for each in unknown}
        raise BadInput(
            unknown + [each for each in bad.problems if each.place not in places]
        ) from None


def _label(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_label(each)}" for key, each in value.items()) + "}"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def unstressed_places(cases: Sequence[Case]) -> list[int]:
    """For each case that ``expand`` gave, the place of the one that it stresses, or its own."""
    count = sum(not case.unstressed for case in cases)
    return [place % count for place in range(len(cases))]


def with_solutions(
    cases: Sequence[Case], stresses: Mapping[str, Stress], values: Mapping[int, float]
) -> list[Case]:
    """Given each unstressed case's solution by its place. A stress finds a strategy as it is."""

    def solved(case: Case, origin: int) -> Case:
        if not case.solve:
            return case
        if isnan(values[origin]):
            return replace(case, solvable=False)
        stress = stresses[case.stress_name] if case.unstressed else NO_STRESS
        own = cases[origin].at(values[origin]).stressed(stress)
        return replace(case, strategy=own.strategy, stress=own.stress, changes=own.changes)

    return list(map(solved, cases, unstressed_places(cases)))

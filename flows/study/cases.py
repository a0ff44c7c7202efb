"""Strategies, sweeps and stresses, multiplied out into the list of cases."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import isnan
from typing import Any, Self

from pydantic import BaseModel

from esg.parameters import Parameters, nearest
from flows.identity import fingerprint
from flows.study.case_keys import CaseKeys, Solve
from flows.study.source import StudySource, with_value
from flows.study.user_rules import RuleModules
from storage import limits
from storage.problems import BadInput, Problems
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.rules.strategy import Strategy
from wpmodel.savings.account import SavingsAccount, SavingsStrategy

_ENOUGH_PROBLEMS = 50
_CASE_KEYS = tuple(CaseKeys.model_fields)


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

    @property
    def fingerprint(self) -> str:
        """A user's rule counts by its module's unique name, which is a hash of its source."""
        rules = self.strategy.all_rules().values() if isinstance(self.strategy, Strategy) else ()
        models = [each and each.model_dump() for each in (self.strategy, self.stress, self.solve)]
        return fingerprint(models, [type(rule).__module__ for rule in rules], self.unstressed)

    def at(self, value: float) -> Self:
        """With the solver's parameter set."""
        case = self
        for path in self.solve.vary if self.solve else ():
            holder, keys = _holder(path)
            case = replace(case, **{holder: _replaced(getattr(case, holder), keys, value)})
        return case

    def stressed(self, further: Stress) -> Self:
        return replace(self, stress=self.stress.then(further))

    def parameter(self, path: str) -> Any:
        """The value at a dotted path, or None if this case has no such parameter."""
        if path in self.swept:
            return self.swept[path]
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
            own = {key: data[key] for key in _CASE_KEYS if key in data}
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

    def built(changes: Mapping[str, Any]) -> tuple[Parameters, CaseKeys]:
        changed = data
        try:
            for path, value in changes.items():
                changed = with_value(changed, path, value)
        except ValueError as error:
            raise source.fault(within, str(error)) from None
        own = {key: changed[key] for key in ("stress", "solve") if key in changed}
        rules = {key: value for key, value in changed.items() if key not in _CASE_KEYS}
        return _rules(source, rules, within, bool(savings), modules), source.validate(
            CaseKeys, own, within
        )

    solving = {"solve": data.get("solve")}
    for path in (path for path in swept if path.split(".")[0] == "solve"):
        solving = with_value(solving, path, swept[path])
    solve = source.validate(CaseKeys, solving, within).solve
    for end in solve.between[::-1] if solve else (None,):
        strategy, keys = built(swept | dict.fromkeys(solve.vary if solve else (), end))
    if savings and isinstance(strategy, SavingsStrategy) and strategy.participation is None:
        if solve:
            raise source.fault(
                within, "needs a 'participation', since 'solve' varies something else"
            )
        result, target = savings.fair_value
        solve = Solve(vary=("participation",), between=(0.0, 2.0), result=result, target=target)
    labels = ", ".join(f"{path}={_label(value)}" for path, value in swept.items())
    return Case(
        f"{name} ({labels})" if swept else name, strategy, keys.stress, name, "none", swept, solve
    )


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
        return replace(case, strategy=own.strategy, stress=own.stress)

    return list(map(solved, cases, unstressed_places(cases)))

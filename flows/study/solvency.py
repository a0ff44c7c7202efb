"""What the analysis ``solvency`` needs of a study: a regime, and a vendor's stressed sets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from esg.parameters import Fault
from esg.scenario_set import Measure, arrays_of
from flows.identity import fingerprint
from flows.study.external_sets import ExternalSet, imported_set, stored_set
from flows.study.keys import Study
from flows.study.plan import Plan
from flows.study.regime_files import load_regime
from flows.study.sets import SetPlan
from flows.study.source import StudySource
from storage.runs.folder import Folder
from wpmodel.analyses.solvency.analysis import Solvency
from wpmodel.analyses.solvency.keys import KeysWithRules
from wpmodel.analyses.solvency.market_shocks import interest_stresses, shocked_curves
from wpmodel.standard_formula.regime import Regime

_STRESSED = ("scenarios", "stressed")


def is_implied(source: StudySource, study: Study) -> bool:
    """Whether a study with no list of analyses runs ``solvency``. If it cannot, a note says so."""
    if Solvency.key not in source.data or not study.fund:
        return False
    keys = study.scenarios
    can_be_shocked = keys.stressed or not keys.origins("risk_neutral")
    if "risk_neutral" in keys.sets and can_be_shocked and not keys.central:
        return True
    source.notes.append(
        "The analysis 'solvency' is left out. It needs a random risk_neutral set, and unless that "
        "comes from a model, the sets under scenarios.stressed."
    )
    return False


def with_regime(source: StudySource, study: Study) -> Study:
    """The study, with the regime's parameters in its ``solvency`` settings."""
    keys = study.analysis_keys[Solvency.key]
    given = keys.model_dump(exclude_unset=True)
    named = vars(keys)
    rules = load_regime(source, named["regime"], named["parameters"])
    if not rules.is_in_force(study.valuation_date):
        until = f" until {rules.in_force_until}" if rules.in_force_until else ""
        source.notes.append(
            f"The parameters of {rules.title} apply from {rules.in_force_from}{until}, and so not "
            "on the valuation date."
        )
    return study.model_copy(update={Solvency.key: KeysWithRules(**given, rules=rules)})


def load_stressed_sets(
    source: StudySource, study: Study, sets: Mapping[Measure, SetPlan], own: Folder | None
) -> dict[str, SetPlan]:
    """Each is given the regime's shocked curve, so that its validation shows if it has another."""
    base = sets.get("risk_neutral") or sets["real_world"]
    if not isinstance(base.model, ExternalSet):
        return {}
    stressed, faults = study.scenarios.stressed, list[Fault]()
    if not base.model.curve:
        faults.append(
            (("scenarios", "curve"), "is required: 'solvency' shocks and discounts on it")
        )
    if not stressed:
        cause = (
            f"is required: the {base.measure} set is not from a model, so 'solvency' needs the "
            "same paths again under interest_up and interest_down"
        )
        faults.append((_STRESSED, cause))
    source.refuse((), faults)
    assert base.model.curve and stressed

    found = {}
    for name, curve in shocked_curves(base.model.curve, _rules(study)).items():
        key = ".".join((*_STRESSED, name))
        if own:
            model, _ = stored_set(own / f"scenarios/{name}.zarr", base.grid, base.count, curve)
        else:
            keys, bond = getattr(stressed, name), study.scenarios.bond
            model = imported_set(source, key, keys, base.grid, base.count, curve, bond)
        series = tuple(arrays_of(model.generate(base.grid, base.measure, base.sampler, range(1))))
        source.refuse((*_STRESSED, name), (((), cause) for cause in _unlike(base, model, series)))
        identity = fingerprint(base.fingerprint, name, source.hashes(key), curve.shifts)
        found[name] = replace(base, model=model, series=series, fingerprint=identity)
    return found


def _unlike(base: SetPlan, stressed: ExternalSet, series: tuple[str, ...]) -> Iterator[str]:
    if absent := [name for name in base.series if name not in series]:
        yield f"has no {', '.join(absent)}, as the {base.measure} set has"
    if stressed.terms != base.model.terms:
        yield f"must have zero-coupon prices for the same terms as the {base.measure} set"
    if not np.array_equal(stressed.replicate, base.replicate()):
        yield f"must have as many paths as the {base.measure} set, and the same sampling"


def solvency_faults(plan: Plan) -> Iterator[Fault]:
    """Some rate models cannot take every curve, and a run should not find that out at its end."""
    if Solvency.name not in plan.analyses or not plan.economy or not plan.valued_on:
        return
    own = plan.sets[plan.valued_on]
    for name, stress in interest_stresses(plan.economy.curve, _rules(plan.study)).items():
        try:
            with np.errstate(all="ignore"):
                replace(own, model=stress.economy(plan.economy)).generate(range(1))
        except (ValueError, ArithmeticError) as error:
            yield ("scenarios", "rates"), f"cannot take the solvency shock {name}: {error}"


def solvency_notes(plan: Plan) -> Iterator[str]:
    if plan.study.scenarios.stressed and not plan.stressed_sets:
        yield "scenarios.stressed is not used. It is for 'solvency', on a set that is not modelled."
    if Solvency.name not in plan.analyses:
        return
    keys, strategies = _keys(plan.study), [case.strategy for case in plan.cases]
    if keys.strategies == "base":
        strategies = strategies[:1]
    distributes = any(each.without_distributions() != each for each in strategies)
    if distributes and keys.distributions == "exclude":
        yield (
            "The solvency figures leave out planned distributions of the estate, which so counts "
            "as own funds. The other results include them."
        )
    if any(each.estate.shortfall == "policyholders" for each in strategies):
        yield (
            "The best estimate and the SCR take credit for levies on policyholders, which can cut "
            "even guaranteed benefits if the fund closes. 'shortfall: estate' takes none."
        )


def _keys(study: Study) -> KeysWithRules:
    keys = study.analysis_keys[Solvency.key]
    assert isinstance(keys, KeysWithRules)
    return keys


def _rules(study: Study) -> Regime:
    return _keys(study).rules

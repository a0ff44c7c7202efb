"""Faults in the names by which a study's strategies, stresses and classes refer to assets."""

from collections.abc import Iterable, Iterator

from esg.asset_names import CASH, EQUITY, STANDARD, Asset, assets_in
from esg.parameters import Fault, nearest
from flows.study.sets import SetPlan
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.rules.strategy import Strategy

_KEYS_OF_ONE_KIND = {
    "equity_type": "equities",
    "credit_quality_step": "corporate_bonds",
    "modified_duration": "corporate_bonds",
    "yield_deduction": "corporate_bonds",
}


def holding_faults(strategy: Strategy, fund: Fund, scenarios: SetPlan) -> Iterator[str]:
    """Beyond a series that the set lacks, which is reported for any need of a strategy."""
    kinds = {asset.name: asset.kind for asset in assets_in(scenarios.series)}
    held = strategy.assets_held()
    for asset in held:
        if asset.name not in kinds and asset.name not in STANDARD:
            hint = nearest(asset.name, kinds)
            yield f"the {scenarios.measure} set has no asset named '{asset.name}'; {hint}"
        elif kinds.get(asset.name, asset.kind) != asset.kind:
            part = "fixed_interest" if asset.kind == "equities" else "growth"
            yield f"'{asset.name}' belongs under '{part}'"
    if CASH in held and fund.uses_running_yield and 1 not in scenarios.model.terms:
        yield f"the {scenarios.measure} set has no one-year price, for the running yield on cash"


def stress_faults(stress: Stress, scenarios: SetPlan) -> Iterator[str]:
    names = [asset.name for asset in assets_in(scenarios.series)]
    for name in sorted(stress.asset_levels.keys() - set(names)):
        yield f"the {scenarios.measure} set has no asset named '{name}'; {nearest(name, names)}"


def class_faults(fund: Fund, sets: Iterable[SetPlan]) -> Iterator[Fault]:
    kinds = {asset.name: asset.kind for each in sets for asset in assets_in(each.series)}
    for name, given in fund.asset_classes.items():
        key = ("fund", "asset_classes", name)
        if name not in kinds:
            yield key, f"the scenarios have no asset of this name; {nearest(name, kinds)}"
            continue
        for own, kind in _KEYS_OF_ONE_KIND.items():
            if getattr(given, own) is not None and kinds[name] != kind:
                yield (*key, own), f"is for {kind.replace('_', ' ')} alone"
        if given.currencies and kinds[name] in ("gilts", "cash"):
            yield (*key, "currencies"), "gilts and cash are in the fund's own currency"


def idle_stresses(stresses: Iterable[Stress], held: Iterable[Asset]) -> Iterator[str]:
    named = {name for each in stresses for name in (*each.asset_levels, *each.credit_spreads)}
    for name in sorted(named - {asset.name for asset in (EQUITY, *held)}):
        yield f"The stress of '{name}' changes nothing, since no strategy holds any."

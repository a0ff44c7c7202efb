"""The standard formula's life shocks, each on the model points that it makes dearer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.analyses.case import CaseRun, FundChange, Variant
from wpmodel.analyses.policy_values import PolicyValues
from wpmodel.analyses.solvency.basis import Basis
from wpmodel.analyses.solvency.keys import KeysWithRules
from wpmodel.analyses.solvency.mass_lapse import all_paid_up, may_become_paid_up
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality_bases import has_deaths
from wpmodel.fund.decrement_shock import DecrementShock, with_chosen
from wpmodel.fund.grouping.grouping import for_each_row
from wpmodel.standard_formula.shocks import LifeShocks

_ROUNDING = 1e-9
"""Of a model point's size. A smaller change in its cost is no change."""


@dataclass(frozen=True)
class Selection:
    """What each model point in force costs own funds, and how much more under some trials."""

    values: PolicyValues
    cost: Floats
    rise: Mapping[str, Floats]
    """By the name of each trial, in which every policy is shocked."""
    rounding: Floats

    @classmethod
    def of(cls, case: CaseRun, basis: Basis, keys: KeysWithRules) -> Self:
        trials = _trials(basis.fund, keys.rules.life)
        variants = [basis.variant(), *map(basis.variant, trials.values())]
        values = case.policy_values(variants, "Adverse policies", keys.selection_scenarios)

        def cost(each: PolicyValues) -> Floats:
            transfers = 0 if keys.ring_fenced else each["shareholder_transfers"]
            return (each.cost_to_estate - transfers)[:-1]

        base, *tried = map(cost, values)
        size = np.abs(values[0]["asset_share"]) + np.abs(values[0]["benefits"])
        rise = {name: each - base for name, each in zip(trials, tried, strict=True)}
        return cls(values[0], base, rise, _ROUNDING * size[:-1])

    def harmed_by(self, trial: str) -> Flags:
        return self.rise.get(trial, 0.0) > self.rounding

    def helped_by(self, trial: str) -> Flags:
        """And so harmed by the opposite shock."""
        return self.rise.get(trial, 0.0) < -self.rounding


def life_variants(basis: Basis, selection: Selection, shocks: LifeShocks) -> dict[str, Variant]:
    """Every life shock but the mass lapse. One that can cost the fund nothing is left out."""
    fund, by_name = basis.fund, _decrement_shocks(shocks)
    chosen = {
        "mortality": selection.harmed_by("mortality"),
        "longevity": selection.helped_by("mortality"),
        "catastrophe": selection.harmed_by("catastrophe"),
        "lapse_up": selection.harmed_by("lapse_up"),
        "lapse_down": selection.helped_by("lapse_up"),
    }
    changes: dict[str, list[FundChange]] = {
        name: [partial(_shocked, by_name[name], rows)] if rows.any() else []
        for name, rows in chosen.items()
    }
    if fund.model_points.guarantee_date.any() and 0 < fund.lapses.at_guarantee_date < 1:
        changes["lapse_up"].append(partial(_more_take_guarantees, by_name["lapse_up"]))
    if fund.model_points.has_annuity_option.any():
        changes["lapse_down"].append(partial(_fewer_forgo_options, by_name["lapse_down"]))
    variants = {name: basis.variant(*each) for name, each in changes.items() if each}
    if fund.buys_annuities:
        of_annuitants = Stress(annuitant_mortality=1 - shocks.longevity)
        variants["longevity"] = basis.variant(*changes["longevity"], stress=of_annuitants)
    if fund.expenses != fund.expenses.scaled(2):
        inflated = partial(_with_more_inflation, shocks.expense_inflation)
        variants["expense"] = basis.variant(inflated, stress=Stress(expenses=1 + shocks.expenses))
    return variants


def _decrement_shocks(shocks: LifeShocks) -> dict[str, DecrementShock]:
    return {
        "mortality": DecrementShock(mortality=1 + shocks.mortality),
        "longevity": DecrementShock(mortality=1 - shocks.longevity),
        "catastrophe": DecrementShock(first_year_deaths=shocks.catastrophe),
        "lapse_up": DecrementShock(lapse_change=shocks.lapse_up),
        "lapse_down": DecrementShock(
            lapse_change=-shocks.lapse_down, largest_lapse_fall=shocks.largest_lapse_fall
        ),
    }


def _trials(fund: Fund, shocks: LifeShocks) -> dict[str, FundChange]:
    """One trial serves for a shock and its opposite."""
    lapses, by_name = fund.lapses, _decrement_shocks(shocks)
    felt = {
        "mortality": has_deaths(fund.mortality),
        "catastrophe": True,
        "lapse_up": lapses.rate or lapses.by_policy_year or lapses.paid_up,
    }
    every_row = np.ones(len(fund.model_points), dtype=bool)
    trials: dict[str, FundChange] = {
        name: partial(_shocked, by_name[name], every_row) for name in felt if felt[name]
    }
    if may_become_paid_up(fund.model_points).any():
        trials["paid_up"] = all_paid_up
    return trials


def _shocked(shock: DecrementShock, rows: Flags, fund: Fund) -> Fund:
    points = fund.model_points
    return replace(fund, model_points=with_chosen(points, for_each_row(points, rows)), shock=shock)


def _more_take_guarantees(shock: DecrementShock, fund: Fund) -> Fund:
    """Those who leave on a guarantee date do so only when the guarantee bites."""
    take_up = float(shock.on_lapses(np.array(fund.lapses.at_guarantee_date)))
    return replace(fund, lapses=fund.lapses.model_copy(update={"at_guarantee_date": take_up}))


def _fewer_forgo_options(shock: DecrementShock, fund: Fund) -> Fund:
    """Not to take an annuity option counts as a lapse, and one that always spares the fund."""

    def raised(take_up: float) -> dict[str, float]:
        return {"take_up": 1 - float(shock.on_lapses(np.array(1 - take_up)))}

    terms = fund.annuities
    bands = tuple(band.model_copy(update=raised(band.take_up)) for band in terms.dynamic)
    shocked = terms.model_copy(update={**raised(terms.take_up), "dynamic": bands})
    return replace(fund, annuities=shocked)


def _with_more_inflation(more: float, fund: Fund) -> Fund:
    inflation = fund.expenses.inflation + more
    return replace(fund, expenses=fund.expenses.model_copy(update={"inflation": inflation}))

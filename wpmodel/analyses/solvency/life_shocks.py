"""The standard formula's life shocks, each on the model points that it makes dearer."""

from collections.abc import Iterator, Mapping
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
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality_bases import has_deaths
from wpmodel.fund.decrement_shock import DecrementShock, with_chosen
from wpmodel.fund.grouping.grouping import for_each_row
from wpmodel.standard_formula.shocks import LifeShocks

_ROUNDING = 1e-9
"""Of a model point's size. A smaller change in its cost is no change."""
_TRIAL_OF_SHOCK = {
    "mortality": ("mortality", 1),
    "longevity": ("mortality", -1),
    "catastrophe": ("catastrophe", 1),
    "lapse_up": ("lapse_up", 1),
    "lapse_down": ("lapse_up", -1),
}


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

    def choices(self, trial: str, direction: int) -> list[Flags]:
        """The model points to try a shock on. A ``direction`` of -1 is the trial reversed.

        The first is those that it makes dearer. But one policy's cost moves with the others', since
        they share a bonus, a mix and an estate. So if the shock harms the whole fund, the second
        is every model point.
        """
        rise = direction * self.rise.get(trial, np.zeros_like(self.rounding))
        adverse = rise > self.rounding
        harms_the_fund = rise.sum() > self.rounding.sum()
        return (
            [adverse, np.ones_like(adverse)] if harms_the_fund and not adverse.all() else [adverse]
        )


def life_variants(
    basis: Basis, selection: Selection, shocks: LifeShocks
) -> Iterator[tuple[str, Variant]]:
    """Of every life shock but the mass lapse: none if it can cost the fund nothing, and two if
    there are two choices of model points for it."""
    fund, by_name = basis.fund, _decrement_shocks(shocks)
    of_take_up: dict[str, list[FundChange]] = {}
    if fund.model_points.guarantee_date.any() and 0 < fund.lapses.at_guarantee_date < 1:
        of_take_up["lapse_up"] = [partial(_more_take_guarantees, by_name["lapse_up"])]
    if fund.model_points.has_annuity_option.any():
        of_take_up["lapse_down"] = [partial(_fewer_forgo_options, by_name["lapse_down"])]

    for name, (trial, direction) in _TRIAL_OF_SHOCK.items():
        of_annuitants = name == "longevity" and fund.buys_annuities
        stress = Stress(annuitant_mortality=1 - shocks.longevity) if of_annuitants else NO_STRESS
        for rows in selection.choices(trial, direction):
            changes = list(of_take_up.get(name, ()))
            if rows.any():
                changes.append(partial(_shocked, by_name[name], rows))
            if changes or of_annuitants:
                yield name, basis.variant(*changes, stress=stress)
    if fund.expenses != fund.expenses.scaled(2):
        inflated = partial(_with_more_inflation, shocks.expense_inflation)
        yield "expense", basis.variant(inflated, stress=Stress(expenses=1 + shocks.expenses))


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

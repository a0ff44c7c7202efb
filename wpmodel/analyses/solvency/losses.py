"""The loss under each of the standard formula's shocks, from one projection for each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats
from esg.sampling.jackknife import Jackknife
from wpmodel.analyses.case import CaseRun, Variant
from wpmodel.analyses.exposures import Exposure
from wpmodel.analyses.solvency.basis import Basis, Position
from wpmodel.analyses.solvency.keys import KeysWithRules
from wpmodel.analyses.solvency.life_shocks import Selection, life_variants
from wpmodel.analyses.solvency.market_shocks import interest_stresses, level_stresses
from wpmodel.analyses.solvency.mass_lapse import MassLapse
from wpmodel.engine.todays_claims import TodaysClaims
from wpmodel.standard_formula.aggregation import Loss


class Shocked(NamedTuple):
    """Means, as a ``Jackknife`` gives them."""

    loss: Loss
    fall_in_assets: Floats


def shock_losses(
    case: CaseRun,
    basis: Basis,
    base: Position,
    holdings: Sequence[Exposure],
    selection: Selection,
    claims: TodaysClaims,
    keys: KeysWithRules,
    jackknife: Jackknife,
) -> dict[str, Shocked]:
    """Of every shock that bears on the fund, by its name. Of two ways to apply a shock, it is
    the one with the larger net loss."""
    variants = list(_market_variants(case, basis, holdings, keys).items())
    variants += life_variants(basis, selection, keys.rules.life)
    mass_lapse = _mass_lapse(selection, claims, keys)
    if mass_lapse.happens:
        variants.append(("lapse_mass", basis.variant(mass_lapse)))

    samples = case.project(
        [variant for _, variant in variants],
        "Solvency shocks",
        outputs=["deflated_flows"],
        scenarios=keys.stress_scenarios,
    )
    found: dict[str, Shocked] = {}
    for (name, _), sample in zip(variants, samples, strict=True):
        rise = Position.of(sample).rise_from(base)
        if name == "lapse_mass":
            rise = mass_lapse.with_claims_paid(rise, basis.fund)
        gross, net = loss_of(rise, keys.ring_fenced)
        loss = Loss(jackknife.means(gross), jackknife.means(net))
        if name not in found or loss.net[0] > found[name].loss.net[0]:
            found[name] = Shocked(loss, jackknife.means(-rise.assets))
    return found


def loss_of(rise: Position, ring_fenced: bool) -> Loss:
    """Gross, the values of discretionary benefits and of the transfers that go with them are held.

    Net, they move. A ring-fenced fund's shareholders' transfers are then a liability like another.
    """
    gross = rise.guaranteed_benefits + rise.tax - rise.assets
    net = gross + rise.discretionary_benefits + ring_fenced * rise.shareholder_transfers
    return Loss(gross, net)


def _market_variants(
    case: CaseRun, basis: Basis, holdings: Sequence[Exposure], keys: KeysWithRules
) -> dict[str, Variant]:
    assert case.curve
    from_vendor = case.economy is None
    of_rates = interest_stresses(case.curve, keys.rules, holdings if from_vendor else ())
    return {
        name: basis.variant(stress=stress, stressed_set=name if from_vendor else "")
        for name, stress in of_rates.items()
    } | {
        name: basis.variant(stress=stress)
        for name, stress in level_stresses(holdings, keys).items()
    }


def _mass_lapse(selection: Selection, claims: TodaysClaims, keys: KeysWithRules) -> MassLapse:
    on_surrender = claims.surrender_cost_to_estate - (0 if keys.ring_fenced else claims.transfer)
    if_paid_up = selection.rise.get("paid_up", np.zeros_like(on_surrender))
    rises = (on_surrender - selection.cost, if_paid_up)
    material = (np.where(each > selection.rounding, each, 0.0) for each in rises)
    return MassLapse.of(keys.rules.life.mass_lapse, claims, *material)

"""The standard formula's market shocks, as stresses of the assets that a fund holds."""

from collections.abc import Iterator, Sequence

import numpy as np

from esg.curves.curve import Curve
from esg.curves.shifted import ShiftedCurve
from wpmodel.analyses.exposures import Exposure
from wpmodel.analyses.solvency.keys import KeysWithRules
from wpmodel.engine.stress import Stress
from wpmodel.standard_formula.aggregation import currency_shocks
from wpmodel.standard_formula.regime import Regime

_TERMS = np.concatenate([np.arange(1, 12) / 12, np.arange(1.0, 151)])
"""At which the curve is shocked. Between them its shift is linear."""


def shocked_curves(curve: Curve, regime: Regime) -> dict[str, ShiftedCurve]:
    spots = curve.spot(_TERMS)
    shocked = {
        "interest_up": regime.interest.up(spots, _TERMS),
        "interest_down": regime.interest.down(spots, _TERMS),
    }
    return {
        name: ShiftedCurve(curve, tuple(_TERMS.tolist()), tuple((rates - spots).tolist()))
        for name, rates in shocked.items()
    }


def interest_stresses(
    curve: Curve, regime: Regime, unmodelled: Sequence[Exposure] = ()
) -> dict[str, Stress]:
    """A corporate bond fund among the ``unmodelled`` holdings, those of a vendor's set, moves as a
    zero-coupon bond whose term is its duration."""
    stresses = {}
    for name, shocked in shocked_curves(curve, regime).items():
        returns = {
            each.name: float(shocked.discount(term) / curve.discount(term) - 1)
            for each in unmodelled
            if each.kind == "corporate_bonds" and (term := each.modified_duration)
        }
        by_term = dict(zip(shocked.terms, shocked.shifts, strict=True))
        stresses[name] = Stress.model_construct(curve_by_term=by_term, asset_levels=returns)
    return stresses


def level_stresses(holdings: Sequence[Exposure], keys: KeysWithRules) -> dict[str, Stress]:
    """Of equities, property, spreads and currencies, where the fund holds any."""
    moves: dict[str, dict[str, float]] = {}
    for holding in holdings:
        for shock, change in _changes(holding, keys):
            moves.setdefault(shock, {})[holding.name] = change
    return {shock: Stress(asset_levels=levels) for shock, levels in moves.items()}


def _changes(holding: Exposure, keys: KeysWithRules) -> Iterator[tuple[str, float]]:
    """Each shock that bears on a holding, with the proportional change in its value."""
    rules = keys.rules
    if holding.kind == "equities":
        assert holding.equity_type
        strategic = holding.name in keys.strategic_equities
        fall = rules.equity.fall(holding.equity_type, keys.symmetric_adjustment, strategic)
        yield f"equity_type_{holding.equity_type}", -fall
    elif holding.kind == "property":
        yield "property", -rules.property
    elif holding.kind == "corporate_bonds":
        assert holding.modified_duration is not None
        fall = rules.spread.fall(holding.credit_quality_step, holding.modified_duration)
        yield "spread", -min(fall, 1 - 1e-9)  # the office divides by an asset's value
    for currency, share in holding.currencies.items():
        down, up = currency_shocks(currency)
        yield down, -rules.currency * share
        yield up, rules.currency * share

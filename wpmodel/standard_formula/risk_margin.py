"""The risk margin: the cost of the capital that another firm would hold to run the fund off."""

from collections.abc import Mapping

import numpy as np

from esg.arrays import Floats
from wpmodel.standard_formula.aggregation import Amount, Loss, life_module, operational_risk
from wpmodel.standard_formula.regime import Regime


def risk_margin(capital: Floats, discount: Floats, regime: Regime) -> Amount:
    """cost of capital * sum over t of capital(t) max(taper^t, least weight) P(0, t + 1).

    ``capital`` has the years 0, 1, ... on its last axis, and ``discount`` is P(0, t + 1).
    """
    rates = regime.risk_margin
    weights = np.maximum(rates.taper ** np.arange(len(discount)), rates.least_weight)
    return rates.cost_of_capital * (capital @ (weights * discount))


def reference_scr(
    life_risks: Mapping[str, Loss],
    discretionary_benefits: Amount,
    provisions: Amount,
    premiums: Amount,
    regime: Regime,
) -> Amount:
    """Of a closed firm with life and operational risks alone.

    Its basic SCR after loss absorption is never taken below the net charge. Surrender values are
    discretionary, so a life shock can cost more net than gross, and here no market risk hides that.
    """
    life = life_module(life_risks, regime)
    after_absorption = np.maximum(life.net, life.gross - np.maximum(discretionary_benefits, 0))
    return after_absorption + operational_risk(life.gross, provisions, premiums, premiums, regime)

"""The capital that a closed firm with no market risk would hold in each future year."""

from collections.abc import Mapping

import numpy as np

from esg.arrays import Floats
from wpmodel.analyses.solvency.keys import KeysWithRules
from wpmodel.engine.run_off import Flow
from wpmodel.standard_formula.aggregation import Loss
from wpmodel.standard_formula.risk_margin import reference_scr

_DRIVERS = {
    "mortality": [Flow.DEATH_STRAIN],
    "longevity": [Flow.SURVIVAL_STRAIN],
    "expense": [Flow.EXPENSES],
    "lapse": [Flow.DEATH_STRAIN, Flow.SURVIVAL_STRAIN, Flow.CHARGES],
    "catastrophe": [Flow.BENEFITS],
}
"""The flows whose remaining value each risk follows. If they are worth nothing, it is benefits."""


def future_capital(
    by_risk: Mapping[str, Loss],
    best_estimate: Floats,
    discretionary_benefits: Floats,
    flows: Floats,
    discount: Floats,
    keys: KeysWithRules,
) -> Floats:
    """(estimate, year), from today's amounts (estimate,), the deflated ``flows`` (estimate, flow,
    year), and the ``discount`` factor to the start of each year."""
    to_come = np.flip(np.flip(flows, axis=-1).cumsum(axis=-1), axis=-1) / discount
    benefits = to_come[:, Flow.BENEFITS]
    provisions = benefits + to_come[:, Flow.EXPENSES] - to_come[:, Flow.PREMIUMS]

    def followed(today: Floats, driver: Floats) -> Floats:
        if driver[0, 0] <= 1e-12 * abs(benefits[0, 0]):
            driver = benefits
        start = driver[:, :1]
        share = np.divide(driver, start, out=np.zeros_like(driver), where=start > 0)
        return np.reshape(today, (-1, 1)) * np.maximum(share, 0)

    charges = {}
    for risk, of_driver in _DRIVERS.items():
        driver = to_come[:, of_driver].sum(axis=1)
        charges[risk] = Loss(*(followed(today, driver) for today in by_risk[risk]))
    capital = reference_scr(
        charges,
        followed(discretionary_benefits, benefits - to_come[:, Flow.GUARANTEED_BENEFITS]),
        provisions + followed(best_estimate - provisions[:, 0], benefits),  # today's is exact
        flows[:, Flow.PREMIUMS] / discount,
        keys.rules,
    )
    if keys.risk_margin == "drivers":
        return capital
    today = np.where(provisions[:, :1] > 0, provisions[:, :1], np.nan)
    return capital[:, :1] * np.maximum(provisions, 0) / today

"""A closed form for the value of a pool's guarantees, and for the portfolio that replicates it."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from esg.arrays import Floats, Integers
from wpmodel.rules.look_ahead import TINY
from wpmodel.rules.views import PoolView


class Replica(NamedTuple):
    """What moves as the guarantees' value does. Amounts are (claim date, scenario)."""

    steps_left: Integers
    value: Floats
    in_fund: Floats
    """In the asset shares' own mix. It is negative, since the value rises as they fall."""
    in_bonds: Floats
    """In zero-coupon bonds to the claim date."""


def replica(pool: PoolView, volatility: float) -> Replica:
    """Each claim date's guarantees, as a put on its payouts by Black's formula.

    With S and K the present values of payouts and guarantees, and v the variance of ln S:

        d1 = ln(S / K) / sqrt(v) + sqrt(v) / 2        value = K N(sqrt(v) - d1) - S N(-d1)

    Today's bonus rate and mix are taken to stand, and policies to lapse at their usual rate with no
    guarantee. The policies of one date are treated as one, and only equities are taken to be risky.
    """
    outlook, after_tax = pool.outlook, 1 - pool.tax_rate
    totals, assumptions = outlook.expected.totals, outlook.assumptions
    steps_left = outlook.expected.groups["steps_left"]
    bonus, on_bonus = pool.declared_bonus
    factor = assumptions.payout_factor
    payouts = np.maximum(factor * (outlook.resources - outlook.transfers(bonus)), TINY)
    guarantees = np.maximum(outlook.guarantees(bonus, on_bonus), TINY)

    # Future premiums are not yet at risk. The share that is at risk rises evenly to the whole.
    kept = assumptions.deductions.kept ** steps_left[:, None]
    invested = factor * kept * (totals.asset_share + totals.premium)
    at_risk = np.clip(invested / payouts, 0, 1)
    years_at_risk = outlook.years_left[:, None] * (1 + at_risk + at_risk**2) / 3
    deviation = np.maximum(volatility * after_tax * pool.mix_now * np.sqrt(years_at_risk), 1e-8)

    d1 = np.log(payouts / guarantees) / deviation + deviation / 2
    staying = (1 - assumptions.lapse_rate) ** steps_left[:, None]
    owed, offset = staying * guarantees * ndtr(deviation - d1), staying * payouts * ndtr(-d1)
    return Replica(
        steps_left,
        value=owed - offset,
        in_fund=-after_tax * offset * at_risk,
        in_bonds=after_tax * (owed - offset * (1 - at_risk)),
    )

"""A closed form for the value of a pool's guarantees, and for the portfolio that replicates it."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from esg.arrays import Floats, Integers
from wpmodel.rules.look_ahead import TINY
from wpmodel.rules.views import PoolView


class Replica(NamedTuple):
    """What moves as the guarantees' value does. Amounts are (claim date, scenario).

    There is a row for each group of the pool's outlook. Any after those hold annuities' bonds.
    """

    steps_left: Integers
    value: Floats
    in_fund: Floats
    """In the asset shares' own mix. It is negative, since the value rises as they fall."""
    in_bonds: Floats
    """In zero-coupon bonds to the claim date."""


def replica(pool: PoolView, volatility: float, annuity_volatility: float = 0.04) -> Replica:
    """Each claim date's guarantees, as a put on its payouts by Black's formula.

    With S and K the present values of payouts and guarantees, and v the variance of ln S:

        d1 = ln(S / K) / sqrt(v) + sqrt(v) / 2        value = K N(sqrt(v) - d1) - S N(-d1)

    Today's bonus rate and mix are taken to stand, and policies to lapse at their usual rate with no
    guarantee. The policies of one date are treated as one, and only equities are taken to be risky.
    The value includes that of annuity options.
    """
    outlook, after_tax = pool.outlook.without_options(), 1 - pool.tax_rate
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
    retirements = outlook.expected.retirements
    if not retirements:
        in_bonds = after_tax * (owed - offset * (1 - at_risk))
        return Replica(steps_left, owed - offset, -after_tax * offset * at_risk, in_bonds)

    # An option is on the whole claim under a guaranteed rate, and on a deferred annuity's guarantee
    # where that bites. The price of an annuity is taken to be independent of the payout.
    option, exposure = retirements.option_values(annuity_volatility * np.sqrt(outlook.years_left))
    deferred = retirements.deferred[:, None]
    in_payouts = np.where(deferred, 0, staying * payouts - offset)
    cash = owed + in_payouts
    in_annuities = np.where(deferred, owed * (1 + option - exposure), cash * exposure)
    value, in_payouts = owed - offset + cash * option, in_payouts * option - offset
    in_fund = after_tax * in_payouts * at_risk
    in_bonds = after_tax * (value - in_payouts * at_risk) - in_annuities

    years = retirements.years_to_payments
    buying, parts = np.flatnonzero(years.any(axis=1)), years.shape[1]
    group = np.repeat(buying, parts)
    later = np.rint(years[buying].ravel() / assumptions.step_length).astype(np.int64)
    nothing = np.zeros((len(group), value.shape[1]))
    return Replica(
        np.append(steps_left, steps_left[group] + later),
        np.concatenate([value, nothing]),
        np.concatenate([in_fund, nothing]),
        np.concatenate([in_bonds, in_annuities[group] / parts]),
    )

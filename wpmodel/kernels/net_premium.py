"""The net premium reserve of a book, at a rate of interest that varies by scenario."""

from typing import Any

import numpy as np

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import LANES, Lanes, larger, load, smaller, spread, store
from wpmodel.kernels.policy_layout import Records, Totals

BENEFITS = np.dtype(
    [
        ("on_death", "f8"),  # the multiple of the guarantee that is paid
        ("minimum_death_benefit", "f8"),
        ("early_share", "f8"),
        ("annuity", "i8"),  # its row in the annuities' multiples, or -1 if it buys none
    ]
)
"""A tranche's average terms."""


@kernel
def add_reserves(
    reserve: Floats,
    chosen: Integers,
    tranches: Records,
    benefits: Records,
    steps_left: Integers,
    date: int,
    death_rates: Floats,
    totals: Totals,
    zillmer: float,
    annuity_multiples: Floats,
    discount: Floats,
) -> None:
    """Add max(G A - P a, 0) for each of the ``chosen`` tranches to ``reserve`` (scenario).

    A is the value of an endowment of 1 with the tranche's guaranteed growth, and a that of an
    annuity due for as long as premiums are paid. The net premium P is S (A + zillmer) / a at issue,
    and at most the office premium. Units have none. ``death_rates`` (tranche, step) count from
    issue.

    A pays any higher benefit on death. At retirement it pays the tranche's ``annuity_multiples``.
    The net premium allows for neither a minimum death benefit nor a guaranteed annuity rate.
    """
    for index in chosen:
        tranche, terms, rates = tranches[index], benefits[index], death_rates[index]
        now = date - tranche.issue
        end = now + steps_left[index]
        # Those who mature a step early have not yet gone, unless this is the last step.
        to_maturity = end == tranche.maturity - tranche.issue
        early = terms.early_share if to_maturity and end > now + 1 else 0.0
        has_extras = terms.minimum_death_benefit > 0 or tranche.has_option
        for at in range(0, len(discount), LANES):
            v, guarantee = load(discount, (at,)), load(totals.guarantee, (index, at))
            on_death, at_end = spread(terms.on_death), spread(1.0)
            if terms.annuity >= 0:
                at_end = load(annuity_multiples, (terms.annuity, at))
            with_minimum = on_death
            if terms.minimum_death_benefit > 0:
                least = terms.minimum_death_benefit * load(totals.in_force, (index, at))
                with_minimum = larger(on_death, least / larger(guarantee, 1e-100))
            future = _from_end(tranche, rates, end, now, early, with_minimum, at_end, v)
            value = guarantee * future[0]
            if tranche.regular and not tranche.has_units:
                if has_extras:
                    basic = at_end if tranche.pays_annuity else spread(1.0)
                    future = _from_end(tranche, rates, end, now, early, on_death, basic, v)
                assurance, annuity = _back(future, tranche, rates, now, 0, on_death, v)
                net = load(totals.sum_assured, (index, at)) * (assurance + zillmer) / annuity
                value -= smaller(net, load(totals.premium, (index, at))) * future[1]
            store(reserve, (at,), load(reserve, (at,)) + larger(value, 0.0))


@inline
def _from_end(
    tranche: Any,
    rates: Floats,
    end: int,
    start: int,
    early: float,
    on_death: Lanes,
    at_end: Lanes,
    v: Lanes,
) -> Any:
    """A and a at ``start``, if the share ``early`` of the survivors ends a step before ``end``."""
    values = (at_end, spread(0.0))
    if early:
        assurance, annuity = _back(values, tranche, rates, end, end - 1, on_death, v)
        values, end = (early * at_end + (1 - early) * assurance, (1 - early) * annuity), end - 1
    return _back(values, tranche, rates, end, start, on_death, v)


@inline
def _back(
    values: Any, tranche: Any, rates: Floats, end: int, start: int, on_death: Lanes, v: Lanes
) -> Any:
    (assurance, annuity), grown = values, v * (1 + tranche.growth)
    death_benefit = grown * on_death
    premiums = (tranche.premium_end or tranche.maturity) - tranche.issue
    for step in range(end - 1, start - 1, -1):
        assurance = death_benefit * rates[step] + grown * (1 - rates[step]) * assurance
        annuity = (1.0 if step < premiums else 0.0) + v * (1 - rates[step]) * annuity
    return assurance, annuity

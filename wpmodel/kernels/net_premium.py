"""The net premium reserve of a book, at a rate of interest that varies by scenario."""

from typing import Any

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import LANES, larger, load, smaller, spread, store
from wpmodel.kernels.policy_layout import Totals


@kernel
def add_reserves(
    reserve: Floats,
    chosen: Integers,
    tranches: Any,
    steps_left: Integers,
    date: int,
    death_rates: Floats,
    totals: Totals,
    zillmer: float,
    discount: Floats,
) -> None:
    """Add max(G A - P a, 0) for each of the ``chosen`` tranches to ``reserve`` (scenario).

    A is the value of an endowment of 1 with the tranche's guaranteed growth, and a that of an
    annuity due. The net premium P is S (A + zillmer) / a at issue, and at most the office premium.
    Units have none. ``death_rates`` (tranche, step) count from issue.
    """
    for index in chosen:
        tranche, rates = tranches[index], death_rates[index]
        now, growth = date - tranche.issue, 1 + tranche.growth
        for at in range(0, len(discount), LANES):
            v = load(discount, (at,))
            future = _back(
                (spread(1.0), spread(0.0)), rates, now + steps_left[index], now, growth, v
            )
            value = load(totals.guarantee, (index, at)) * future[0]
            if tranche.regular and not tranche.has_units:
                assurance, annuity = _back(future, rates, now, 0, growth, v)
                net = load(totals.sum_assured, (index, at)) * (assurance + zillmer) / annuity
                value -= smaller(net, load(totals.premium, (index, at))) * future[1]
            store(reserve, (at,), load(reserve, (at,)) + larger(value, 0.0))


@inline
def _back(values: Any, rates: Floats, end: int, start: int, growth: float, v: Any) -> Any:
    (assurance, annuity), grown = values, v * growth
    for step in range(end - 1, start - 1, -1):
        assurance = grown * rates[step] + grown * (1 - rates[step]) * assurance
        annuity = 1 + v * (1 - rates[step]) * annuity
    return assurance, annuity

"""The theoretical equity backing ratio of every group of policies, each solved with its own bonus.

``rules.theoretical_ratio`` states the equations, and solves them in NumPy for a pool as a whole.
"""

from typing import Any, NamedTuple

from esg.arrays import Floats
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    exp,
    larger,
    load,
    log,
    smaller,
    spread,
    store,
    where,
)
from wpmodel.kernels.policy_layout import Records, Totals

# Hart's rational approximation to the normal tail (1968, number 5666), good to 1e-14.
_TOP = (
    0.0352624965998911, 0.700383064443688, 6.37396220353165, 33.912866078383,
    112.079291497871, 221.213596169931, 220.206867912376,
)  # fmt: skip
_BOTTOM = (
    0.0883883476483184, 1.75566716318264, 16.064177579207, 86.7807322029461,
    296.564248779674, 637.333633378831, 793.826512519948, 440.413735824752,
)  # fmt: skip


class RatioTerms(NamedTuple):
    volatility: float
    matching: float
    maximum: float
    transfer_ratio: float
    """What shareholders take for each unit of bonus."""
    on_bonus_ratio: float
    step_length: float
    steps_due: int


class _Group(NamedTuple):
    """One group's terms, and its amounts in one block."""

    steps_left: int
    has_units: int
    growth: float
    guarantee: Lanes
    sum_assured: Lanes
    premium: Lanes
    resources: Lanes
    discount: Lanes


@kernel
def group_ratios(
    groups: Records,
    totals: Totals,
    resources: Floats,
    discount: Floats,
    full_bonus: Floats,
    terms: RatioTerms,
    ratios: Floats,
) -> None:
    """Fill ``ratios`` (group, scenario). ``full_bonus`` is the yearly bonus at a ratio of 1."""
    for index in range(len(groups)):
        for at in range(0, len(full_bonus), LANES):
            place = (index, at)
            group = _Group(
                steps_left=groups[index].steps_left,
                has_units=groups[index].has_units,
                growth=groups[index].growth,
                guarantee=load(totals.guarantee, place),
                sum_assured=load(totals.sum_assured, place),
                premium=load(totals.premium, place),
                resources=load(resources, place),
                discount=load(discount, place),
            )
            store(ratios, place, _solved_ratio(group, load(full_bonus, (at,)), terms))


@inline
def _solved_ratio(group: _Group, full_bonus: Lanes, terms: RatioTerms) -> Lanes:
    """By false position, as in ``roots.falling_root``, from a kept and a latest trial."""
    kept, latest = spread(0.0), spread(terms.maximum)
    vested = _promised(group, kept, terms)
    at_kept = _ratio(group, vested, vested, terms)
    at_latest = _ratio(group, _promised(group, latest * full_bonus, terms), vested, terms) - latest
    moving = where(spread(0.0) < at_kept, where(at_latest < 0.0, 1.0, 0.0), 0.0)
    latest = where(spread(0.0) < at_kept, latest, 0.0)
    for _ in range(100):
        if not any_lane(spread(0.0) < moving):
            break
        change = at_latest * (kept - latest) / (at_latest - at_kept)
        trial = latest + where(spread(0.0) < moving, change, 0.0)
        value = _ratio(group, _promised(group, trial * full_bonus, terms), vested, terms) - trial
        crossed, damping = value * at_latest < 0.0, 1 - value / at_latest
        at_kept = where(crossed, at_latest, at_kept * where(damping < 0.1, 0.5, damping))
        kept, latest, at_latest = where(crossed, latest, kept), trial, value
        moving = where(value * value < 1e-22, 0.0, moving)
    return latest


@inline
def _promised(group: _Group, rate: Lanes, terms: RatioTerms) -> Lanes:
    """The guarantee on its date, as in ``prospects.promises``, with powers by doubling."""
    h, steps = terms.step_length, group.steps_left + terms.steps_due
    on_bonus = rate if group.has_units else rate * terms.on_bonus_ratio
    if h != 1:
        stepwise = exp(log(1 + on_bonus) * h) - 1
        rate, on_bonus = rate * where(on_bonus < 1e-7, h, stepwise / on_bonus), stepwise
    factor = 1 + larger(on_bonus, group.growth)
    addition = group.premium * factor if group.has_units else group.sum_assured * (rate - on_bonus)
    power, series, doubled_power, doubled_series = spread(1.0), spread(0.0), factor, spread(1.0)
    while steps:
        if steps & 1:
            series, power = series + power * doubled_series, power * doubled_power
        doubled_series += doubled_series * doubled_power
        doubled_power *= doubled_power
        steps >>= 1
    return group.guarantee * power + addition * series


@inline
def _ratio(group: _Group, promised: Lanes, vested: Lanes, terms: RatioTerms) -> Lanes:
    deviation = max(terms.volatility * (group.steps_left * terms.step_length) ** 0.5, 1e-8)
    net = group.resources - terms.transfer_ratio * group.discount * (promised - vested)
    cover = larger(net / larger(terms.matching * group.discount * promised, 1e-100), 1.0)
    d1 = log(cover) * (1 / deviation) + deviation / 2
    d2, density = d1 - deviation, exp(-0.5 * d1 * d1)
    delta, tail = 1 - density * _mills(d1), density * cover * _mills(larger(d2, 0 - d2))
    return smaller((cover - 1) * delta / (cover * delta - where(d2 < 0.0, tail, 1 - tail)), 1.0)


@inline
def _mills(x: Any) -> Any:
    """N(-x) exp(x^2 / 2), for x of zero or more."""
    x, top, bottom = smaller(x, 40.0), spread(0.0), spread(0.0)
    for k in range(len(_TOP)):
        top = top * x + _TOP[k]
    for k in range(len(_BOTTOM)):
        bottom = bottom * x + _BOTTOM[k]
    return top / bottom

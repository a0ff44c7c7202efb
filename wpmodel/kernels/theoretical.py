"""The theoretical equity backing ratio of every tranche, each solved with its own bonus.

``rules.theoretical_ratio`` states the equations, and solves them in NumPy for a pool as a whole.
"""

from typing import Any

from esg.arrays import Flags, Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import (
    LANES,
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

# Hart's rational approximation to the normal tail (1968, number 5666), good to 1e-14.
_TOP = (
    0.0352624965998911, 0.700383064443688, 6.37396220353165, 33.912866078383,
    112.079291497871, 221.213596169931, 220.206867912376,
)  # fmt: skip
_BOTTOM = (
    0.0883883476483184, 1.75566716318264, 16.064177579207, 86.7807322029461,
    296.564248779674, 637.333633378831, 793.826512519948, 440.413735824752,
)  # fmt: skip


@kernel
def tranche_ratios(
    ratios: Floats,
    steps_left: Integers,
    unitised: Flags,
    growth: Floats,
    amounts: tuple[Floats, Floats, Floats, Floats, Floats],
    full_bonus: Floats,
    terms: tuple[float, float, float, float, float, float],
) -> None:
    """Fill ``ratios`` (tranche, scenario), by false position as in ``roots.falling_root``.

    ``amounts`` are each tranche's resources, discount factor, guarantee, sum assured and premium.
    ``full_bonus`` (scenario) is the yearly bonus at a ratio of 1. ``terms`` are the volatility,
    matching parameter, cap, shareholders' ratio, on-bonus ratio and step length.
    """
    for tranche in range(len(steps_left)):
        dates = steps_left[tranche], unitised[tranche], growth[tranche]
        for at in range(0, len(full_bonus), LANES):
            place, bonus = (tranche, at), load(full_bonus, (at,))
            policy = load(amounts[2], place), load(amounts[3], place), load(amounts[4], place)
            kept, latest = spread(0.0), spread(terms[2])
            vested = _promised(kept, policy, dates, terms)
            values = load(amounts[0], place), load(amounts[1], place), vested
            at_kept = _ratio(vested, values, dates, terms)
            at_latest = (
                _ratio(_promised(latest * bonus, policy, dates, terms), values, dates, terms)
                - latest
            )
            moving = where(spread(0.0) < at_kept, where(at_latest < 0.0, 1.0, 0.0), 0.0)
            latest = where(spread(0.0) < at_kept, latest, 0.0)
            for _ in range(100):
                if not any_lane(spread(0.0) < moving):
                    break
                change = where(
                    spread(0.0) < moving, at_latest * (kept - latest) / (at_latest - at_kept), 0.0
                )
                trial = latest + change
                value = (
                    _ratio(_promised(trial * bonus, policy, dates, terms), values, dates, terms)
                    - trial
                )
                crossed, damping = value * at_latest < 0.0, 1 - value / at_latest
                at_kept = where(crossed, at_latest, at_kept * where(damping < 0.1, 0.5, damping))
                kept, latest, at_latest = where(crossed, latest, kept), trial, value
                moving = where(value * value < 1e-22, 0.0, moving)
            store(ratios, place, latest)


@kernel
def _promised(rate: Any, policy: Any, dates: Any, terms: Any) -> Any:
    """The guarantee on its date, as in ``prospects.promises``, with powers by doubling."""
    (guarantee, sum_assured, premium), (steps, unitised, growth), h = policy, dates, terms[5]
    on_bonus = rate if unitised else rate * terms[4]
    if h != 1:
        stepwise = exp(log(1 + on_bonus) * h) - 1
        rate, on_bonus = rate * where(on_bonus < 1e-7, h, stepwise / on_bonus), stepwise
    factor = 1 + larger(on_bonus, growth)
    power, series, base, run = spread(1.0), spread(0.0), factor, spread(1.0)
    while steps:
        if steps & 1:
            series, power = series + power * run, power * base
        run, base, steps = run + run * base, base * base, steps >> 1
    return guarantee * power + series * (
        premium * factor if unitised else sum_assured * (rate - on_bonus)
    )


@kernel
def _ratio(promised: Any, values: Any, dates: Any, terms: Any) -> Any:
    resources, discount, vested = values
    deviation = max(terms[0] * (dates[0] * terms[5]) ** 0.5, 1e-8)
    net = resources - terms[3] * discount * (promised - vested)
    cover = larger(net / larger(terms[1] * discount * promised, 1e-100), 1.0)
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

"""The arithmetic of the rules ``DynamicBonus`` and ``DynamicMix``, whose classes describe them."""

from typing import Any

from wpmodel.kernels.compiling import formula
from wpmodel.kernels.lanes import Lanes, larger, smaller, where


@formula
def next_bonus_rate(rule: Any, rate: Lanes, gilt_yield: Lanes, has_shortfall: Any) -> Lanes:
    target = rule.yield_share * (gilt_yield - rule.margin)
    lowest, highest = rate - rule.step, rate + rule.step
    towards_target = smaller(larger(target, lowest), highest)
    return larger(where(has_shortfall, lowest, towards_target), 0.0)


@formula
def next_mix(rule: Any, ratio: Lanes, has_shortfall: Any) -> Lanes:
    step = where(has_shortfall, -rule.step, rule.step)
    moved = ratio * (1 + step) if rule.relative else ratio + step
    return smaller(larger(moved, rule.minimum), rule.ceiling)

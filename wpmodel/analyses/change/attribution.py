"""Ways to share a movement among drivers that interact.

``value`` gives the result once a set of the drivers have moved to their closing values. The result
may be anything that can be added, subtracted and scaled.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from math import comb
from typing import Any

Value = Callable[[frozenset[str]], Any]


def in_order(value: Value, drivers: Sequence[str]) -> dict[str, Any]:
    """Each driver moves after those before it. The parts add up, but depend on the order."""
    return {driver: _effect(value, driver, drivers[:place]) for place, driver in enumerate(drivers)}


def one_at_a_time(value: Value, drivers: Sequence[str]) -> dict[str, Any]:
    """Each driver moves alone. The parts leave a residual."""
    return {driver: _effect(value, driver, ()) for driver in drivers}


def shapley(value: Value, drivers: Sequence[str]) -> dict[str, Any]:
    """The mean of ``in_order`` over every order. It needs the value of every set of drivers."""
    parts, count = {}, len(drivers)
    for driver in drivers:
        others = [each for each in drivers if each != driver]
        first, *rest = (
            _effect(value, driver, before) * (1 / (count * comb(count - 1, size)))
            for size in range(count)
            for before in combinations(others, size)
        )
        parts[driver] = sum(rest, first)
    return parts


def _effect(value: Value, driver: str, before: Sequence[str]) -> Any:
    return value(frozenset([*before, driver])) - value(frozenset(before))

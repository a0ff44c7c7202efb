"""The gilt fund: one risk-free coupon bond, swapped back to its full term every year."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from esg.arrays import Floats, combine
from esg.grid import TimeGrid
from esg.parameters import Parameters, PositiveRate, Whole

_SOLVED_TOGETHER = 4096
"""Yields: enough to spread Python's cost, and few enough to stay in the cache."""


class BondFund(Parameters):
    """Buys a bond at each year's start, and sells it with its coupon at the year's end.

    The default is the bond of Hibbert and Turnbull (2003), 2.3.3.
    """

    term: Annotated[Whole, Field(ge=1, le=60)] = 15
    """Years to the bond's redemption, when it is bought."""
    coupon: PositiveRate = 0.05
    """The yearly coupon, as a proportion of face value."""

    def payments(self) -> Floats:
        """What a unit of the bond pays at the end of years 1 to ``term``."""
        return np.append(np.full(self.term - 1, self.coupon), 1 + self.coupon)

    def paths(
        self, grid: TimeGrid, prices: Callable[[int, Floats], Floats]
    ) -> tuple[Floats, Floats]:
        """The total return index and the held bond's redemption yield, both (time, scenario)."""
        payments, years = self.payments(), np.arange(1.0, self.term + 1)
        value = combine(payments, prices(0, years))
        index, yields, values = np.ones((3, grid.steps + 1, len(value)))
        held = np.arange(grid.steps + 1) % grid.steps_per_year * grid.step_length
        units, values[0] = 1 / value, value
        for date in range(1, grid.steps + 1):
            discounts = prices(date, years - held[date])
            values[date] = value = combine(payments, discounts)
            if held[date]:
                index[date] = units * value
            else:
                a_year_on = np.concatenate([np.ones((1, len(value))), discounts[:-1]])
                index[date] = units * combine(payments, a_year_on)
                units = index[date] / value
        together = max(_SOLVED_TOGETHER // len(value), 1)
        for dates in (slice(first, first + together) for first in range(0, len(held), together)):
            yields[dates] = self.redemption_yield(values[dates], held[dates, None])
        return index, yields

    def redemption_yield(self, price: Floats, held: Floats | float = 0.0) -> Floats:
        """The annually compounded yield at a full price, ``held`` years after a coupon date.

        The log of the price is convex and falling in the force of interest, so Newton's method
        converges from anywhere. Each scenario stops on its own, to be independent of its chunk.

        >>> BondFund(term=10, coupon=0.05).redemption_yield(np.array([1.0, 1.5])).round(10) + 0
        array([0.05, 0.  ])
        """
        target = np.log(price)
        force = (np.log(self.payments().sum()) - target) / (self.term - held)
        moving = np.ones(price.shape, dtype=bool)
        for _ in range(100):
            v = np.exp(-force)
            value, slope = np.zeros((2, *price.shape))
            for payment in self.payments()[::-1]:
                value += payment
                value *= v
                slope *= v
                slope += value
            change = (np.log(value) + held * force - target) / (slope / value - held)
            force += np.where(moving, change, 0)
            moving &= ~(np.abs(change) < 1e-9)
            if not moving.any():
                return np.expm1(force)
        raise ArithmeticError("a bond price in the scenarios has no redemption yield")

"""The growth that smoothed values have of their own accord."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from esg.arrays import Floats, Integers
from esg.grid import TimeGrid
from wpmodel.rules.payout import ReturnAveraging, Smoothing


class Trend:
    """Under return averaging, the geometric mean of recent returns. Otherwise there is none."""

    def __init__(self, smoothing: Smoothing, grid: TimeGrid) -> None:
        self._smoothing, self._grid = smoothing, grid
        self._log_index: deque[Floats] = deque()
        """The log of each account's total growth from today, at the latest dates."""
        self._latest: Floats | float = 0.0

    def note_jump(self, growth: Floats) -> None:
        """An instant move counts as part of the first step's return."""
        self._latest = np.log(growth)

    def after(self, growth: Floats) -> Floats:
        """The factor (account, scenario) for a step in which asset shares have this growth."""
        smoothing, grid = self._smoothing, self._grid
        if not isinstance(smoothing, ReturnAveraging):
            return np.ones_like(growth) if smoothing.is_on else growth
        window = smoothing.years * grid.steps_per_year
        self._latest = latest = np.log(growth) + self._latest
        self._log_index.append(latest)
        if len(self._log_index) > window:
            return np.exp((latest - self._log_index.popleft()) / window)
        years_before_today = (window - len(self._log_index)) * grid.step_length
        return np.exp((latest + years_before_today * np.log1p(smoothing.past_return)) / window)


class Trends:
    """Each account's, under its own pool's rule."""

    def __init__(
        self, rules: Sequence[Smoothing], pool_of_account: Integers, grid: TimeGrid
    ) -> None:
        self._trends = [
            (np.array([each == rule for each in rules])[pool_of_account], Trend(rule, grid))
            for rule in dict.fromkeys(rules)
        ]

    def note_jump(self, growth: Floats) -> None:
        for own, trend in self._trends:
            trend.note_jump(growth[own])

    def after(self, growth: Floats) -> Floats:
        if len(self._trends) == 1:
            return self._trends[0][1].after(growth)
        factors = np.empty_like(growth)
        for own, trend in self._trends:
            factors[own] = trend.after(growth[own])
        return factors

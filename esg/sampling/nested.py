"""Shocks for paths that branch after their first year."""

from dataclasses import dataclass

import numpy as np

from esg.arrays import Floats, Integers
from esg.sampling.sampler import Sampler, Shocks


@dataclass(frozen=True)
class Branches:
    """Which first year each path continues from."""

    sampler: Sampler
    outer: Integers
    """The number of each path's first-year scenario."""
    spread: float = 1.0
    """Widens the first year's Brownian shocks, to put more paths in the tails."""

    def drivers(self, count: int, steps: int) -> Floats:
        return self.spread * self.sampler.drivers(count, steps, self._span)[..., self._places]

    def named_driver(self, name: str, steps: int) -> Floats:
        return self.spread * self.sampler.named_driver(name, steps, self._span)[..., self._places]

    def extras(self, stream: str, count: int, steps: int) -> Floats:
        return self.sampler.extras(stream, count, steps, self._span)[..., self._places]

    @property
    def _span(self) -> range:
        return range(self.outer.min(), self.outer.max() + 1)

    @property
    def _places(self) -> Integers:
        return self.outer - self.outer.min()


@dataclass(frozen=True)
class NestedShocks(Shocks):
    """The first year's normals come from ``branches``, and the later ones from ``sampler``.

    Every model is a function of its shocks, so this restarts any of them from its state.
    """

    branches: Branches
    first_steps: int

    def drivers(self, count: int, idle: int = 0) -> Floats:
        # One more first-year driver is drawn, for the year-end implied volatility.
        first = self.branches.drivers(count + 1, self.first_steps)[:count]
        if self.steps == self.first_steps:
            return first
        later = self.sampler.drivers(count, self.steps - self.first_steps, self.scenarios, idle)
        return np.concatenate([first, later], axis=1)

    def named_driver(self, name: str) -> Floats:
        first = self.branches.named_driver(name, self.first_steps)
        if self.steps == self.first_steps:
            return first
        later = self.sampler.named_driver(name, self.steps - self.first_steps, self.scenarios)
        return np.concatenate([first, later])

    def extras(self, stream: str, count: int) -> Floats:
        first = self.branches.extras(stream, count, self.first_steps)
        later = self.sampler.extras(stream, count, self.steps - self.first_steps, self.scenarios)
        return np.concatenate([first, later], axis=1)

    def spare(self, count: int) -> Floats:
        """A normal (scenario,) of the first year, independent of its ``count`` drivers."""
        steps = self.branches.drivers(count + 1, self.first_steps)[count]
        return sum(steps, np.zeros(())) / np.sqrt(self.first_steps)

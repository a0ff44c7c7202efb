"""The sampling schemes. Models ask for normals and never know which scheme drew them."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

import numpy as np

from esg.arrays import Floats, Integers
from esg.sampling.sobol import named_sobol_normals, sobol_normals
from esg.sampling.streams import antithetic_normals, generator, independent_normals

Method = Literal["sobol", "antithetic", "independent"]


@dataclass(frozen=True)
class Sampler:
    """Standard normals for which scenario i depends on the seed and i, never on the chunk."""

    seed: int
    method: Method = "sobol"
    replicates: int = 32
    """Independent scrambles, under Sobol sampling."""

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise ValueError(f"unknown sampling method '{self.method}'")

    def fresh(self, purpose: str, index: int = 0, **changes: Any) -> Self:
        """A sampler independent of this one, and of that for any other purpose or index."""
        seed = int(generator(self.seed, purpose, index).integers(2**62))
        return replace(self, seed=seed, **changes)

    def drivers(self, count: int, steps: int, scenarios: range, idle: int = 0) -> Floats:
        """Normals (driver, step, scenario) for the Brownian motions that move the economy.

        The first ``idle`` of them move nothing, so may be left at zero. That changes no other.
        """
        if self.method == "sobol":
            return sobol_normals(self.seed, self.replicates, count, steps, scenarios, idle)
        return self.extras("driver", count, steps, scenarios)

    def named_driver(self, name: str, steps: int, scenarios: range) -> Floats:
        """Normals (step, scenario) for one more Brownian motion. They depend on its name, and not
        on what other drivers there are."""
        if self.method == "sobol":
            return named_sobol_normals(self.seed, self.replicates, name, steps, scenarios)
        return self.extras(f"driver of {name}", 1, steps, scenarios)[0]

    def extras(self, stream: str, count: int, steps: int, scenarios: range) -> Floats:
        """Further normals (count, step, scenario), such as for movement within a step."""
        draw = antithetic_normals if self.method == "antithetic" else independent_normals
        streams = [draw(self.seed, f"{stream} {k}", steps, scenarios) for k in range(count)]
        return np.stack(streams) if count > 1 else streams[0][None]

    def replicate(self, scenarios: range) -> Integers:
        """A label for each scenario. Scenarios with different labels are independent.

        >>> Sampler(seed=1, method="antithetic").replicate(range(4))
        array([0, 0, 1, 1])
        """
        numbers = np.arange(scenarios.start, scenarios.stop, dtype=np.int64)
        if self.method == "sobol":
            return numbers % self.replicates
        return numbers // 2 if self.method == "antithetic" else numbers


@dataclass(frozen=True)
class Shocks:
    """A sampler's normals for one range of scenarios."""

    sampler: Sampler
    steps: int
    scenarios: range

    def drivers(self, count: int, idle: int = 0) -> Floats:
        return self.sampler.drivers(count, self.steps, self.scenarios, idle)

    def named_driver(self, name: str) -> Floats:
        return self.sampler.named_driver(name, self.steps, self.scenarios)

    def extras(self, stream: str, count: int) -> Floats:
        return self.sampler.extras(stream, count, self.steps, self.scenarios)

"""One case's outputs on one scenario set, and the results that are means over it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, Integers
from esg.sampling.estimates import mean
from esg.scenario_set import MONEY
from esg.variables import Variables


@dataclass(frozen=True)
class Sample:
    outputs: Mapping[str, Floats]
    """Each (scenario, ...)."""
    replicate: Integers

    def __getitem__(self, name: str) -> Floats:
        return self.outputs[name]

    def __contains__(self, name: str) -> bool:
        return name in self.outputs


class Samples(NamedTuple):
    """One case on the set that gives values, and on the real-world set."""

    valued: Sample | None
    real: Sample | None

    def on(self, real_world: bool) -> Sample:
        sample = self.real if real_world else self.valued
        if sample is None:
            need = "needs_real_world" if real_world else "needs_values"
            raise LookupError(f"an analysis that reads this set must say {need} = True")
        return sample


class Mean(NamedTuple):
    """A result that is the mean of a value on each scenario."""

    values: Floats
    long_name: str
    units: str = MONEY
    dims: tuple[str, ...] = ()


def estimates(
    means: Mapping[str, Mean], replicate: Integers, base: Mapping[str, Mean] | None = None
) -> Variables:
    """Each mean with its standard error, and as NAME_difference its excess over the base's.

    A difference is taken scenario by scenario, so its error allows for the common random numbers.
    There is none if the base's fund has no such result.
    """
    out = Variables()
    for name, (values, long_name, units, dims) in means.items():
        out.estimate(name, mean(values, replicate), long_name, units, dims)
        if base and name in base and base[name].values.shape == values.shape:
            difference = mean(np.subtract(values, base[name].values), replicate)
            out.estimate(
                f"{name}_difference", difference, f"{long_name}, less the base's", units, dims
            )
    return out

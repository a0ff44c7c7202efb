"""One case's outputs on one scenario set, and the results that are means over it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, Integers
from esg.sampling.estimates import mean
from esg.sampling.two_levels import exact_rows, two_level_labels
from esg.scenario_set import MONEY
from esg.variables import Variables


@dataclass(frozen=True)
class Sample:
    """If the fund is grouped, its first rows are of every policy, on the first few scenarios, and
    the rest are of the groups, on them all. So take a mean with ``estimates`` or with
    ``esg.sampling.estimates.mean``, which then correct it, and never with NumPy."""

    outputs: Mapping[str, Floats]
    """Each (scenario, ...)."""
    replicate: Integers

    def __getitem__(self, name: str) -> Floats:
        return self.outputs[name]

    def __contains__(self, name: str) -> bool:
        return name in self.outputs

    def corrected_by(self, ungrouped: "Sample") -> "Sample":
        """This sample of the groups, with that of every policy in front of it."""
        outputs = _Derived(self.outputs, lambda name: np.concatenate([ungrouped[name], self[name]]))
        return Sample(outputs, two_level_labels(self.replicate, len(ungrouped.replicate)))

    def grouped(self) -> "Sample":
        """With one row for each scenario, and so with no correction for any grouping."""
        if not (start := exact_rows(self.replicate)):
            return self
        return Sample(
            _Derived(self.outputs, lambda name: self[name][start:]), self.replicate[start:]
        )


@dataclass
class _Derived(Mapping[str, Floats]):
    """Outputs with the names of some others, each made when it is first needed."""

    names: Mapping[str, Floats]
    make: Callable[[str], Floats]
    _made: dict[str, Floats] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._made:
            self._made[name] = self.make(name)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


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

    def corrected_by(self, ungrouped: "Samples") -> "Samples":
        pairs = zip(self, ungrouped, strict=True)
        return Samples(
            *(own.corrected_by(other) if own and other else None for own, other in pairs)
        )

    def grouped(self) -> "Samples":
        return Samples(*(each and each.grouped() for each in self))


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

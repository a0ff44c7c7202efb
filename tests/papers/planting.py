"""Runs an experiment once, and then replays it with faults planted in what the runs gave."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatch

import numpy as np


@dataclass(frozen=True)
class Fault:
    """A change to one variable, at some labels, in the runs whose names match."""

    variable: str
    change: Callable
    at: dict = field(default_factory=dict)
    runs: str = "*"

    def planted_in(self, name, dataset):
        if self.variable not in dataset or not fnmatch(name, self.runs):
            return dataset
        values = dataset[self.variable].copy(deep=True).load()
        values.loc[self.at] = self.change(values.loc[self.at].values)
        return dataset.assign({self.variable: values})


def times(factor, variable, runs="*", **at):
    return Fault(variable, lambda values: factor * values, at, runs)


def plus(amount, variable, runs="*", **at):
    return Fault(variable, lambda values: amount + values, at, runs)


def reversed_cases(variable, runs="*"):
    """As if the strategies' labels had been mixed up."""
    return Fault(variable, lambda values: values[::-1].copy(), {}, runs)


class NoNumbers:
    """Every result is NaN."""

    def planted_in(self, name, dataset):
        floats = {key: each for key, each in dataset.data_vars.items() if each.dtype.kind == "f"}
        return dataset.assign(
            {key: each.copy(data=np.full(each.shape, np.nan)) for key, each in floats.items()}
        )


class Replay:
    """Stands in for a ``Runner``, and makes each of its runs only once."""

    def __init__(self, runner, settings):
        self._runner, self._settings, self._kept = runner, settings, {}
        self.fault = None

    def run(self, name, study="study.yaml", settings=None):
        settings = (settings or {}) | self._settings
        return self._planted(name, "results", lambda: self._runner.run(name, study, settings))

    def paths(self, name):
        return self._planted(name, "paths", lambda: self._runner.paths(name))

    def plan(self, study="study.yaml", settings=None):
        return self._once((study, repr(settings)), lambda: self._runner.plan(study, settings))

    def keys(self, study="study.yaml"):
        return self._once(study, lambda: self._runner.keys(study))

    def _planted(self, name, kind, make):
        dataset = self._once((name, kind), make)
        return self.fault.planted_in(name, dataset) if self.fault else dataset

    def _once(self, key, make):
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

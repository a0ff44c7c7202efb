"""The one table of moved names, which keeps programs written for an earlier release working."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MODULES = {
    "wpmodel.assumptions": "wpmodel.fund.assumptions",
    "wpmodel.book": "wpmodel.engine.book",
    "wpmodel.decrements": "wpmodel.fund.decrements",
    "wpmodel.fund_subject": "wpmodel.subjects.with_profits_fund",
    "wpmodel.in_force": "wpmodel.engine.in_force",
    "wpmodel.investments": "wpmodel.engine.investments",
    "wpmodel.ledger": "wpmodel.engine.ledger",
    "wpmodel.management": "wpmodel.engine.reviews",
    "wpmodel.markets": "wpmodel.engine.markets",
    "wpmodel.new_business": "wpmodel.fund.new_business",
    "wpmodel.office": "wpmodel.engine.office",
    "wpmodel.outputs": "wpmodel.engine.outputs",
    "wpmodel.policies": "wpmodel.fund.model_points",
    "wpmodel.projection": "wpmodel.engine.projection",
    "wpmodel.roll_up": "wpmodel.engine.roll_up",
    "wpmodel.roots": "wpmodel.rules.roots",
    "wpmodel.sales": "wpmodel.engine.new_policies",
    "wpmodel.statutory": "wpmodel.engine.statutory",
    "wpmodel.strategy": "wpmodel.rules.strategy",
    "wpmodel.stress": "wpmodel.engine.stress",
    "wpmodel.subject": "wpmodel.subjects.subject",
}
"""Each old module or package, and where it is."""

NAMES: dict[str, str] = {
    "flows.tools.audit:outline": "flows.tools.outline:outline",
    "storage.readers.vendor_scenarios:count_paths": "storage.readers.wide_scenarios:count_paths",
    "storage.readers.vendor_scenarios:read_wide_table": (
        "storage.readers.wide_scenarios:read_wide_table"
    ),
    "wpmodel.analyses.distributions:runoff_capital": "wpmodel.analyses.runoff:runoff_capital",
    "wpmodel.analyses.one_year.capital:OneYearSettings": (
        "wpmodel.analyses.one_year.analysis:OneYearSettings"
    ),
    "wpmodel.analyses.valuation:by_horizon": "wpmodel.analyses.horizons:by_horizon",
    "wpmodel.projection:groups_of": "wpmodel.engine.breakdown:groups_of",
    "wpmodel.projection:scale_names": "wpmodel.engine.terminal_bonus:scale_names",
    "wpmodel.kernels.lanes:kernel": "wpmodel.kernels.compiling:kernel",
}
"""Each function, class or constant that left its module, as old and new ``module:name``."""


def new_module(old: str) -> str | None:
    """Where a module has gone, or None if it has not moved.

    >>> new_module("wpmodel.assumptions.tax")
    'wpmodel.fund.assumptions.tax'
    """
    for before, after in MODULES.items():
        if old == before or old.startswith(f"{before}."):
            return after + old.removeprefix(before)
    return None


def _names_that_left(module: str) -> dict[str, str]:
    """The new ``module:name`` of each name that a module had, under this path or an older one."""
    left = {}
    for old, new in NAMES.items():
        home, name = old.split(":")
        if module in (home, new_module(home)):
            left[name] = new
    return left


class _MovedModule(Loader):
    """Gives the module itself under its old name, so that no class exists twice."""

    def __init__(self, new: str) -> None:
        self._new = new

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._new)


class _WithMovedNames(SourceFileLoader):
    """Loads a module as usual, and has it fetch the names that left it when they are asked for."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        left, home = _names_that_left(module.__name__), module.__name__

        def fetch(name: str) -> Any:
            if name not in left:
                raise AttributeError(f"module '{home}' has no attribute '{name}'")
            new_home, new_name = left[name].split(":")
            return getattr(importlib.import_module(new_home), new_name)

        vars(module)["__getattr__"] = fetch


class MovedNames(MetaPathFinder):
    """Python asks this about every import, before it looks for files."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(("wpmodel.", "flows.", "esg.", "storage.")):
            return None
        if new := new_module(name):
            return ModuleSpec(name, _MovedModule(new))
        if _names_that_left(name):
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin:
                spec.loader = _WithMovedNames(name, spec.origin)
                return spec
        return None

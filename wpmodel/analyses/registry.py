"""Every analysis that a study can ask for."""

from collections.abc import Iterable, Mapping

from esg.parameters import Parameters
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.cohorts import Cohorts
from wpmodel.analyses.distributions import Estate
from wpmodel.analyses.greeks import Greeks
from wpmodel.analyses.holdings import HoldingsByAsset
from wpmodel.analyses.horizons import Horizons
from wpmodel.analyses.management.analysis import ManagementResults
from wpmodel.analyses.one_year.analysis import OneYearCapital
from wpmodel.analyses.one_year.hedging import Hedging
from wpmodel.analyses.one_year.own_funds import OneYearOwnFunds
from wpmodel.analyses.replication import ReplicationExperiment
from wpmodel.analyses.runoff import RunoffCapital
from wpmodel.analyses.solvency.analysis import Solvency
from wpmodel.analyses.valuation import Valuation

ANALYSES: list[type[Analysis]] = [
    Valuation,
    Solvency,
    Horizons,
    Cohorts,
    Estate,
    RunoffCapital,
    ManagementResults,
    Greeks,
    HoldingsByAsset,
    OneYearCapital,
    Hedging,
    OneYearOwnFunds,
    ReplicationExperiment,
]
"""In the order in which they run, and in which their tables stand."""


def by_name() -> dict[str, type[Analysis]]:
    named = {kind.name: kind for kind in ANALYSES}
    if len(named) < len(ANALYSES):
        raise ValueError("two analyses are registered under one name")
    return named


def study_keys() -> dict[str, type[Parameters]]:
    """The keys that analyses add to a study, each with the class of its settings."""
    return {kind.key: kind.Keys for kind in ANALYSES if kind.key}


def analyses_to_run(names: Iterable[str], keys: Mapping[str, Parameters]) -> tuple[Analysis, ...]:
    """Those named and those that they include, each with its settings from among ``keys``.

    >>> [each.name for each in analyses_to_run(["one_year_capital", "hedging"], {})]
    ['valuation', 'greeks', 'hedging']
    """
    wanted = [by_name()[name] for name in names]
    for kind in wanted:  # the list grows as it is read
        wanted += [each for each in kind.includes if each not in wanted]
    replaced = {each for kind in wanted for each in kind.replaces}
    return tuple(kind(keys.get(kind.key)) for kind in ANALYSES if kind in set(wanted) - replaced)

"""A stochastic model office for with-profits life funds.

    import withprofits

    withprofits.check("fund/study.yaml")
    results = withprofits.run_study("fund/study.yaml", "q4")
    results["guarantee_cost"]

This package is the way in. The work is done by ``esg``, ``wpmodel``, ``storage`` and ``flows``,
and nothing heavy is imported until it is needed.
"""

from withprofits.name_clashes import refuse_name_clashes

refuse_name_clashes()

import importlib  # noqa: E402
from typing import TYPE_CHECKING  # noqa: E402

from flows import BadInput, ChecksFailed, ClusterError, open_history  # noqa: E402
from withprofits.studies import check, open_results, run_study  # noqa: E402

__all__ = [
    "BadInput",
    "BonusRule",
    "ChecksFailed",
    "ClusterError",
    "FundView",
    "InvestmentRule",
    "Outline",
    "PoolView",
    "Results",
    "RuleError",
    "check",
    "open_history",
    "open_results",
    "run_study",
]

_LOADED_ON_USE = {
    "BonusRule": "wpmodel.rules",
    "FundView": "wpmodel.rules",
    "InvestmentRule": "wpmodel.rules",
    "Outline": "flows.tools.outline",
    "PoolView": "wpmodel.rules",
    "Results": "withprofits.results",
    "RuleError": "wpmodel.rules",
}

if TYPE_CHECKING:
    from flows.tools.outline import Outline
    from withprofits.results import Results
    from wpmodel.rules import BonusRule, FundView, InvestmentRule, PoolView, RuleError
else:  # hidden from type checkers, which would otherwise let any misspelt name pass

    def __getattr__(name):
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module 'withprofits' has no attribute '{name}'")
        return getattr(importlib.import_module(_LOADED_ON_USE[name]), name)

    def __dir__():
        return sorted({*globals(), *__all__})

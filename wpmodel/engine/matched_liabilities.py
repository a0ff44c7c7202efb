"""Other liabilities and non-profit business, which stand beside the projection."""

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.ledger import PARTIES
from wpmodel.engine.outputs import OUTPUTS
from wpmodel.fund import Fund

OTHER_CREDITORS, NON_PROFIT_POLICYHOLDERS = "other_creditors", "non_profit_policyholders"


def parties_of(fund: Fund) -> list[str]:
    """Those of the ledger, then the two others if the fund owes them anything."""
    others = [OTHER_CREDITORS, NON_PROFIT_POLICYHOLDERS] if fund.matched_liabilities else []
    return [*PARTIES, *others]


def with_matched_liabilities(projected: dict[str, Floats], fund: Fund) -> dict[str, Floats]:
    """A projection's outputs (scenario, ...), with the matching assets and their owners' stakes.

    Those assets pay exactly what is owed, so each stake is its amount today, on every scenario.
    """
    if not fund.matched_liabilities:
        return projected
    whole = projected | {"opening_assets": projected["opening_assets"] + fund.matched_liabilities}
    for name, values in projected.items():
        if OUTPUTS[name].dims[:1] == ("party",):
            owed = (fund.other_liabilities, fund.non_profit_liabilities)
            stakes = [np.full_like(values[:, :1], amount) for amount in owed]
            whole[name] = np.concatenate([values, *stakes], axis=1)
    return whole

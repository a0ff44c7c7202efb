"""Own funds, and how much of them counts for the firm when the fund is ring-fenced."""

from typing import NamedTuple

import numpy as np

from wpmodel.standard_formula.aggregation import Amount


class OwnFunds(NamedTuple):
    restricted: Amount
    """What cannot leave the fund: its surplus funds, less the risk margin."""
    before_deduction: Amount
    """With future shareholders' transfers, which can."""
    deduction: Amount
    after_deduction: Amount


def own_funds(
    surplus_funds: Amount,
    risk_margin: Amount,
    shareholder_transfers: Amount,
    notional_scr: Amount,
    ring_fenced: bool = True,
) -> OwnFunds:
    """Restricted own funds count only up to the fund's own SCR.

    Surplus funds are the assets, less the best estimate, shareholders' transfers, tax and other
    liabilities.

    >>> float(own_funds(265.0, 20.0, 35.0, notional_scr=120.0).after_deduction)
    155.0
    """
    restricted = surplus_funds - risk_margin
    whole = restricted + shareholder_transfers
    deduction = np.maximum(restricted - notional_scr, 0) * ring_fenced
    return OwnFunds(restricted, whole, deduction, whole - deduction)

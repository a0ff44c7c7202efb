"""Shareholders' loan to the estate."""

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.engine.holdings import Holdings
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.rules.ladder import Support

_ROUNDING = 1e-12
"""Of the fund at its largest. It is less than the deficit that counts as ruin."""


class Loan:
    """The cash is part of the estate while it is lent. Amounts are (scenario,)."""

    def __init__(
        self, rung: Support | None, owed: float, ledger: Ledger, holdings: Holdings
    ) -> None:
        """With no ``rung`` nothing more is lent, and what is ``owed`` waits for the last policy."""
        self._ledger, self._holdings = ledger, holdings
        self._limit = 0.0 if rung is None else np.inf if rung.limit is None else rung.limit
        self.applies = rung is not None or owed > 0
        self.owed = np.full(len(ledger.deflator), owed)
        self._lent = np.zeros_like(self.owed)
        self._largest_size = np.zeros_like(self.owed)

    def collect(self) -> Floats:
        """What has been lent, less what has been repaid, since this was last asked."""
        lent, self._lent = self._lent, np.zeros_like(self._lent)
        return lent

    def draw_to(self, wanted: Floats | float) -> None:
        """Or further, if the estate would still be negative."""
        target = np.minimum(np.maximum(wanted, self._deficit), self._limit)
        self._lend(self._unless_rounding(target - self.owed))

    def repay_to(self, wanted: Floats | float, where: Flags | bool = True) -> None:
        """But with no more than the estate holds."""
        target = self._unless_rounding(np.maximum(wanted, self._deficit))
        self._lend(np.minimum(target - self.owed, 0) * where)

    def stop_lending(self) -> None:
        self._limit = 0.0

    @property
    def _deficit(self) -> Floats:
        """That the estate would have without the loan."""
        return np.maximum(self.owed - self._ledger.shares[Party.ESTATE], 0)

    def _unless_rounding(self, amount: Floats) -> Floats:
        """Or 0. A rung that restores the cover exactly must not leave a speck of a loan, which
        would count as support and would stop earlier rungs from being undone."""
        shares = self._ledger.shares
        size = np.abs(shares[Party.POLICYHOLDERS]) + np.abs(shares[Party.ESTATE]) + self.owed
        self._largest_size = np.maximum(self._largest_size, size)
        return np.where(amount > _ROUNDING * self._largest_size, amount, 0)

    def _lend(self, amount: Floats) -> None:
        amount = amount * self._ledger.running
        if amount.any():
            self._ledger.pay(Party.SHAREHOLDERS, -amount)
            self._ledger.from_estate(Reason.SUPPORT, -amount)
            self._holdings.pay(-amount)
            self.owed += amount
            self._lent += amount

"""Paying the policies' expenses: from asset shares, and above any cap from the estate."""

import numpy as np

from esg.arrays import Floats, total
from wpmodel.engine.in_force import InForce
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.kernels.settlement import expenses_of


class PolicyExpenses:
    """Each method adds what it moves to the step's ``flows``."""

    def __init__(self, policies: InForce, ledger: Ledger) -> None:
        self._policies, self._ledger = policies, ledger
        rates, h = policies.expenses, policies.book.grid.step_length
        self._of_premium, self._per_policy = (
            rates[name][:, None] for name in ("of_premium", "per_policy")
        )
        self.kept = (1 - rates["of_asset_share"][:, None]) ** h
        """The share of each account that a step's proportional expense leaves."""
        self._room = self.kept - (1 - np.minimum(rates["cap"][:, None], 1)) ** h
        self.are_any = any(
            rates[name].any() for name in ("of_asset_share", "of_premium", "per_policy")
        )

    def room(self, growth: Floats) -> Floats:
        """The kernel's ``expense_room``, given each account's growth before expenses."""
        return growth * self._room if self._policies.features.expense_caps else growth

    def take(self, growth: Floats, index: Floats, flows: dict[str, Floats]) -> Floats:
        """Pay them all from asset shares. Returns each account's growth after the proportional one.

        ``index`` is the step's expense for a policy that costs 1 a year today.
        """
        if not self.are_any:
            return growth
        totals, after = self._policies.by_account, growth * self.kept
        expenses = total(
            expenses_of(totals, growth - after, self._of_premium, self._per_policy * index)
        )
        self._ledger.deduct(Party.EXPENSES, expenses)
        flows["expenses"] += expenses
        return after

    def refund(self, overruns: Floats, flows: dict[str, Floats]) -> None:
        """Move the ``overruns`` (segment, scenario) from asset shares to the estate."""
        if self._policies.features.expense_caps:
            overrun = total(overruns)
            self._ledger.from_estate(Reason.EXPENSES, overrun)
            self._ledger.transfer(Party.EXPENSES, Party.POLICYHOLDERS, overrun)
            flows["estate_expenses"] += overrun

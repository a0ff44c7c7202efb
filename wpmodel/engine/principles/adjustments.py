"""Transfers between the estate and asset shares at a meeting, in proportion to each pool's."""

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.decisions import Decisions
from wpmodel.engine.in_force import InForce
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.kernels.distributions import enhancement_after, left_after_premiums

_FLOWS = {
    Reason.DISTRIBUTIONS: ("distributions", 1),
    Reason.LEVIES: ("levies", -1),
    Reason.SMOOTHING: ("smoothing_recycled", 1),
}
"""The flow that each is recorded under, and its sign for a transfer to asset shares."""


class Adjustments:
    """Makes them, and remembers what can be reversed. Rates are (pool, scenario).

    What can be reversed is held as a proportion of each pool's asset shares. So policies that leave
    take their part with them, and premiums dilute it.
    """

    def __init__(self, policies: InForce, ledger: Ledger, decisions: Decisions) -> None:
        self._policies, self._ledger = policies, ledger
        self.enhancement = decisions.enhancement
        self.enhancement_index = np.ones_like(self.enhancement)
        """The product of every distribution, and of every removal of one."""
        self._proportions = [self.enhancement]
        self.count = 0
        """How many have been made."""
        self.flows: dict[str, Floats] = {}
        """The totals of the latest meeting."""
        self.by_segment: dict[Reason, Floats] = {}
        """The same as transfers from the estate, if the policies are being itemised."""

    @property
    def asset_shares(self) -> Floats:
        """Of each pool. One whose total is negative has nothing to adjust."""
        return np.maximum(self._policies.by_pool(self._policies.by_account.asset_share), 0)

    def amount(self, rates: Floats) -> Floats:
        return (rates * self.asset_shares).sum(axis=0)

    def new_proportion(self, opening: float = 0.0) -> Floats:
        """One more that premiums dilute."""
        self._proportions.append(np.full_like(self.enhancement, opening))
        return self._proportions[-1]

    def start_meeting(self) -> None:
        self.flows, self.by_segment = {}, {}

    def scale(self, reason: Reason, rates: Floats) -> Floats:
        """Add these proportions to asset shares. Returns the amounts (pool, scenario)."""
        policies, asset_shares = self._policies, self.asset_shares
        rates = np.where(asset_shares > 0, rates, 0)
        amounts = rates * asset_shares
        if not rates.any():
            return amounts
        self.count += 1
        name, sign = _FLOWS[reason]
        self.add_flow(name, sign * amounts.sum(axis=0))
        self._ledger.from_estate(reason, amounts.sum(axis=0))
        if policies.itemised:
            self.by_segment[reason] = self.by_segment.get(reason, 0.0) + policies.rated_by_segment(
                lambda totals, cells: totals.asset_share * rates[cells["pool"]]
            )
        if reason == Reason.DISTRIBUTIONS:
            self.note_distribution(rates)
        policies.scale_asset_shares(1 + rates)
        return amounts

    def affordable(self, rates: Floats, owed: Floats) -> Floats:
        """The rates, cut if need be to what the estate holds beyond what it has ``owed``."""
        held, wanted = np.maximum(self._ledger.shares[Party.ESTATE] - owed, 0), self.amount(rates)
        return rates * np.divide(held, wanted, out=np.ones_like(held), where=wanted > held)

    def add_flow(self, name: str, amount: Floats) -> None:
        self.flows[name] = self.flows.get(name, 0.0) + amount

    def note_distribution(self, rates: Floats) -> None:
        self.enhancement[:] = enhancement_after(self.enhancement, rates)
        self.enhancement_index *= 1 + rates

    def dilute(self, before: Floats) -> None:
        """Once a step's premiums are in, given the pools' asset shares ``before`` them."""
        invested = self._policies.by_pool(self._policies.invested)
        kept = left_after_premiums(before, invested)
        for each in self._proportions:
            each *= kept

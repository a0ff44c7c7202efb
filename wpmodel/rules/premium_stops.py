"""Premiums that cease before their policies claim, for rules that look ahead."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class PremiumStops:
    """A projection takes each group's premium to be level up to its claim. This says what to take
    off it, so that it is worth as much as the premiums that will be paid.

    A *stream* is some premiums that cease on one date.
    """

    shares: csr_array
    """The part of a stream (group, stream) that is in a group which claims after it ceases."""
    steps: Floats
    """How many premiums each stream has to come. The last may be a part of one."""
    premium: Floats
    """For one step (stream, scenario)."""

    @classmethod
    def of_groups(cls, steps_left: Integers, steps: Floats | None, premium: Floats) -> Self | None:
        """Where each group is one stream. None if no premium ceases before its claim."""
        if steps is None or not (ceasing := np.flatnonzero(steps < steps_left)).size:
            return None
        place = ceasing, np.arange(len(ceasing))
        shares = csr_array((np.ones(len(ceasing)), place), (len(steps), len(ceasing)))
        return cls(shares, steps[ceasing], premium[ceasing])

    def only(self, groups: Flags) -> Self:
        return replace(self, shares=self.shares[np.flatnonzero(groups)])

    def level_shortfall(self, worth: Floats, to_claim: Integers, already_paid: int = 0) -> Floats:
        """The level premium (group, scenario) that is worth as much as those which go unpaid.

        ``worth`` (step, scenario) is that of 1 paid in each step, and ``to_claim`` is each group's
        number of steps. Both start ``already_paid`` steps ago. With W(n) the worth of n premiums, a
        stream P that ceases after s of a group's d steps is short by P (1 - W(s) / W(d)).
        """
        nothing = np.zeros((1, worth.shape[1]))
        so_far = np.cumsum(np.concatenate([nothing, worth, nothing]), axis=0)
        # A stream that outlasts every group has no share in any, so its worth is not used.
        whole, part = np.divmod(np.minimum(self.steps + already_paid, len(worth)), 1)
        last = whole.astype(np.int64)
        paid = so_far[last] + part[:, None] * (so_far[last + 1] - so_far[last])
        until_claim = np.where(so_far[to_claim] == 0, 1.0, so_far[to_claim])
        shortfall: Floats = self.shares @ self.premium
        return shortfall - self.shares @ (self.premium * paid) / until_claim

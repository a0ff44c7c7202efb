"""The fund's books, in double entry, after Smith (2000)."""

from enum import IntEnum

import numpy as np

from esg.arrays import Flags, Floats


class Party(IntEnum):
    POLICYHOLDERS = 0
    SHAREHOLDERS = 1
    TAX = 2
    EXPENSES = 3
    ESTATE = 4


class Reason(IntEnum):
    """Why wealth passes to or from the estate."""

    GUARANTEES = 0
    SMOOTHING = 1
    CHARGES = 2
    DISTRIBUTIONS = 3
    LEVIES = 4
    TAX = 5
    EXPENSES = 6
    ANNUITY_OPTIONS = 7
    SUPPORT = 8
    """Repayments to shareholders, less their loans."""


_TAKERS = {
    Reason.TAX: Party.TAX,
    Reason.EXPENSES: Party.EXPENSES,
    Reason.SUPPORT: Party.SHAREHOLDERS,
}
TO_POLICYHOLDERS = [reason for reason in Reason if reason not in _TAKERS]

PARTIES = [party.name.lower() for party in Party]
REASONS = [reason.name.lower() for reason in Reason]


class Ledger:
    """Each party's share of the assets, on each scenario of a tile.

    A share changes only by investment return, by a cash flow across the fund's boundary, or by a
    transfer from another party. ``Holdings`` rolls up the assets on their own, so that the two can
    be checked against each other. Amounts are (scenario,), and are valued at ``deflator``.
    """

    def __init__(self, asset_shares: float, estate: float, provision: float, width: int) -> None:
        self.shares = np.zeros((len(Party), width))
        self.shares[[Party.POLICYHOLDERS, Party.ESTATE, Party.TAX]] = [
            [asset_shares],
            [estate],
            [provision],
        ]
        self.deflator = np.ones(width)
        self.estate_outgo = np.zeros((len(Reason), width))
        """The deflated net transfers from the estate, for each reason."""
        self.earned = np.zeros_like(self.shares)
        """Each party's gross investment return so far."""
        self.running = np.ones(width, dtype=bool)
        """False in a scenario once the fund's last policy has gone."""
        self._value_at_end = np.zeros_like(self.shares)
        self._value_paid = np.zeros_like(self.shares)
        self._value_credited = self.shares.copy()

    @property
    def assets(self) -> Floats:
        """All the shares together."""
        return self.shares.sum(axis=0)

    def earn(self, party: Party, gain: Floats) -> None:
        """Credit the gross return on a party's investments."""
        self.shares[party] += gain
        self.earned[party] += gain

    def open_again(self) -> None:
        """Take the shares as they stand to be the opening ones, with anything just paid."""
        self._value_credited = self.shares + self._value_paid
        self.estate_outgo[:] = 0

    def pay(self, party: Party, amount: Floats) -> None:
        """Pay cash out of the fund, from a party's share. A negative amount is paid in."""
        self.shares[party] -= amount
        self._value_paid[party] += self.deflator * amount

    def transfer(self, giver: Party, taker: Party, amount: Floats) -> Floats:
        """Returns its deflated value."""
        value = self.deflator * amount
        self.shares[giver] -= amount
        self.shares[taker] += amount
        self._value_credited[giver] -= value
        self._value_credited[taker] += value
        return value

    def from_estate(self, reason: Reason, amount: Floats) -> None:
        """A transfer to policyholders, or for tax or expenses. A negative one goes to the
        estate."""
        taker = _TAKERS.get(reason, Party.POLICYHOLDERS)
        self.estate_outgo[reason] += self.transfer(Party.ESTATE, taker, amount)

    def deduct(self, payee: Party, amount: Floats) -> None:
        """Take an amount from asset shares, and pay it out at once."""
        self.transfer(Party.POLICYHOLDERS, payee, amount)
        self.pay(payee, amount)

    def wind_up(self, ended: Flags) -> None:
        """Value the shares for good, in the scenarios in which the last policy has just gone."""
        np.copyto(self._value_at_end, self.deflator * self.shares, where=ended & self.running)
        self.running = self.running & ~ended

    def stakes_from_cash_flows(self) -> Floats:
        """Deflated net payments to each party, plus its deflated share (party, scenario).

        That is its share now, or when the fund was wound up.
        """
        left = np.where(self.running, self.deflator * self.shares, self._value_at_end)
        return self._value_paid + left

    def stakes_from_transfers(self) -> Floats:
        """Each party's opening share, plus deflated net transfers to it (party, scenario)."""
        return self._value_credited.copy()

    def imbalance(self, asset_shares: Floats, assets: Floats) -> Floats:
        """How far the shares are from the policies' own asset shares, or from the fund's assets."""
        return np.maximum(
            np.abs(self.shares[Party.POLICYHOLDERS] - asset_shares), np.abs(self.assets - assets)
        )

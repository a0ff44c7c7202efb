"""The fund's books on a tile of scenarios. The entries themselves are in ``kernels.postings``."""

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.kernels import postings
from wpmodel.kernels.lanes import EVERY_SCENARIO, filled
from wpmodel.kernels.postings import Party as Party
from wpmodel.kernels.postings import Reason as Reason

TO_POLICYHOLDERS = [each for each in Reason if postings.taker_for(each) == Party.POLICYHOLDERS]

PARTIES = [party.name.lower() for party in Party]
REASONS = [reason.name.lower() for reason in Reason]


class Ledger:
    """Each party's share of the assets, on each scenario of a tile.

    A share changes only by investment return, by a cash flow across the fund's boundary, or by a
    transfer from another party. ``Holdings`` rolls up the assets on their own, so that the two can
    be checked against each other. Amounts are (scenario,), and are valued at ``deflator``.
    """

    at = EVERY_SCENARIO

    def __init__(self, asset_shares: float, estate: float, provision: float, width: int) -> None:
        self.columns = columns = postings.Columns(
            shares=filled(0.0, len(Party), width),
            earned=filled(0.0, len(Party), width),
            value_paid=filled(0.0, len(Party), width),
            value_credited=filled(0.0, len(Party), width),
            value_at_end=filled(0.0, len(Party), width),
            estate_outgo=filled(0.0, len(Reason), width),
            running=filled(1.0, width),
        )
        self.shares, self.earned = columns.shares, columns.earned
        self.estate_outgo = columns.estate_outgo
        self.shares[Party.POLICYHOLDERS] = asset_shares
        self.shares[Party.ESTATE] = estate
        self.shares[Party.TAX] = provision
        self.deflator = np.ones(width)
        self.open_again()

    earn = postings.earn
    pay = postings.pay
    transfer = postings.transfer
    from_estate = postings.from_estate
    deduct = postings.deduct
    charge_tax = postings.charge_tax
    wind_up = postings.wind_up
    imbalance = postings.imbalance

    @property
    def assets(self) -> Floats:
        """All the shares together."""
        return self.shares.sum(axis=0)

    @property
    def running(self) -> Flags:
        """False in a scenario once the fund's last policy has gone."""
        return self.columns.running > 0

    def open_again(self) -> None:
        """Take the shares as they stand to be the opening ones, with anything just paid."""
        self.columns.value_credited[:] = self.shares + self.columns.value_paid
        self.estate_outgo[:] = 0

    def stakes_from_cash_flows(self) -> Floats:
        """Deflated net payments to each party, plus its deflated share (party, scenario).

        That is its share now, or when the fund was wound up.
        """
        left = np.where(self.running, self.deflator * self.shares, self.columns.value_at_end)
        return self.columns.value_paid + left

    def stakes_from_transfers(self) -> Floats:
        """Each party's opening share, plus deflated net transfers to it (party, scenario)."""
        return self.columns.value_credited.copy()

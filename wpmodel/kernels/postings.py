"""The entries that can be made in the fund's books, in double entry, after Smith (2000).

A ``ledger`` here is the office's ``Ledger`` on a whole tile, or in a kernel a ``LedgerBlock``.
Amounts are valued at its ``deflator``.
"""

from enum import IntEnum
from typing import Any, NamedTuple, Protocol

from esg.arrays import Floats
from wpmodel.kernels.compiling import formula
from wpmodel.kernels.lanes import Lanes, add_to, larger, load, store, where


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


class Columns(NamedTuple):
    """Of the ledger. Each is (party, scenario), unless it says otherwise."""

    shares: Floats
    earned: Floats
    """The gross investment return so far."""
    value_paid: Floats
    """Deflated net payments out of the fund."""
    value_credited: Floats
    """The opening share, plus deflated net transfers."""
    value_at_end: Floats
    """The deflated share when the fund was wound up."""
    estate_outgo: Floats
    """The deflated net transfers from the estate (reason, scenario)."""
    running: Floats
    """1, or 0 in a scenario once the fund's last policy has gone (scenario,)."""


class LedgerBlock(NamedTuple):
    """The block of scenarios that starts ``at`` some place, at one date."""

    columns: Columns
    at: int
    deflator: Lanes


class AnyLedger(Protocol):
    @property
    def columns(self) -> Columns: ...
    @property
    def at(self) -> Any: ...
    @property
    def deflator(self) -> Lanes: ...


@formula
def share_of(ledger: AnyLedger, party: int) -> Lanes:
    return load(ledger.columns.shares, (party, ledger.at))


@formula
def earn(ledger: AnyLedger, party: Party, gain: Lanes) -> None:
    """Credit the gross return on a party's investments."""
    add_to(ledger.columns.shares, (party, ledger.at), gain)
    add_to(ledger.columns.earned, (party, ledger.at), gain)


@formula
def pay(ledger: AnyLedger, party: Party, amount: Lanes) -> None:
    """Pay cash out of the fund, from a party's share. A negative amount is paid in."""
    add_to(ledger.columns.shares, (party, ledger.at), -amount)
    add_to(ledger.columns.value_paid, (party, ledger.at), ledger.deflator * amount)


@formula
def transfer(ledger: AnyLedger, giver: Party, taker: Party, amount: Lanes) -> Lanes:
    """Returns its deflated value."""
    columns, at, value = ledger.columns, ledger.at, ledger.deflator * amount
    add_to(columns.shares, (giver, at), -amount)
    add_to(columns.shares, (taker, at), amount)
    add_to(columns.value_credited, (giver, at), -value)
    add_to(columns.value_credited, (taker, at), value)
    return value


@formula
def taker_for(reason: Reason) -> Party:
    """Who receives what the estate pays for a reason."""
    if reason == Reason.TAX:
        return Party.TAX
    if reason == Reason.EXPENSES:
        return Party.EXPENSES
    return Party.SHAREHOLDERS if reason == Reason.SUPPORT else Party.POLICYHOLDERS


@formula
def from_estate(ledger: AnyLedger, reason: Reason, amount: Lanes) -> None:
    """A transfer to policyholders, or for tax or expenses. A negative one goes to the estate."""
    value = transfer(ledger, Party.ESTATE, taker_for(reason), amount)
    add_to(ledger.columns.estate_outgo, (reason, ledger.at), value)


@formula
def deduct(ledger: AnyLedger, payee: Party, amount: Lanes) -> None:
    """Take an amount from asset shares, and pay it out at once."""
    transfer(ledger, Party.POLICYHOLDERS, payee, amount)
    pay(ledger, payee, amount)


@formula
def charge_tax(ledger: AnyLedger, on_asset_shares: Lanes, on_estate: Lanes, paid: Lanes) -> None:
    """What is charged and not yet ``paid`` stays in the fund, as the provision for tax."""
    transfer(ledger, Party.POLICYHOLDERS, Party.TAX, on_asset_shares)
    from_estate(ledger, Reason.TAX, on_estate)
    pay(ledger, Party.TAX, paid)


@formula
def wind_up(ledger: AnyLedger, ended: Any) -> None:
    """Value the shares for good, in the scenarios in which the last policy has just gone."""
    columns, at = ledger.columns, ledger.at
    running = load(columns.running, (at,))
    just_ended = where(ended, running, 0.0) > 0
    for party in range(len(columns.shares)):
        value, place = ledger.deflator * share_of(ledger, party), (party, at)
        earlier = load(columns.value_at_end, place)
        store(columns.value_at_end, place, where(just_ended, value, earlier))
    store(columns.running, (at,), where(ended, 0.0, running))


@formula
def imbalance(ledger: AnyLedger, asset_shares: Lanes, assets: Lanes) -> Lanes:
    """How far the shares are from the policies' own asset shares, or from the fund's assets."""
    all_shares = share_of(ledger, 0)
    for party in range(1, len(ledger.columns.shares)):
        all_shares = all_shares + share_of(ledger, party)
    of_policies = share_of(ledger, Party.POLICYHOLDERS)
    return larger(abs(of_policies - asset_shares), abs(all_shares - assets))

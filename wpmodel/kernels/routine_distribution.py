"""A distribution of surplus at the end of a routine year, as ``Estate.distribute`` makes it."""

from wpmodel.kernels.compiling import unfused
from wpmodel.kernels.distributions import enhancement_after, left_after_premiums, share_of_surplus
from wpmodel.kernels.lanes import LANES, Lanes, add_to, larger, load, spread, store, where
from wpmodel.kernels.policy_layout import TOTAL
from wpmodel.kernels.policy_state import record
from wpmodel.kernels.postings import LedgerBlock, Party, Reason, from_estate, share_of
from wpmodel.kernels.routine_layout import RoutineOffice


@unfused
def distribute(office: RoutineOffice, ledger: LedgerBlock, asset_shares: Lanes, date: int) -> None:
    """The totals change now, and the state in the next step."""
    surplus, totals, at = office.surplus, office.work.totals, ledger.at
    amount = share_of_surplus(surplus, share_of(ledger, Party.ESTATE), asset_shares)
    from_estate(ledger, Reason.DISTRIBUTIONS, amount)
    if len(office.paths.distributions):
        add_to(office.paths.distributions, (date, at), amount)

    rate = where(amount != 0, amount / asset_shares, 0.0)
    for pool in range(len(surplus.enhancement)):
        place = (pool, at)
        store(office.work.policies.uplift, place, 1 + rate)
        store(surplus.enhancement, place, enhancement_after(load(surplus.enhancement, place), rate))
        store(surplus.enhancement_index, place, load(surplus.enhancement_index, place) * (1 + rate))
    for account in range(len(office.accounts)):
        total = (TOTAL.asset_share, account, at)
        store(totals.by_account, total, load(totals.by_account, total) * (1 + rate))
    for cell in range(len(office.work.cells)):
        total = (at // LANES, cell, TOTAL.asset_share)
        store(totals.by_cell, total, load(totals.by_cell, total) * (1 + rate))


@unfused
def dilute_enhancements(office: RoutineOffice, at: int) -> None:
    """For the coming step's premiums."""
    by_account, enhancement = office.work.totals.by_account, office.surplus.enhancement
    for pool in range(len(enhancement)):
        asset_shares = invested = spread(0.0)
        for account in range(len(office.accounts)):
            if record(office.accounts, account).pool == pool:
                asset_share = load(by_account, (TOTAL.asset_share, account, at))
                asset_shares += asset_share
                invested += asset_share + load(by_account, (TOTAL.premium, account, at))
        left = left_after_premiums(larger(asset_shares, 0.0), invested)
        store(enhancement, (pool, at), load(enhancement, (pool, at)) * left)

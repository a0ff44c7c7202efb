"""Many routine steps in one call: those in which nothing happens that needs Python.

Each has the events of ``Office.step`` in the same order, and uses the same formulas for them. A few
blocks go through all the steps before the next few start, so their state stays in the cache.
"""

from typing import Any

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import as_argument, kernel, unfused
from wpmodel.kernels.lanes import LANES, Lanes, add_to, any_lane, larger, load, spread, store, where
from wpmodel.kernels.outcomes import Balances, note_balances
from wpmodel.kernels.policy_layout import TOTAL, Policies, Totals
from wpmodel.kernels.policy_state import record
from wpmodel.kernels.postings import (
    LedgerBlock,
    Party,
    Reason,
    charge_tax,
    deduct,
    earn,
    from_estate,
    pay,
    share_of,
    wind_up,
)
from wpmodel.kernels.routine_claims import pay_claims
from wpmodel.kernels.routine_distribution import dilute_enhancements, distribute
from wpmodel.kernels.routine_layout import PerUnit, PolicyWork, RoutineOffice, RoutineReviews
from wpmodel.kernels.routine_paths import keep, on_date, pay_out
from wpmodel.kernels.routine_reviews import review
from wpmodel.kernels.settlement import expenses_of, return_at_mix


def advance_as_argument(step_kernel: Any, work: PolicyWork, live: Integers) -> Any:
    """One of the ``step_kernels``, for ``take_steps`` to call."""
    policies, cells, basis, decrements, rates, totals, _ = work
    step, blocks = 0, (0, 1)
    example = policies, cells, live, basis, decrements, step, rates, blocks, totals
    return as_argument(step_kernel, example)


@kernel
def take_steps(
    office: RoutineOffice,
    reviews: RoutineReviews,
    advance: Any,
    steps: tuple[int, int],
    blocks_at_once: int,
    live: Integers,
    spare: Integers,
) -> None:
    """A range of ``steps``, the first of which has had its review.

    ``advance`` is from ``advance_as_argument``. ``live`` lists the cells that are in force at the
    start, and ``spare`` has room for as many.
    """
    spread(0.0)  # it has the compiler treat this function as one that holds lanes
    policies, cells, basis, decrements, rates, totals, opening = office.work
    for first_block in range(0, len(totals.by_cell), blocks_at_once):
        blocks = first_block, min(first_block + blocks_at_once, len(totals.by_cell))
        if len(opening):
            policies = Policies(first_block, *policies[1:])
            _start_afresh(policies.state, opening)
        for step in range(*steps):
            if step > steps[0]:
                review(office, reviews, step, blocks)
            for block in range(*blocks):
                _before_the_policies(office, step, block * LANES)

            count = 0
            for index in live:
                spare[count] = index
                count += record(cells, index).maturity > step
            advance(policies, cells, spare[:count], basis, decrements, step, rates, blocks, totals)

            for block in range(*blocks):
                _after_the_policies(office, step, block * LANES)


@unfused
def _start_afresh(state: Floats, opening: Floats) -> None:
    blocks, rows, slots, _ = state.shape
    for block in range(blocks):
        for row in range(rows):
            for slot in range(slots):
                store(state, (block, row, slot), load(opening, (0, row, slot)))


@unfused
def _before_the_policies(office: RoutineOffice, step: int, at: int) -> None:
    """Premiums are received. Assets earn their return, and bear tax, expenses and the charge."""
    columns, deflator = office.ledger, office.markets.deflator
    at_start = load(deflator, (step, at)) if step else spread(1.0)
    _receive_premiums(office, LedgerBlock(columns, at, at_start), step)
    if office.surplus.is_distributed:
        dilute_enhancements(office, at)
    ledger = LedgerBlock(columns, at, on_date(deflator, step + 1, at))
    _earn_return(office, ledger, step)
    if office.terms.has_expenses:
        _take_expenses(office, ledger, step)
    if office.terms.has_charge:
        _take_charge(office, ledger, step)

    if office.terms.shareholder_share:
        discount = on_date(office.markets.bonus_discount, step + 1, at)
        for pool in range(len(office.carried.pool_mix)):
            store(office.work.rates.bonus_discount, (pool, at), discount)
    for account in range(len(office.accounts)):  # the policy kernel adds them up afresh
        for item in range(len(TOTAL)):
            store(office.work.totals.by_account, (item, account, at), 0.0)


@unfused
def _after_the_policies(office: RoutineOffice, step: int, at: int) -> None:
    """Claims are paid and any surplus is distributed. Then the books are checked and recorded."""
    date, carried, paths = step + 1, office.carried, office.paths
    ledger = LedgerBlock(office.ledger, at, load(office.markets.deflator, (date, at)))
    pay_claims(office, ledger, step)

    if office.surplus.is_distributed:
        for pool in range(len(carried.pool_mix)):  # the policies have now had the last one
            store(office.work.policies.uplift, (pool, at), 1.0)
        if date % office.work.basis.steps_per_year == 0:
            distribute(office, ledger, _of_the_fund(office, TOTAL.asset_share, at), date)

    ended = _of_the_fund(office, TOTAL.in_force, at) == 0
    if date > office.terms.last_entry and any_lane(ended):
        wind_up(ledger, ended)

    balances = Balances(
        assets=load(carried.assets, (at,)),
        asset_shares=_of_the_fund(office, TOTAL.asset_share, at),
        deficit_levied=spread(0.0),
        estate_index=load(carried.estate_index, (at,)),
    )
    note_balances(office.outcomes, ledger, balances, date * office.terms.step_length)
    keep(paths.assets, date, at, balances.assets)
    keep(paths.asset_shares, date, at, balances.asset_shares)
    keep(paths.estate, date, at, share_of(ledger, Party.ESTATE))
    keep(paths.guarantees, date, at, _of_the_fund(office, TOTAL.guarantee, at))


@unfused
def _receive_premiums(office: RoutineOffice, ledger: LedgerBlock, step: int) -> None:
    premiums = _of_the_fund(office, TOTAL.premium, ledger.at)
    pay(ledger, Party.POLICYHOLDERS, -premiums)
    add_to(office.carried.assets, (ledger.at,), premiums)
    keep(office.paths.premiums, step, ledger.at, premiums)


@unfused
def _earn_return(office: RoutineOffice, ledger: LedgerBlock, step: int) -> None:
    """Leaves each account's growth after tax among the step's rates."""
    markets, carried, at = office.markets, office.carried, ledger.at
    estate, estate_mix = share_of(ledger, Party.ESTATE), _estate_mix(office, at)

    all_invested = credited = gains = tax = spread(0.0)
    for place in range(len(office.accounts)):
        account, invested = record(office.accounts, place), _invested(office, place, at)
        mix = load(carried.pool_mix, (account.pool, at))
        rate = _at_mix(markets.returns.accounts, step, at, mix)
        all_invested += invested
        credited += invested * rate
        gains += invested * _at_mix(markets.gains_on_holdings.accounts, step, at, mix)
        if office.terms.is_taxed:
            tax_rate = account.taxed * _at_mix(markets.tax.accounts, step, at, mix)
            tax += invested * tax_rate
            rate -= tax_rate
        store(office.work.rates.growth, (place, at), 1 + rate)

    rest = load(carried.assets, (at,)) - all_invested
    gains += rest * _at_mix(markets.gains_on_holdings.estate, step, at, estate_mix)
    add_to(carried.assets, (at,), gains)

    rate = _at_mix(markets.returns.estate, step, at, estate_mix)
    earn(ledger, Party.POLICYHOLDERS, credited)
    earn(ledger, Party.ESTATE, estate * rate)
    if office.terms.is_taxed:  # there is no tax after the last policy has gone
        running = load(office.ledger.running, (at,))
        tax_rate = _at_mix(markets.tax.estate, step, at, estate_mix) * running
        paid = tax + estate * tax_rate
        charge_tax(ledger, tax, estate * tax_rate, paid)
        pay_out(office, office.paths.tax, step, at, paid)
        rate -= tax_rate
    store(carried.estate_index, (at,), load(carried.estate_index, (at,)) * (1 + rate))


@unfused
def _estate_mix(office: RoutineOffice, at: int) -> Lanes:
    """Where it follows the asset shares, it keeps their last mix once they have gone."""
    carried = office.carried
    if office.terms.estate_follows_asset_shares:
        weight = weighted = mix = spread(0.0)
        for place in range(len(office.accounts)):
            mix = load(carried.pool_mix, (record(office.accounts, place).pool, at))
            invested = larger(_invested(office, place, at), 0.0)
            weight, weighted = weight + invested, weighted + invested * mix
        if len(office.accounts) > 1:
            mix = weighted / weight
        store(carried.estate_mix, (at,), where(weight > 0, mix, load(carried.estate_mix, (at,))))
    return load(carried.estate_mix, (at,))


@unfused
def _take_expenses(office: RoutineOffice, ledger: LedgerBlock, step: int) -> None:
    rates, at = office.work.rates, ledger.at
    index, expenses = spread(office.markets.expense_index[step]), spread(0.0)
    if office.terms.expenses_follow_prices:
        index *= on_date(office.markets.prices, step, at)
    store(rates.expense_index, (at,), index)
    for place in range(len(office.accounts)):
        account, before = record(office.accounts, place), load(rates.growth, (place, at))
        after = before * account.left_by_expenses
        store(rates.growth, (place, at), after)
        totals, per_policy = _totals_of(office, place, at), account.per_policy * index
        expenses += expenses_of(totals, before - after, account.of_premium, per_policy)
    deduct(ledger, Party.EXPENSES, expenses)
    pay_out(office, office.paths.expenses, step, at, expenses)


@unfused
def _take_charge(office: RoutineOffice, ledger: LedgerBlock, step: int) -> None:
    growth, at, charges = office.work.rates.growth, ledger.at, spread(0.0)
    for place in range(len(office.accounts)):
        before = load(growth, (place, at))
        after = before * record(office.accounts, place).left_by_charge
        store(growth, (place, at), after)
        charges += _invested(office, place, at) * (before - after)
    from_estate(ledger, Reason.CHARGES, -charges)
    store(office.carried.charges, (at,), charges)
    keep(office.paths.guarantee_charges, step + 1, at, charges)


@unfused
def _totals_of(office: RoutineOffice, account: int, at: int) -> Totals:
    def item(place: int) -> Lanes:
        return load(office.work.totals.by_account, (place, account, at))

    return Totals(
        in_force=item(TOTAL.in_force),
        asset_share=item(TOTAL.asset_share),
        guarantee=item(TOTAL.guarantee),
        sum_assured=item(TOTAL.sum_assured),
        premium=item(TOTAL.premium),
    )


@unfused
def _invested(office: RoutineOffice, account: int, at: int) -> Lanes:
    totals = _totals_of(office, account, at)
    return totals.asset_share + totals.premium


@unfused
def _of_the_fund(office: RoutineOffice, item: int, at: int) -> Lanes:
    """One of the ``Totals``, over every account."""
    by_account = office.work.totals.by_account
    total = load(by_account, (item, 0, at))
    for account in range(1, len(office.accounts)):
        total += load(by_account, (item, account, at))
    return total


@unfused
def _at_mix(amounts: PerUnit, step: int, at: int, mix: Lanes) -> Lanes:
    growth = on_date(amounts.growth, step, at)
    return return_at_mix(growth, on_date(amounts.fixed_interest, step, at), mix)

"""The policies in force on a tile of scenarios, and the totals that the office works from."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats, Integers, total
from wpmodel.engine.book import AccountLevel, Book, in_force
from wpmodel.engine.deductions import differ_by_product, expense_rates
from wpmodel.engine.kernel_terms import (
    basis_of,
    features_of,
    opening_amounts,
    slots_of,
    tailoring_of,
)
from wpmodel.engine.tile_state import TileState
from wpmodel.engine.whole_life import whole_life_claims
from wpmodel.fund.decrements import distinct_rows
from wpmodel.kernels import annuities, policy_state, policy_today
from wpmodel.kernels.claim_dates import Grouping, add_up_by_claim_date
from wpmodel.kernels.lanes import LANES, aligned, filled
from wpmodel.kernels.payout_survey import Survey, survey
from wpmodel.kernels.policy_layout import (
    TOTAL,
    Amounts,
    DecrementRates,
    Movements,
    Policies,
    Records,
    StepRates,
    StepTotals,
    Totals,
)
from wpmodel.kernels.policy_quote import Quote, quote
from wpmodel.kernels.routine_layout import PolicyWork
from wpmodel.kernels.step_kernels import step_kernel
from wpmodel.rules.strategy import Strategy

_TOTALS = len(TOTAL)


def account_level(strategy: Strategy) -> AccountLevel:
    if strategy.sets_mix_by_tranche:
        return "tranche"
    return "pool" if strategy.assets.gilts == "fund" else "guarantee_date"


def numbers_per_scenario(book: Book, strategy: Strategy) -> int:
    """How many an ``InForce`` holds."""
    slots = len(slots_of(features_of(book, strategy)))
    cells = len(book.cells(account_level(strategy)))
    prices = 3 * len(book.annuities.terms) if book.annuities else 0
    return len(book.points) * slots + cells * _TOTALS + prices


class InForce:
    """Only this class moves the state. Every total that it gives is (group, scenario)."""

    def __init__(
        self, book: Book, strategy: Strategy, width: int, every_amount: bool = False
    ) -> None:
        self.itemised = False
        """Whether each segment's transfers with the estate are wanted."""
        self.book, self.width, self.date = book, width, 0
        self.level = account_level(strategy)
        self.cells = book.cells(self.level, differ_by_product(book, strategy))
        self.accounts = self.cells[distinct_rows(self.cells["account"])[0]]
        """Each one's pool and dates, from its first cell."""
        self.pool_of_account = self.accounts["pool"].copy()
        self.expenses = expense_rates(book)[self.accounts["pool"], self.accounts["product"]]
        """Each account's."""
        self._account_of_cell = self.cells["account"].copy()
        self._no_growth = np.ones((len(self.accounts), width))
        self._payouts = [strategy.payout_for(pool) for pool in book.pools]
        self._bases = [basis_of(book, each) for each in self._payouts]
        self._pool_by_pool = len(set(self._bases)) > 1 or any(p.recycling for p in self._payouts)
        self.claims_by_pool = np.zeros((2, len(book.pools), width))
        """The latest step's ``released`` and ``smoothing``, where pools keep smoothing accounts."""
        self._rates: StepRates
        self._decrements = DecrementRates(death=book.death_rates, lapse=book.lapse_rates)
        self.live_cells = np.flatnonzero(in_force(self.cells, 0))

        self.features = features_of(book, strategy, every_amount)
        self.kernel = step_kernel(tailoring_of(book, self.features))
        self.opening = opening_amounts(book, strategy)
        self._state = state = TileState(book, self.features, self.opening, self.expenses, width)
        state.change_premiums(0)
        self._uplift, self.policies_per_unit = state.opening.uplift, state.opening.policies_per_unit
        self.annuity_prices = state.opening.annuity_prices
        self.option_uplifts = state.opening.option_uplifts
        self._whole_life = whole_life_claims(book)

        # Every scenario starts alike, so one block is counted for all.
        self._blocks = width // LANES
        self._cell_totals = aligned(self._blocks, len(self.cells), _TOTALS, LANES)
        self._cell_totals[0] = 0
        policy_state.count(state.opening, self.cells, self.live_cells, 0, self._cell_totals)
        self._cell_totals[1:] = self._cell_totals[0]
        self._total_the_accounts()
        self.bytes_per_block = state.opening.state.nbytes + self._cell_totals[0].nbytes

    @property
    def _policies(self) -> Policies:
        return self._state.whole

    def advance(self, rates: StepRates) -> Movements:
        """Run one step, and return what it moved (segment, scenario)."""
        totals, so_far = self._new_totals(), np.zeros((2, self.width))
        moved = Movements(*totals.movements)
        if self._whole_life:
            self._whole_life.set_values(self.date, rates.bonus_discount, self._policies.assurances)
        for pool, chosen in self._by_terms_of_payout(self.live_cells):
            self.kernel(
                self._policies,
                self.cells,
                chosen,
                self._bases[pool],
                self._decrements,
                self.date,
                rates,
                (0, self._blocks),
                totals,
            )
            if self._pool_by_pool:
                before, so_far = so_far, np.array([total(moved.released), total(moved.smoothing)])
                self.claims_by_pool[:, pool] = so_far - before
        self._rates = rates
        if self.features.uplifts:
            self._uplift[:] = 1
        self.arrive_at(self.date + 1, totals)
        return moved

    def for_routine_steps(self, rates: StepRates, blocks_at_once: int | None) -> PolicyWork:
        """For pools that all have the same terms of payout. Call ``arrive_at`` afterwards.

        If the state will not be read again, give ``blocks_at_once``. One that is still as it opened
        is then never held for the whole tile.
        """
        state, totals = self._state, self._new_totals()
        totals.by_account[:] = self.by_account
        if blocks_at_once and state.is_as_it_opened:
            policies = state.with_room_for(min(blocks_at_once, self._blocks))
            opening = state.opening.state
        else:
            policies, opening = state.whole, state.opening.state[:0]
        return PolicyWork(
            policies, self.cells, self._bases[0], self._decrements, rates, totals, opening
        )

    def _new_totals(self) -> StepTotals:
        """For the kernel to add to."""
        by_account = filled(0.0, _TOTALS, len(self.accounts), self.width)
        return StepTotals(self._cell_totals, by_account, self._no_movements())

    def arrive_at(self, date: int, totals: StepTotals) -> None:
        """Once the kernel has moved the state on to that date."""
        self.date, self.by_account = date, Totals(*totals.by_account)
        self.live_cells = self.live_cells[self.cells["maturity"][self.live_cells] > date]
        if self._state.change_premiums(date):
            steps_to_end = self.cells["premium_end"][self.live_cells] - date
            self._count_cells(self.live_cells[(steps_to_end == 0) | (steps_to_end == 1)])
            self._total_the_accounts()

    def _by_terms_of_payout(self, chosen: Integers) -> list[tuple[int, Integers]]:
        """Some cells in batches for the kernel, each with a pool whose terms they all have."""
        if not self._pool_by_pool:
            return [(0, chosen)]
        pools = self.cells["pool"][chosen]
        return [(pool, chosen[pools == pool]) for pool in range(len(self._bases))]

    def pay_today(self, payout_ratio: Floats) -> Movements | None:
        """Pay the claims that fall on the valuation date, if there are any."""
        rows = self.book.policies
        surrenders = np.logical_or.reduceat(rows["guarantee_date_today"], self.cells["first"])
        due = surrenders | ((self.cells["maturity"] == 1) & (self.cells["early_share"] > 0))
        if not due.any():
            return None
        movements = self._no_movements()
        for pool, chosen in self._by_terms_of_payout(np.flatnonzero(due)):
            terms = self._bases[pool], payout_ratio
            policy_today.pay_today(self._policies, self.cells, chosen, *terms, movements)
        self.recount(due)
        return Movements(*movements)

    @cached_property
    def account_of_row(self) -> Integers:
        return np.repeat(self.cells["account"], self.cells["end"] - self.cells["first"])

    # Totals

    @property
    def invested(self) -> Floats:
        """Each account's asset shares, with the coming step's premiums."""
        return self.by_account.asset_share + self.by_account.premium

    def by_pool(self, by_account: Floats) -> Floats:
        """Amounts (account, scenario), added up."""
        if len(self.accounts) == len(self.book.pools):
            return by_account
        starts = np.searchsorted(self.pool_of_account, np.arange(len(self.book.pools)))
        return np.add.reduceat(by_account, starts)

    def mean_by_pool(self, rates: Floats) -> Floats:
        """Rates by account, weighted by what each has invested."""
        if len(self.accounts) == len(self.book.pools):
            return rates
        weights = np.maximum(self.invested, 1e-100)
        return self.by_pool(weights * rates) / self.by_pool(weights)

    def smoothing_gaps(self) -> Floats:
        """Each pool's smoothed values less its asset shares, where policies have their own."""
        gaps = np.zeros_like(self._uplift)
        if self.features.smoothed_slot:
            policy_state.add_up_gaps(self._policies, self.cells, self.live_cells, self.date, gaps)
        return gaps

    def survey(self, usual_range: tuple[float, float], with_units: bool) -> Survey:
        """By pool: the maturities of the step just run, and perhaps the units that are left.

        ``usual_range`` is for a pool that has no target range.
        """
        cells, date = self.cells, self.date
        has_units = with_units & (cells["has_units"] > 0) & in_force(cells, date - 1)
        early = (
            (cells["maturity"] == date + 1) & (cells["early_share"] > 0) & (cells["entry"] < date)
        )
        chosen = np.flatnonzero((cells["maturity"] == date) | early | has_units)
        totals = np.zeros((len(self._bases), len(Survey._fields), self.width))
        for pool, (basis, payout) in enumerate(zip(self._bases, self._payouts, strict=True)):
            own = chosen[cells["pool"][chosen] == pool]
            low, high = map(float, payout.target_range or usual_range)
            terms = (basis, date, self._rates, low, high)
            survey(self._policies, cells, own, *terms, totals[pool])
        return Survey(*totals.swapaxes(0, 1))

    def by_segment(self) -> Totals:
        return self.by_group(self.live_cells, self.cells["segment"], self.book.segment_count)

    def rated_by_segment(self, amount: Callable[[Totals, Records], Floats]) -> Floats:
        """Totals (segment, scenario) of an ``amount`` that is worked out for each cell in force."""
        cells, totals = self.by_live_cell()
        return self.segment_adder(cells) @ amount(totals, cells)

    def by_live_cell(self) -> tuple[Records, Totals]:
        """The cells that are in force, and the totals of each."""
        place = np.zeros(len(self.cells), dtype=np.int64)
        place[self.live_cells] = np.arange(len(self.live_cells))
        return self.cells[self.live_cells], self.by_group(
            self.live_cells, place, len(self.live_cells)
        )

    def segment_adder(self, cells: Records) -> csr_array:
        """The matrix that adds up some cells' amounts by segment."""
        count = len(cells)
        shape = (self.book.segment_count, count)
        return csr_array((np.ones(count), (cells["segment"], np.arange(count))), shape)

    def quote(self, segment: int) -> Quote:
        """Totals (scenario,) for one segment's policies, at the end of the step just run."""
        chosen = np.flatnonzero(
            in_force(self.cells, self.date - 1) & (self.cells["segment"] == segment)
        )
        totals = np.zeros((len(Quote._fields), self.width))
        for pool, own in self._by_terms_of_payout(chosen):
            terms = (self._bases[pool], self.date, self._rates)
            quote(self._policies, self.cells, own, *terms, totals)
        entry_year = self.cells["entry_year"][chosen].max(initial=0)
        found = Quote(*totals)
        # Amounts are for a unit of business, which is less than one policy if it follows prices.
        return found._replace(in_force=found.in_force * self.policies_per_unit[entry_year])

    def by_group(self, chosen: Integers, group_of_cell: Integers, groups: int) -> Totals:
        """Over some of the cells that are in force."""
        return self._add_up(self._cell_totals, self.cells, chosen, group_of_cell, groups)

    def by_claim_date(
        self, grouping: Grouping, growth: Floats | None, premium_expense: float
    ) -> Totals:
        """With a step's ``growth`` by account, asset shares have it and that step's net premium."""
        received = 0.0 if growth is None else 1.0 - premium_expense
        totals = aligned(_TOTALS, len(grouping.groups), self.width)
        add_up_by_claim_date(
            self._cell_totals,
            self.cells,
            grouping,
            self.policies_per_unit,
            received,
            self._no_growth if growth is None else growth,
            aligned(_TOTALS, len(grouping.groups), LANES),
            totals,
        )
        return Totals(*totals)

    def by_tranche(self, chosen: Flags) -> Totals:
        """Of the chosen tranches alone. It takes a pass over their policies, so ask sparingly."""
        cells = self.book.cells("tranche")
        cells = cells[chosen[cells["tranche"]]]
        return self._count(cells, np.cumsum(chosen)[cells["tranche"]] - 1, int(chosen.sum()))

    def maturing(self, cells: Records, groups: Integers, count: int) -> Totals:
        """The policies of some cells that mature today, as they stood the moment before, given each
        cell's group. On the valuation date, ask before they are paid.

        Those who mature a step early are worked back from those who stay, who have since made the
        day's withdrawals.
        """
        steps_left, early = self.book.of_policy["maturity"] - self.date, self.book.early_share
        of_those_in_force = early / np.maximum(1 - early, 1e-300) if self.date else early
        shares = np.where(steps_left == 1, of_those_in_force, steps_left == 0)
        steps_left = cells["maturity"] - self.date
        due = (steps_left == 0) | ((steps_left == 1) & (cells["early_share"] > 0))
        cells, groups = cells[due], groups[due]
        cell_totals = aligned(self._blocks, len(cells), _TOTALS, LANES)
        policy_state.count_shares(self._policies, cells, shares, cell_totals)
        return self._add_up(cell_totals, cells, np.arange(len(cells)), groups, count)

    def just_matured(self) -> Totals:
        """By pool."""
        return self.maturing(self.cells, self.cells["pool"], len(self.book.pools))

    def on_scenario(self, scenario: int) -> Amounts:
        """Every row's amounts. One that the state does not hold is given as it opened."""
        return self._state.on_scenario(scenario, self.date)

    # Changes between steps

    def scale_asset_shares(self, factor: Floats) -> None:
        """For a distribution or a levy, by (scenario,) or by (pool, scenario).

        Smoothed values move in proportion. The totals change now, and the state in the next step.
        """
        assert self.features.uplifts
        by_pool = np.ones_like(self._uplift) * factor
        self._uplift *= by_pool
        policy_state.scale_asset_shares(self._cell_totals, self.cells, self.live_cells, by_pool)
        self.by_account.asset_share[:] *= by_pool[self.pool_of_account]

    def reprice_deferred_annuities(self, date: int, earlier_prices: Floats) -> None:
        """Once ``annuity_prices`` are those for ``date``, which is today or the step's end."""
        cells = self.cells
        priced = (
            (cells["pays_annuity"] > 0) & (cells["entry"] <= date) & (date <= cells["maturity"])
        )
        annuities.reprice(self._policies, cells, np.flatnonzero(priced), earlier_prices)
        self._count_cells(self.live_cells[priced[self.live_cells]])
        if date == self.date:
            self._total_the_accounts()

    def end_all(self, closing: Flags) -> None:
        """In the scenarios in which the fund closes."""
        block, lane = np.divmod(np.flatnonzero(closing), LANES)
        self._state.end_all(closing, self.date)
        self._cell_totals[block, :, :, lane] = 0
        self._total_the_accounts()

    def set_amount(self, name: str, rows: Integers, values: Floats) -> None:
        """As ``TileState.set_amount``. Call ``recount`` afterwards."""
        self._state.set_amount(name, rows, values)

    def recount(self, changed: Flags) -> None:
        """Take the cells that have changed or been written today into the totals."""
        self.live_cells = np.flatnonzero(in_force(self.cells, self.date))
        self._count_cells(np.flatnonzero(changed))
        self._total_the_accounts()

    def _no_movements(self) -> Floats:
        return filled(0.0, len(Movements._fields), self.book.segment_count, self.width)

    def _count_cells(self, chosen: Integers) -> None:
        policy_state.count(self._policies, self.cells, chosen, self.date, self._cell_totals)

    def _total_the_accounts(self) -> None:
        self.by_account = self.by_group(self.live_cells, self._account_of_cell, len(self.accounts))

    def _count(self, cells: Records, groups: Integers, count: int) -> Totals:
        """From the state itself, given each cell's group."""
        every_cell = np.arange(len(cells))
        cell_totals = aligned(self._blocks, len(cells), _TOTALS, LANES)
        policy_state.count(self._policies, cells, every_cell, self.date, cell_totals)
        return self._add_up(cell_totals, cells, every_cell, groups, count)

    def _add_up(
        self, cell_totals: Floats, cells: Records, chosen: Integers, groups: Integers, count: int
    ) -> Totals:
        totals, groups = np.zeros((_TOTALS, count, self.width)), np.ascontiguousarray(groups)
        policy_state.add_up(cell_totals, cells, chosen, groups, self.policies_per_unit, totals)
        return Totals(*totals)

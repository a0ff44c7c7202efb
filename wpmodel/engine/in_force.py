"""The policies' state on a tile of scenarios, and the totals that the office works from."""

from itertools import pairwise

import numpy as np

from esg.arrays import Flags, Floats, Integers
from wpmodel.engine.book import Book
from wpmodel.kernels import policy_layout as layout
from wpmodel.kernels import policy_step
from wpmodel.kernels.lanes import LANES
from wpmodel.kernels.paid_up import make_paid_up
from wpmodel.kernels.policy_layout import TOTALS
from wpmodel.rules.strategy import Strategy

_USUAL_BANDS = 4
"""The kernel compiles once for each number of lapse bands, so fewer are padded up to this."""


def quantities(book: Book, strategy: Strategy) -> int:
    """How many quantities the state holds for each policy."""
    return layout.FULL if book.needs_full_state or strategy.needs_full_state else layout.PLAIN


class InForce:
    """Totals have the shape (TOTALS, group, scenario).

    An account is a group of policies that earns one return: a pool, or under some strategies a
    tranche.
    """

    def __init__(self, book: Book, strategy: Strategy, width: int) -> None:
        self.book, self.width, self._basis = book, width, _basis(book, strategy)
        held = quantities(book, strategy)
        self.state = _aligned((width // LANES, len(book.points), held, LANES))
        self.state[0] = book.opening[:, :held, None]
        self.state[1:] = self.state[0]
        self.full = held == layout.FULL
        self._factors = np.zeros((6, 0 if self.full else len(book.runs), width))
        self._factors[[0, 4]] = 1
        self._spare = np.empty(width)

        account = "tranche" if strategy.invests_by_tranche else "pool"
        self._accounts, self.account_of_policy = book.runs[account].copy(), book.of_policy[account]
        self.account_of_tranche = book.tranches[account]
        self.pool_of_account = np.zeros(self._accounts.max() + 1, dtype=np.int64)
        self.pool_of_account[self._accounts] = book.runs["pool"]
        later = book.tranches["entry"].any()
        self.per_unit = np.ones((len(book.tranches) if later else 0, width))
        # Every scenario starts alike, so one block is counted for all.
        opening = np.zeros((TOTALS, len(book.tranches), LANES))
        arguments = (book.runs, book.policies, 0, self.per_unit, book.runs["tranche"].copy())
        policy_step.count(self.state[:1], self._factors, *arguments, opening)
        self.by_tranche: Floats = np.tile(opening, width // LANES)
        self.by_account: Floats = np.tile(sum_by(opening, self.account_of_tranche), width // LANES)

    @property
    def invested(self) -> Floats:
        """Asset shares with the coming step's premiums (account, scenario)."""
        return self.by_account[layout.ASSET_SHARE] + self.by_account[layout.PREMIUM]

    def advance(self, step: int, year: layout.Year, keep_tranches: bool) -> Floats:
        """Run one step, and return its movements (MOVEMENTS, segment, scenario)."""
        book, self.by_account = self.book, np.zeros_like(self.by_account)
        movements = np.zeros((layout.MOVEMENTS, book.segment_count, self.width))
        policy_step.advance(
            self.state,
            self._factors,
            book.runs,
            book.policies,
            book.death_rates,
            book.lapse_rates,
            self._basis,
            year,
            step,
            self.per_unit,
            self._accounts,
            self.by_account,
            self.by_tranche,
            keep_tranches,
            movements,
            self._spare,
        )
        return movements

    def recount(self, date: int) -> None:
        """Bring the totals into line with the state."""
        self.by_tranche = self.totals(date, self.book.runs["tranche"], len(self.book.tranches))
        self.by_account = sum_by(self.by_tranche, self.account_of_tranche)

    def totals(self, date: int, groups: Integers, count: int) -> Floats:
        """Totals over the policies in force, given each run's group."""
        book, totals = self.book, np.zeros((TOTALS, count, self.width))
        policy_step.count(
            self.state,
            self._factors,
            book.runs,
            book.policies,
            date,
            self.per_unit,
            groups.copy(),
            totals,
        )
        return totals

    def scale(self, quantity: int, factors: Floats, tranches: Flags) -> None:
        """Multiply a quantity of some tranches by ``factors`` (those tranches or 1, scenario).

        The totals are left for the caller to put right.
        """
        linear = quantity == layout.ASSET_SHARE and not self.full
        tranche = (self.book.runs if linear else self.book.of_policy)["tranche"]
        rows = np.flatnonzero(tranches[tranche])
        if len(factors) > 1:
            factors = factors[np.cumsum(tranches)[tranche[rows]] - 1]
        if linear:
            self._factors[:4, rows] *= factors
        elif quantity < self.state.shape[2]:
            self.state[:, rows, quantity] *= in_blocks(factors)

    def on_scenario(self, scenario: int) -> Floats:
        """Every policy's amounts (policy, quantity), as a full state would hold them."""
        state = self.state[scenario // LANES, :, :, scenario % LANES].copy()
        if self.full:
            return state
        book, policies = self.book, self.book.policies
        a, b, c, d, u, w = np.repeat(
            self._factors[:, :, scenario], book.runs["end"] - book.runs["first"], 1
        )
        asset_share = (
            a * policies["asset_share"] + b * policies["premium"] + c * policies["guarantee"] + d
        )
        guarantee, opening = u * policies["guarantee"] + w * policies["premium"], book.opening.T
        return np.column_stack([state, asset_share, guarantee, opening[3], asset_share, opening[5]])

    def rows_in_force(self, date: int) -> Integers:
        return np.flatnonzero(self.book.in_force(date)[self.book.of_policy["tranche"]])

    def make_paid_up(self, date: int) -> None:
        """A conventional policy keeps the part of its sum assured that its premiums have bought."""
        book, rate = self.book, self.book.fund.lapses
        dates = book.of_policy[book.paying]
        due = (dates["entry"] < date) & (date < dates["maturity"])
        chance = rate.paid_up * rate.multiplier * book.points.lapse_multiplier[book.paying]
        unpaid = (dates["maturity"] - date) / (dates["maturity"] - dates["issue"])
        cut = np.where(dates["unitised"], 0.0, unpaid)
        pairs = book.paying[due], book.paid_up[due]
        make_paid_up(self.state, *pairs, np.minimum(chance[due], 1), cut[due])
        self.recount(date)


def in_blocks(values: Floats) -> Floats:
    """Values (row, scenario) in the state's order (block, row, lane)."""
    return values.reshape(len(values), -1, LANES).swapaxes(0, 1)


def sum_by(values: Floats, groups: Integers) -> Floats:
    """Totals over the axis before the last, for ``groups`` that rise from 0 with no gap."""
    if groups[-1] + 1 == len(groups):
        return values.copy()
    edges = np.searchsorted(groups, np.arange(groups[-1] + 2))
    parts = [values[..., start:end, :].sum(axis=-2) for start, end in pairwise(edges)]
    return np.stack(parts, axis=-2)


def _aligned(shape: tuple[int, ...]) -> Floats:
    """Space that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    spare = np.empty(size + 7)
    return spare[-spare.ctypes.data % 64 // 8 :][:size].reshape(shape)


def _basis(book: Book, strategy: Strategy) -> layout.Basis:
    fund, payout, grid = book.fund, strategy.payout, book.grid
    bands = fund.lapses.bands() or [(0.0, 1.0)]
    limits, factors = zip(*bands, *bands[-1:] * (_USUAL_BANDS - len(bands)), strict=True)
    return layout.Basis(
        lapse_limits=tuple(map(float, limits)),
        lapse_factors=tuple(map(float, factors)),
        lapse_free_steps=0 if fund.lapses.in_final_year else grid.steps_per_year,
        take_up=fund.lapses.at_guarantee_date,
        premium_expense=fund.expenses.of_premium,
        shareholder_ratio=fund.shareholder_share / (1 - fund.shareholder_share),
        payout_factor=payout.factor,
        surrender_factor=payout.factor if payout.on_surrender is None else payout.on_surrender,
        surrender_blend=payout.surrender_blend,
        reduction_limit=payout.market_value_reduction.limit,
        reduction_threshold=payout.market_value_reduction.threshold,
        smoothing=payout.smoothing.terms(grid.step_length),
    )

"""Routine steps: those that compiled code can take one after another, with no return to Python.

A step is routine if it has only premiums, a return on one portfolio, tax as it accrues, expenses, a
level charge, the policies' own events, and a simple distribution of surplus. ``Office.step`` can
take any step, and gives the same results for these. But Python's own cost is then most of a small
fund's, and a large fund's state must be fetched from memory at every step.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.engine.deductions import expense_amounts
from wpmodel.engine.investments import Investments
from wpmodel.engine.office import Office
from wpmodel.engine.portfolio import Portfolio
from wpmodel.engine.premiums import premium_changes
from wpmodel.engine.routine_reviews import can_review, kernel_reviews
from wpmodel.engine.whole_life import whole_life_claims
from wpmodel.kernels import routine_layout as layout
from wpmodel.kernels.lanes import filled
from wpmodel.kernels.outcomes import Outcomes
from wpmodel.kernels.policy_layout import StepRates
from wpmodel.kernels.routine_steps import advance_as_argument, take_steps
from wpmodel.rules.charge import Charge
from wpmodel.rules.distribution import Distribution
from wpmodel.rules.payout import ReturnAveraging

_CACHE_BYTES = 2**19
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 32
"""The blocks that go through the steps together should fit the cache. But they share the work of
looking up each model point's rates, so there are always a few."""

_YEARLY_PATHS = ("bonus_rate", "equity_backing_ratio")


def further_events(office: Office) -> list[str]:
    """What could happen in any step of this office that is not routine. It may be nothing."""
    book, fund, strategy = office.book, office.book.fund, office.strategy
    payouts = [strategy.payout_for(pool) for pool in book.pools]
    charges = [strategy.charge_for(pool) for pool in book.pools]
    assets, bonus_is_costed = strategy.assets, fund.shareholder_share > 0
    distribution = strategy.estate.distribution
    applies = {
        "annuities": book.annuities,
        "whole-of-life assurances": whole_life_claims(book),
        "caps on expenses": office.policies.features.expense_caps,
        "tax on realised gains": fund.tax.realisation,
        "bonus costed at the running yield": (
            bonus_is_costed and fund.bonus_cost_basis != "gilt_yield"
        ),
        "loadings on premiums": strategy.pricing.loadings,
        "matched gilts": assets.gilts != "fund",
        "trading costs": assets.trading_cost or assets.rebalancing_cost,
        "a portfolio for each pool": office.investments.portfolios.differ,
        "a mix for each tranche": strategy.sets_mix_by_tranche,
        "a mix that drifts": office.management.lets_a_mix_drift,
        "a hedge": strategy.estate.hedge,
        "terms of payout for each pool": any(each != payouts[0] for each in payouts),
        "payouts that differ by scenario": (
            payouts[0].varies_by_scenario or isinstance(payouts[0].smoothing, ReturnAveraging)
        ),
        "a charge with a limit or a rule": any(
            type(each) is not Charge or each.years is not None or each.lifetime_cap is not None
            for each in charges
        ),
        "a smoothing account": payouts[0].recycling,
        "a levy": strategy.estate.shortfall != "estate",
        "a ladder": strategy.ladder,
        "a distribution by another rule": distribution and type(distribution) is not Distribution,
        "past enhancements": fund.past_actions.enhancements and not distribution,
        "the realistic estate": strategy.realistic,
        "a loan from shareholders": office.board.loan.applies,
    }
    return [name for name, happens in applies.items() if happens]


class Routine:
    """For an office that has no ``further_events``. It records its steps in the arrays given.

    ``paths`` has some of the ``KeptPaths``, and ``segments`` the values for any breakdown. If it is
    ``watched_yearly``, it stops at each anniversary.
    """

    def __init__(
        self,
        office: Office,
        outcomes: Outcomes,
        paths: Mapping[str, Floats],
        segments: Mapping[str, Floats],
        watched_yearly: bool,
    ) -> None:
        self._office, self._outcomes = office, outcomes
        width = office.markets.width
        no_rows, no_pools = np.zeros((0, width)), np.zeros((0, 0, width))
        self._paths = layout.KeptPaths._make(
            paths.get(name, no_pools if name in _YEARLY_PATHS else no_rows)
            for name in layout.KeptPaths._fields
        )
        self._segments = layout.SegmentValues._make(
            segments.get(name, no_rows) for name in layout.SegmentValues._fields
        )
        self._makes_reviews = can_review(office) and not watched_yearly
        self._is_routine = _routine_steps(office)
        self._stops = ~np.append(self._is_routine, False)
        """The dates at which Python must take over."""
        if not self._makes_reviews:
            self._stops |= [office.management.is_due(date) for date in range(len(self._stops))]
        in_cache = _CACHE_BYTES // office.policies.bytes_per_block
        self._blocks_at_once = min(max(in_cache, _FEWEST_BLOCKS), _MOST_BLOCKS)

    def run(self) -> bool:
        """Take the step that has been opened, and any more that can follow without Python.

        Returns False, having done nothing, if that step is not routine.
        """
        office, start = self._office, self._office.date
        if not self._is_routine[start] or (not start and office.paid_today):
            return False
        end = start + 1 + int(self._stops[start + 1 :].argmax())
        policies, live, at_once = office.policies, office.policies.live_cells, self._blocks_at_once
        is_last_use = end == office.book.grid.steps and not office.book.fund.statutory
        work = policies.for_routine_steps(_step_rates(office), at_once if is_last_use else None)
        compiled = self._compiled_office(work)
        advance = advance_as_argument(policies.kernel, work, live)
        take_steps(
            compiled, self._reviews, advance, (start, end), at_once, live, np.empty_like(live)
        )
        policies.arrive_at(end, work.totals)
        office.ledger.deflator = office.markets["deflator"][end]
        if self._makes_reviews:
            with_new_bonus = np.flatnonzero(self._reviews.pools["has_dynamic_bonus"])
            office.management.note_routine_reviews(with_new_bonus)
        if end % office.book.grid.steps_per_year == 0:
            office.board.meet(end)  # it has nothing to decide, but brings what rules see up to date
        return True

    @cached_property
    def _reviews(self) -> layout.RoutineReviews:
        return kernel_reviews(self._office, self._makes_reviews)

    @cached_property
    def _markets(self) -> layout.MarketPaths:
        return _market_paths(self._office, asks_rules=bool(self._reviews.is_asked.any()))

    def _compiled_office(self, work: layout.PolicyWork) -> layout.RoutineOffice:
        office, book, fund = self._office, self._office.book, self._office.book.fund
        management, investments = office.management, office.investments
        terms = layout.FundTerms(
            is_taxed=investments.taxation.applies,
            has_expenses=office.expenses.are_any,
            expenses_follow_prices=fund.expenses.follow_prices,
            has_charge=bool(office.board.charges.rate.any()),
            estate_follows_asset_shares=office.strategy.estate.equity_backing_ratio is None,
            shareholder_share=float(fund.shareholder_share),
            last_entry=book.last_entry,
            step_length=book.grid.step_length,
        )
        carried = layout.Carried(
            assets=investments.holdings.assets,
            estate_index=investments.estate_index,
            estate_mix=investments.estate_ratio(office.policies.invested, management.mix),
            charges=filled(0.0, office.markets.width),
            pool_mix=management.pool_mix,
            bonus_rate=management.bonus_rate,
        )
        return layout.RoutineOffice(
            work,
            _accounts(office),
            terms,
            self._markets,
            office.ledger.columns,
            carried,
            _surplus(office),
            self._outcomes,
            self._paths,
            self._segments,
        )


def _routine_steps(office: Office) -> Flags:
    """All but those that start with new business, or end with a bonus declared in arrears or a
    change in premiums."""
    steps = np.arange(office.book.grid.steps)
    has_sales = np.isin(steps, list(office.sales.dates))
    changes_premiums = np.isin(steps + 1, list(premium_changes(office.book)))
    return ~(has_sales | changes_premiums | office.management.ends_in_a_declaration(steps))


def _step_rates(office: Office) -> StepRates:
    """The kernel fills in the growth, the discount on bonus and the expense index at each step."""
    management, width = office.management, office.markets.width
    by_account = filled(1.0, len(office.policies.accounts), width)
    return StepRates(
        growth=filled(0.0, *by_account.shape),
        trend=by_account,
        bonus=management.step_bonus,
        interim_bonus=management.step_bonus,
        interim_steps=np.zeros(len(office.book.pools), dtype=np.int64),
        bonus_discount=filled(1.0, *management.pool_mix.shape),
        expense_index=filled(0.0, width),
        expense_room=by_account,
        payout_ratio=office.payouts.latest.ratio,
        reduction_lag=office.payouts.latest.reduction_lag,
    )


def _surplus(office: Office) -> layout.Surplus:
    rule, adjustments = office.strategy.estate.distribution, office.board.adjustments
    above, share = (rule.above, rule.share) if isinstance(rule, Distribution) else (0, 0)
    return layout.Surplus(
        is_distributed=rule is not None,
        above=float(above),
        share=float(share),
        enhancement=adjustments.enhancement,
        enhancement_index=adjustments.enhancement_index,
    )


def _accounts(office: Office) -> np.ndarray:
    policies, h = office.policies, office.book.grid.step_length
    accounts = np.zeros(len(policies.accounts), layout.ACCOUNT)
    accounts["pool"] = policies.pool_of_account
    accounts["taxed"] = office.book.taxed[policies.pool_of_account]
    accounts["left_by_expenses"] = office.expenses.kept[:, 0]
    accounts["left_by_charge"] = (1 - office.board.charges.rate[:, 0]) ** h
    for name in ("of_premium", "per_policy"):
        accounts[name] = policies.expenses[name]
    return accounts


def _market_paths(office: Office, asks_rules: bool) -> layout.MarketPaths:
    """A path that the kernel does not read has another in its place."""
    fund, markets, investments = office.book.fund, office.markets, office.investments
    of_accounts, of_estate = investments.portfolios.without_differences()
    accounts = _per_unit(investments, of_accounts)
    estate = accounts if of_estate == of_accounts else _per_unit(investments, of_estate)
    returns, gains, tax = map(layout.ByHolder, accounts, estate)
    deflator = markets["deflator"]
    return layout.MarketPaths(
        returns=returns,
        gains_on_holdings=gains,
        tax=tax,
        deflator=deflator,
        gilt_yield=markets["bond_yield"] if asks_rules else deflator,
        bonus_discount=markets.discount_at_gilt_yield if fund.shareholder_share else deflator,
        prices=markets["inflation_index"] if fund.expenses.follow_prices else deflator,
        expense_index=expense_amounts(office.book),
    )


def _per_unit(investments: Investments, portfolio: Portfolio) -> list[layout.PerUnit]:
    """Its returns, the gains that the holdings find, and its tax."""
    returns = investments.returns_in_every_step(portfolio)
    gains = investments.holdings.gains_in_every_step(portfolio)
    amounts = returns, gains, investments.taxation.in_every_step(portfolio, returns)
    # Numba would compile afresh for each mixture of arrays that can and cannot be written.
    for each in amounts:
        each.growth.flags.writeable = each.fixed_interest.flags.writeable = False
    return [layout.PerUnit(*each) for each in amounts]

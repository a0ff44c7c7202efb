"""The office on one tile of scenarios: its state, and the order of events in a step."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from esg.arrays import Flags, Floats, total
from wpmodel.engine.annuity_market import price_annuities
from wpmodel.engine.book import Book
from wpmodel.engine.briefing import Moment
from wpmodel.engine.claims import Payments, pay_claims
from wpmodel.engine.deductions import expense_index
from wpmodel.engine.estate import Estate
from wpmodel.engine.expenses import PolicyExpenses
from wpmodel.engine.in_force import InForce
from wpmodel.engine.investments import Earned, Investments
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.engine.markets import Jump, Markets
from wpmodel.engine.new_policies import Sales
from wpmodel.engine.principles.board import Board
from wpmodel.engine.principles.payouts import Payouts
from wpmodel.engine.reviews import Management
from wpmodel.engine.smoothing import Trends
from wpmodel.engine.trading import Trading
from wpmodel.kernels.policy_layout import StepRates
from wpmodel.rules.strategy import Strategy

EVENTS = ["death", "surrender", "maturity"]
_OUTGO = ("benefits", "expenses", "tax", "shareholder_transfers")


class Growth(NamedTuple):
    """A step's factor (account, scenario) on asset shares, as each deduction is made in turn."""

    gross: Floats
    after_tax: Floats
    after_expenses: Floats
    """Those that are in proportion to asset shares, with trading costs."""
    after_charge: Floats


class Office:
    """A fund under one strategy. It holds the whole state, and each ``step`` moves it on."""

    def __init__(
        self,
        book: Book,
        strategy: Strategy,
        markets: Markets,
        jump: Jump | None = None,
        every_amount: bool = False,
    ) -> None:
        """With ``every_amount``, policies keep even amounts that the projection does not use."""
        fund, width = book.fund, markets.width
        if jump and jump.dividend_yield != 1:
            markets = markets.copy()
        self.book, self.strategy, self.markets = book, strategy, markets
        self.policies = InForce(book, strategy, width, every_amount)
        self.ledger = Ledger(fund.asset_shares, fund.estate, fund.tax_provision, width)
        self.investments = Investments(self.policies, strategy, markets)
        self.management = Management(
            self.policies, strategy, markets, self.ledger, self.investments
        )
        self.payouts = Payouts(self.management.briefing)
        self.board = Board(self.management.briefing, self.ledger, self.investments)
        self.estate = Estate(self.policies, strategy.estate, self.ledger, self.board)
        self.flows: dict[str, Floats] = {}
        """The latest step's totals."""
        self.at_step_start: dict[str, Floats] = {}
        """The parts of them that fell at the step's start. The rest fell at its end."""
        self.tax_on_jump = np.zeros(width)
        """Paid today, on an instant move in markets."""
        self.growth: Growth
        """In the latest step."""
        self.by_segment: Payments
        """What policies paid and were paid in the latest step."""
        self.paid_today: Payments | None = None
        """Any claims on the valuation date itself. The first step's ``flows`` have them, at its
        start, but its ``by_segment`` does not."""
        self._flows_today: dict[str, Floats] | None = None
        self.expenses = PolicyExpenses(self.policies, self.ledger)
        self.sales = Sales(self.policies, strategy, markets, self.management.briefing.foresight)
        self._trading = Trading(strategy.assets.trading_cost)
        self._smoothing = [strategy.payout_for(pool).smoothing for pool in book.pools]
        self._trend = Trends(self._smoothing, self.policies.pool_of_account, book.grid)
        self._single_premiums: Floats | float = 0.0
        self._opened = -1
        self._moved_today: dict[Reason, Floats] = {}
        price_annuities(self.policies, markets, 0, before=jump)
        if jump:
            self._revalue(jump)
            price_annuities(self.policies, markets, 0)
        elif strategy.realistic and not strategy.states_its_opening_mix:
            self.board.value(0)
            self.management.set_opening_mix()  # since the realistic estate depends on it
        self.opening_assets = self.ledger.stakes_from_transfers().sum(axis=0)

    def step(self) -> None:
        management, step = self.management, self.date
        ends_a_year = (step + 1) % self.book.grid.steps_per_year == 0

        # New business is written at an anniversary, and management holds any review that is due.
        self.open_step()

        # Premiums are received. Assets are rebalanced, earn their return, and are taxed on it.
        self._receive(total(self.policies.by_account.premium))
        loadings = self._take_loadings()
        self._settle_opening_cash()
        self.board.note_premiums()
        invested, mix = self.policies.invested, management.mix.copy()
        earned = self.investments.earn(self.ledger, step, invested, management.mix)
        self.flows["tax"] = earned.tax_paid
        growth = self._take_trading_costs(invested, earned)
        management.drift(earned)
        self._settle_hedge(step)

        # Expenses, then the guarantee charge, come out of asset shares.
        index, expense_room = (
            expense_index(self.book, self.markets, step),
            self.expenses.room(growth),
        )
        after_expenses = self.expenses.take(growth, index, self.flows)
        growth, charges_by_segment = self._take_charge(invested, after_expenses)
        gross = 1 + self.investments.gross_returns[0]
        self.growth = Growth(gross, earned.growth, after_expenses, growth)

        # Annuities are priced on the curve at the step's end.
        price_annuities(self.policies, self.markets, step + 1)

        # Each policy gets its regular bonus. Then come deaths, lapses and maturities.
        interim_bonus, interim_steps = management.declare_in_arrears(step, growth)
        after_return = Moment(step, self.ledger.assets, growth, steps_due=1)
        payouts = self.payouts.after(after_return, self.investments.gross_returns[0], mix)
        rates = StepRates(
            growth=growth,
            trend=self._trend.after(growth),
            bonus=management.step_bonus,
            interim_bonus=interim_bonus,
            interim_steps=interim_steps,
            bonus_discount=self.investments.bonus_discount(step + 1, management.pool_mix),
            expense_index=index,
            expense_room=expense_room,
            payout_ratio=payouts.ratio,
            reduction_lag=payouts.reduction_lag,
        )
        moved = self.policies.advance(rates)
        self.expenses.refund(moved.expense_overruns, self.flows)
        moved.premiums[:] += self._single_premiums + loadings
        self.by_segment = pay_claims(
            moved, self.book.fund.shareholder_share, self.ledger, self.flows
        )
        self.by_segment.loadings = loadings
        self.board.note_claims()
        if charges_by_segment is not None:
            self.by_segment.add_from_estate(Reason.CHARGES, -charges_by_segment)

        # A deficit in the estate may fall on policyholders, and a surplus may go to them.
        self.estate.make_good(self.by_segment, self.flows)
        if ends_a_year:
            self.estate.distribute(self.by_segment, self.flows)
        self._settle_closing_cash()

        # At a year's end the board finds the realistic estate, and acts on it.
        if ends_a_year:
            for reason, amounts in self._hold_meeting().items():
                self.by_segment.add_from_estate(reason, amounts)
        self._wind_up_if_empty()
        if not step:
            self.by_segment.from_estate_at_start = self._moved_today
            for name, amount in (self._flows_today or {}).items():
                self.flows[name] = self.flows[name] + amount
                self.at_step_start[name] = self.at_step_start.get(name, 0.0) + amount

    def pay_claims_due_today(self) -> None:
        """On the valuation date, before its premiums and its review. It is safe to call twice."""
        if self._flows_today is not None:
            return
        self._flows_today = flows = dict[str, Floats]()
        if moved := self.policies.pay_today(self.payouts.latest.ratio):
            self.paid_today = pay_claims(
                moved, self.book.fund.shareholder_share, self.ledger, flows
            )
            self.investments.holdings.pay(
                flows["benefits"] + flows.get("shareholder_transfers", 0.0)
            )

    def open_step(self) -> None:
        """Take the decisions that come before the step's return. It is safe to call twice."""
        if self._opened == self.date:
            return
        self.pay_claims_due_today()
        self._opened, width = self.date, self.policies.width
        self.flows = defaultdict(lambda: np.zeros(width))
        self.at_step_start = {"premiums": self.flows["premiums"]}
        self._single_premiums = 0.0
        if not self.date:
            self._moved_today = self._hold_meeting()
            self.at_step_start |= self.board.adjustments.flows
        self.board.await_premiums()
        if not self.management.is_due(self.date):
            return
        if self.date % self.book.grid.steps_per_year:
            self.board.value(self.date)
        assets_before_new_business = self.ledger.assets
        if self.sales.are_due(self.date):
            self._single_premiums, expenses = self.sales.write(
                self.date, self.estate.still_open, self.management.pool_mix
            )
            self._receive(self._single_premiums.sum(axis=0))
            self._spend(expenses)
            self.at_step_start["expenses"] = expenses
        self.management.review(self.date, assets_before_new_business)

    @property
    def date(self) -> int:
        """In steps."""
        return self.policies.date

    @property
    def asset_shares(self) -> Floats:
        """Added up from the policies, not taken from the ledger."""
        return total(self.policies.by_account.asset_share)

    @property
    def assets(self) -> Floats:
        """At the latest step's end. From the holdings, and not from the ledger."""
        return self.investments.holdings.assets

    def settle_loan(self, ended: Flags | bool) -> None:
        """At a step's end. Where the fund has ``ended``, shareholders get back what they can."""
        if self.board.loan.applies:
            self.flows["shareholder_support"] += self.board.settle_loan(ended)

    def _hold_meeting(self) -> dict[Reason, Floats]:
        """Returns what it passed to each segment, if the policies are being itemised."""
        self.board.meet(self.date)
        for name, amount in self.board.adjustments.flows.items():
            self.flows[name] = self.flows[name] + amount
        return self.board.adjustments.by_segment

    def _wind_up_if_empty(self) -> None:
        """Values are struck when the last policy goes, so the years after that change none."""
        ended = total(self.policies.by_account.in_force) == 0
        if self.date <= self.book.last_entry:
            ended &= self.estate.still_open == 0
        self.settle_loan(ended)
        if ended.any():
            self.ledger.wind_up(ended)

    def _settle_opening_cash(self) -> None:
        at_start = self.at_step_start
        self.investments.holdings.pay(at_start.get("expenses", 0.0) - at_start["premiums"])

    def _settle_closing_cash(self) -> None:
        outgo = sum(self.flows[name] for name in _OUTGO if name in self.flows)
        self.investments.holdings.pay(outgo - self.at_step_start.get("expenses", np.zeros(())))

    def _receive(self, premiums: Floats) -> None:
        self.ledger.pay(Party.POLICYHOLDERS, -premiums)
        self.flows["premiums"] += premiums

    def _take_loadings(self) -> Floats | float:
        """Pass to the estate what new cohorts pay on top of their premiums. Returns it by
        segment."""
        loadings = self.sales.loadings(self.date, self._single_premiums)
        if loadings is None:
            return 0.0
        paid = loadings.sum(axis=0)
        self._receive(paid)
        self.ledger.from_estate(Reason.CHARGES, -paid)
        self.flows["guarantee_charges"] += paid
        self.at_step_start["guarantee_charges"] = paid
        return loadings

    def _spend(self, expenses: Floats) -> None:
        self.ledger.deduct(Party.EXPENSES, expenses)
        self.flows["expenses"] += expenses

    def _spend_from_estate(self, expenses: Floats) -> None:
        self.ledger.from_estate(Reason.EXPENSES, expenses)
        self.ledger.pay(Party.EXPENSES, expenses)
        self.flows["expenses"] += expenses
        self.flows["estate_expenses"] += expenses

    def _take_trading_costs(self, invested: Floats, earned: Earned) -> Floats:
        """Pay for the trades that set this step's mixes. Returns each account's growth after it."""
        if earned.estate_expenses is None:
            return earned.growth
        mix = self.management.mix
        lost = self._trading.share_lost(mix, earned.drifted(mix)) + earned.rebalancing
        after = earned.growth * (1 - lost)
        self._spend(total(invested * (earned.growth - after)))
        self._spend_from_estate(earned.estate_expenses)
        return after

    def _settle_hedge(self, step: int) -> None:
        if hedge := self.management.hedge:
            gain, expenses = hedge.earn(step, estate_return=self.investments.gross_returns[1])
            self.flows["hedge_gains"] = gain = gain * self.ledger.running
            self.flows["tax"] = self.flows["tax"] + self.investments.credit_hedge(self.ledger, gain)
            self._spend_from_estate(expenses * self.ledger.running)

    def _take_charge(self, invested: Floats, growth: Floats) -> tuple[Floats, Floats | None]:
        """Pass the guarantee charge to the estate.

        Returns each account's growth after it, and what each segment paid if that is wanted.
        """
        if not (rates := self.board.charges.rate).any():
            return growth, None
        after = growth * (1 - rates) ** self.book.grid.step_length
        taken = growth - after
        charges = total(invested * taken)
        self.flows["guarantee_charges"] += charges
        self.ledger.from_estate(Reason.CHARGES, -charges)
        if not self.policies.itemised:
            return after, None
        return after, self.policies.rated_by_segment(
            lambda totals, cells: (totals.asset_share + totals.premium) * taken[cells["account"]]
        )

    def _revalue(self, jump: Jump) -> None:
        """Apply an instant move in markets to the assets as they were held before it."""
        policies, opening = self.policies, self.policies.opening
        self.board.value(0)
        self.management.review(0, self.ledger.assets, before=jump)
        if jump.dividend_yield != 1:
            self.markets.scale_dividend_yield(jump.dividend_yield)
        invested = policies.by_account.asset_share
        earned = self.investments.jump(self.ledger, jump, invested, self.management.mix)
        self._trading.left_by_markets = earned.drifted(self.management.mix)
        self.management.drift(earned)
        added = jump.asset_shares * total(invested * earned.growth)
        self.ledger.earn(Party.POLICYHOLDERS, added)
        self.tax_on_jump = earned.tax_paid
        if hedge := self.management.hedge:
            on_hedge = self.investments.credit_hedge(self.ledger, hedge.jump(jump))
            self.tax_on_jump = self.tax_on_jump + on_hedge
        self.investments.holdings.pay(self.tax_on_jump - added)
        self.ledger.open_again()

        growth = earned.growth * (1 + jump.asset_shares)
        self._trend.note_jump(growth)
        self.payouts.note_jump(growth)
        rows = np.flatnonzero(self.book.of_policy["entry"] == 0)
        before = opening.asset_share[rows, None]
        after = before * growth[policies.account_of_row[rows]]
        policies.set_amount("asset_share", rows, after)
        shares = np.array([each.share_of_a_jump if each.is_on else 1 for each in self._smoothing])
        if any(each.is_on for each in self._smoothing):
            share = shares[self.book.of_policy["pool"][rows], None]
            smoothed = opening.smoothed[rows, None] + share * (after - before)
            policies.set_amount("smoothed", rows, smoothed)
        policies.recount(policies.cells["entry"] == 0)

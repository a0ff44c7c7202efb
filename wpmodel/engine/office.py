"""The office on one tile of scenarios: its state, and the order of events in a step."""

from collections import defaultdict, deque

import numpy as np

from esg.arrays import Flags, Floats, total
from wpmodel.engine.book import Book
from wpmodel.engine.in_force import InForce, in_blocks
from wpmodel.engine.investments import Investments
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.engine.markets import Jump, Markets
from wpmodel.engine.new_policies import Sales
from wpmodel.engine.reviews import Management
from wpmodel.kernels import policy_layout as layout
from wpmodel.kernels.policy_layout import ASSET_SHARE, IN_FORCE, PREMIUM
from wpmodel.rules.payout import ReturnAveraging
from wpmodel.rules.strategy import Strategy

EVENTS = ["death", "surrender", "maturity"]


class Office:
    """A fund under one strategy. It holds the whole state, and each ``step`` moves it on."""

    def __init__(
        self, book: Book, strategy: Strategy, markets: Markets, jump: Jump | None = None
    ) -> None:
        fund, width = book.fund, markets.width
        if jump and jump.dividend_yield != 1:
            markets = markets.copy()
        self.book, self.strategy, self.markets, self.date = book, strategy, markets, 0
        self.policies = InForce(book, strategy, width)
        self.ledger = Ledger(fund.asset_shares, fund.estate, fund.tax_provision, width)
        self.investments = Investments(self.policies, strategy, markets)
        self.management = Management(
            self.policies, strategy, markets, self.ledger, self.investments
        )
        self.still_open = np.ones(width)
        self.shortfall = np.zeros(width)
        """The estate's deficit in the latest step, where policyholders have borne it."""
        self.flows: dict[str, Floats] = {}
        """The latest step's totals. Premiums fall at its start, and the rest at its end."""
        self.by_segment: dict[str, Floats] = {}
        """Some of them again (segment, scenario), with the top-ups (event, segment, scenario)."""
        self._opened = -1
        self._sales = Sales(self.policies, strategy, markets)
        self._returns: deque[Floats] = deque()
        self._jumped: Floats | float = 1.0
        if jump:
            self._revalue(jump)
        self.opening_assets = self.ledger.stakes_from_transfers().sum(axis=0)

    def step(self) -> None:
        fund, grid, ledger = self.book.fund, self.book.grid, self.ledger
        policies, management, h = self.policies, self.management, grid.step_length
        steps_to_go = -(self.date + 1) % grid.steps_per_year

        # At an anniversary, new business is written and management reviews bonus and investment.
        self.open_step()

        # Premiums are received. Assets are rebalanced, earn their return, and are taxed on it.
        totals = policies.by_account
        premiums = total(totals[PREMIUM])
        self._receive(premiums)
        invested = policies.invested
        earned = self.investments.earn(ledger, self.date, invested, management.mix)
        management.drift(earned)
        self.flows["tax"] = earned.tax_paid

        # Expenses, then the guarantee charge, come out of asset shares.
        growth = after_expenses = earned.growth
        per_policy, costs = self._policy_expense(), fund.expenses
        if costs.of_asset_share or costs.of_premium or costs.per_policy:
            growth = after_expenses = earned.growth * (1 - costs.of_asset_share) ** h
            expenses = invested * (earned.growth - after_expenses) + totals[IN_FORCE] * per_policy
            self._spend(total(expenses) + costs.of_premium * premiums)
        if self.strategy.charge.rate:
            growth = after_expenses * (1 - self.strategy.charge.rate) ** h
            self.flows["guarantee_charges"] = (invested * (after_expenses - growth)).sum(axis=0)
            ledger.from_estate(Reason.CHARGES, -self.flows["guarantee_charges"])

        # Each policy gets its regular bonus. Then come deaths, lapses and maturities.
        in_arrears = bool(management.in_arrears.any())
        if in_arrears and not steps_to_go:
            management.declare_in_arrears(self.date, growth)
        bonus = management.step_bonus[0], management.step_bonus[1], management.step_bonus[2]
        year = layout.Year(growth, self._trend(growth), *bonus, self._costing(), per_policy)
        moved = policies.advance(self.date, year, keep_tranches=steps_to_go <= in_arrears)
        self.date += 1
        self._pay_claims(moved)

        # A deficit in the estate may fall on policyholders, and a surplus may go to them.
        if self.strategy.estate.shortfall == "policyholders":
            self._make_good(moved[layout.RELEASED])
        if self.strategy.estate.distribution and not steps_to_go:
            estate = ledger.shares[Party.ESTATE]
            surplus = self.strategy.estate.distribution.amount(estate, self.asset_shares)
            self.flows["distributions"] = surplus
            self._share_out(Reason.DISTRIBUTIONS, surplus)

    @property
    def asset_shares(self) -> Floats:
        """Added up from the policies, not taken from the ledger."""
        return total(self.policies.by_account[ASSET_SHARE])

    def totals_by_segment(self) -> Floats:
        """(TOTALS, segment, scenario), before the day's new business."""
        runs = self.book.runs
        groups = np.where(
            runs["entry"] < max(self.date, 1), runs["segment"], self.book.segment_count
        )
        count = self.book.segment_count
        return self.policies.totals(self.date, groups, count + 1)[:, :count]

    def open_step(self) -> None:
        """Take the decisions that come before the step's return. It is safe to call twice."""
        if self._opened == self.date:
            return
        self._opened, width, assets = self.date, self.policies.width, self.ledger.assets.copy()
        self.flows = defaultdict(lambda: np.zeros(width))
        self.by_segment = {"premiums": np.zeros((self.book.segment_count, width))}
        if self.date % self.book.grid.steps_per_year:
            return
        if self.date and (self.book.tranches["entry"] == self.date).any():
            self.by_segment["premiums"], expenses = self._sales.write(
                self.date, self.still_open, self._policy_expense()
            )
            self._receive(self.by_segment["premiums"].sum(axis=0))
            self._spend(expenses)
        if self.date and self.book.paid_up.size:
            self.policies.make_paid_up(self.date)
        self.management.review(self.date, assets)

    def _receive(self, premiums: Floats) -> None:
        self.ledger.pay(Party.POLICYHOLDERS, -premiums)
        self.flows["premiums"] += premiums

    def _spend(self, expenses: Floats) -> None:
        self.ledger.deduct(Party.EXPENSES, expenses)
        self.flows["expenses"] += expenses

    def _policy_expense(self) -> Floats:
        expenses, h = self.book.fund.expenses, self.book.grid.step_length
        amount = expenses.per_policy * h * (1 + expenses.inflation) ** (self.date * h)
        if expenses.follow_prices:
            return amount * self.markets["inflation_index"][self.date]
        return np.full(self.policies.width, amount)

    def _costing(self) -> Floats:
        """One step's discount factor (pool, scenario) for the cost of regular bonus."""
        fund, mix = self.book.fund, self.management.pool_mix
        if not fund.shareholder_share:
            return np.ones_like(mix)
        rate = self.markets["bond_yield"][self.date + 1]
        if fund.bonus_cost_basis == "running_yield":
            rate = self.investments.running_yield(
                self.date + 1, mix, self.book.taxed[:, None] * 1.0
            )
        return np.ones_like(mix) / (1 + rate) ** self.book.grid.step_length

    def _trend(self, growth: Floats) -> Floats:
        """The factor by which smoothed values grow of their own accord."""
        smoothing, grid = self.strategy.payout.smoothing, self.book.grid
        if not isinstance(smoothing, ReturnAveraging):
            return np.ones_like(growth) if self.policies.full else growth
        window, past = smoothing.years * grid.steps_per_year, np.log1p(smoothing.past_return)
        latest = np.log(growth * (1.0 if self.date else self._jumped))
        self._returns.append(latest + (self._returns[-1] if self.date else 0))
        if len(self._returns) > window:
            return np.exp((self._returns[-1] - self._returns.popleft()) / window)
        earlier = (window - len(self._returns)) * past * grid.step_length
        return np.exp((self._returns[-1] + earlier) / window)

    def _pay_claims(self, moved: Floats) -> None:
        """Shareholders take their part of regular bonus, and of any payout above the guarantee.

        The estate meets the difference between a payout and its asset share, and tops it up to
        the guarantee.
        """
        share, ledger = self.book.fund.shareholder_share, self.ledger
        top_ups = moved[layout.ON_DEATH : layout.AT_MATURITY + 1]
        top_up, of_terminal_bonus = top_ups.sum(axis=0), share * moved[layout.SURPLUS]
        benefits = moved[layout.RELEASED] + moved[layout.SMOOTHING] + top_up - of_terminal_bonus
        self.by_segment["premiums"] += moved[layout.PAID_IN]
        self.by_segment |= {"benefits": benefits, "top_ups": top_ups}
        self.by_segment["guaranteed"] = moved[layout.GUARANTEED]
        totals = {
            "shareholder_transfers": share / (1 - share) * moved[layout.BONUS_COST]
            + of_terminal_bonus,
            "guarantee_payments": top_up,
            "smoothing_payments": moved[layout.SMOOTHING],
            "benefits": benefits,
        }
        self.flows |= {name: total(amounts) for name, amounts in totals.items()}
        if share:
            ledger.deduct(Party.SHAREHOLDERS, self.flows["shareholder_transfers"])
        if self.policies.full:
            ledger.from_estate(Reason.SMOOTHING, self.flows["smoothing_payments"])
        ledger.from_estate(Reason.GUARANTEES, self.flows["guarantee_payments"])
        ledger.pay(Party.POLICYHOLDERS, self.flows["benefits"])

    def _make_good(self, released: Floats) -> None:
        """Levy a deficit on asset shares. If they cannot bear it, share out the fund and close."""
        ledger, asset_shares = self.ledger, self.asset_shares
        self.shortfall = deficit = np.maximum(-ledger.shares[Party.ESTATE], 0)
        if not deficit.any():
            return
        closing = (deficit > np.maximum(asset_shares, 0)) & (self.still_open > 0)
        levy = np.where(closing, 0, np.minimum(deficit, np.maximum(asset_shares, 0)))
        if closing.any():
            self._close(closing, released)
        self.flows["levies"] += levy
        self._share_out(Reason.LEVIES, -levy)

    def _close(self, closing: Flags, released: Floats) -> None:
        """Share out what is left, by asset share. The loss cancels the step's top-ups first."""
        ledger, flows, moved = self.ledger, self.flows, self.by_segment
        due, top_ups = flows["benefits"], flows["guarantee_payments"]
        owed = due + self.asset_shares
        paid = np.where(closing, np.maximum(owed + ledger.shares[Party.ESTATE], 0), due)
        lost = np.where(closing, owed - paid, 0)
        unpaid = np.clip(lost, 0, top_ups)
        weights = np.maximum(released + self.totals_by_segment()[ASSET_SHARE], 1e-100)
        benefits = np.where(closing, paid * weights / weights.sum(axis=0), moved["benefits"])
        moved["guaranteed"] = np.minimum(moved["guaranteed"], np.where(closing, benefits, np.inf))
        moved["top_ups"] = moved["top_ups"] * (1 - unpaid / np.where(unpaid > 0, top_ups, 1))
        moved["benefits"] = benefits
        flows |= {"benefits": paid, "guarantee_payments": top_ups - unpaid, "levies": lost - unpaid}
        ledger.from_estate(Reason.GUARANTEES, -unpaid)
        ledger.from_estate(Reason.LEVIES, unpaid - lost)
        ledger.pay(Party.POLICYHOLDERS, paid - due)
        self.still_open = self.still_open * ~closing
        self._scale(IN_FORCE, self.still_open)

    def _share_out(self, reason: Reason, amount: Floats) -> None:
        """Pass an amount from the estate to asset shares, in proportion to them."""
        if amount.any():
            factor = 1 + np.divide(amount, self.asset_shares, out=amount * 0, where=amount != 0)
            self.ledger.from_estate(reason, amount)
            self._scale(ASSET_SHARE, factor)

    def _scale(self, quantity: int, factor: Floats) -> None:
        policies, tranches = self.policies, self.book.in_force(self.date - 1)
        for each in (quantity, layout.SMOOTHED) if quantity == ASSET_SHARE else (quantity,):
            policies.scale(each, factor[None], tranches)
        items = quantity if quantity == ASSET_SHARE else slice(None)
        policies.by_account[items] *= factor
        policies.by_tranche[items, self.book.in_force(self.date)] *= factor

    def _revalue(self, jump: Jump) -> None:
        """Apply a move in markets to the assets as they were held before it."""
        policies, tranches = self.policies, self.book.in_force(0)
        self.management.review(0, self.ledger.assets.copy(), yield_change=-jump.gilt_yield)
        if jump.dividend_yield != 1:
            self.markets.scale_dividend_yield(jump.dividend_yield)
        invested = policies.by_account[ASSET_SHARE]
        earned = self.investments.jump(self.ledger, jump, invested, self.management.mix)
        self.management.drift(earned)
        self.ledger.earn(
            Party.POLICYHOLDERS, jump.asset_shares * (invested * earned.growth).sum(axis=0)
        )
        self.ledger.open_again()
        self._jumped = earned.growth * (1 + jump.asset_shares)
        # Under a cap the smoothed value stays where it is, and catches up within the cap.
        participation, *_, cap = self.strategy.payout.smoothing.terms(1.0)
        if participation and not cap:
            rows = policies.rows_in_force(0)
            change = in_blocks(self._jumped[policies.account_of_policy[rows]] - 1)
            policies.state[:, rows, layout.SMOOTHED] += (
                participation * policies.state[:, rows, ASSET_SHARE] * change
            )
        policies.scale(ASSET_SHARE, self._jumped[policies.account_of_tranche[tranches]], tranches)
        policies.recount(0)

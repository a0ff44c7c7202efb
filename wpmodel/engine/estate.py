"""What the estate does with a deficit or a surplus."""

import numpy as np

from esg.arrays import Flags, Floats, total
from wpmodel.engine.claims import Payments
from wpmodel.engine.in_force import InForce
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.engine.principles.board import Board
from wpmodel.rules.distribution import Distribution
from wpmodel.rules.estate import EstateRules, LevyCaps


class Estate:
    """Its balance is in the ledger. Each method adds what it moves to the step's ``flows``."""

    def __init__(self, policies: InForce, rules: EstateRules, ledger: Ledger, board: Board) -> None:
        self._policies, self._rules, self._ledger, self._board = policies, rules, ledger, board
        self.levied = np.full(policies.width, policies.book.fund.past_actions.levies)
        """The total of the rates of levy so far, if it has caps."""
        self._levied_before_this_year = self.levied
        self.still_open = np.ones(policies.width)
        """1, or 0 in a scenario in which the fund has run out and closed."""
        self.shortfall = np.zeros(policies.width)
        """The deficit in the latest step, where policyholders have borne it."""

    def distribute(self, paid: Payments, flows: dict[str, Floats]) -> None:
        """At a year's end. The other rules of distribution act at the board's meeting."""
        if isinstance(rule := self._rules.distribution, Distribution):
            estate = self._ledger.shares[Party.ESTATE] - self._board.loan.owed
            amount = rule.amount(estate, self._asset_shares) * self._board.may_distribute
            flows["distributions"] += amount
            rate = self._share_out(Reason.DISTRIBUTIONS, amount, paid)
            self._board.adjustments.note_distribution(rate)

    def make_good(self, paid: Payments, flows: dict[str, Floats]) -> None:
        """Levy a deficit on asset shares. If they cannot bear it, share out the fund and close."""
        if self._rules.shortfall != "policyholders" or not self._board.acts:
            return
        self.shortfall = deficit = np.maximum(-self._ledger.shares[Party.ESTATE], 0)
        if caps := self._rules.levy_caps:
            self._levy_within(caps, deficit, paid, flows)
            return
        if not deficit.any():
            return
        bearable = np.maximum(self._asset_shares, 0)
        closing = (deficit > bearable) & (self.still_open > 0)
        levy = np.where(closing, 0, np.minimum(deficit, bearable))
        if closing.any():
            self._close(closing, paid, flows)
        flows["levies"] += levy
        self._share_out(Reason.LEVIES, -levy, paid)

    def _levy_within(
        self, caps: LevyCaps, deficit: Floats, paid: Payments, flows: dict[str, Floats]
    ) -> None:
        if (self._policies.date - 1) % self._policies.book.grid.steps_per_year == 0:
            self._levied_before_this_year = self.levied
        limit = np.minimum(self._levied_before_this_year + caps.yearly, caps.lifetime)
        bearable = np.maximum(limit - self.levied, 0) * np.maximum(self._asset_shares, 0)
        self.shortfall = levy = np.minimum(deficit, bearable)
        flows["levies"] += levy
        self.levied = self.levied - self._share_out(Reason.LEVIES, -levy, paid)

    @property
    def _asset_shares(self) -> Floats:
        return total(self._policies.by_account.asset_share)

    def _share_out(self, reason: Reason, amount: Floats, paid: Payments) -> Floats:
        """Pass an amount from the estate to asset shares, and return it as a proportion of them."""
        rate = np.divide(amount, self._asset_shares, out=amount * 0, where=amount != 0)
        if amount.any():
            self._ledger.from_estate(reason, amount)
            if self._policies.itemised:
                paid.add_from_estate(reason, rate * self._policies.by_segment().asset_share)
            self._policies.scale_asset_shares(1 + rate)
        return rate

    def _close(self, closing: Flags, paid: Payments, flows: dict[str, Floats]) -> None:
        """Share what is left among this step's claims and the policies in force, by asset share.

        Their loss first cancels the step's annuity options, then its top-ups, and the rest of it
        is a levy.
        """
        ledger = self._ledger
        claims, top_ups = flows["benefits"], flows["guarantee_payments"]
        owed = claims + self._asset_shares
        left_to_share = np.maximum(owed + ledger.shares[Party.ESTATE], 0)
        benefits = np.where(closing, left_to_share, claims)
        lost = np.where(closing, owed - benefits, 0)
        options = flows["annuity_option_payments"]
        unpaid_options = np.clip(lost, 0, options)
        unpaid_top_ups = np.clip(lost - unpaid_options, 0, top_ups)
        levy = lost - unpaid_options - unpaid_top_ups

        ledger.from_estate(Reason.ANNUITY_OPTIONS, -unpaid_options)
        ledger.from_estate(Reason.GUARANTEES, -unpaid_top_ups)
        ledger.from_estate(Reason.LEVIES, -levy)
        ledger.pay(Party.POLICYHOLDERS, benefits - claims)
        flows["benefits"] = benefits
        flows["guarantee_payments"] = top_ups - unpaid_top_ups
        flows["annuity_option_payments"] = options - unpaid_options
        flows["levies"] += levy

        asset_shares = self._policies.by_segment().asset_share
        owed_besides_top_ups = paid.benefits + asset_shares - paid.top_ups.sum(axis=0)
        owed_besides_top_ups -= paid.annuity_options
        weights = np.maximum(paid.released + asset_shares, 1e-100)
        paid.benefits = np.where(closing, benefits * weights / weights.sum(axis=0), paid.benefits)
        paid.guaranteed = np.minimum(paid.guaranteed, np.where(closing, paid.benefits, np.inf))
        paid.top_ups *= 1 - unpaid_top_ups / np.where(unpaid_top_ups > 0, top_ups, 1)
        paid.annuity_options *= 1 - unpaid_options / np.where(unpaid_options > 0, options, 1)
        received = paid.benefits - paid.top_ups.sum(axis=0) - paid.annuity_options
        paid.add_from_estate(Reason.LEVIES, np.where(closing, received - owed_besides_top_ups, 0))

        self.still_open = self.still_open * ~closing
        self._policies.end_all(closing)

"""One model point on one path: how its asset share moves, and what it would be paid."""

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.office import Office
from wpmodel.engine.statement import Statement
from wpmodel.kernels.policy_quote import Quote

_ROLL_FORWARD = (
    "premium",
    "rate of return",
    "return",
    "tax",
    "expenses",
    "guarantee charge",
    "other deductions",
    "from the estate",
    "asset share",
)
_ON_A_CLAIM = (
    "smoothed value",
    "guarantee",
    "final bonus",
    "payout",
    "reduction",
    "surrender value",
)
_CASH_FLOWS = (
    "premiums",
    "benefits",
    "of which top-ups",
    "of which annuity options",
    "expenses above the cap",
)
_SEGMENT, _SCENARIO = -1, 0


class PolicyTrace:
    """Follows the last segment of an office's book, on its first scenario.

    Cash flows are for the whole model point. Every other amount is for one policy, and is NaN while
    there is none. The last asset share, plus the premium, the return and what came from the estate,
    less tax, expenses, the charge and other deductions, is this one.
    """

    def __init__(self, office: Office) -> None:
        self._office, book = office, office.book
        dates = book.grid.steps + 1
        self.columns = {"in force": np.zeros(dates)}
        self.columns |= {name: np.full(dates, np.nan) for name in (*_ROLL_FORWARD, *_ON_A_CLAIM)}
        self.columns |= {name: np.zeros(dates) for name in _CASH_FLOWS}
        self._rows = np.flatnonzero(book.of_policy["segment"] == book.segment_count - 1)
        self._note_balances()
        held = office.policies.on_scenario(_SCENARIO)
        if self.columns["in force"][0]:
            smoothed = np.average(held.smoothed[self._rows], weights=held.in_force[self._rows])
            ratio = office.payouts.latest.ratio[office.policies.account_of_row[self._rows[0]]]
            self.columns["smoothed value"][0] = smoothed * ratio[_SCENARIO]

    def note_step(self, statement: Statement) -> None:
        self._note_balances()
        self._note_cash_flows()
        opening = Statement._make(each[_SEGMENT, _SCENARIO] for each in statement)
        if opening.in_force:
            self._note_roll_forward(opening, *self._note_quote())

    def _set(self, amounts: dict[str, float | Floats]) -> None:
        for name, amount in amounts.items():
            self.columns[name][self._office.date] = amount

    def _note_balances(self) -> None:
        office, book = self._office, self._office.book
        totals = office.policies.by_segment()
        if number := totals.in_force[_SEGMENT, _SCENARIO]:
            asset_share, guarantee = (
                each[_SEGMENT, _SCENARIO] / number
                for each in (totals.asset_share, totals.guarantee)
            )
            self._set({"in force": number, "asset share": asset_share, "guarantee": guarantee})
        row = book.of_policy[self._rows[0]]
        if book.annuities and (annuity := book.annuities.of_row[self._rows[0]]) >= 0:
            prices = self.columns.setdefault(
                "price of 1 a year", np.full(book.grid.steps + 1, np.nan)
            )
            if row["entry"] <= office.date <= row["maturity"]:
                prices[office.date] = office.policies.annuity_prices[annuity, _SCENARIO]

    def _note_cash_flows(self) -> None:
        office = self._office
        for paid in filter(
            None, (office.by_segment, office.paid_today if office.date == 1 else None)
        ):
            amounts = (
                paid.premiums,
                paid.benefits,
                paid.top_ups.sum(axis=0),
                paid.annuity_options,
                paid.expense_overruns,
            )
            for name, amount in zip(_CASH_FLOWS, amounts, strict=True):
                self.columns[name][office.date] += amount[_SEGMENT, _SCENARIO]

    def _note_quote(self) -> tuple[float, float]:
        """Returns the asset share on which the step's claims were settled, and the closing one."""
        office, date = self._office, self._office.date
        totals = office.policies.quote(office.book.segment_count - 1)
        number = totals.in_force[_SCENARIO] or np.nan
        each = Quote._make(amount[_SCENARIO] / number for amount in totals)
        self._set(
            {
                "smoothed value": each.smoothed,
                "guarantee": each.guarantee,
                "final bonus": each.final_bonus,
                "payout": each.guarantee + each.final_bonus,
                "reduction": each.reduction,
                "surrender value": each.surrender_value,
            }
        )
        if not self.columns["in force"][date]:  # it has just matured
            self._set({"asset share": each.asset_share})
        return each.asset_share, self.columns["asset share"][date]

    def _note_roll_forward(self, whole: Statement, on_claims: float, closing: float) -> None:
        each = Statement._make(amount / whole.in_force for amount in whole)
        last = self.columns["asset share"][self._office.date - 1]
        is_new = np.isnan(last)
        overrun = self.columns["expenses above the cap"][self._office.date] / whole.in_force
        invested, expenses = each.asset_shares + each.premiums, each.expenses - overrun
        expected = invested + each.investment_return - each.tax - expenses - each.guarantee_charges
        self._set(
            {
                "premium": invested if is_new else each.premiums,
                "rate of return": each.investment_return / invested if invested else np.nan,
                "return": each.investment_return,
                "tax": each.tax,
                "expenses": expenses,
                "guarantee charge": each.guarantee_charges,
                "other deductions": expected - on_claims,
                "from the estate": closing
                - on_claims
                + (0 if is_new else each.asset_shares - last),
            }
        )

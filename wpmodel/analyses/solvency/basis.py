"""The fund as a solvency valuation sees it, and its balance sheet on each scenario."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from esg.arrays import Floats
from wpmodel.analyses.case import CaseRun, FundChange, Variant
from wpmodel.analyses.sample import Sample
from wpmodel.engine.ledger import Party, Reason
from wpmodel.engine.run_off import Flow
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.fund import Fund
from wpmodel.rules.strategy import Strategy


def closed(fund: Fund) -> Fund:
    """With only the policies that are in force today."""
    if not fund.has_later_business:
        return fund
    points = fund.model_points
    return replace(fund, model_points=points.take(points.entry == 0), new_business=None)


@dataclass(frozen=True)
class Basis:
    """A case with no future new business, and unless they are wanted no planned distributions."""

    fund: Fund
    strategy: Strategy
    closing: tuple[FundChange, ...]

    @classmethod
    def of(cls, case: CaseRun, with_distributions: bool = False) -> Self:
        fund = case.book().fund
        strategy = case.strategy if with_distributions else case.strategy.without_distributions()
        return cls(closed(fund), strategy, (closed,) * fund.has_later_business)

    def variant(
        self, *changes: FundChange, stress: Stress = NO_STRESS, stressed_set: str = ""
    ) -> Variant:
        return Variant(stress, self.strategy, (*self.closing, *changes), stressed_set)


class Stakes(NamedTuple):
    """Who has the assets. Each is from transfers between the parties, which have little noise."""

    best_estimate: Floats
    """Benefits and expenses, less premiums."""
    shareholder_transfers: Floats
    tax: Floats
    other_liabilities: Floats
    surplus_funds: Floats

    @classmethod
    def of(cls, sample: Sample, owed: float = 0.0) -> Self:
        """Shareholders' support is no part of the fund's own. What they may yet lend is ignored,
        and what is ``owed`` to them today is among the other liabilities, in full."""
        stakes = sample["deflated_transfers"]
        support = -sample["deflated_estate_outgo"][:, Reason.SUPPORT]
        return cls(
            best_estimate=stakes[:, Party.POLICYHOLDERS] + stakes[:, Party.EXPENSES],
            shareholder_transfers=stakes[:, Party.SHAREHOLDERS] + support,
            tax=stakes[:, Party.TAX],
            other_liabilities=stakes[:, len(Party) :].sum(axis=1) + owed,
            surplus_funds=stakes[:, Party.ESTATE] - support - owed,
        )


class Position(NamedTuple):
    """The parts of the balance sheet that a shock can move (scenario,)."""

    assets: Floats
    guaranteed_benefits: Floats
    """What is guaranteed today with no more bonus, and expenses, less premiums."""
    discretionary_benefits: Floats
    shareholder_transfers: Floats
    tax: Floats

    @classmethod
    def of(cls, sample: Sample) -> Self:
        stakes, flows = Stakes.of(sample), sample["deflated_flows"]
        expenses = sample["deflated_transfers"][:, Party.EXPENSES]
        guaranteed = flows[:, Flow.GUARANTEED_BENEFITS] + expenses - flows[:, Flow.PREMIUMS]
        return cls(
            assets=sample["opening_assets"],
            guaranteed_benefits=guaranteed,
            discretionary_benefits=stakes.best_estimate - guaranteed,
            shareholder_transfers=stakes.shareholder_transfers,
            tax=stakes.tax,
        )

    def rise_from(self, base: "Position") -> "Position":
        """On this position's scenarios, which are the first of the base's."""
        return Position._make(
            own - before[: len(own)] for own, before in zip(self, base, strict=True)
        )

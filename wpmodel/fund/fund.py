"""A with-profits fund as it stands today."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from wpmodel.fund.asset_classes import AssetClass
from wpmodel.fund.assumptions.annuities import Annuities
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import NO_DEATHS
from wpmodel.fund.assumptions.mortality_bases import Mortality
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.fund.decrement_shock import DecrementShock
from wpmodel.fund.model_points import ModelPoints
from wpmodel.fund.new_business import NewBusiness
from wpmodel.fund.past_actions import PastActions

BonusCostBasis = Literal["gilt_yield", "running_yield"]
LifeCover = Literal["estate", "asset_shares"]
_UNCLASSIFIED = AssetClass()


@dataclass(frozen=True)
class Fund:
    model_points: ModelPoints
    estate: float = 0.0
    """Assets over and above the asset shares and the provision for tax."""
    shareholder_share: float = 0.0
    """The shareholders' part of each distribution: 0.1 in a 90:10 fund, and 0 in a mutual.
    They receive share / (1 - share) of the cost of bonus, so one ninth in a 90:10 fund."""
    bonus_cost_basis: BonusCostBasis = "gilt_yield"
    """The rate at which regular bonus is discounted from maturity. The running yield is the
    statutory one: the pool's mix of gilt and dividend yields, net of tax."""
    mortality: Mortality = NO_DEATHS
    """One table, or a choice of tables by sex, product or pool."""
    lapses: Lapses = field(default_factory=Lapses)
    expenses: Expenses = field(default_factory=Expenses)
    tax: Tax = field(default_factory=Tax)
    new_business: NewBusiness | None = None
    statutory: StatutoryBasis | None = None
    life_cover: LifeCover = "estate"
    """Who pays for death benefits above the payout."""
    valuation_month: int = 12
    """The calendar month at whose end the projection starts."""
    asset_classes: Mapping[str, AssetClass] = field(default_factory=dict)
    other_liabilities: float = 0.0
    """Such as creditors. Like the next, they are matched by assets that are not projected."""
    non_profit_liabilities: float = 0.0
    past_actions: PastActions = field(default_factory=PastActions)
    annuities: Annuities = field(default_factory=Annuities)
    annuitant_mortality: Mortality | None = None
    """After retirement, if it is not the fund's own."""
    shock: DecrementShock | None = None
    """To the deaths or lapses of the model points that are chosen for it."""

    @property
    def annuitant_tables(self) -> Mortality:
        """By default the fund's ultimate rates, since its select periods run from issue."""
        return self.annuitant_mortality or self.mortality.changed(
            lambda table: replace(table, select=np.empty((0, 0)))
        )

    @property
    def buys_annuities(self) -> bool:
        """Whether any policy's benefit depends on the price of an annuity."""
        plan = self.new_business and self.new_business.model_points
        return any(each.buys_annuity.any() for each in (self.model_points, plan) if each)

    def asset_class(self, name: str) -> AssetClass:
        return self.asset_classes.get(name, _UNCLASSIFIED)

    @property
    def uses_running_yield(self) -> bool:
        return self.statutory is not None or self.bonus_cost_basis == "running_yield"

    @property
    def matched_liabilities(self) -> float:
        """They are no part of ``assets``, and nor are the assets that match them."""
        return self.other_liabilities + self.non_profit_liabilities

    def all_model_points(self, horizon: int) -> ModelPoints:
        later = self.new_business.cohorts(horizon) if self.new_business else []
        return ModelPoints.joined([self.model_points, *later]) if later else self.model_points

    @property
    def has_later_business(self) -> bool:
        return self.new_business is not None or bool(self.model_points.entry.any())

    @property
    def asset_shares(self) -> float:
        return self._asset_shares(exempt=())

    @property
    def kept_after_tax(self) -> float:
        """The share of a gross return that reaches the asset shares."""
        taxed = self._asset_shares(self.tax.exempt_pools) / (self.asset_shares or 1)
        return 1 - self.tax.gains_rate * taxed

    @property
    def unrealised_gains(self) -> float:
        return self.tax.opening_gains(self._asset_shares(self.tax.exempt_pools) + self.estate)

    @property
    def tax_provision(self) -> float:
        return self.tax.gains_rate * max(self.unrealised_gains, 0)

    @property
    def assets(self) -> float:
        return self.asset_shares + self.estate + self.tax_provision

    def _asset_shares(self, exempt: tuple[str, ...]) -> float:
        points = self.model_points
        counted = (points.entry == 0) & ~np.isin(points.pool, exempt)
        return float((points.count * points.asset_share)[counted].sum())

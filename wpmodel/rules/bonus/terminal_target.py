"""A regular bonus that leaves room for a target terminal bonus."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from esg.arrays import Floats, combine
from esg.assets.bond_fund import BondFund
from esg.parameters import Number, PositiveRate, Rate, Whole
from wpmodel.rules.bonus.bonus_reserve import HIGHEST_BONUS
from wpmodel.rules.look_ahead import Outlook
from wpmodel.rules.rule import BonusRule
from wpmodel.rules.views import PoolView


class TerminalBonusTarget(BonusRule):
    """The rule of Ross (1989), A2.3, whose figures are the defaults. The rate solves

        asset shares + value of premiums = (1 + target) * value of guarantees with future bonus

    unless the business within ``near_years`` of maturity supports less with no terminal bonus.
    Both sides allow for expenses, charges and shareholders' transfers. Assets are valued, and cash
    flows discounted, on the long-term assumptions below, or on the average of the past
    ``averaging_years`` where that is lower. The average starts from today.
    """

    NEEDS = ("equity_price_index", "dividend_yield")

    rule: Literal["terminal_bonus_target"] = "terminal_bonus_target"
    declared: Literal["in_advance", "in_arrears"] = "in_arrears"
    target: Annotated[Number, Field(ge=0, le=5)] = 0.4
    """Terminal bonus, as a proportion of the guaranteed benefit."""
    allows_for_life_cover: bool = True
    """Where asset shares pay for life cover, whether its future cost is set against them. The
    target then applies to the policies that reach maturity. Ross does not say if his rule does."""
    near_years: Annotated[Whole, Field(ge=0)] = 5
    """Policies within so many years of maturity must be able to afford the rate by themselves."""
    averaging_years: Annotated[Whole, Field(ge=1, le=30)] = 5
    """The years over which past yields and dividends are averaged."""
    gilt_yield: PositiveRate = 0.105
    """The long-term yield on gilts, before tax."""
    dividend_yield: Annotated[Number, Field(gt=0, le=0.25)] = 0.044
    """The long-term dividend yield, at which equities are valued."""
    dividend_growth: Rate = 0.0943
    """The long-term yearly growth of dividends."""
    bond: BondFund = BondFund(coupon=0.105)
    """The gilt that is revalued."""

    @property
    def judges_its_pool(self) -> bool:
        return True

    def review(self, pool: PoolView) -> Floats:
        revaluation, rate = self._long_term_basis(pool)
        low = np.zeros_like(rate)
        outlooks = [_revalued(each, revaluation).at_rate(rate) for each in pool.outlooks_to_meet]
        to_maturity = outlooks[-1]
        declared = to_maturity.supportable_rate(1 / (1 + self.target), low, low + HIGHEST_BONUS)
        if self.allows_for_life_cover and (at_market := pool.outlook_of_survivors):
            survivors = _revalued(at_market, revaluation).at_rate(rate)
            declared = self._after_life_cover(outlooks[0], survivors, low, declared)

        # By maturity date, since young policies' early deaths are not business near maturity.
        near = to_maturity.only(to_maturity.years_left <= self.near_years)
        binding = near.expected.totals.guarantee.sum(axis=0) > 0
        affordable = near.supportable_rate(near.assumptions.payout_factor, low, declared)
        return np.where(binding, affordable, declared)

    def _after_life_cover(
        self, outlook: Outlook, survivors: Outlook, low: Floats, high: Floats
    ) -> Floats:
        """A death takes its guarantee or its asset share, and needs no margin for the target."""
        of_deaths = outlook.resources - survivors.resources

        def owed(bonus: Floats) -> Floats:
            at_maturity = survivors.guarantees(bonus)
            on_death = np.maximum(outlook.guarantees(bonus) - at_maturity, of_deaths)
            return (1 + self.target) * at_maturity + on_death + outlook.transfers(bonus)

        return outlook.rate_that_covers(outlook.resources, owed, low, high)

    def _long_term_basis(self, pool: PoolView) -> tuple[Floats, Floats]:
        """The assets' long-term value over their market value, and the net rate of discount."""
        recent = slice(-self.averaging_years - 1, None)
        price, income, gilt_yield = (
            pool.fund.history(name)[recent] for name in (*self.NEEDS, "bond_yield")
        )
        dividend, years, mix = price * income, len(price) - 1, pool.equity_backing_ratio
        if not dividend.all():
            raise ValueError("equities are valued from their dividends, and there are none")
        growth = np.minimum((dividend[-1] / dividend[0]) ** (1 / years), 1 + self.dividend_growth)
        indexed = (dividend[1:] * growth ** np.arange(years)[::-1, None]).mean(axis=0)
        equities = indexed / self.dividend_yield / price[-1]
        long_yield = np.minimum(gilt_yield[:-1].mean(axis=0), self.gilt_yield)
        gilts = self._price(long_yield) / self._price(gilt_yield[-1])

        earned = mix * dividend[1:] / dividend[:-1] * (1 + income[1:]) + (1 - mix) * (
            1 + gilt_yield[:-1]
        )
        trend = mix * (1 + self.dividend_growth) * (1 + self.dividend_yield) + (1 - mix) * (
            1 + self.gilt_yield
        )
        rate = np.minimum(earned.prod(axis=0) ** (1 / years), trend) - 1
        return mix * equities + (1 - mix) * gilts, rate * (1 - pool.tax_rate)

    def _price(self, gilt_yield: Floats) -> Floats:
        years = np.arange(1.0, self.bond.term + 1)[:, None]
        return combine(self.bond.payments(), (1 + gilt_yield) ** -years)


def _revalued(outlook: Outlook, factor: Floats) -> Outlook:
    totals = outlook.expected.totals
    revalued = totals._replace(asset_share=totals.asset_share * factor)
    return replace(outlook, expected=replace(outlook.expected, totals=revalued))

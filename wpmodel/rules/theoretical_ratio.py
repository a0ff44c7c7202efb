"""The theoretical equity backing ratio of Spiers et al. (2004)."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import ndtr

from esg.arrays import Floats
from esg.parameters import Number, Parameters, Proportion
from wpmodel.kernels.theoretical import RatioTerms, group_ratios
from wpmodel.rules.look_ahead import TINY, Outlook, step_rates
from wpmodel.rules.roots import falling_root
from wpmodel.rules.views import PoolView


def theoretical_ratio(
    resources: ArrayLike, guarantee: ArrayLike, volatility: float, term: ArrayLike
) -> Floats:
    """The equity content of bonds that match the guarantee, plus calls bought with the rest.

    With S the resources and K the present value of the guarantee:

        d1 = ln(S / K) / (sigma sqrt t) + sigma sqrt t / 2
        ratio = max(S - K, 0) N(d1) / (S N(d1) - K N(d1 - sigma sqrt t))

    >>> float(theoretical_ratio(10_000, 6_700, 0.17, 7).round(3))
    0.78
    """
    cover = np.maximum(np.divide(resources, np.maximum(guarantee, TINY)), 1)
    deviation = np.maximum(volatility * np.sqrt(term), 1e-8)
    d1 = np.log(cover) / deviation + deviation / 2
    delta = ndtr(d1)
    return np.minimum((cover - 1) * delta / (cover * delta - ndtr(d1 - deviation)), 1)


class TheoreticalTerms(Parameters):
    """The ratio depends on future bonus, and the bonus on the ratio, so they are solved together:

        bonus = ratio * gilt yield * (1 - tax) / bonus_divisor

    S is the asset share and future premiums, net of future expenses, charges and shareholders'
    transfers. Both S and K are discounted on the yield curve, after tax. A pool or the fund is
    treated as one policy with their totals, and with the mean of their terms weighted by K.
    """

    volatility: Annotated[Number, Field(gt=0, le=1)]
    """The yearly volatility of equities, as the rule assumes it."""
    matching: Annotated[Number, Field(ge=0, le=5)] = 1.0
    """The matching parameter: the proportion of the guarantee to be matched."""
    maximum: Proportion = 1.0
    """The cap on the equity backing ratio."""
    bonus_divisor: Annotated[Number, Field(ge=0.5, le=1e6)] = 1.125
    """In the equation above. A very large one stands for no future bonus."""

    def bonus_at(self, pool: PoolView, ratio: Floats) -> Floats:
        return ratio * np.maximum(pool.net_gilt_yield, 0) / self.bonus_divisor

    @property
    def assumes_declared_bonus(self) -> bool:
        """Whether future bonus is the rate last declared, and not the one from the equation."""
        return False

    def pooled_ratio(self, pools: Sequence[PoolView]) -> Floats:
        """One ratio (scenario,) for all the policies of some pools."""
        terms = tuple(getattr(self, name) for name in TheoreticalTerms.model_fields)
        question = (*terms, self.assumes_declared_bonus, *(pool.name for pool in pools))
        return pools[0].fund.once(question, lambda: self._solve(pools))

    def ratio_by_tranche(self, pool: PoolView) -> Floats:
        """A ratio (tranche, scenario) for each, as if it were a pool of its own."""
        return self._ratio_by_group(pool, pool.outlook_by_tranche)

    def _solve(self, pools: Sequence[PoolView]) -> Floats:
        outlooks = [pool.outlook for pool in pools]
        if not outlooks[0].assumptions.offset_surpluses:
            return np.min(list(map(self._lowest_ratio, pools, outlooks)), axis=0)
        resources = np.concatenate([each.resources for each in outlooks]).sum(axis=0)
        vested = np.concatenate([each.guarantees(0.0) for each in outlooks]).sum(axis=0)
        terms = np.concatenate([each.years_left for each in outlooks])

        def ratio_for(guarantees: list[Floats]) -> Floats:
            by_group = np.concatenate(guarantees)
            guarantee = by_group.sum(axis=0)
            term = (by_group * terms[:, None]).sum(axis=0) / np.maximum(guarantee, TINY)
            return self._ratio(pools[0], resources, guarantee, vested, term)

        def excess(ratio: Floats) -> Floats:
            guarantees = [pool.outlook.guarantees(self.bonus_at(pool, ratio)) for pool in pools]
            return ratio_for(guarantees) - ratio

        if self.assumes_declared_bonus:
            ratio = ratio_for([pool.outlook.guarantees(*pool.declared_bonus) for pool in pools])
            return np.minimum(ratio, self.maximum)
        return falling_root(excess, np.zeros_like(vested), np.full_like(vested, self.maximum))

    def _ratio(
        self, pool: PoolView, resources: Floats, guarantee: Floats, vested: Floats, term: Floats
    ) -> Floats:
        """From present values. ``vested`` is the guarantee with no future bonus."""
        share = pool.fund.shareholder_share
        net = resources - share / (1 - share) * (guarantee - vested)
        return theoretical_ratio(net, self.matching * guarantee, self.volatility, term)

    def _lowest_ratio(self, pool: PoolView, outlook: Outlook) -> Floats:
        """Among the pool's dates, for a strategy under which surpluses do not offset."""
        ratios, owes = self._ratio_by_group(pool, outlook), outlook.expected.totals.guarantee > 0
        return ratios.min(axis=0, where=owes, initial=self.maximum)

    def _ratio_by_group(self, pool: PoolView, outlook: Outlook) -> Floats:
        if self.assumes_declared_bonus:
            guarantee, vested = outlook.guarantees(*pool.declared_bonus), outlook.guarantees(0.0)
            term = outlook.years_left[:, None]
            ratios = self._ratio(pool, outlook.resources, guarantee, vested, term)
            return np.minimum(ratios, self.maximum)
        expected, share = outlook.expected, pool.fund.shareholder_share
        terms = RatioTerms(
            volatility=float(self.volatility),
            matching=float(self.matching),
            maximum=float(self.maximum),
            transfer_ratio=share / (1 - share),
            on_bonus_ratio=float(pool.on_bonus_ratio),
            step_length=pool.fund.step_length,
            steps_due=expected.steps_due,
        )
        ratios, full_bonus = np.empty(outlook.resources.shape), self.bonus_at(pool, np.ones(()))
        # Units whose premiums cease get the level premium that is right for half the full bonus.
        halfway = step_rates(full_bonus / 2, full_bonus / 2, pool.fund.step_length)
        totals, uplift = expected.to_project(halfway), expected.option_uplift
        discount = outlook.discount if uplift is None else outlook.discount * (1 + uplift)
        group_ratios(
            expected.groups, totals, outlook.resources, discount, full_bonus, terms, ratios
        )
        return ratios

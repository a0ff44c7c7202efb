"""The theoretical equity backing ratio of Spiers et al. (2004)."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import ndtr

from esg.arrays import Floats
from esg.parameters import Number, Parameters, Proportion
from wpmodel.kernels.theoretical import tranche_ratios
from wpmodel.rules.look_ahead import Outlook
from wpmodel.rules.roots import falling_root
from wpmodel.rules.views import PoolView

_TINY = 1e-100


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
    cover = np.maximum(np.divide(resources, np.maximum(guarantee, _TINY)), 1)
    deviation = np.maximum(volatility * np.sqrt(term), 1e-8)
    d1 = np.log(cover) / deviation + deviation / 2
    delta = ndtr(d1)
    return np.minimum((cover - 1) * delta / (cover * delta - ndtr(d1 - deviation)), 1)


class TheoreticalTerms(Parameters):
    """The ratio depends on future bonus, and the bonus on the ratio, so they are solved together:

        bonus = ratio * gilt yield * (1 - tax) / bonus_divisor

    S is the asset share and future premiums, net of future charges and shareholders' transfers.
    Both S and K are discounted at the net gilt yield. A pool or the fund is treated as one policy
    with their totals, and with the mean of their terms weighted by K.
    """

    volatility: Annotated[Number, Field(gt=0, le=1)]
    """Of equities, as the rule assumes it."""
    matching: Annotated[Number, Field(ge=0, le=5)] = 1.0
    """The matching parameter: the proportion of the guarantee to be matched."""
    maximum: Proportion = 1.0
    """The cap on the equity backing ratio."""
    bonus_divisor: Annotated[Number, Field(ge=0.5, le=1e6)] = 1.125

    def bonus_at(self, pool: PoolView, ratio: Floats) -> Floats:
        return ratio * np.maximum(pool.net_gilt_yield, 0) / self.bonus_divisor

    def pooled_ratio(self, pools: Sequence[PoolView]) -> Floats:
        """One ratio (scenario,) for all the policies of some pools."""
        terms = tuple(getattr(self, name) for name in TheoreticalTerms.model_fields)
        question = (*terms, *(pool.name for pool in pools))
        return pools[0].fund.once(question, lambda: self._solve(pools))

    def ratio_by_tranche(self, pool: PoolView) -> Floats:
        """A ratio (tranche, scenario) for each, as if it were a pool of its own."""
        share, ratios = pool.fund.shareholder_share, np.empty(pool.asset_share.shape)
        amounts = (
            *pool.resources(pool.net_gilt_yield, pool.charges),
            pool.guarantee,
            pool.sum_assured,
            pool.premium,
        )
        for each in amounts:
            each.flags.writeable = False  # Numba wants the members of a tuple to be alike
        terms = (
            self.volatility,
            self.matching,
            self.maximum,
            share / (1 - share),
            pool.on_bonus_ratio,
            pool.fund.step_length,
        )
        dates = pool.steps_left, pool.unitised, pool.guaranteed_growth
        tranche_ratios(
            ratios, *dates, amounts, self.bonus_at(pool, np.ones(())), tuple(map(float, terms))
        )
        return ratios

    def _solve(self, pools: Sequence[PoolView]) -> Floats:
        share = pools[0].fund.shareholder_share
        outlooks = [
            Outlook(pool.by_date, pool.assuming(pool.net_gilt_yield, pool.charges))
            for pool in pools
        ]
        resources = np.concatenate([each.resources for each in outlooks]).sum(axis=0)
        vested = np.concatenate([each.guarantees(0.0) for each in outlooks]).sum(axis=0)
        terms = np.concatenate([each.years_left for each in outlooks])

        def excess(ratio: Floats) -> Floats:
            bonuses = [self.bonus_at(pool, ratio) for pool in pools]
            each = np.concatenate(list(map(Outlook.guarantees, outlooks, bonuses)))
            guarantee = each.sum(axis=0)
            term = (each * terms[:, None]).sum(axis=0) / np.maximum(guarantee, _TINY)
            net = resources - share / (1 - share) * (guarantee - vested)
            return theoretical_ratio(net, self.matching * guarantee, self.volatility, term) - ratio

        return falling_root(excess, np.zeros_like(vested), np.full_like(vested, self.maximum))

"""One pool's part of each quantity in the realistic estate's closed form."""

from collections.abc import Sequence

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.briefing import Briefing
from wpmodel.engine.principles.future_claims import Claims, Event
from wpmodel.engine.principles.realistic_terms import PLACE_OF, PUT_BASES, PutBasis
from wpmodel.kernels.claim_values import BASIS, CLAIM, Flows, Projected, add_up_claims
from wpmodel.kernels.policy_layout import Records, Totals
from wpmodel.rules.look_ahead import Expected, Outlook
from wpmodel.rules.payout import LikePolicies
from wpmodel.rules.retirements import Retirements

_GAP_KEPT = 0.5
"""The share of a gap between payouts and asset shares that is taken to last each further year."""
_THREE_SHOCKS = np.array([-1, 0, 1]) * 1.5**0.5
"""Equally likely, with a variance of 1."""
_OTHER_VOLATILITY = 0.03
"""Of asset shares, from interest rates. Only the bases that a fit brings in have it."""
_ANNUITY_VOLATILITY = 0.04
"""Of the forward price of an annuity."""


def as_records(bases: Sequence[PutBasis]) -> Records:
    records = np.zeros(len(bases), BASIS)
    for place, basis in enumerate(bases):
        is_own, row = basis.mix is None, PUT_BASES.index(basis) * len(Event)
        other_variance = 0 if is_own else _OTHER_VOLATILITY**2
        records[place] = row, basis.keeps_bonus, is_own, basis.mix or 0, other_variance
    return records


class PoolClaims:
    """A pool's claims to come, on each scenario's own yield curve.

    The bonus and the mix are those of the strategy's own rules, before any cut by the ladder.
    """

    def __init__(
        self, briefing: Briefing, pool: int, date: int, claims: Claims, bands: Totals
    ) -> None:
        self._briefing, self._pool, self._date, self._claims = briefing, pool, date, claims
        self._book, self._mix = briefing.policies.book, briefing.decisions.uncut_mix
        self._payout = briefing.strategy.payout_for(self._book.pools[pool])
        totals = Totals(*(amounts[claims.band] for amounts in bands))
        if (claims.premium_share != 1).any():
            totals.premium[:] *= claims.premium_share[:, None]
        assumptions = briefing.foresight.assumptions(pool, date, self._mix)
        self._outlook = Outlook(Expected(claims.groups, totals), assumptions)

    def add_to(self, quantities: Floats, gap: Floats, bases: Records) -> Flows:
        """``gap`` is the proportion by which the pool's payouts stand above its asset shares."""
        outlook, bonus = self._outlook, self._briefing.decisions.uncut_bonus_rate[self._pool]
        gap, with_bonus = self._as_a_fading_gap(gap), outlook.guarantees(bonus)
        charged, spared = self._charges()
        resources = outlook.resources * spared[:, None] if (spared > 1).any() else outlook.resources
        projected = Projected(
            resources=resources,
            after_transfers=resources - outlook.transfers(bonus),
            with_bonus=with_bonus,
            without_bonus=with_bonus if bases["keeps_bonus"].all() else outlook.guarantees(0.0),
        )
        flows, first_basis = (
            np.empty((len(Flows._fields), len(gap))),
            np.empty((3, *with_bonus.shape)),
        )
        known = (
            self._terms(charged, spared),
            outlook.expected.totals,
            projected,
            gap,
            self._mix[self._pool],
        )
        add_up_claims(*known, bases, flows, quantities, first_basis)

        found, recycled = Flows(*flows), ", to be recycled" if self._payout.recycling else ""
        policy_expense = outlook.assumptions.deductions.policy_expense
        for name, amount in (
            (f"payouts over asset shares{recycled}", gap * found.under_the_gap),
            ("payout factor", found.over_asset_shares),
            ("a hundredth of claims", found.claims / 100),
            ("a hundredth of claims on death", found.deaths / 100),
            ("charges", -found.charges),
            ("expenses per policy", policy_expense * found.policy_steps),
        ):
            quantities[PLACE_OF[name]] += amount
        if self._claims.annuities is not None:
            self._add_options(quantities, first_basis, with_bonus)
        return found

    def _as_a_fading_gap(self, gap: Floats) -> Floats:
        """Between like policies a small gap closes at once, and a large one lasts. This gives the
        gap that, fading at the usual pace, would leave as much in a year's time."""
        if not isinstance(smoothing := self._payout.smoothing, LikePolicies):
            return gap
        volatility = self._briefing.foresight.equity_volatility(self._date, np.ones(1))
        growth = np.maximum(1 + _THREE_SHOCKS[:, None] * volatility * self._mix[self._pool], 0.1)
        (low, high), change = self._payout.ratio_range, smoothing.largest_change

        def paid(ratio: Floats | float) -> Floats:
            within_limits = np.clip(growth, ratio * (1 - change), ratio * (1 + change))
            return np.clip(within_limits, low * growth, high * growth).mean(axis=0)

        return (paid(1 + gap) - paid(1.0)) / _GAP_KEPT

    def _charges(self) -> tuple[Floats, Floats]:
        """The planned charges up to each claim, over the asset share that they leave. And the
        factor by which that is above the outlook's, which takes the day's charge to go on."""
        per_year, steps = self._book.grid.steps_per_year, self._claims.groups["steps_left"]
        yearly = self._briefing.foresight.charges[self._pool]
        forces = np.repeat(-np.log1p(-yearly) / per_year, per_year)[self._date :]
        ceased = (forces[0] - forces).cumsum()
        return np.expm1(forces.cumsum()[steps - 1]), np.exp(ceased[steps - 1])

    def _terms(self, charged: Floats, spared: Floats) -> Records:
        """Of ``CLAIM``."""
        claims, payout, book, outlook = self._claims, self._payout, self._book, self._outlook
        steps, years = claims.groups["steps_left"], outlook.years_left
        is_death, is_surrender = claims.event == Event.DEATH, claims.event == Event.SURRENDER
        terms = np.zeros(len(steps), CLAIM)
        terms["chance"], terms["event"], terms["is_death"] = claims.chance, claims.event, is_death
        terms["steps"], terms["years"], terms["dispersion"] = steps, years, claims.dispersion
        terms["kept"] = spared * outlook.assumptions.deductions.kept**steps
        terms["charged"], terms["gap_left"] = charged, _GAP_KEPT**years
        factors = payout.bounded(payout.surrender_factor), payout.bounded(payout.factor)
        terms["factor"] = np.where(is_surrender, *factors)
        on_surrender = (1 - payout.market_value_reduction.limit) * claims.groups["has_units"]
        on_death = (book.fund.life_cover == "estate") & ~claims.is_deferred
        terms["strike"] = np.where(is_surrender, on_surrender, np.where(is_death, on_death, 1))
        after_tax = 1 - book.fund.tax.gains_rate * book.taxed[self._pool]
        terms["volatility"] = after_tax * self._briefing.foresight.equity_volatility(
            self._date, years
        )
        return terms

    def _add_options(self, quantities: Floats, first_basis: Floats, guarantees: Floats) -> None:
        """An option is on the whole claim under a guaranteed rate, and on a deferred annuity's
        guarantee where that bites. An annuity's price is taken to be independent of the payout."""
        annuities, weights = self._book.annuities, self._claims.annuities
        assert annuities and weights is not None
        chosen, used = np.flatnonzero(np.diff(weights.indptr)), np.unique(weights.indices)
        prices = self._briefing.policies.annuity_prices
        ratios = weights[chosen][:, used] @ annuities.option_ratios(used, prices)
        deferred, years = self._claims.is_deferred[chosen], self._outlook.years_left[chosen]
        retirements = Retirements(annuities.assumptions, deferred, 0 * years, ratios)
        option, _ = retirements.option_values(_ANNUITY_VOLATILITY * np.sqrt(years))
        under_a_rate = ~deferred[:, None]
        on_forwards = np.where(
            under_a_rate, annuities.assumptions.uplift(ratios), np.maximum(ratios - 1, 0)
        )
        payouts, owed, received = first_basis[:, chosen]
        guaranteed = self._claims.chance[chosen, None] * guarantees[chosen]
        final_bonus = payouts - guaranteed + (owed - received)
        kept = 1 - self._book.fund.shareholder_share
        cash = np.where(under_a_rate, guaranteed + kept * final_bonus, owed)
        for name, values in (
            ("annuity options", option * cash),
            ("annuity options on forward rates", on_forwards * cash),
            ("annuity options on payouts alone", option * under_a_rate * payouts),
        ):
            quantities[PLACE_OF[name]] += values.sum(axis=0)

"""What each model point would be paid if it claimed on the valuation date."""

from typing import NamedTuple

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Jump, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.policy_values import book_by_row, rows_of_segments
from wpmodel.fund import Fund
from wpmodel.kernels.lanes import LANES
from wpmodel.kernels.policy_layout import Amounts
from wpmodel.rules.payout import PayoutRule
from wpmodel.rules.strategy import Strategy


class TodaysClaims(NamedTuple):
    """For all of a model point's policies together, in the order of the fund's model points."""

    asset_share: Floats
    on_death: Floats
    on_surrender: Floats
    guaranteed_on_surrender: Floats
    transfer: Floats
    """To shareholders, on a surrender."""

    @property
    def surrender_cost_to_estate(self) -> Floats:
        return self.on_surrender + self.transfer - self.asset_share


def todays_claims(fund: Fund, strategy: Strategy, tiles: Tiles, jump: Jump | None) -> TodaysClaims:
    """On the terms that the policy kernel uses at the end of a step, after any instant move."""
    book = book_by_row(fund, tiles.grid)
    markets = tiles.markets(np.zeros(LANES, dtype=np.int64))
    office = Office(book, strategy, markets, jump, every_amount=True)
    held = office.policies.on_scenario(0)
    ratio = office.payouts.latest.ratio[office.policies.account_of_row, 0]
    by_pool = [_per_policy(book, held, strategy.payout_for(pool), ratio) for pool in book.pools]
    per_policy: Floats = np.array(by_pool)[book.of_policy["pool"], :, np.arange(len(ratio))].T
    row = rows_of_segments(book)[book.of_policy["segment"]]
    return TodaysClaims._make(np.bincount(row, held.in_force * each) for each in per_policy)


def _per_policy(book: Book, held: Amounts, payout: PayoutRule, ratio: Floats) -> TodaysClaims:
    """For every row, as if these were its terms of payout."""
    fund, points, guarantee, units = book.fund, book.points, held.guarantee, book.points.unitised
    smoothed = ratio * (held.smoothed if payout.smoothing.is_on else held.asset_share)

    def within_range(amount: Floats) -> Floats:
        if not payout.binding_range:
            return amount
        return np.clip(amount, *np.sort(np.outer(payout.binding_range, held.asset_share), axis=0))

    def shareholders_part(amount: Floats) -> Floats:
        return fund.shareholder_share * np.maximum(amount - guarantee, 0)

    value = within_range(smoothed * _surrender_factor(book, payout))
    reduction, waived = payout.market_value_reduction, np.zeros(len(points))
    if reduction.at_most_shortfall:
        value = np.where(units, np.maximum(value, np.minimum(guarantee, held.asset_share)), value)
    if reduction.taper_years:
        waived = (
            np.maximum(1 - points.outstanding / reduction.taper_years, 0) * ~points.whole_of_life
        )
    floor = units * np.maximum(1 - reduction.limit, waived) * guarantee
    tapered = units * (waived * guarantee + (1 - waived) * np.clip(value, 0, guarantee))
    paid_in_full = units & (value >= (1 - reduction.threshold) * guarantee)
    on_claim = within_range(smoothed * payout.bounded(payout.factor))
    face_value = np.where(book.policies["pays_annuity"], 0, guarantee)
    factor, minimum = points.death_benefit_factor, points.minimum_death_benefit
    on_death = np.maximum(factor * np.maximum(on_claim, face_value), minimum)
    final_bonus = np.maximum(factor * on_claim - np.maximum(factor * guarantee, minimum), 0)
    return TodaysClaims(
        asset_share=held.asset_share,
        on_death=on_death - fund.shareholder_share * final_bonus,
        on_surrender=np.maximum(
            value, np.where(paid_in_full, guarantee, np.maximum(floor, tapered))
        )
        - shareholders_part(value),
        guaranteed_on_surrender=floor,
        transfer=shareholders_part(value),
    )


def _surrender_factor(book: Book, payout: PayoutRule) -> Floats:
    points = book.points
    factor = np.full(len(points), payout.bounded(payout.surrender_factor))
    if not payout.surrender_blend:
        return factor
    whole_term = np.maximum(points.outstanding + np.nan_to_num(points.duration), 1e-9)
    share_left = points.outstanding / whole_term
    blended = np.maximum(1 - share_left / payout.surrender_blend, 0) * ~points.whole_of_life
    return factor + (payout.bounded(payout.factor) - factor) * blended

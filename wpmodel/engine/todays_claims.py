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
from wpmodel.rules.payout import Payout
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
    held = Office(book, strategy, markets, jump, every_amount=True).policies.on_scenario(0)
    payout, guarantee, units = strategy.payout, held.guarantee, book.points.unitised
    smoothed = held.smoothed if payout.smoothing.is_on else held.asset_share

    def shareholders_part(amount: Floats) -> Floats:
        return fund.shareholder_share * np.maximum(amount - guarantee, 0)

    value, reduction = smoothed * _surrender_factor(book, payout), payout.market_value_reduction
    floor = np.where(units, (1 - reduction.limit) * guarantee, 0)
    paid_in_full = units & (value >= (1 - reduction.threshold) * guarantee)
    points, on_claim = book.points, smoothed * payout.factor
    face_value = np.where(book.policies["pays_annuity"], 0, guarantee)
    on_death = points.death_benefit_factor * np.maximum(on_claim, face_value)
    per_policy = TodaysClaims(
        asset_share=held.asset_share,
        on_death=np.maximum(on_death - shareholders_part(on_claim), points.minimum_death_benefit),
        on_surrender=np.maximum(value, np.where(paid_in_full, guarantee, floor))
        - shareholders_part(value),
        guaranteed_on_surrender=floor,
        transfer=shareholders_part(value),
    )
    row = rows_of_segments(book)[book.of_policy["segment"]]
    return TodaysClaims._make(np.bincount(row, held.in_force * each) for each in per_policy)


def _surrender_factor(book: Book, payout: Payout) -> Floats:
    points = book.points
    factor = np.full(len(points), payout.surrender_factor)
    if not payout.surrender_blend:
        return factor
    share_left = points.outstanding / (points.outstanding + np.nan_to_num(points.duration))
    blended = np.maximum(1 - share_left / payout.surrender_blend, 0) * ~points.whole_of_life
    return factor + (payout.factor - factor) * blended

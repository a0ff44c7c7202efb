"""The zero-coupon bonds that asset shares hold when their gilts are matched to guarantee dates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from esg.arrays import Floats
from esg.economy import Economy
from esg.rates.model import RateModel
from esg.sampling.sampler import Sampler
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import Office
from wpmodel.rules.strategy import Strategy

_YEARS = np.arange(61)
"""The whole terms at which a ``Jump`` revalues bonds."""


@dataclass(frozen=True)
class MatchedGilts:
    shares: Floats
    """The part of the gilts that is held for a date in each of 0 to 60 years. A date between two
    whole years is split between them."""
    longest: int
    """The term of the bond that is held for any later date, and swapped at every step."""
    steps_per_year: int

    @classmethod
    def of(cls, book: Book, strategy: Strategy, economy: Economy) -> Self | None:
        """None if the asset shares hold the gilt fund, or no gilts.

        The bond of each term is revalued in turn, and what the assets gain shows what they hold.
        """
        if strategy.assets.gilts == "fund":
            return None
        uncapped = strategy.assets.model_copy(update={"longest_gilt": int(_YEARS[-1])})
        rules = strategy.model_copy(update={"assets": uncapped})

        def gains(markets: Markets) -> dict[str, Floats]:
            def assets(rises: Floats) -> Floats:
                return Office(book, rules, markets, Jump(zero_coupon=tuple(rises))).opening_assets

            unmoved = assets(np.zeros(len(_YEARS)))
            return {
                "gain": np.array([assets(1e-4 * (each == _YEARS)) - unmoved for each in _YEARS])
            }

        terms = tuple(map(float, _YEARS[1:]))
        path = replace(economy, terms=terms).generate(
            book.grid, "risk_neutral", Sampler(0), range(1)
        )
        (gain,) = Tiles(path, book.grid, terms).map(1, gains)["gain"]
        if abs(gain.sum()) <= 1e-13 * abs(book.fund.assets):
            return None
        return cls(gain / gain.sum(), strategy.assets.longest_gilt, book.grid.steps_per_year)

    def instant_return(self, jump: Jump) -> float:
        """When the curve moves today."""
        held = np.minimum(_YEARS, self.longest)
        return float(self.shares @ np.expm1(np.array(jump.zero_coupon)[held]))

    def sensitivities(self, rates: RateModel, months: int) -> Floats:
        """The change in the gilts' log value for a unit change in each factor (month, factor).

        It is at the middle of each month. As bonds mature, the gilts are spread over those that
        are left, and after the last they are cash.
        """
        by_months_left = np.array(
            [rates.sensitivities((month + 0.5) / 12) for month in range(12 * self.longest)]
        )
        month = np.arange(months)[:, None]
        into_step = month % (12 // self.steps_per_year)
        whole_months_left = np.minimum(12 * _YEARS - month, 12 * self.longest - into_step) - 1
        weights = self.shares * (whole_months_left >= 0)
        outstanding = weights.sum(axis=1, keepdims=True)
        weights = np.divide(weights, outstanding, where=outstanding > 1e-9, out=0 * weights)
        return np.einsum("mt,mtf->mf", weights, by_months_left[np.maximum(whole_months_left, 0)])

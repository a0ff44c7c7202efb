"""Corporate bonds: a diversified fund for each rating, after Duffie and Singleton."""

from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from esg.arrays import Floats
from esg.asset_names import Asset, NewName
from esg.assets.spread_factor import SpreadFactor
from esg.curves.curve import Curve
from esg.grid import TimeGrid
from esg.parameters import Correlation, Number, Parameters, PositiveRate, Whole, refuse


class RatedFund(Parameters):
    """Zero-coupon bonds of one rating, swapped back to their full term at every step."""

    spread: PositiveRate
    """Today's yield over the curve's spot rate for the term, both annually compounded."""
    term: Annotated[Whole, Field(ge=1, le=60)] = 10
    """In years. For a portfolio of coupon bonds, use its duration."""

    def price(self, curve: Curve) -> float:
        """Today's, of a bond that pays 1."""
        accumulation = float(curve.discount(self.term)) ** (-1 / self.term)
        return float((accumulation + self.spread) ** -self.term)

    def modified_duration(self, curve: Curve) -> float:
        return float(self.term * self.price(curve) ** (1 / self.term))


class CorporateBonds(Parameters):
    """One factor X moves every spread: dX = kappa (1 - X) dt + sigma sqrt(X) dW.

    A rating loses value at the rate c X, with c set to match its spread today. Its fund earns the
    return of the risk-free bond of its term, times a factor whose risk-neutral mean is exactly 1
    at any step length. There are no downgrades, and no defaults of single names.
    """

    ratings: Annotated[dict[NewName, RatedFund], Field(min_length=1)]
    """The funds, by any names, such as AA and BBB."""
    mean_reversion: Annotated[Number, Field(ge=0.001, le=10)]
    """kappa, the yearly speed at which spreads return to their long-term mean."""
    volatility: Annotated[Number, Field(ge=0, le=5)]
    """sigma: about a year's proportional change in the shortest spreads. Its square may be at most
    four times the mean reversion."""
    spread_level: Annotated[Number, Field(ge=0, le=20)] = 1.0
    """X today: the shortest spreads as a multiple of their long-term mean."""
    equity_correlation: Correlation = 0.0
    """Of the spreads' shock with the part of the main equity index's that is independent of rates.
    It is negative if spreads widen when equities fall."""
    price_of_risk: Annotated[Number, Field(ge=-2, le=2)] = 0.0
    """The real world's expected return over gilts of the same term, for each unit of volatility
    that spreads cause. With 0, defaults are expected to take the whole spread."""

    @model_validator(mode="after")
    def _can_be_stepped(self) -> Self:
        if self.volatility**2 > 4 * self.mean_reversion:
            most = 2 * np.sqrt(self.mean_reversion)
            refuse([(("volatility",), f"must be at most {most:.4g}, at this mean reversion")])
        return self

    @property
    def factor(self) -> SpreadFactor:
        return SpreadFactor(self.mean_reversion, self.volatility)

    def loss_rate(self, rating: str, curve: Curve) -> float:
        """c, which reprices the rating's bond today."""
        fund = self.ratings[rating]
        kept = fund.price(curve) / float(curve.discount(fund.term))
        return self.factor.loss_rate_for(kept, fund.term, self.spread_level)

    def spread_volatility(self, rating: str, curve: Curve, times: Floats) -> Floats:
        """The part of a fund's volatility that spreads cause, with X at its mean for each time."""
        mean = 1 + (self.spread_level - 1) * np.exp(-self.mean_reversion * times)
        loss_rate, term = self.loss_rate(rating, curve), self.ratings[rating].term
        return self.factor.level_and_slope(loss_rate, term)[1] * self.volatility * np.sqrt(mean)

    def paths(
        self,
        curve: Curve,
        grid: TimeGrid,
        prices: Callable[[int, Floats], Floats],
        normals: Floats,
    ) -> dict[str, Floats]:
        """Each fund's index and yield (time, scenario), from the risk-free ``prices`` and the
        factor's shocks (step, scenario), which are standard normals in the risk-neutral set."""
        h, factor, steps = grid.step_length, self.factor, []
        levels = [np.full(normals.shape[1], self.spread_level)]
        for normal in normals:
            steps.append(factor.step(levels[-1], normal, h))
            levels.append(steps[-1].closing)
        paths = {}
        for rating, fund in self.ratings.items():
            terms = np.array([fund.term, fund.term - h], dtype=float)
            bought, sold = np.stack([prices(date, terms) for date in range(grid.steps + 1)], axis=1)
            loss_rate = self.loss_rate(rating, curve)
            slope = factor.level_and_slope(loss_rate, fund.term - h)[1]
            growth = sold[1:] / bought[:-1] * [each.credit_return(slope) for each in steps]
            price = bought * factor.kept(loss_rate, fund.term, np.array(levels))
            asset = Asset(rating, "corporate_bonds")
            paths[asset.total_return] = np.cumprod(np.insert(growth, 0, 1.0, axis=0), axis=0)
            paths[asset.income_yield] = price ** (-1 / fund.term) - 1
        return paths

    def with_wider_spreads(self, more: dict[str, float]) -> Self:
        """With an amount added to the spread of each rating that is named."""
        ratings = {
            name: {"spread": fund.spread + more.get(name, 0.0), "term": fund.term}
            for name, fund in self.ratings.items()
        }
        return self.model_validate(vars(self) | {"ratings": ratings})

    def without_volatility(self) -> Self:
        return self.model_copy(update={"volatility": 0.0})

"""The experiment of Hibbert and Turnbull (2003), Appendix A: a put, hedged at intervals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from esg.arrays import Floats
from esg.parameters import Number, Parameters, PositiveRate, Rate, Whole
from esg.pricing import black
from esg.sampling.estimates import Estimate, mean, percentiles
from esg.sampling.streams import independent_normals
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.layout import Column, Layout

if TYPE_CHECKING:
    import xarray as xr

_DAYS = 240
"""Trading days in a year, chosen so that every interval is a whole number of them."""
INTERVALS = {"daily": 1, "weekly": 5, "monthly": 20, "yearly": _DAYS}
_LEVELS = (1.0, 5.0, 25.0, 50.0, 75.0, 95.0, 99.0)
_DRAWN = 500


class Replication(Parameters):
    """A put on a lognormal fund of 1 that bears a charge. The defaults are the paper's.

    The premium is held in the Black-Scholes hedge, or if unhedged in the fund's assets.
    """

    term: Annotated[Whole, Field(ge=1, le=50)] = 10
    """Years to the put's expiry."""
    strike: Annotated[Number, Field(gt=0, le=10)] = 1.0
    """As a multiple of the fund today."""
    rate: Rate = 0.05
    """The risk-free rate, annually compounded."""
    risk_premium: Rate = 0.03
    """The fund's expected return over the risk-free rate, continuously compounded."""
    volatility: Annotated[Number, Field(gt=0, le=1)] = 0.2
    """At which the put is priced and hedged."""
    real_world_volatility: Annotated[Number, Field(gt=0, le=1)] | None = None
    """With which the fund moves. By default, the same."""
    charge: PositiveRate = 0.01
    """Taken from the fund continuously, at this yearly rate."""
    transaction_cost: PositiveRate = 0.0
    """A proportion of each purchase or sale of the fund's assets."""
    paths: Annotated[Whole, Field(ge=10, le=100_000)] = 10_000
    """The number of real-world scenarios."""

    def price_and_exposure(self, fund: Floats, left: float) -> tuple[Floats, Floats]:
        """The put's value, and the amount of assets in its hedge, with ``left`` years to run."""
        discount, net = (1 + self.rate) ** -left, fund * np.exp(-self.charge * left)
        deviation = self.volatility * np.sqrt(left)
        d1 = np.log(net / discount / self.strike) / deviation + deviation / 2
        return discount * black.put(net / discount, self.strike, deviation**2), -net * ndtr(-d1)

    def profits(self, seed: int) -> tuple[Floats, Floats]:
        """The profit at maturity (scenario, interval then unhedged), and the fund then."""
        day, fund = 1 / _DAYS, np.ones(self.paths)
        premium = self.price_and_exposure(fund, self.term)[0]
        exposure = np.zeros((len(INTERVALS), self.paths))
        cash = np.tile(premium, (len(INTERVALS), 1))
        actual = self.real_world_volatility or self.volatility
        drift = (np.log1p(self.rate) + self.risk_premium - actual**2 / 2) * day
        for year in range(self.term):
            shocks = independent_normals(seed, f"replication {year}", _DAYS, range(self.paths))
            for today, shock in enumerate(shocks):
                due = [today % interval == 0 for interval in INTERVALS.values()]
                trade = (
                    self.price_and_exposure(fund, self.term - year - today * day)[1] - exposure[due]
                )
                cash[due] -= trade + self.transaction_cost * np.abs(trade)
                exposure[due] += trade
                growth = np.exp(drift + actual * np.sqrt(day) * shock)
                exposure *= growth
                cash *= (1 + self.rate) ** day
                fund = fund * growth * np.exp(-self.charge * day)
        hedged = cash + exposure - self.transaction_cost * np.abs(exposure)
        unhedged = (
            premium * fund * np.exp(self.charge * self.term) * (1 - self.transaction_cost) ** 2
        )
        return (np.vstack([hedged, unhedged]) - np.maximum(self.strike - fund, 0)).T, fund

    def results(self, seed: int) -> Variables:
        (profits, fund), replicate = self.profits(seed), np.arange(self.paths)
        average = mean(profits, replicate)
        variance = mean((profits - average.value) ** 2, replicate)
        deviation = np.sqrt(variance.value)
        spread = Estimate(deviation, variance.standard_error / (2 * deviation))
        out, dims, name = Variables(), ("rebalancing",), "profit at maturity on a put of 1"
        out.axis("rebalancing", [*INTERVALS, "unhedged"], "how often the hedge is rebalanced")
        out.axis("replication_level", _LEVELS, "percentile", "percent")
        out.estimate("replication_mean", average, f"mean {name}", "1", dims)
        out.estimate("replication_error", spread, f"standard deviation of {name}", "1", dims)
        fan = percentiles(profits, _LEVELS, replicate)
        out.estimate("replication_percentile", fan, name, "1", ("replication_level", *dims))
        out.put("replication_fund", fund[:_DRAWN], "fund at maturity, on some paths", "1", ["path"])
        out.put(
            "replication_profit", profits[:_DRAWN], f"{name}, on some paths", "1", ["path", *dims]
        )
        return out


class ReplicationExperiment(Analysis):
    """It stands apart from the fund, and takes only the study's seed."""

    name = "replication"
    key, Keys = "replication", Replication
    keys: Replication
    suits_savings = True

    def study_results(self, base: CaseRun) -> Variables:
        return self.keys.results(base.seed)

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        columns = [
            Column("Mean profit", "replication_mean"),
            Column("Standard deviation", "replication_error"),
        ]
        title = "A put of 1, hedged at intervals"
        yield Layout("Hedging", title, columns, by="rebalancing", by_heading="Rebalanced")

"""A savings account as the subject of a study."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from esg.arrays import Floats
from esg.parameters import Fault, Number, Parameters, Rate
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.sample import Mean, estimates
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.outputs import Output, all_finite
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.savings import statistics
from wpmodel.savings.accrual import AnyAccrual, Step
from wpmodel.subjects.subject import Samples, Subject

_TILE = 4096
_PATHS = {
    "assets": Output("the assets S, all in equities", MONEY, ("time",)),
    "liability": Output("the account L", MONEY, ("time",)),
    "guaranteed_liability": Output("the guaranteed account G", MONEY, ("time",)),
}
_OUTCOMES = {
    "closing_assets": Output("S at the horizon"),
    "closing_accounts": Output("L and G at the horizon", MONEY, ("account",)),
    "closing_cash": Output("cash roll-up at the horizon", "1"),
}


class SavingsAccount(Parameters):
    """One deposit, invested in equities S, and credited by rule with and without a guarantee:

    L' = L X        G' = G max(exp(g d), 1 + participation (X - 1))

    Each account's X comes from its own ratio to S.
    """

    initial: Annotated[Number, Field(gt=0)] = 100.0
    guaranteed_rate: Rate = 0.02
    """g, continuously compounded."""
    watermark_rate: Rate = 0.05
    """The continuously compounded return on S that divides the downside from the upside."""


class SavingsStrategy(Parameters):
    accrual: AnyAccrual
    participation: Annotated[Number, Field(ge=0, le=5)] | None = None
    """By default it is solved for, so that the guaranteed account is worth the deposit."""


@dataclass(frozen=True)
class SavingsSubject(Subject):
    account: SavingsAccount

    @property
    def paths(self) -> dict[str, bool]:
        return dict.fromkeys(_PATHS, True)

    def outputs(self, keep: Collection[str], priced: bool) -> dict[str, Output]:
        deflator = {"closing_deflator": Output("deflator at the horizon", "1")} if priced else {}
        return {name: _PATHS[name] for name in keep} | _OUTCOMES | deflator

    def axes(self) -> Variables:
        out = Variables()
        out.axis("account", statistics.ACCOUNTS, "without or with the guarantee")
        out.axis("side", statistics.SIDES, "assets below or above the watermark")
        out.axis("quintile", statistics.QUINTILES, "quintile of the assets at the horizon")
        return out

    def faults(self, strategy: SavingsStrategy, stress: Stress) -> Iterator[Fault]:
        if stress.of_fund != NO_STRESS.of_fund or stress.asset_shares or stress.property_level:
            yield ("stress",), "a savings account takes stresses of equity and rates only"

    def series_needed(self, strategy: SavingsStrategy) -> dict[str, str]:
        return {"cash_index": "a savings account"}

    def project(
        self,
        strategy: SavingsStrategy,
        stress: Stress,
        jump: Jump | None,
        tiles: Tiles,
        keep: Collection[str],
    ) -> dict[str, Floats]:
        level = 1 + (jump.equity if jump else 0)
        outputs = tiles.map(_TILE, lambda markets: self._accrue(strategy, markets, level, keep))
        if tiles.scenarios.deflator is not None:
            outputs["closing_deflator"] = tiles.scenarios.deflator[:, -1]
        all_finite(outputs)
        return outputs

    def summarise(
        self, strategy: SavingsStrategy, samples: Samples, base: Samples | None = None
    ) -> Variables:
        out = Variables()
        out.put("participation", strategy.participation or 0.0, "participation rate", "1")
        of_base = self._means(base) if base else [None] * 3
        replicates = [each.replicate if each else None for each in (*samples, samples.real)]
        for means, replicate, others in zip(self._means(samples), replicates, of_base, strict=True):
            if replicate is not None:
                out.update(estimates(means, replicate, others))
        return out

    def totals(self) -> Variables:
        out = Variables()
        out.put("initial_assets", self.account.initial, "the deposit", MONEY)
        return out

    def _means(self, samples: Samples) -> list[dict[str, Mean]]:
        (valued, real), initial, years = samples, self.account.initial, self.grid.horizon
        watermark = initial * np.exp(self.account.watermark_rate * years)
        values = statistics.values(valued) if valued else {}
        means = statistics.expectations(real, initial, watermark, years) if real else {}
        if valued and real and np.array_equal(valued.replicate, real.replicate):
            return [
                values,
                means,
                statistics.performance(values, means, real["closing_cash"], initial, years),
            ]
        return [values, means, {}]

    def _accrue(
        self, strategy: SavingsStrategy, markets: Markets, level: float, keep: Collection[str]
    ) -> dict[str, Floats]:
        if strategy.participation is None:
            raise ValueError("the participation rate has been neither given nor solved for")
        h, rate, cash = self.grid.step_length, self.account.guaranteed_rate, markets["cash_index"]
        assets = markets["equity_index"]
        if level != 1:  # the move is part of the first step's return
            assets = np.concatenate([assets[:1], level * assets[1:]])
        accounts = np.ones((self.grid.steps + 1, 2, markets.width))
        for date in range(self.grid.steps):
            risky, safe = assets[date + 1] / assets[date], cash[date + 1] / cash[date]
            step = Step(h, assets[: date + 2], risky, safe, cash[date], rate)
            growth = strategy.accrual.growth(accounts[date], step) + np.zeros((2, 1))
            growth[1] = np.maximum(1 + strategy.participation * (growth[1] - 1), np.exp(rate * h))
            np.multiply(accounts[date], growth, out=accounts[date + 1])
        paths = dict(zip(_PATHS, (assets, accounts[:, 0], accounts[:, 1]), strict=True))
        amounts = {name: paths[name] for name in keep if name in paths}
        amounts |= {"closing_assets": assets[-1], "closing_accounts": accounts[-1]}
        scaled = {name: self.account.initial * each for name, each in amounts.items()}
        return scaled | {"closing_cash": cash[-1]}

"""A savings account as the subject of a study."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from esg.arrays import Floats
from esg.grid import TimeGrid
from esg.parameters import Fault, Number, Parameters, Rate, Whole, refuse
from esg.scenario_set import MONEY
from esg.validation.check import IMMATERIAL, Check, critical_value, largest_plausible
from esg.variables import Axes, Variables
from wpmodel.analyses.sample import Mean, estimates
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.outputs import Output, all_finite
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.savings import statistics
from wpmodel.savings.accrual import AnyAccrual, Step
from wpmodel.savings.payments import Payments
from wpmodel.subjects.subject import Samples, Subject

if TYPE_CHECKING:
    import xarray as xr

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
    "closing_payments_in_cash": Output("the payments at the horizon, had they been kept in cash"),
}
_PRICED = {
    "closing_deflator": Output("deflator at the horizon", "1"),
    "deflated_payments": Output("the deposit and the premiums, deflated"),
    "deflated_leakage": Output("deflated L less its payments, if L is self-financing"),
}
_MATERIAL_LEAKAGE = 0.02
"""As a share of the value of the payments."""


class SavingsAccount(Parameters):
    """Payments that are invested in equities S, and credited by rule with and without a guarantee:

    L' = L X        G' = G max(exp(g d), 1 + participation (X - 1))

    Each account's X comes from its own ratio to S. A premium joins all three as a step starts.
    """

    initial: Annotated[Number, Field(ge=0)] = 100.0
    """The deposit, which is in the account today."""
    premium: Annotated[Number, Field(ge=0)] = 0.0
    """A yearly amount, paid in equal parts at the start of every step, from today."""
    premium_years: Annotated[Whole, Field(ge=1)] | None = None
    """The years for which it is paid. By default, to the horizon."""
    premium_growth: Rate = 0.0
    """Its rise at each anniversary."""
    guaranteed_rate: Rate = 0.02
    """g, continuously compounded."""
    watermark_rate: Rate = 0.05
    """The continuously compounded return on S that divides the downside from the upside."""

    @model_validator(mode="after")
    def _is_paid_into(self) -> Self:
        if not self.premium:
            refuse(
                [(("initial",), "must be above 0, unless there is a 'premium'")]
                * (not self.initial)
            )
            refuse(
                ((key,), "needs a 'premium'")
                for key in ("premium_years", "premium_growth")
                if getattr(self, key) and "premium" not in self.model_fields_set
            )
        return self

    @property
    def fair_value(self) -> tuple[str, float]:
        """A result, and its target when the guaranteed account is worth what is paid in."""
        if self.premium:
            return "net_value.guaranteed_liability", 0.0
        return "guaranteed_liability_value", self.initial

    def premiums(self, grid: TimeGrid) -> Floats:
        """At the start of each step."""
        year = np.arange(grid.steps) // grid.steps_per_year
        yearly = self.premium * (1 + self.premium_growth) ** year
        return np.where(year < (self.premium_years or grid.horizon), yearly * grid.step_length, 0)

    def payments(self, grid: TimeGrid) -> Payments:
        """The deposit and the premiums."""
        amounts = self.premiums(grid)
        amounts[0] += self.initial
        made = amounts > 0
        return Payments(amounts[made], grid.horizon - grid.times[:-1][made])


class SavingsStrategy(Parameters):
    accrual: AnyAccrual
    """The rule for the return that is credited."""
    participation: Annotated[Number, Field(ge=0, le=5)] | None = None
    """The guaranteed account's share of that return. By default it is solved for, so that the
    guaranteed account is worth what is paid in."""


@dataclass(frozen=True)
class SavingsSubject(Subject):
    account: SavingsAccount

    @property
    def paths(self) -> dict[str, bool]:
        return dict.fromkeys(_PATHS, True)

    def outputs(self, keep: Collection[str], priced: bool) -> dict[str, Output]:
        return {name: _PATHS[name] for name in keep} | _OUTCOMES | (_PRICED if priced else {})

    def label_axes(self, out: Axes) -> None:
        out.axis("account", statistics.ACCOUNTS, "without or with the guarantee")
        out.axis("side", statistics.SIDES, "assets below or above the watermark")
        out.axis("quintile", statistics.QUINTILES, "quintile of the assets at the horizon")

    def faults(self, strategy: SavingsStrategy, stress: Stress) -> Iterator[Fault]:
        if stress.of_fund != NO_STRESS.of_fund or stress.asset_shares or stress.property_level:
            yield ("stress",), "a savings account takes stresses of equity and rates only"
        for key in ("asset_levels", "credit_spreads"):
            if getattr(stress, key):
                yield ("stress", key), "does not apply: a savings account holds one equity index"
        if stress.dividends is not None:
            yield ("stress", "dividends"), "does not apply: a savings account sees total returns"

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
            outputs |= self._deflated(strategy, level, tiles.scenarios.deflator, outputs)
        all_finite(outputs)
        return outputs

    def summarise(
        self,
        strategy: SavingsStrategy,
        samples: Samples,
        base: Samples | None = None,
        of_base: Self | None = None,
    ) -> Variables:
        out = Variables()
        out.put("participation", strategy.participation or 0.0, "participation rate", "1")
        base_means = (of_base or self)._means(base) if base else [None] * 3
        replicates = [each.replicate if each else None for each in (*samples, samples.real)]
        for means, replicate, others in zip(
            self._means(samples), replicates, base_means, strict=True
        ):
            if replicate is not None:
                out.update(estimates(means, replicate, others))
        return out

    def totals(self) -> Variables:
        out = Variables()
        today = self.account.initial or self.account.premiums(self.grid)[0]
        out.put("initial_assets", today, "the deposit, or without one the first premium", MONEY)
        return out

    def checks(self, results: xr.Dataset, replicates: int) -> list[Check]:
        """A geared rule can rest its value on a few wild paths, and then none of its means hold."""
        if "account_leakage" not in results:
            return []
        gap, error = results["account_leakage"].values, results["account_leakage_se"].values
        paid = results["payments_value"].values
        worst = int(np.argmax(largest_plausible(gap, error) / paid))
        detail = (
            f"largest for {results['strategy'].values[worst]}: {gap[worst]:,.6g}, standard error "
            f"{error[worst]:,.3g}"
        )
        check = Check.of_gaps(
            "a self-financing account is worth what is paid in",
            detail,
            gap=gap,
            allowed=critical_value(gap.size, replicates) * error + IMMATERIAL * paid,
            standard_error=error,
            material=_MATERIAL_LEAKAGE * paid,
        )
        return [check]

    def _means(self, samples: Samples) -> list[dict[str, Mean]]:
        (valued, real), payments = samples, self.account.payments(self.grid)
        watermark = float(payments.accumulated(self.account.watermark_rate))
        values = statistics.values(valued) if valued else {}
        means = statistics.expectations(real, payments, watermark) if real else {}
        if valued and real and np.array_equal(valued.replicate, real.replicate):
            return [values, means, statistics.performance(values, means, real, payments)]
        return [values, means, {}]

    def _deflated(
        self, strategy: SavingsStrategy, level: float, deflator: Floats, outputs: dict[str, Floats]
    ) -> dict[str, Floats]:
        paid = self.account.initial + (deflator[:, :-1] * self.account.premiums(self.grid)).sum(1)
        net = deflator[:, -1] * outputs["closing_accounts"][:, 0] - paid
        worth_its_payments = strategy.accrual.SELF_FINANCING and level == 1
        return {
            "closing_deflator": deflator[:, -1],
            "deflated_payments": paid,
            "deflated_leakage": net if worth_its_payments else np.zeros_like(net),
        }

    def _accrue(
        self, strategy: SavingsStrategy, markets: Markets, level: float, keep: Collection[str]
    ) -> dict[str, Floats]:
        """A balance at a date is before that date's premium."""
        if strategy.participation is None:
            raise ValueError("the participation rate has been neither given nor solved for")
        h, rate, cash = self.grid.step_length, self.account.guaranteed_rate, markets["cash_index"]
        deposit, premiums = self.account.initial, self.account.premiums(self.grid)
        index = markets["equity_index"]
        if level != 1:
            # The move is part of the first step's return, and comes before the first premium.
            felt = (level * deposit + premiums[0]) / (deposit + premiums[0])
            index = np.concatenate([index[:1], felt * index[1:]])
        assets = np.full((self.grid.steps + 1, markets.width), deposit)
        accounts = np.full((self.grid.steps + 1, 2, markets.width), deposit)
        in_cash = assets[0].copy()
        for date, premium in enumerate(premiums):
            risky, safe = index[date + 1] / index[date], cash[date + 1] / cash[date]
            opening = accounts[date] + premium
            step = Step(
                h, assets[date] + premium, index[: date + 2], risky, safe, in_cash + premium, rate
            )
            growth = strategy.accrual.growth(opening, step) + np.zeros((2, 1))
            growth[1] = np.maximum(1 + strategy.participation * (growth[1] - 1), np.exp(rate * h))
            accounts[date + 1] = opening * growth
            assets[date + 1] = step.assets * risky
            in_cash = step.payments_in_cash * safe
        paths = dict(zip(_PATHS, (assets, accounts[:, 0], accounts[:, 1]), strict=True))
        return {name: paths[name] for name in keep if name in paths} | {
            "closing_assets": assets[-1],
            "closing_accounts": accounts[-1],
            "closing_cash": cash[-1],
            "closing_payments_in_cash": in_cash,
        }

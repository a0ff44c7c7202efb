"""Rules for the return that a savings account is credited."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, SerializeAsAny, model_validator

from esg.arrays import Floats
from esg.parameters import Number, Parameters, Proportion, Rate, Whole, one_of, refuse

_Multiple = Annotated[Number, Field(ge=0, le=100)]
_Cover = Annotated[Number, Field(gt=0, le=5)]


@dataclass(frozen=True)
class Step:
    """Amounts are per unit of the opening account. Rates are continuously compounded."""

    length: float
    assets: Floats
    """S (date, scenario), up to the end of the step."""
    risky: Floats
    """S' / S."""
    cash: Floats
    """The growth of cash over the step."""
    cash_index: Floats
    """At its start."""
    guaranteed_rate: float


class Accrual(Parameters):
    rule: str

    @abstractmethod
    def growth(self, liability: Floats, step: Step) -> Floats:
        """X, the factor by which the liability L grows. Its coverage ratio is q = L / S."""


class Bounded(Accrual):
    """A self-financing mix with the weight phi = clip(a / q + b, lower, upper) in cash."""

    rule: Literal["bounded"] = "bounded"
    a: Number
    b: Number
    lower: Number = 0.0
    upper: Number = 1.0

    @model_validator(mode="after")
    def _bounds_rise(self) -> Self:
        refuse([(("upper",), "must not be under 'lower'")] * (self.upper < self.lower))
        return self

    def growth(self, liability: Floats, step: Step) -> Floats:
        weight = np.clip(self.a * step.assets[-2] / liability + self.b, self.lower, self.upper)
        return step.risky + weight * (step.cash - step.risky)


class LiabilityInsurance(Accrual):
    """CPLI: the exposure to S is multiple * (S - cover * L), with no bounds."""

    rule: Literal["cpli"] = "cpli"
    multiple: _Multiple
    cover: _Cover

    def growth(self, liability: Floats, step: Step) -> Floats:
        weight = self.multiple * (step.assets[-2] / liability - self.cover)
        return step.cash + weight * (step.risky - step.cash)


class PortfolioInsurance(Accrual):
    """CPPI: the exposure is multiple * (L - F), up to ``maximum`` of L. The floor F earns cash."""

    rule: Literal["cppi"] = "cppi"
    multiple: _Multiple
    floor: Proportion
    """Today, as a share of the account."""
    maximum: _Multiple = 1.0

    def growth(self, liability: Floats, step: Step) -> Floats:
        # An account that gearing has taken below zero has no cushion either.
        cushion = np.maximum(liability - self.floor * step.cash_index, 0) / liability
        return step.cash + np.clip(self.multiple * cushion, 0, self.maximum) * (
            step.risky - step.cash
        )


class Reserve(Accrual):
    """Reserve smoothing, which is not self-financing:

    dL = participation dS + speed (S - cover L) dt

    The release from the reserve is worked out on each step's opening values, so it would close
    the gap between L and S / cover in 1 / (speed * cover) years. A longer step is cut into parts
    of that length, with S growing evenly through them, so that the release never overshoots.
    """

    rule: Literal["reserve"] = "reserve"
    participation: Proportion
    """The share of each gain or loss on the assets that is credited at once."""
    speed: _Multiple
    """The yearly rate at which assets above ``cover`` are released, or a shortfall is charged."""
    cover: _Cover = 1.0
    """The ratio of assets to the account that is aimed at."""

    def growth(self, liability: Floats, step: Step) -> Floats:
        solvency = step.assets[-2] / liability
        parts = self.speed * self.cover * step.length
        if parts <= 1:
            released = self.speed * (solvency - self.cover) * step.length
            return 1 + self.participation * solvency * (step.risky - 1) + released
        # The last part closes the whole gap, whatever the earlier ones left.
        before_last = step.risky ** (1 - 1 / parts)
        credited = self.participation * (step.risky - before_last)
        return solvency * (before_last / self.cover + credited)


class Averaging(Accrual):
    """The mean of the last few years' log returns on S."""

    rule: Literal["return_averaging"] = "return_averaging"
    years: Annotated[Whole, Field(ge=1, le=30)] = 5
    past_return: Rate
    """The yearly log return before today."""

    def growth(self, liability: Floats, step: Step) -> Floats:
        window = round(self.years / step.length)
        known = min(window, len(step.assets) - 1)
        before = (window - known) * self.past_return * step.length
        return np.exp((np.log(step.assets[-1] / step.assets[-1 - known]) + before) / window)


class VestingBonus(Accrual):
    """ln X = g + bonus, where with e the step's log return on S above the guaranteed rate g,

    bonus = max(p max(e, 0) + speed (target - ln q - p max(e, 0) + e), 0)
    """

    rule: Literal["vesting_bonus"] = "vesting_bonus"
    participation: Proportion
    speed: Proportion
    """The share of the gap to the target that is closed in a step."""
    target: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """The logarithm of the coverage ratio that is aimed at."""

    def growth(self, liability: Floats, step: Step) -> Floats:
        guaranteed = step.guaranteed_rate * step.length
        excess = np.log(step.risky) - guaranteed
        shared = self.participation * np.maximum(excess, 0)
        gap = self.target - np.log(liability / step.assets[-2]) - shared + excess
        return np.exp(guaranteed + np.maximum(shared + self.speed * gap, 0))


ACCRUAL_RULES = (Bounded, LiabilityInsurance, PortfolioInsurance, Reserve, Averaging, VestingBonus)
AnyAccrual = Annotated[SerializeAsAny[Accrual], one_of("rule", *ACCRUAL_RULES, default="bounded")]

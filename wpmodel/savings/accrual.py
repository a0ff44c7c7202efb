"""Rules for the return that a savings account is credited."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, SerializeAsAny, model_validator

from esg.arrays import Floats
from esg.parameters import Fault, Number, Parameters, Proportion, Rate, Whole, one_of, refuse

_Multiple = Annotated[Number, Field(ge=0, le=100)]
_Cover = Annotated[Number, Field(gt=0, le=5)]


@dataclass(frozen=True)
class Step:
    """Arrays are (scenario,), and amounts are after the step's premium."""

    length: float
    assets: Floats
    """S, as the step starts."""
    index: Floats
    """The assets' total return index (date, scenario), up to the end of the step."""
    risky: Floats
    """The growth of the assets over the step."""
    cash: Floats
    """The growth of cash over the step."""
    payments_in_cash: Floats
    """What the payments so far would have come to in cash, as the step starts."""
    guaranteed_rate: float
    """Continuously compounded."""


class Accrual(Parameters):
    SELF_FINANCING: ClassVar[bool] = False
    """Whether the account is a traded mix of equities and cash, and so worth what was paid in."""

    rule: str
    """Names the rule by which the account grows."""

    @abstractmethod
    def growth(self, liability: Floats, step: Step) -> Floats:
        """X, the factor by which the liability L grows. Its coverage ratio is q = L / S."""


class Bounded(Accrual):
    """A self-financing mix with the weight phi = clip(a / q + b, lower, upper) in cash.

    Give ``a`` and ``b``, or as the paper's tables do, ``a_over_b`` and ``a_plus_b``.
    """

    SELF_FINANCING = True

    rule: Literal["bounded"] = "bounded"
    a: Number | None = None
    """The change in the cash weight for each unit of assets over account. Below 0, a better
    covered account earns more of the equity return."""
    b: Number | None = None
    """The constant part of the cash weight."""
    a_over_b: Number | None = None
    """The nearer it is to -1, the faster the mix responds. It cannot be -1 itself."""
    a_plus_b: Number | None = None
    """The cash weight when the account equals its assets."""
    lower: Number = 0.0
    """The least weight in cash. Below 0 the account may be geared."""
    upper: Number = 1.0
    """The greatest weight in cash. Above 1 the account may be short of equities."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        refuse(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        by_ratio = self.a_over_b is not None or self.a_plus_b is not None
        for key in ("a_over_b", "a_plus_b") if by_ratio else ("a", "b"):
            if getattr(self, key) is None:
                yield (key,), "is required"
        for key in ("a", "b") if by_ratio else ():
            if getattr(self, key) is not None:
                yield (key,), "cannot go with 'a_over_b' and 'a_plus_b', which set it"
        if self.a_over_b is not None and abs(1 + self.a_over_b) < 1e-9:
            yield ("a_over_b",), "cannot be -1, where a + b is 0 whatever b is; give 'a' and 'b'"
        if self.upper < self.lower:
            yield ("upper",), "must not be under 'lower'"

    def coefficients(self) -> tuple[float, float]:
        """a and b, however they were given.

        >>> [round(each, 9) for each in Bounded(a_over_b=-0.95, a_plus_b=0.5).coefficients()]
        [-9.5, 10.0]
        """
        if self.a_over_b is not None and self.a_plus_b is not None:
            b = self.a_plus_b / (1 + self.a_over_b)
            return self.a_over_b * b, b
        assert self.a is not None and self.b is not None
        return self.a, self.b

    def growth(self, liability: Floats, step: Step) -> Floats:
        a, b = self.coefficients()
        weight = np.clip(a * step.assets / liability + b, self.lower, self.upper)
        return step.risky + weight * (step.cash - step.risky)


class LiabilityInsurance(Accrual):
    """CPLI: the exposure to S is multiple * (S - cover * L), with no bounds."""

    SELF_FINANCING = True

    rule: Literal["cpli"] = "cpli"
    multiple: _Multiple
    """The exposure for each unit of assets above the cover."""
    cover: _Cover
    """The ratio of assets to the account at which it is all in cash."""

    def growth(self, liability: Floats, step: Step) -> Floats:
        weight = self.multiple * (step.assets / liability - self.cover)
        return step.cash + weight * (step.risky - step.cash)


class PortfolioInsurance(Accrual):
    """CPPI: the exposure is multiple * (L - F), up to ``maximum`` of L. The floor F earns cash."""

    SELF_FINANCING = True

    rule: Literal["cppi"] = "cppi"
    multiple: _Multiple
    """The exposure for each unit of the account above the floor."""
    floor: Proportion
    """The share of the deposit, and of each premium, that goes to the floor."""
    maximum: _Multiple = 1.0
    """The greatest exposure, as a multiple of the account."""

    def growth(self, liability: Floats, step: Step) -> Floats:
        # An account that gearing has taken below zero has no cushion either.
        cushion = np.maximum(liability - self.floor * step.payments_in_cash, 0) / liability
        weight = np.clip(self.multiple * cushion, 0, self.maximum)
        return step.cash + weight * (step.risky - step.cash)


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
        solvency = step.assets / liability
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
    """The years over which returns are averaged."""
    past_return: Rate
    """The yearly log return before today."""

    def growth(self, liability: Floats, step: Step) -> Floats:
        window = round(self.years / step.length)
        known = min(window, len(step.index) - 1)
        before = (window - known) * self.past_return * step.length
        return np.exp((np.log(step.index[-1] / step.index[-1 - known]) + before) / window)


class VestingBonus(Accrual):
    """ln X = g + bonus, where with e the step's log return on S above the guaranteed rate g,

    bonus = max(p max(e, 0) + speed (target - ln q - p max(e, 0) + e), 0)
    """

    rule: Literal["vesting_bonus"] = "vesting_bonus"
    participation: Proportion
    """p, the share of the return above the guaranteed rate that is credited at once."""
    speed: Proportion
    """The share of the gap to the target that is closed in a step. With shorter steps the same
    value closes it sooner."""
    target: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """The logarithm of the coverage ratio that is aimed at."""

    def growth(self, liability: Floats, step: Step) -> Floats:
        guaranteed = step.guaranteed_rate * step.length
        excess = np.log(step.risky) - guaranteed
        shared = self.participation * np.maximum(excess, 0)
        gap = self.target - np.log(liability / step.assets) - shared + excess
        return np.exp(guaranteed + np.maximum(shared + self.speed * gap, 0))


ACCRUAL_RULES = (Bounded, LiabilityInsurance, PortfolioInsurance, Reserve, Averaging, VestingBonus)
AnyAccrual = Annotated[SerializeAsAny[Accrual], one_of("rule", *ACCRUAL_RULES, default="bounded")]

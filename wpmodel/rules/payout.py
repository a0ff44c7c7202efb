"""What a policy is paid before its guarantee: a share of its smoothed asset share."""

from typing import Annotated, Literal

from pydantic import Field, SerializeAsAny

from esg.parameters import Number, Parameters, Proportion, Rate, Whole, one_of

_Factor = Annotated[Number, Field(ge=0, le=2)]


class Smoothing(Parameters):
    """No smoothing, other than any cap.

    Every form moves a policy's smoothed value M, after the premium, in the same two stages. With
    g the growth of its asset share A, and D the deductions from it:

        C  = M trend + participation A (g - 1) - D
        M' = C + speed (A' - cover C)
    """

    rule: str = "none"
    largest_change: Annotated[Proportion, Field(gt=0)] | None = None
    """The cap on a year's proportional rise or fall in the smoothed value, beyond premiums.
    Each quarter or month is held to its share of it, so with shorter steps it binds more often."""

    @property
    def is_on(self) -> bool:
        return self.rule != "none" or self.largest_change is not None

    @property
    def share_of_a_jump(self) -> float:
        """Of an instant move in the asset share. Under a cap it is none, and catches up later."""
        participation = self._pull(1.0)[0]
        return participation if self.largest_change is None else 0.0

    def terms(self, step_length: float) -> tuple[float, float, float, float, float]:
        """A step's participation, speed and cover, and its least and greatest growth (or 0)."""
        if self.largest_change is None:
            return (*self._pull(step_length), 0.0, 0.0)
        least, most = ((1 + sign * self.largest_change) ** step_length for sign in (-1, 1))
        return (*self._pull(step_length), least, most)

    def _pull(self, step_length: float) -> tuple[float, float, float]:
        return 0.0, 1.0, 1.0


class ReturnAveraging(Smoothing):
    """The smoothed value earns the geometric mean of the asset share's recent returns."""

    rule: Literal["return_averaging"] = "return_averaging"
    years: Annotated[Whole, Field(ge=1, le=30)] = 5
    past_return: Rate
    """The yearly return, after tax and charges, in the years before today."""

    def _pull(self, step_length: float) -> tuple[float, float, float]:
        return 0.0, 0.0, 1.0


class ReserveSmoothing(Smoothing):
    """The smoothed value shares in the return, and is drawn towards asset share / ``cover``.

    This is the reserve smoothing of van Rooyen (2012), 3.2, in discrete steps.
    """

    rule: Literal["reserve"] = "reserve"
    participation: Proportion
    speed: Proportion
    """The share of the gap that is closed in a year."""
    cover: Annotated[Number, Field(ge=0.5, le=2)] = 1.0

    def _pull(self, step_length: float) -> tuple[float, float, float]:
        return self.participation, (1 - (1 - self.speed) ** step_length) / self.cover, self.cover


class MarketValueReduction(Parameters):
    """On surrender, units are paid their face value less whatever brings it down to the payout."""

    threshold: Proportion = 0.0
    """No reduction is made unless it would be more than this share of face value."""
    limit: Proportion = 1.0
    """The largest reduction, as a share of face value."""


SMOOTHING_RULES = (Smoothing, ReturnAveraging, ReserveSmoothing)


class Payout(Parameters):
    """A claim is paid the greater of its guarantee and ``factor`` times the smoothed value.

    Shareholders take their share of any part above the guarantee. The estate takes or makes up
    the difference from the asset share.
    """

    factor: _Factor = 1.0
    """The payout factor. A guarantee deduction d is a factor of 1 - d."""
    on_surrender: _Factor | None = None
    """The factor for surrenders. By default, the same."""
    surrender_blend: Proportion = 0.0
    """The last part of the original term, over which the surrender factor moves to ``factor``."""
    smoothing: Annotated[
        SerializeAsAny[Smoothing], one_of("rule", *SMOOTHING_RULES, default="none")
    ] = Smoothing()
    market_value_reduction: MarketValueReduction = MarketValueReduction()

    @property
    def surrender_factor(self) -> float:
        return self.factor if self.on_surrender is None else self.on_surrender

"""What a policy is paid before its guarantee: a share of its smoothed asset share."""

from math import inf
from typing import Annotated, Literal

from pydantic import Field, SerializeAsAny

from esg.parameters import Number, Parameters, Proportion, Rate, Whole, one_of
from wpmodel.rules.rule import Rule, named_rule
from wpmodel.rules.views import PoolView

_Factor = Annotated[Number, Field(ge=0, le=2)]


class Smoothing(Parameters):
    """No smoothing, other than any cap.

    Every form moves a policy's smoothed value M, after the premium, in the same two stages. With
    g the growth of its asset share A, and D the deductions from it:

        C  = M trend + participation A (g - 1) - D
        M' = C + speed (A' - cover C)
    """

    rule: str = "none"
    """Names the form of smoothing."""
    largest_change: Annotated[Proportion, Field(gt=0)] | None = None
    """The cap on a year's proportional rise or fall in the smoothed value, beyond premiums.
    Each quarter or month is held to its share of it, so with shorter steps it binds more often.
    It is centred on no growth, so the estate profits from it. ``like_policies`` is neutral."""

    @property
    def is_on(self) -> bool:
        """Whether each policy has a smoothed value of its own."""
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
    """The years over which returns are averaged."""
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
    """The share of the asset share's return that the smoothed value gets at once."""
    speed: Proportion
    """The share of the gap that is closed in a year."""
    cover: Annotated[Number, Field(ge=0.5, le=2)] = 1.0
    """The ratio of asset share to smoothed value at which smoothing aims."""

    def _pull(self, step_length: float) -> tuple[float, float, float]:
        return self.participation, (1 - (1 - self.speed) ** step_length) / self.cover, self.cover


class LikePolicies(Smoothing):
    """Payouts go to asset share as fast as a limit allows on their change from a year before.

    The limit is between like policies that claim a year apart, whose asset shares differ by the
    year's return over the risk-free rate. So a whole pool has one ratio of payout to asset share.
    It starts as the pool's ``smoothed_value`` over its asset shares, which by default is 1.

    The limit on one side is tightened a little, so that smoothing has no value to the estate.
    """

    rule: Literal["like_policies"] = "like_policies"
    largest_change: Annotated[Proportion, Field(gt=0, le=0.5)]
    """The limit on the rise or fall."""
    gilt_volatility: Annotated[Number, Field(ge=0, le=1)] | None = None
    """Of the return on fixed interest, for that tightening. By default it is a third of
    ``look_ahead.volatility``."""

    @property
    def is_on(self) -> bool:
        return False

    def terms(self, step_length: float) -> tuple[float, float, float, float, float]:
        return Smoothing().terms(step_length)


class Recycling(Parameters):
    """A smoothing account holds what smoothing has kept back from a pool's payouts, less what it
    has added. It earns what the estate does. At each anniversary part of it goes to the pool's
    asset shares, or if it is negative comes out of them."""

    share: Annotated[Proportion, Field(gt=0)] = 1.0
    """Of the balance."""
    cap: Annotated[Proportion, Field(gt=0, le=0.5)] = 0.025
    """The most that is added or taken in a year, as a proportion of asset shares."""


class MarketValueReduction(Parameters):
    """On surrender, units are paid their face value less whatever brings it down to the payout."""

    threshold: Proportion = 0.0
    """No reduction is made unless it would be more than this share of face value."""
    limit: Proportion = 1.0
    """The largest reduction, as a share of face value."""
    at_most_shortfall: bool = False
    """Whether it is limited to face value less asset share, as the FCA's COBS 20.2 requires."""
    taper_years: Annotated[Number, Field(ge=0, le=50)] = 0.0
    """Over so many years before maturity, it falls evenly to nothing. The estate bears the rest."""
    reset_on_move: Annotated[Proportion, Field(le=0.5)] = 0.0
    """Its rates stand until markets have moved asset shares by this proportion since they were
    last set. By default they are set afresh at every step."""


SMOOTHING_RULES = (Smoothing, ReturnAveraging, ReserveSmoothing, LikePolicies)


class PayoutRule(Rule):
    """The terms of a pool's payouts, as ``Payout`` describes them.

    A user's rule is asked in every step, once its return is known. Its answer multiplies each of
    the pool's payouts, before the target range and the guarantee.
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
    """How payouts are smoothed. By default they are not."""
    market_value_reduction: MarketValueReduction = MarketValueReduction()
    """Limits on the cut to the face value of units that are surrendered."""
    target_range: tuple[Proportion, Annotated[Number, Field(ge=1, le=10)]] | None = None
    """The least and greatest payout before its guarantee, as multiples of asset share. It holds for
    surrenders too, and comes before any limit that smoothing sets."""
    range_applies: Literal["after_smoothing", "before_smoothing"] = "after_smoothing"
    """Before smoothing it bounds only the factors, and smoothing may take payouts outside it."""
    recycling: Recycling | None = None
    """By default the estate keeps smoothing's profits and bears its losses."""

    def opening(self) -> None:
        return None

    @property
    def surrender_factor(self) -> float:
        return self.factor if self.on_surrender is None else self.on_surrender

    @property
    def binding_range(self) -> tuple[float, float] | None:
        """The range that every payout is kept in, if there is one."""
        return self.target_range if self.range_applies == "after_smoothing" else None

    @property
    def ratio_range(self) -> tuple[float, float]:
        """What that leaves for smoothing, once ``factor`` is applied."""
        if not self.binding_range or not self.factor:
            return 0.0, inf
        low, high = self.binding_range
        return low / self.factor, high / self.factor

    def bounded(self, factor: float) -> float:
        """A factor, within any range that applies before smoothing."""
        if self.target_range and not self.binding_range:
            return min(max(factor, self.target_range[0]), self.target_range[1])
        return factor

    @property
    def varies_by_scenario(self) -> bool:
        """Whether the office must work out the pool's terms at each step."""
        follows_markets = self.market_value_reduction.reset_on_move > 0
        is_users = not isinstance(self, Payout)
        return isinstance(self.smoothing, LikePolicies) or follows_markets or is_users


class Payout(PayoutRule):
    """A claim is paid the greater of its guarantee and ``factor`` times the smoothed value.

    Shareholders take their share of any part above the guarantee. The estate takes or makes up
    the difference from the asset share.
    """

    READS_CURVE = False

    rule: Literal["standard"] = "standard"

    def review(self, pool: PoolView) -> float:
        return 1.0


AnyPayoutRule = Annotated[
    SerializeAsAny[PayoutRule], named_rule(PayoutRule, Payout, default="standard")
]

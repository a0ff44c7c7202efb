"""What a rule must answer, and how a study names one."""

import importlib
from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, ValidationInfo, model_validator

from esg.arrays import Floats
from esg.parameters import Fault, Number, Parameters, PositiveRate, Proportion, one_of, refuse
from wpmodel.rules.views import PoolView

BetweenReviews = Literal["rebalance", "hold"]


class RuleError(Exception):
    """A rule failed, or gave an answer that cannot be used."""


class Rule(Parameters):
    """Sets one quantity for a pool, once a year. Its fields are its keys in a study file."""

    NEEDS: ClassVar[tuple[str, ...]] = ()
    """The series that it reads from ``pool.fund.history``, beyond those that every set has."""

    READS_CURVE: ClassVar[bool] = True
    """Whether it may read ``pool.outlook``, which needs the set's zero-coupon prices to be
    loaded."""

    READS_ESTATE: ClassVar[bool] = False
    """Whether its answer depends on the fund's estate or total assets. A roll-up under such a rule
    must be given its opening estate."""

    READS_REALISTIC_ESTATE: ClassVar[bool] = False
    """Whether it reads ``pool.fund.realistic``, which is found only where it is needed."""

    rule: str = "custom"
    """Names the rule."""

    @property
    def judges_its_pool(self) -> bool:
        """Whether its answer comes from looking ahead at its own pool's policies.

        Such a rule is not asked while the pool is empty, and the pool's first policies start on
        the opening value.
        """
        return False

    def opening(self) -> float | None:
        """The value for the first year, or None to have ``review`` set that too."""
        raise NotImplementedError

    def review(self, pool: PoolView) -> Floats | float:
        """The value (scenario,) for the year. A scenario's must depend on that scenario alone."""
        raise NotImplementedError

    def faults(self, horizon: int) -> Iterator[Fault]:
        """What stops the rule from running for so many years."""
        yield from ()


class BonusRule(Rule):
    """Sets the yearly rate of regular bonus."""

    rate: PositiveRate
    """The rate now in force. Declared in advance, it is the first year's."""
    maximum_rate: Proportion | None = None
    """No higher rate is declared, whatever the rule finds. Under a two-tier bonus it is the limit
    on the rate on the sum assured."""
    on_bonus_ratio: Number = Field(default=1.0, ge=0, le=10)
    """For a two-tier bonus, the rate on attached bonus over that on the sum assured."""
    declared: Literal["in_advance", "in_arrears"] = "in_advance"
    """Bonus accrues at each step's end, at the rate in force. In advance, the rate is reset as a
    year starts. In arrears it is reset once the year's return is known, just before the year's last
    claims, and covers the whole year. Earlier claims have had the old rate as an interim one."""

    @model_validator(mode="after")
    def _starts_within_its_maximum(self) -> Self:
        if self.maximum_rate is not None and self.opening() > self.maximum_rate:
            refuse([(("maximum_rate",), f"is under the first year's rate, {self.opening():g}")])
        return self

    @property
    def two_tier(self) -> bool:
        return self.on_bonus_ratio != 1

    def opening(self) -> float:
        return self.rate

    def on_bonus(self, year: int, rate: Floats) -> Floats | float:
        """The rate on attached bonus in a year, counted from 0."""
        return rate * self.on_bonus_ratio


class InvestmentRule(Rule):
    """Sets the equity backing ratio: the share in equities and property, with the rest in gilts."""

    REBALANCES: ClassVar[bool] = True
    """False for a floating mix, which is never restored. Its rule is shown where it has got to."""

    equity_backing_ratio: Proportion | None = None
    """The share of asset shares that is in equities and property in the first year."""
    between_reviews: BetweenReviews = "rebalance"
    """With steps shorter than the time between reviews: whether the ratio is restored at every
    step, or the holdings are left as they are until the next review."""

    @property
    def by_tranche(self) -> bool:
        """Whether ``review`` answers for each tranche, as (tranche, scenario)."""
        return False

    @property
    def responds_to_the_fund(self) -> bool:
        """Whether it works from the state of the fund, and so can answer for any year."""
        return self.judges_its_pool or self.READS_ESTATE

    def opening(self) -> float | None:
        return self.equity_backing_ratio


class OwnRule(BaseModel):
    """A user's own rule, with whatever keys its class has."""

    rule: str = Field(pattern=":")
    """As module:Class, for a file module.py beside the study."""


def named_rule(base: type[Rule], *kinds: type[Rule], default: str | None = None) -> BeforeValidator:
    """Choose a built-in rule by its name, or a user's own by ``module:Class``.

    The module is imported, unless the validation context has a function ``load_module``.
    """
    built_in: Any = one_of("rule", *kinds, default=default)

    def choose(data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or ":" not in str(data.get("rule")):
            return built_in.func(data)
        module, _, name = data["rule"].partition(":")
        load = (info.context or {}).get("load_module", importlib.import_module)
        try:
            kind = getattr(load(module), name)
        except Exception as error:
            refuse([(("rule",), f"cannot load '{data['rule']}': {type(error).__name__}: {error}")])
        if not (isinstance(kind, type) and issubclass(kind, base)):
            refuse([(("rule",), f"'{name}' must be a subclass of wpmodel.rules.{base.__name__}")])
        return kind.model_validate(data)

    return BeforeValidator(choose, json_schema_input_type=built_in.json_schema_input_type | OwnRule)

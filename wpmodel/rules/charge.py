"""The charge that asset shares pay the estate for their guarantees."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, SerializeAsAny, field_validator

from esg.arrays import Floats, Integers
from esg.parameters import PositiveRate, Proportion, Whole
from wpmodel.fund.products import refuse_unknown_products
from wpmodel.rules.rule import Rule, named_rule
from wpmodel.rules.views import PoolView


class ChargeRule(Rule):
    """Sets a pool's yearly rate of charge at each anniversary. The limits bind any rule."""

    rate: PositiveRate = 0.0
    """The proportion of asset shares passed to the estate in a year, to pay for guarantees. It is
    the first year's rate, and the one that other rules assume when they look ahead."""
    by_product: dict[str, PositiveRate] = Field(default_factory=dict)
    """The rate for each product that has its own, by the product's name."""
    years: Annotated[Whole, Field(ge=0)] | None = None
    """For how many more years it is taken. By default it has no end."""
    lifetime_cap: Proportion | None = None
    """The most that the yearly rates may add up to, with ``fund.past_actions.charges``."""

    _products_are_known = field_validator("by_product")(refuse_unknown_products)

    def opening(self) -> float:
        return self.rate

    def planned(self, product: str, years: Integers, taken_before: float = 0.0) -> Floats:
        """A product's rate in each year, if it is taken for as long as the limits allow.

        >>> Charge(rate=0.0075, lifetime_cap=0.02).planned("unitised", np.arange(4))
        array([0.0075, 0.0075, 0.005 , 0.    ])
        """
        rate = self.by_product.get(product, self.rate)
        left = np.inf if self.lifetime_cap is None else self.lifetime_cap - taken_before
        goes_on = years < (np.inf if self.years is None else self.years)
        return goes_on * np.clip(left - years * rate, 0, rate)


class Charge(ChargeRule):
    """The same rate every year."""

    READS_CURVE = False

    rule: Literal["fixed"] = "fixed"

    def review(self, pool: PoolView) -> float:
        return self.rate


AnyChargeRule = Annotated[
    SerializeAsAny[ChargeRule], named_rule(ChargeRule, Charge, default="fixed")
]

"""What it costs to run the policies."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, field_validator

from esg.parameters import Number, Parameters, PositiveRate, Proportion, Rate
from wpmodel.fund.products import refuse_unknown_products

_AMOUNTS = ("of_asset_share", "of_premium", "initial", "per_policy")
_Initial = Annotated[Number, Field(ge=0, le=3)]
_PerPolicy = Annotated[Number, Field(ge=0)]


class OwnExpenses(Parameters):
    """Those of one product or pool. A key that is not given is taken from the level above."""

    of_asset_share: PositiveRate | None = None
    """The proportion taken in a year."""
    of_premium: Proportion | None = None
    """Of every premium, single or regular."""
    initial: _Initial | None = None
    """Of a year's regular premium, when a later policy is written."""
    per_policy: _PerPolicy | None = None
    """A year's amount in today's money."""
    cap: Proportion | None = None
    """The most that a policy's asset share bears in a year, as a proportion of it."""

    def scaled(self, factor: float, amounts: Sequence[str] = _AMOUNTS) -> Self:
        return self.model_validate(vars(self) | _scaled(self, factor, amounts))


class Expenses(Parameters):
    """Expenses are charged to asset shares as they are paid. The estate bears any above a cap."""

    of_asset_share: PositiveRate = 0.0
    """The proportion taken in a year."""
    of_premium: Proportion = 0.0
    """Of every premium, single or regular."""
    initial: _Initial = 0.0
    """Of a year's regular premium, when a later policy is written."""
    per_policy: _PerPolicy = 0.0
    """A year's amount in today's money."""
    inflation: Rate = 0.0
    """The yearly growth of ``per_policy``, up to the start of each step."""
    follow_prices: bool = False
    """Whether ``per_policy`` grows with the scenarios' price index as well."""
    cap: Proportion | None = None
    """The most that a policy's asset share bears in a year, as a proportion of it. It covers every
    expense but those taken when a policy is written. The estate bears the overrun."""
    by_product: dict[str, OwnExpenses] = Field(default_factory=dict)
    """What differs for a product, by its name."""
    by_pool: dict[str, OwnExpenses] = Field(default_factory=dict)
    """What differs for a pool, by its name. Its keys replace those of ``by_product``."""

    _products_are_known = field_validator("by_product")(refuse_unknown_products)

    def of(self, pool: str, product: str) -> Self:
        """Those of one product in one pool."""
        levels = (self.by_product.get(product), self.by_pool.get(pool))
        own = {
            name: value
            for level in levels
            if level
            for name, value in vars(level).items()
            if value is not None
        }
        return self.model_copy(update=own | {"by_product": {}, "by_pool": {}})

    def scaled(self, factor: float, amounts: Sequence[str] = _AMOUNTS) -> Self:
        """Caps stay as they are, so a stress may fall on the estate."""
        levels = {
            key: {name: own.scaled(factor, amounts) for name, own in vars(self)[key].items()}
            for key in ("by_product", "by_pool")
        }
        return self.model_validate(vars(self) | _scaled(self, factor, amounts) | levels)


def _scaled(expenses: Parameters, factor: float, amounts: Sequence[str]) -> dict[str, float]:
    given = {name: vars(expenses)[name] for name in amounts}
    return {name: amount * factor for name, amount in given.items() if amount is not None}

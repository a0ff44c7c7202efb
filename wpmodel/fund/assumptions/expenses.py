"""What it costs to run the policies."""

from typing import Annotated, Self

from pydantic import Field

from esg.parameters import Number, Parameters, PositiveRate, Proportion, Rate


class Expenses(Parameters):
    """Expenses are charged to asset shares as they are paid, so the estate bears no overrun."""

    of_asset_share: PositiveRate = 0.0
    """The proportion taken in a year."""
    of_premium: Proportion = 0.0
    """Of every premium, single or regular."""
    initial: Annotated[Number, Field(ge=0, le=3)] = 0.0
    """Of a year's regular premium, when a later policy is written."""
    per_policy: Annotated[Number, Field(ge=0)] = 0.0
    """A year's amount in today's money."""
    inflation: Rate = 0.0
    """The yearly growth of ``per_policy``, up to the start of each step."""
    follow_prices: bool = False
    """Whether ``per_policy`` grows with the scenarios' price index as well."""

    def scaled(self, factor: float) -> Self:
        amounts = ("of_asset_share", "of_premium", "initial", "per_policy")
        return self.model_validate(
            vars(self) | {name: vars(self)[name] * factor for name in amounts}
        )

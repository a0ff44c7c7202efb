"""What the regulations need to know of an asset, beyond its returns."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from esg.parameters import Number, Parameters, PositiveRate, Proportion, Whole, refuse


class AssetClass(Parameters):
    """Of one asset, by the name under which a strategy holds it."""

    equity_type: Literal[1, 2] | None = None
    """Of an equity index: 1 if it is listed in the EEA or OECD, and otherwise 2. The main index is
    of type 1 unless this says otherwise."""
    currencies: dict[str, Proportion] | None = None
    """The share of its value that is exposed to each foreign currency, after any hedging. Write {}
    for an equity index with none. Other assets have none by default."""
    credit_quality_step: Annotated[Whole, Field(ge=0, le=6)] | Literal["unrated"] | None = None
    """Of a corporate bond fund. By default, a fund named AAA, AA, A, BBB, BB, B or CCC is in step
    0, 1, 2, 3, 4, 5 or 6."""
    modified_duration: Annotated[Number, Field(gt=0, le=100)] | None = None
    """Of a corporate bond fund, in years. By default, that of the model's bond."""
    yield_deduction: PositiveRate | None = None
    """Of a corporate bond fund: taken off its yield for the risk of default, wherever the running
    yield is used. By default nothing is."""

    @model_validator(mode="after")
    def _is_no_more_than_the_whole(self) -> Self:
        if sum((self.currencies or {}).values()) > 1 + 1e-6:
            refuse([(("currencies",), "the shares add up to more than 1")])
        return self

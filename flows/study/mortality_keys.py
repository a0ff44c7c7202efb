"""How a study gives mortality: one table, one for each sex, and others by product or pool."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from esg.parameters import Number, Whole, nearest, refuse
from flows.study.file_keys import File, FileKeys, Name, or_just
from wpmodel.fund.assumptions.mortality import Makeham
from wpmodel.fund.model_points import PRODUCTS


class MortalityTableKeys(FileKeys):
    """XTbML, a table of age and rate, or Makeham's formula.

    For one sex, product or pool, a key that is not given is taken from the level above.
    """

    file: str = ""
    """Relative to the study."""
    makeham: Makeham | None = None
    """In place of a file."""
    select: bool = True
    """Whether to use the file's select rates, if it has them."""
    select_ages: Literal["entry", "attained"] | None = None
    """What the ages of the select rates are. By default it is worked out from the file: attained
    for the CMI's 92 series, and at entry for its 00 series and other tables."""
    multiplier: Annotated[Number, Field(ge=0, le=10)] = 1.0
    """On every rate: 0.9 for 90% of the table. One at an outer level applies as well."""
    age_rating: Annotated[Whole, Field(ge=-30, le=30)] = 0
    """Years added to each age before the table is read: -3 treats a life as three years younger."""
    improvement: Annotated[Number, Field(ge=-0.1, le=0.1)] = 0.0
    """The yearly proportional fall in every rate."""
    improvement_table: File | None = None
    """In place of ``improvement``, the fall at each age in each calendar year. It has the columns
    age, year and rate, or ages down and years across. The last year's rates continue."""
    base_year: Annotated[Whole, Field(ge=1900, le=2200)] | None = None
    """The calendar year to which the table's rates apply. By default, the one that holds most of
    the first projected year. An ``improvement_table`` needs it."""

    @property
    def names_a_table(self) -> bool:
        return bool(self.file or self.makeham)

    @model_validator(mode="after")
    def _has_no_two_sources(self) -> Self:
        if self.file and self.makeham:
            raise ValueError("give either 'file' or 'makeham'")
        if self.improvement and self.improvement_table:
            raise ValueError("give either 'improvement' or 'improvement_table'")
        return self


_Table = Annotated[MortalityTableKeys, or_just("file", MortalityTableKeys)]


class BasisKeys(MortalityTableKeys):
    """One mortality table, or one for each sex."""

    male: _Table | None = None
    """The table for men, or what differs for them. Model points then need the column ``sex``."""
    female: _Table | None = None
    """The same for women."""

    @property
    def has_tables(self) -> bool:
        return any(each and each.names_a_table for each in (self, self.male, self.female))


_Basis = Annotated[BasisKeys, or_just("file", BasisKeys)]


class MortalityKeys(BasisKeys):
    """XTbML, a table of age and rate, or Makeham's formula: for all, or by sex, product or pool."""

    by_product: dict[str, _Basis] = Field(default_factory=dict)
    """The basis of each product that has its own, or what differs for it."""
    by_pool: dict[Name, _Basis] = Field(default_factory=dict)
    """The same for pools. A policy in one of these pools takes nothing from ``by_product``."""

    @property
    def is_by_sex(self) -> bool:
        bases = (self, *self.by_product.values(), *self.by_pool.values())
        return any(each.male or each.female for each in bases)

    @model_validator(mode="after")
    def _has_a_table(self) -> Self:
        if not (self.has_tables or self.by_product or self.by_pool):
            raise ValueError("give either 'file' or 'makeham'")
        if self.has_tables and not self.names_a_table:
            refuse(
                ((sex,), "needs a table too: give either 'file' or 'makeham'")
                for sex, own in (("male", self.male), ("female", self.female))
                if not (own and own.names_a_table)
            )
        refuse(
            (("by_product", name), f"is not a product; {nearest(name, PRODUCTS)}")
            for name in self.by_product
            if name not in PRODUCTS
        )
        return self

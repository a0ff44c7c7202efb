"""The study's ``fund`` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from esg.parameters import Number, Parameters, Rate, Whole
from flows.study.file_keys import File, FileKeys, or_just
from flows.study.scenario_keys import HistoryKeys
from wpmodel.fund import BonusCostBasis, LifeCover
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import Makeham
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.assumptions.tax import Tax


class MortalityKeys(FileKeys):
    """XTbML, a table of age and rate, or Makeham's formula."""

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
    """On every rate: 0.9 for 90% of the table."""
    improvement: Annotated[Number, Field(ge=-0.1, le=0.1)] = 0.0
    """The yearly proportional fall in every rate."""
    base_year: Annotated[Whole, Field(ge=1900, le=2200)] | None = None
    """The calendar year to which the table's rates apply. By default, the one that holds most of
    the first projected year."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.file) == bool(self.makeham):
            raise ValueError("give either 'file' or 'makeham'")
        return self


class LapseKeys(Lapses):
    table: File | None = None
    """Of policy_year, rate and perhaps pool. It fills ``by_policy_year``."""


class NewBusinessKeys(Parameters):
    model_points: File
    """A year's business, on the day that it is written. An asset_share is a single premium."""
    years: Annotated[Whole, Field(ge=0)] | None = None
    """For how many years it is written, starting a year from now. By default, to the horizon."""
    growth: Rate = 0.0
    follows_prices: bool = False


class RollUpKeys(Parameters):
    """The model points stand at the start of a history, and are carried through it to today."""

    history: Annotated[HistoryKeys, or_just("file", HistoryKeys)]
    strategy: dict[str, Any]
    """The rules that were followed."""
    estate: Number | None = None
    """At the start of the history. It is needed if those rules distribute, levy or look at
    solvency. Otherwise it is taken as zero."""
    taxed: bool = True
    """False if the history's returns were credited to asset shares as they stand."""


class FundKeys(Parameters):
    model_points: File
    estate: Number = 0.0
    """Today's assets over asset shares and any provision for tax."""
    shareholder_share: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    """0.1 in a 90:10 fund, whose shareholders receive one ninth of the cost of bonus."""
    bonus_cost_basis: BonusCostBasis = "gilt_yield"
    mortality: Annotated[MortalityKeys, or_just("file", MortalityKeys)] | None = None
    """By default, no one dies."""
    life_cover: LifeCover = "estate"
    """Who pays for death benefits above the payout. With ``estate`` they are part of the guarantee
    cost. With ``asset_shares``, each model point's survivors pay for its deaths (Ross, 1989)."""
    lapses: LapseKeys = LapseKeys()
    expenses: Expenses = Expenses()
    tax: Tax = Tax()
    new_business: NewBusinessKeys | None = None
    statutory: StatutoryBasis | None = None
    roll_up: RollUpKeys | None = None

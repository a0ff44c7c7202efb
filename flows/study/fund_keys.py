"""The study's ``fund`` section."""

from typing import Annotated, Any

from pydantic import Field

from esg.parameters import Number, Parameters, Rate, Whole
from flows.study.extract_keys import Extracts
from flows.study.file_keys import File, or_just
from flows.study.mortality_keys import MortalityKeys
from flows.study.scenario_keys import HistoryKeys
from wpmodel.fund import BonusCostBasis, LifeCover
from wpmodel.fund.asset_classes import AssetClass
from wpmodel.fund.assumptions.annuities import Annuities
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.fund.grouping.grouping import GroupingKeys
from wpmodel.fund.past_actions import PastActions


class LapseKeys(Lapses):
    table: File | None = None
    """Of policy_year, rate and perhaps pool. It fills ``by_policy_year``."""


class AnnuityKeys(Annuities):
    __doc__ = Annuities.__doc__

    mortality: Annotated[MortalityKeys, or_just("file", MortalityKeys)] | None = None
    """Of annuitants, given as ``fund.mortality`` is. Any select period runs from retirement. By
    default it is the fund's own ultimate mortality."""


class NewBusinessKeys(Parameters):
    model_points: Extracts
    """A year's business, on the day that it is written. An asset_share is a single premium."""
    years: Annotated[Whole, Field(ge=0)] | None = None
    """For how many years it is written, starting a year from now. By default, to the horizon."""
    growth: Rate = 0.0
    """The yearly growth in the number of policies written, from today's volume."""
    follows_prices: bool = False
    """Whether the size of later policies grows with the scenarios' price index."""


class RollUpKeys(Parameters):
    """The model points stand at the start of a history, and are carried through it to today."""

    history: Annotated[HistoryKeys, or_just("file", HistoryKeys)]
    """The past years' returns and yields, ending at the valuation date."""
    strategy: dict[str, Any]
    """The rules that were followed."""
    estate: Number | None = None
    """At the start of the history. It is needed if those rules distribute, levy or look at
    solvency. Otherwise it is taken as zero."""
    taxed: bool = True
    """False if the history's returns were credited to asset shares as they stand."""


class FundKeys(Parameters):
    model_points: Extracts
    """The policies in force: one file, or a list of files."""
    grouping: GroupingKeys | None = None
    """Project groups of like policies in their place, and correct the results for it. By default
    every row is projected on every scenario."""
    estate: Number = 0.0
    """Today's assets over asset shares and any provision for tax."""
    other_liabilities: Annotated[Number, Field(ge=0)] = 0.0
    """Such as creditors and claims outstanding. The fund holds as much again in assets that match
    them, so ``estate`` is what is left after them."""
    non_profit_liabilities: Annotated[Number, Field(ge=0)] = 0.0
    """The best estimate for non-profit business that is written in the fund, matched in the same
    way. Put any assets that it has beyond this into ``estate``."""
    asset_classes: dict[str, AssetClass] = Field(default_factory=dict)
    """For the standard formula and the running yield, by the name of each asset."""
    shareholder_share: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    """0.1 in a 90:10 fund, whose shareholders receive one ninth of the cost of bonus."""
    bonus_cost_basis: BonusCostBasis = "gilt_yield"
    """The yield at which regular bonus is discounted to find its cost, on which shareholders'
    transfers depend: the gilt yield, or the pool's running yield after tax."""
    mortality: Annotated[MortalityKeys, or_just("file", MortalityKeys)] | None = None
    """The policyholders' mortality. By default, no one dies."""
    life_cover: LifeCover = "estate"
    """Who pays for death benefits above the payout. With ``estate`` they are part of the guarantee
    cost. With ``asset_shares``, each model point's survivors pay for its deaths (Ross, 1989)."""
    annuities: AnnuityKeys = AnnuityKeys()
    """How annuities are priced at retirement, and how far guaranteed rates are taken up."""
    lapses: LapseKeys = LapseKeys()
    """The rates at which policies are surrendered or made paid-up. By default, none is."""
    expenses: Expenses = Expenses()
    """The expenses that are taken from asset shares. By default there are none."""
    tax: Tax = Tax()
    """Tax on investment return. By default there is none."""
    past_actions: PastActions = PastActions()
    """What management has given, charged, levied or borrowed before today. By default, nothing."""
    new_business: NewBusinessKeys | None = None
    """Policies to be written in later years. By default the fund is closed."""
    statutory: StatutoryBasis | None = None
    """The basis of a net premium valuation in each year, as a test of solvency. By default none is
    made."""
    roll_up: RollUpKeys | None = None
    """Works out today's policies from those at the start of a history."""

"""The study file as a whole."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from esg.parameters import Number, Parameters, Whole
from flows.study.case_keys import Choose
from flows.study.file_keys import Date, File, FileKeys, Name, or_just
from flows.study.fund_keys import FundKeys
from flows.study.scenario_keys import ScenarioKeys
from wpmodel.analyses.distributions import PERCENTILES
from wpmodel.analyses.greeks import GreekSettings
from wpmodel.analyses.one_year.capital import OneYearSettings
from wpmodel.analyses.replication import Replication
from wpmodel.engine.stress import Stress
from wpmodel.savings.account import SavingsAccount

Analysis = Literal[
    "valuation", "estate", "capital", "horizons",
    "greeks", "hedging", "one_year_capital", "replication",
]  # fmt: skip


def _no_flag(value: Any) -> Any:
    """Python would take true for 1."""
    return str(value).lower() if isinstance(value, bool) else value


class SwaptionKeys(FileKeys):
    quoted: Literal["normal", "lognormal"] | None = None
    """Needed unless the file says."""
    allow_other_date: bool = False


class CalibrationKeys(Parameters):
    """Quotes for ``withprofits calibrate``, which starts from the models under ``scenarios``."""

    swaptions: Annotated[SwaptionKeys, or_just("file", SwaptionKeys)] | None = None
    equity: File | None = None
    """A table of term, volatility and perhaps strike, as a multiple of the forward price."""


class Study(Parameters):
    """Rates are decimals, periods are years, and paths are relative to the study file."""

    format_version: Literal[1] = 1
    title: Name = ""
    currency: Annotated[str, Field(max_length=8)] = ""
    """The sign for amounts in the report."""
    valuation_date: Date
    horizon: Annotated[Whole, Field(ge=1, le=120)]
    steps_per_year: Annotated[Literal[1, 4, 12], BeforeValidator(_no_flag)] = 1
    scenarios: ScenarioKeys
    fund: FundKeys | None = None
    savings: SavingsAccount | None = None
    """In place of a fund."""
    strategies: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By name. The first is the base."""
    stresses: dict[str, Stress] = Field(default_factory=dict)
    """Every strategy is run under each of these, as well as with none."""
    analyses: tuple[Analysis, ...] | None = None
    """By default valuation, with estate and capital if there is a real-world set."""
    keep: Literal["usual", "all", "present_values"] | tuple[str, ...] = "usual"
    """Which paths are stored: balances and decisions, cash flows too, none, or those named."""
    breakdown: tuple[Name, ...] = ()
    """Model point columns by which values are split, such as product, pool or cohort."""
    percentiles: Annotated[
        tuple[Annotated[Number, Field(gt=0, lt=100)], ...], Field(min_length=1, max_length=99)
    ] = PERCENTILES
    terminal_bonus_terms: tuple[Annotated[Whole, Field(ge=1)], ...] = ()
    """Original terms for which theoretical terminal bonus rates are recorded."""
    greeks: GreekSettings = GreekSettings()
    one_year: OneYearSettings = OneYearSettings()
    replication: Replication = Replication()
    choose: Choose = Choose()
    calibration: CalibrationKeys = CalibrationKeys()

"""The study file as a whole."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from esg.parameters import Number, Parameters, Whole, nearest, refuse
from flows.study.case_keys import Choose, StudyStress
from flows.study.file_keys import Date, File, FileKeys, Name, or_just
from flows.study.fund_keys import FundKeys
from flows.study.report_keys import ReportKeys, WorkbookKeys
from flows.study.scenario_keys import ScenarioKeys
from wpmodel.analyses import registry
from wpmodel.analyses.distributions import PERCENTILES
from wpmodel.savings.account import SavingsAccount


def _registered(name: str) -> str:
    if name not in registry.by_name():
        raise ValueError(f"unknown analysis '{name}'; {nearest(name, registry.by_name())}")
    return name


Analysis = Annotated[str, AfterValidator(_registered)]


def _settings_of_analysis(given: tuple[str, Any]) -> Parameters:
    """From a key that is not one of the study's own, and its value."""
    (key, value), known = given, registry.study_keys()
    if key not in known:
        refuse([((), f"unknown key; {nearest(str(key), [*Study.model_fields, *known])}")])
    return known[key].model_validate(value)


def _no_flag(value: Any) -> Any:
    """Python would take true for 1."""
    return str(value).lower() if isinstance(value, bool) else value


class SwaptionKeys(FileKeys):
    quoted: Literal["normal", "lognormal"] | None = None
    """The kind of volatility that is quoted. It is needed unless the file says."""
    allow_other_date: bool = False
    """Whether to accept quotes that are not dated on the valuation date."""


class CalibrationKeys(Parameters):
    """Quotes for ``withprofits calibrate``, which starts from the models under ``scenarios``."""

    swaptions: Annotated[SwaptionKeys, or_just("file", SwaptionKeys)] | None = None
    """Volatilities of at-the-money swaptions, to which the rate model is fitted."""
    equity: File | None = None
    """A table of term, volatility and perhaps strike, as a multiple of the forward price."""


class Study(Parameters):
    """Rates are decimals, periods are years, and paths are relative to the study file."""

    # Each analysis brings its own key, such as ``greeks``, so this class does not list them.
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[Any, AfterValidator(_settings_of_analysis)]]

    format_version: Literal[1] = 1
    """The version of the study file's format."""
    title: Name = ""
    """The title of the report."""
    currency: Annotated[str, Field(max_length=8)] = ""
    """The sign for amounts in the report."""
    valuation_date: Date
    """The date at which the policies and the curve stand, which is time 0."""
    horizon: Annotated[Whole, Field(ge=1, le=120)]
    """Years to project."""
    steps_per_year: Annotated[Literal[1, 4, 12], BeforeValidator(_no_flag)] = 1
    """Yearly, quarterly or monthly steps."""
    scenarios: ScenarioKeys
    """The economy, and the scenario sets to draw from it or to read."""
    fund: FundKeys | None = None
    """The with-profits fund: its policies, its estate and the assumptions."""
    savings: SavingsAccount | None = None
    """In place of a fund."""
    strategies: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By name. The first is the base."""
    stresses: dict[str, StudyStress] = Field(default_factory=dict)
    """Every strategy is run under each of these, as well as with none."""
    analyses: tuple[Analysis, ...] | None = None
    """By default valuation, with estate and capital if there is a real-world set, and solvency if
    the study has that key."""
    keep: Literal["usual", "all", "present_values"] | tuple[str, ...] = "usual"
    """Which paths are stored: balances and decisions, cash flows too, none, or those named."""
    breakdown: tuple[Name, ...] = ()
    """Model point columns by which values are split, such as product, pool or cohort."""
    percentiles: Annotated[
        tuple[Annotated[Number, Field(gt=0, lt=100)], ...], Field(min_length=1, max_length=99)
    ] = PERCENTILES
    """From 0 to 100, for each result that is given as a distribution."""
    terminal_bonus_terms: tuple[Annotated[Whole, Field(ge=1)], ...] = ()
    """Original terms for which theoretical terminal bonus rates are recorded."""
    choose: Choose = Choose()
    """How to pick among the cases by their results."""
    report: ReportKeys = ReportKeys()
    """Last quarter's run, and the unit for money."""
    workbook: WorkbookKeys = WorkbookKeys()
    """Cash flows and policies' values, for reconciling with another model."""
    period_returns: dict[str, Annotated[Number, Field(gt=-1, le=3)]] = Field(default_factory=dict)
    """Assets' total returns since the last valuation, by name, for ``withprofits change``."""
    calibration: CalibrationKeys = CalibrationKeys()
    """Market quotes, for ``withprofits calibrate``."""

    @property
    def analysis_keys(self) -> dict[str, Parameters]:
        """The settings of every registered analysis that has any, by its key."""
        return self.__pydantic_extra__

    @model_validator(mode="before")
    @classmethod
    def _with_keys_of_analyses(cls, data: Any) -> Any:
        """An absent one takes its defaults. The validator of each value is also told its key."""
        if not isinstance(data, dict):
            return data
        whole: dict[str, Any] = {key: {} for key in registry.study_keys()} | data
        return {
            key: each if key in cls.model_fields else (key, each) for key, each in whole.items()
        }

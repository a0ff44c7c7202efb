"""The study's ``scenarios`` section."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from esg.asset_names import Asset, NewName, require_distinct
from esg.assets import AnyEquityModel
from esg.assets.bond_fund import BondFund
from esg.assets.corporate_bonds import CorporateBonds
from esg.assets.equity_index import EquityIndex
from esg.assets.inflation import Inflation
from esg.assets.real_property import Property
from esg.parameters import Fault, Number, Parameters, Rate, Whole, refuse
from esg.rates import AnyRateModel
from esg.real_world.wilkie import WilkieBasis
from esg.sampling.sampler import Method
from esg.scenario_set import Measure
from flows.study.file_keys import Date, File, FileKeys, Name, or_just

Term = Annotated[Number, Field(gt=0, le=60)]


class SmithWilsonKeys(Parameters):
    """Refits the file's rates up to the last liquid point, and extrapolates from there."""

    ultimate_forward_rate: Rate
    """The annually compounded rate to which forward rates converge."""
    last_liquid_point: Annotated[Number, Field(gt=0, le=150)] | None = None
    """The longest term, in years, at which the file's rates are used. By default, its last."""
    alpha: Annotated[Number, Field(ge=0.01, le=1)] | None = None
    """The speed of convergence. By default the least, from 0.05, that converges in time."""
    convergence: Annotated[Number, Field(gt=0, le=150)] = 40
    """Years from the last liquid point to convergence, which is never before year 60."""


class CurveKeys(FileKeys):
    """A published file, or a table of term and annually compounded spot rate.

    Without ``smith_wilson``, forward rates are constant between terms, and the last continues.
    """

    name: Name | None = None
    """Which curve in the file, such as United Kingdom."""
    date: Date | None = None
    """Which day's, in a file of several. By default, the valuation date."""
    allow_other_date: bool = False
    """Whether to accept, with a note, a curve that is not dated on the valuation date."""
    smith_wilson: SmithWilsonKeys | None = None
    """Extrapolates the curve to an ultimate forward rate."""


class NamedAssetKeys(Parameters):
    """The named assets that are to be read from a file."""

    equities: tuple[NewName, ...] = ()
    """The equity indices that it has beside the main one. Their columns are the main index's, each
    after NAME_, as in overseas_dividend_yield."""
    corporate_bonds: tuple[NewName, ...] = ()
    """The corporate bond funds that it has. Each has NAME_corporate_bond_index, or in a history
    NAME_corporate_bond_return, and perhaps NAME_corporate_bond_yield."""

    @model_validator(mode="after")
    def _names_each_once(self) -> Self:
        require_distinct([*self.equities, *self.corporate_bonds])
        return self

    def named_assets(self) -> list[Asset]:
        equities = [Asset(name, "equities") for name in self.equities]
        return equities + [Asset(name, "corporate_bonds") for name in self.corporate_bonds]


class HistoryKeys(NamedAssetKeys, FileKeys):
    """A table of year, equity_return, gilt_return and gilt_yield, and perhaps dividend_yield,
    cash_return, property_return, and inflation or price_index."""

    first_year: Whole | None = None
    """The first calendar year to replay. By default the file's second, since the year before gives
    the opening yields."""
    last_year: Whole | None = None
    """The last calendar year to replay. By default, the file's last."""


class CurveFilesKeys(Parameters):
    """A file for each year, with a row for each path and terms across."""

    files: str
    """A path with {year} in it, and perhaps *."""
    quoted: Literal["spot", "force", "price"] = "spot"
    """Annually compounded rates, continuously compounded rates, or prices."""


class ImportKeys(NamedAssetKeys):
    """A vendor's set: one long ``table``, or ``files`` with one variable each."""

    table: File | None = None
    """Rows keyed by scenario and time. Its ``columns`` map the vendor's names on to ours."""
    files: dict[str, File] = Field(default_factory=dict)
    """By our variable name. Each has a row for each path, and years across."""
    curves: CurveFilesKeys | None = None
    """The set's future yield curves, if they come in a file for each year."""
    sampling: Literal["independent", "antithetic"] = "independent"
    """How the paths were drawn, unless the table has a column ``replicate``."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if bool(self.table) == bool(self.files):
            raise ValueError("give either 'table' or 'files'")
        refuse(
            (("files", name, "columns"), "can only give 'time' a 'scale', as times run across")
            for name, each in self.files.items()
            if any(
                ours != "time" or given.model_fields_set != {"scale"}
                for ours, given in each.columns.items()
            )
        )
        return self


class StressedSetKeys(Parameters):
    """The paths of the set that gives values, made again on each of the regime's shocked curves."""

    interest_up: ImportKeys
    """On the curve after the standard formula's rise in interest rates."""
    interest_down: ImportKeys
    """On the curve after its fall."""


class ScenarioKeys(Parameters):
    count: Annotated[Whole, Field(ge=1, le=50_000_000)] | None = None
    """The number of scenarios in each set. For history, and an imported or stored set, by default
    all that it has."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """Fixes the random numbers. The same seed gives the same scenarios."""
    chunk: Annotated[Whole, Field(ge=1, le=1_000_000)] = 2048
    """Scenarios in one task. It changes no result."""
    sets: Annotated[tuple[Measure, ...], Field(min_length=1)] = ("risk_neutral", "real_world")
    """The sets to make: risk-neutral for values, and real-world for chances and percentiles."""
    sampling: Method = "sobol"
    """How random numbers are drawn: as scrambled Sobol points, in mirrored pairs, or
    independently."""
    replicates: Annotated[Whole, Field(ge=8, le=4096)] = 32
    """Independent Sobol scrambles, from which standard errors come."""
    curve: Annotated[CurveKeys, or_just("file", CurveKeys)] | None = None
    """Today's risk-free yield curve."""
    rates: AnyRateModel | None = None
    """The model of interest rates."""
    equity: AnyEquityModel | None = None
    """The model of the main equity index."""
    equities: dict[NewName, EquityIndex] = Field(default_factory=dict)
    """Further equity indices, by any names. ``equity`` is the main one."""
    corporate_bonds: CorporateBonds | None = None
    """A fund of corporate bonds for each rating."""
    property: Property | None = None
    """The model of a property index. By default there is none."""
    inflation: Inflation | None = None
    """The model of price inflation. By default there is none."""
    bond: BondFund = BondFund()
    """The bond that the gilt fund holds. Its redemption yield is the gilt yield that rules see."""
    terms: Annotated[tuple[Term, ...], Field(max_length=200)] | None = None
    """The terms, in years, of the zero-coupon prices that are stored. By default ten, and any that
    matched gilts or annuities need."""
    central: bool = False
    """One scenario, with every volatility at zero."""
    wilkie: WilkieBasis | None = None
    """Makes the real-world set by the Wilkie model."""
    history: Annotated[HistoryKeys, or_just("file", HistoryKeys)] | None = None
    """Makes the real-world set by replaying past years."""
    imported: dict[Measure, ImportKeys] = Field(default_factory=dict)
    """A vendor's files, for each set that is read and not generated."""
    stored: dict[Measure, str] = Field(default_factory=dict)
    """The path or URL of an earlier run's store, for each set."""
    stressed: StressedSetKeys | None = None
    """For the analysis ``solvency``, if the set that gives values is imported or stored."""

    def origins(self, measure: Measure) -> list[str]:
        """The keys that offer to make a set, in place of the rate and equity models."""
        real = measure == "real_world"
        offers = {
            "wilkie": real and self.wilkie,
            "history": real and self.history,
            "imported": measure in self.imported,
            "stored": measure in self.stored,
        }
        return [key for key, offered in offers.items() if offered]

    def unused(self) -> list[str]:
        """The keys that are given, but that make none of the ``sets``."""
        origins = {next(iter(self.origins(measure)), "model") for measure in self.sets}
        users: dict[str, tuple[str, ...]] = dict.fromkeys(
            ("rates", "equity", "equities", "corporate_bonds", "property", "inflation"), ("model",)
        )
        users |= {key: (key,) for key in ("wilkie", "history", "imported", "stored")}
        users |= {"bond": ("model", "wilkie", "imported")}
        return [
            key
            for key in users
            if key in self.model_fields_set
            and getattr(self, key)
            and origins.isdisjoint(users[key])
        ]

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        refuse(dict.fromkeys(self._faults()))
        return self

    def _faults(self) -> Iterator[Fault]:
        for key in ("sets", "terms"):
            if len(set(values := getattr(self, key) or ())) < len(values):
                yield (key,), "has a duplicate"
        for measure in self.sets:
            origins = self.origins(measure)
            if len(origins) > 1:
                yield (origins[1],), f"and '{origins[0]}' both give the {measure} set"
            if not origins:
                yield from (
                    ((key,), "is required") for key in ("rates", "equity") if not getattr(self, key)
                )
            if origins not in ([], ["wilkie"]):
                if self.central:
                    yield (
                        ("central",),
                        f"needs a model, and the {measure} set is from '{origins[0]}'",
                    )
            elif not self.central:
                least = 4 if self.sampling == "antithetic" else 2
                if (self.count or 0) < least:
                    yield (
                        ("count",),
                        f"must be {least} or more; for one central path, set 'central'",
                    )
                elif self.sampling == "antithetic" and (self.count or 0) % 2:
                    yield ("count",), "must be even, for antithetic pairs"

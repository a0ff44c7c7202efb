"""What a scenario set holds, and the interface of anything that makes one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

from esg.arrays import Floats
from esg.asset_names import split_series
from esg.grid import TimeGrid
from esg.sampling.sampler import Sampler

Measure = Literal["risk_neutral", "real_world"]

MONEY = "currency"
"""The unit of the user's amounts, whatever that is."""


def described(
    long_name: str, units: str, dims: tuple[str, ...] = ("scenario", "time")
) -> dict[str, Any]:
    """The metadata of a dataclass field that is stored as a variable."""
    return {"long_name": long_name, "units": units, "dims": dims}


def arrays_of(record: Any) -> dict[str, Floats]:
    """The described fields of a dataclass that it has values for, and any named series."""
    values = {each.name: getattr(record, each.name) for each in fields(record) if each.metadata}
    values |= getattr(record, "named", {})
    return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class ScenarioSet:
    """Paths (scenario, time) of an economy. The office needs only the first three.

    The value today of a cash flow is ``mean(deflator * cash flow)``. A set with no deflator gives
    distributions only.
    """

    equity_index: Floats = field(metadata=described("equity total return index", "1"))
    bond_index: Floats = field(metadata=described("gilt fund total return index", "1"))
    bond_yield: Floats = field(metadata=described("gilt redemption yield, annual", "1/year"))
    deflator: Floats | None = field(default=None, metadata=described("deflator", "1"))
    cash_index: Floats | None = field(default=None, metadata=described("cash roll-up", "1"))
    equity_price_index: Floats | None = field(
        default=None, metadata=described("equity price index", "1")
    )
    dividend_yield: Floats | None = field(
        default=None, metadata=described("equity dividend yield", "1/year")
    )
    property_index: Floats | None = field(
        default=None, metadata=described("property total return index", "1")
    )
    rental_yield: Floats | None = field(
        default=None, metadata=described("property rental yield", "1/year")
    )
    inflation_index: Floats | None = field(
        default=None, metadata=described("consumer price index", "1")
    )
    zero_coupon_price: Floats | None = field(
        default=None,
        metadata=described("zero-coupon bond price", "1", ("scenario", "time", "term")),
    )
    named: Mapping[str, Floats] = field(default_factory=dict)
    """The series of further equity indices and of corporate bond funds, by their whole names."""

    @classmethod
    def of(cls, series: Mapping[str, Floats]) -> Self:
        """From every series by its name, as ``arrays_of`` gives them."""
        named = {name: paths for name, paths in series.items() if split_series(name)}
        standard = {name: paths for name, paths in series.items() if name not in named}
        return cls(**standard, named=named)

    def get(self, series: str) -> Floats | None:
        return self.named.get(series) if split_series(series) else getattr(self, series)


STANDARD_SERIES = {each.name: each.metadata for each in fields(ScenarioSet) if each.metadata}
_OF_CORPORATE_BONDS = {
    "corporate_bond_index": described("corporate bond fund total return index", "1"),
    "corporate_bond_yield": described("corporate bond redemption yield, annual", "1/year"),
}


def description_of(series: str) -> dict[str, Any]:
    """The long name, units and dimensions of any series of a scenario set."""
    if not (found := split_series(series)):
        return dict(STANDARD_SERIES[series])
    asset, rest = found
    like = (STANDARD_SERIES | _OF_CORPORATE_BONDS)[rest]
    return described(f"{asset.name} {like['long_name']}", like["units"])


class ScenarioModel(ABC):
    """A source of scenarios. Scenario i is the same in whatever range it is asked for."""

    terms: tuple[float, ...] = ()
    """The terms, in years, of the zero-coupon prices."""
    curve_terms: tuple[float, ...] | None = None
    """Those of them that make up the yield curve that management sees, if not all of them. Terms
    that are added for one strategy's gilts so change no other strategy's results."""

    @abstractmethod
    def generate(
        self, grid: TimeGrid, measure: Measure, sampler: Sampler, scenarios: range
    ) -> ScenarioSet:
        """The paths of a range of scenarios."""

    @abstractmethod
    def why_no_deflator(self, grid: TimeGrid, measure: Measure) -> str | None:
        """The reason that the set cannot value cash flows, or None if it can."""

    def without_volatility(self) -> Self:
        """The central run: the same model with no randomness."""
        return self

    def discount_factors(self, grid: TimeGrid) -> Floats | None:
        """Today's curve at each date, which the deflators should reprice."""
        return None

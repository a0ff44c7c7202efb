"""The names of assets, and of the series that a scenario set holds for each."""

import re
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator

Kind = Literal["equities", "property", "gilts", "corporate_bonds", "cash"]

_NAME = r"[A-Za-z][A-Za-z0-9_]{0,39}"
EQUITY_SERIES = ("equity_index", "equity_price_index", "dividend_yield")
CORPORATE_BOND_SERIES = ("corporate_bond_index", "corporate_bond_yield")
_NAMED_SERIES = re.compile(rf"({_NAME})_({'|'.join(EQUITY_SERIES + CORPORATE_BOND_SERIES)})")


class Asset(NamedTuple):
    """A further equity index or a corporate bond fund puts its own name before its series'.

    >>> Asset("overseas", "equities").total_return, EQUITY.total_return
    ('overseas_equity_index', 'equity_index')
    """

    name: str
    kind: Kind

    @property
    def total_return(self) -> str:
        """The series of its total return index."""
        indices = {
            "equities": "equity_index",
            "property": "property_index",
            "gilts": "bond_index",
            "corporate_bonds": "corporate_bond_index",
            "cash": "cash_index",
        }
        return self._own(indices[self.kind])

    @property
    def price_index(self) -> str:
        """Of equities alone."""
        return self._own("equity_price_index")

    @property
    def income_yield(self) -> str:
        """The series of its yield. That of cash is read from the one-year bond's price."""
        yields = {
            "equities": "dividend_yield",
            "property": "rental_yield",
            "gilts": "bond_yield",
            "corporate_bonds": "corporate_bond_yield",
            "cash": "zero_coupon_price",
        }
        return self._own(yields[self.kind])

    @property
    def label(self) -> str:
        """For checks and charts."""
        if self.name in STANDARD:
            return self.name
        return f"{self.name} {'equity' if self.kind == 'equities' else 'corporate bonds'}"

    def _own(self, series: str) -> str:
        return series if self.name in STANDARD else f"{self.name}_{series}"


EQUITY, PROPERTY = Asset("equity", "equities"), Asset("property", "property")
GILTS, CASH = Asset("gilts", "gilts"), Asset("cash", "cash")
STANDARD = {asset.name: asset for asset in (CASH, GILTS, EQUITY, PROPERTY)}
_TAKEN = (*STANDARD, "rates", "inflation")


def split_series(series: str) -> tuple[Asset, str] | None:
    """The named asset that a series is of, and the rest of the series' name. None for any other.

    >>> split_series("BBB_corporate_bond_yield")
    (Asset(name='BBB', kind='corporate_bonds'), 'corporate_bond_yield')
    """
    found = _NAMED_SERIES.fullmatch(series)
    if not found or found[1].casefold() in _TAKEN:
        return None
    name, rest = found.groups()
    return Asset(name, "equities" if rest in EQUITY_SERIES else "corporate_bonds"), rest


def assets_in(series: tuple[str, ...] | list[str]) -> list[Asset]:
    """Those whose total return index is among the series: the standard ones, then by name."""
    named = {found[0] for found in map(split_series, series) if found}
    return [each for each in (*STANDARD.values(), *sorted(named)) if each.total_return in series]


def new_name(name: str) -> str:
    """The name, if a further equity index or a corporate bond fund can have it."""
    if not re.fullmatch(_NAME, name):
        raise ValueError(f"the name '{name}' must be a letter, then up to 39 letters, digits or _")
    if name.casefold() in _TAKEN:
        raise ValueError(f"the name '{name}' is taken: so are {', '.join(_TAKEN)}")
    return name


NewName = Annotated[str, AfterValidator(new_name)]


def require_distinct(names: list[str]) -> None:
    """Headings and some file systems ignore capitals, so names must differ by more than those."""
    folded = [name.casefold() for name in names]
    for name in names:
        if folded.count(name.casefold()) > 1:
            raise ValueError(f"two assets have the name '{name}', whatever its capitals")

"""How growth assets, and the rest, are each divided among the assets that the scenarios have."""

from typing import NamedTuple

from pydantic import field_validator

from esg.asset_names import CASH, EQUITY, GILTS, PROPERTY, STANDARD, Asset, Kind, new_name
from esg.parameters import Parameters, Proportion

_ROUNDING = 1e-6


class Division(NamedTuple):
    """Each asset's share of its part. A part's shares add up to 1, and none is zero."""

    growth: dict[Asset, float]
    fixed_interest: dict[Asset, float]

    @property
    def assets(self) -> list[Asset]:
        return [*self.growth, *self.fixed_interest]


class Allocation(Parameters):
    """The equity backing ratio is the share in growth assets. The rest is in fixed interest.

    Each of the two parts is restored to its shares at every step.
    """

    growth: dict[str, Proportion] | None = None
    """The shares of ``property`` and of named equity indices. ``equity``, the main index, has
    what they leave; if it is listed too, the shares must add up to 1."""
    fixed_interest: dict[str, Proportion] | None = None
    """The shares of ``cash`` and of named corporate bond funds. ``gilts`` have what they leave; if
    they are listed too, the shares must add up to 1."""

    @field_validator("growth")
    @classmethod
    def _divides_growth(cls, given: dict[str, float] | None) -> dict[str, float] | None:
        growth_shares(given or {})
        return given

    @field_validator("fixed_interest")
    @classmethod
    def _divides_fixed_interest(cls, given: dict[str, float] | None) -> dict[str, float] | None:
        fixed_interest_shares(given or {})
        return given

    def division(self, otherwise: Division) -> Division:
        """A part that is not given is divided as it is ``otherwise``."""
        growth, fixed_interest = otherwise
        if self.growth is not None:
            growth = growth_shares(self.growth)
        if self.fixed_interest is not None:
            fixed_interest = fixed_interest_shares(self.fixed_interest)
        return Division(growth, fixed_interest)


def growth_shares(given: dict[str, float]) -> dict[Asset, float]:
    """With whatever is left in the main index.

    >>> {asset.name: share for asset, share in growth_shares({"overseas": 0.25}).items()}
    {'equity': 0.75, 'overseas': 0.25}
    """
    return _shares(given, rest=EQUITY, other=PROPERTY, named="equities")


def fixed_interest_shares(given: dict[str, float]) -> dict[Asset, float]:
    """With whatever is left in gilts."""
    return _shares(given, rest=GILTS, other=CASH, named="corporate_bonds")


def _shares(given: dict[str, float], rest: Asset, other: Asset, named: Kind) -> dict[Asset, float]:
    """Any name but those of ``rest`` and ``other`` is of an asset of the ``named`` kind."""
    for name in sorted(given.keys() & (STANDARD.keys() - {rest.name, other.name})):
        part = "fixed_interest" if rest == EQUITY else "growth"
        raise ValueError(f"cannot hold '{name}', which belongs under '{part}'")
    whole = sum(given.values())
    leaves_some = whole < 1 - _ROUNDING
    if whole > 1 + _ROUNDING or (leaves_some and rest.name in given):
        raise ValueError(f"the shares add up to {whole:g}, and must add up to 1")
    shares = {rest: 1.0 - whole} if leaves_some else {}
    for name, share in given.items():
        asset = STANDARD.get(name) or Asset(new_name(name), named)
        if share:
            shares[asset] = share if leaves_some else share / whole
    return shares

"""Tax on investment return, after Smith (2000)."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from esg.asset_names import Asset
from esg.parameters import Number, Parameters, Proportion

_TaxRate = Annotated[Number, Field(ge=0, lt=1)]


class Realisation(Parameters):
    """Gains are taxed when they are realised, with a provision for those that are not yet."""

    churn: Proportion
    """The share of equities sold and bought back at each year end. Nothing else realises a gain."""
    book_value_ratio: Annotated[Number, Field(ge=0, le=10)] = 1.0
    """The book value of today's equities, over their market value."""
    equity_backing_ratio: Proportion = 0.0
    """Today's, to which ``book_value_ratio`` applies."""

    @model_validator(mode="after")
    def _has_equities_for_its_gains(self) -> Self:
        if self.book_value_ratio != 1 and "equity_backing_ratio" not in self.model_fields_set:
            raise ValueError("a 'book_value_ratio' needs today's 'equity_backing_ratio'")
        return self


class Tax(Parameters):
    """Without ``realisation`` the return is taxed as it accrues, and a loss earns relief at once.

    With it, income and realised gains offset each other within a year, and a net loss earns
    nothing. The year's tax is provided for as it accrues, and paid at the year's end.
    """

    on_return: _TaxRate = 0.0
    """The rate of tax on fixed interest and rents, and by default on everything."""
    on_dividends: _TaxRate | None = None
    """The rate on equities' dividends. By default, ``on_return``."""
    on_gains: _TaxRate | None = None
    """The rate on a rise in the price of equities and property. By default, ``on_return``."""
    realisation: Realisation | None = None
    """Taxes gains when they are realised. By default they are taxed as they accrue."""
    exempt_pools: tuple[str, ...] = ()
    """The pools that bear no tax, such as pensions. The estate is always taxed."""

    @property
    def dividend_rate(self) -> float:
        return self.on_return if self.on_dividends is None else self.on_dividends

    @property
    def gains_rate(self) -> float:
        return self.on_return if self.on_gains is None else self.on_gains

    def income_rate(self, asset: Asset) -> float:
        return self.dividend_rate if asset.kind == "equities" else self.on_return

    @property
    def separates_income(self) -> bool:
        return (
            bool(self.realisation) or len({self.on_return, self.dividend_rate, self.gains_rate}) > 1
        )

    def opening_gains(self, taxed_shares: float) -> float:
        """Today's unrealised gains, given taxed asset shares and estate net of the provision.

        The provision is itself invested, so with e the equity backing ratio and g = 1 - book
        value ratio, the taxed assets are shares / (1 - e rate max(g, 0)).
        """
        if not self.realisation:
            return 0.0
        gains = self.realisation.equity_backing_ratio * (1 - self.realisation.book_value_ratio)
        return gains * taxed_shares / (1 - self.gains_rate * max(gains, 0))

"""Commercial property."""

from typing import Literal

from esg.assets.lognormal import Lognormal
from esg.parameters import Correlation


class Property(Lognormal):
    """Lognormal over cash, like equity. Its ``dividend_yield`` is the rental yield."""

    model: Literal["lognormal"] = "lognormal"
    equity_correlation: Correlation = 0.0
    """The correlation of property's shock with the main equity index's."""

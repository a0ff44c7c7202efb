"""An equity index beside the main one, such as overseas equities."""

from typing import Literal, Self

from pydantic import Field, model_validator

from esg.assets.lognormal import Lognormal
from esg.parameters import Correlation, refuse


class EquityIndex(Lognormal):
    """Lognormal over cash, in the fund's own currency: its volatility includes exchange rates'.

    A correlation that is not given is the one that follows from those that are.
    """

    model: Literal["lognormal"] = "lognormal"
    """Only the main index may have jumps."""
    equity_correlation: Correlation
    """The correlation of this index's shock with the main index's."""
    correlations: dict[str, Correlation] = Field(default_factory=dict)
    """With ``property``, ``inflation`` or other named indices. Give each pair once, under the
    later of the two."""

    @model_validator(mode="after")
    def _gives_each_once(self) -> Self:
        keys = {"rates": "rate_correlation", "equity": "equity_correlation"}
        refuse(
            (("correlations", name), f"is given by '{key}'")
            for name, key in keys.items()
            if name in self.correlations
        )
        return self

    def given_correlations(self) -> dict[str, float]:
        usual = {"rates": self.rate_correlation, "equity": self.equity_correlation}
        return usual | self.correlations

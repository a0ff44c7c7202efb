"""The study's ``report`` and ``workbook`` sections. Neither changes any result."""

from typing import Annotated, Literal

from pydantic import Field

from esg.parameters import Parameters, Whole

Unit = Literal["units", "thousands", "millions", "billions"]


class ReportKeys(Parameters):
    """How ``report.html`` shows the results."""

    previous: Annotated[str, Field(min_length=1)] | None = None
    """The folder or URL of last quarter's finished run, whose figures are shown beside these."""
    unit: Unit | None = None
    """In which money is shown. By default the previous run's, or else one that suits the fund."""


class WorkbookKeys(Parameters):
    """Detail for reconciling with another model. Each part takes a projection of its own, and goes
    into ``results.xlsx`` and into a Parquet file."""

    cash_flows: bool = False
    """Whether to give the expected cash flows of each product in each year."""
    policy_values: bool = False
    """Whether to give the present values of each model point. It needs a set that gives values."""
    strategy: str | None = None
    """The name of the case that they are for. By default, the base."""
    scenarios: Annotated[Whole, Field(ge=1)] | None = None
    """They are means over the first so many scenarios, or by default over them all. A grouped fund
    has at most the ``fund.grouping.scenarios`` on which every policy is projected."""

    @property
    def wanted(self) -> bool:
        return self.cash_flows or self.policy_values

"""The study's ``solvency`` section."""

from typing import Annotated, Literal

from pydantic import Field

from esg.parameters import Number, Parameters, Whole
from wpmodel.standard_formula.regime import Regime

_Amount = Annotated[Number, Field(ge=0)]


class SolvencyKeys(Parameters):
    """A study that has this section and no list of ``analyses`` runs ``solvency`` as well."""

    regime: Literal["uk", "eu", "eu_2027"] = "uk"
    """Whose standard formula to use."""
    parameters: str | None = None
    """A YAML file of parameters that replace the regime's own. It needs only those that differ."""
    symmetric_adjustment: Annotated[Number, Field(ge=-0.15, le=0.15)] = 0.0
    """Added to the fall in equities, as the regulator publishes it for the valuation date."""
    strategic_equities: tuple[str, ...] = ()
    """Equity indices, by name, that are strategic or long-term holdings and so fall by less."""
    ring_fenced: bool = True
    """If so, a loss is measured without shareholders' transfers, and the rest of own funds counts
    only up to the SCR."""
    distributions: Literal["exclude", "include"] = "exclude"
    """Whether the best estimate includes planned distributions of the estate."""
    risk_margin: Literal["drivers", "best_estimate"] = "drivers"
    """How future capital is projected: each risk by its own driver, or all by the best estimate."""
    earned_premiums: _Amount | None = None
    """In the last 12 months, for operational risk. By default, a year of the premiums in force."""
    previous_earned_premiums: _Amount | None = None
    """In the 12 months before those. By default, the same."""
    counterparty_default: _Amount = 0.0
    """The capital for this risk, which the model does not work out. No benefit absorbs it."""
    concentration: _Amount = 0.0
    """The capital for market risk concentrations, likewise."""
    deferred_tax_adjustment: Annotated[Number, Field(le=0)] = 0.0
    """For the loss-absorbing capacity of deferred tax: zero or negative."""
    strategies: Literal["all", "base"] = "all"
    """Which cases to work it out for. Each takes a dozen projections or more."""
    surplus_in_every_case: bool = False
    """With ``strategies: base``, whether the other cases have ``surplus_funds`` even so, for the
    report to compare their estates. Each takes at most one projection."""
    stress_scenarios: Annotated[Whole, Field(ge=64)] | None = None
    """Each shock's loss is measured on the first so many scenarios. By default, on them all."""
    selection_scenarios: Annotated[Whole, Field(ge=32)] = 256
    """Each model point is valued on the first so many, to find those that a life shock harms."""


class KeysWithRules(SolvencyKeys):
    """Once the regime's files have been read."""

    rules: Regime = Field(exclude=True)

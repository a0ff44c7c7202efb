"""All the parameters of one regime of the standard formula."""

from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from esg.arrays import Floats
from esg.correlation import is_possible
from esg.parameters import Correlation, Number, Parameters, Proportion, refuse
from wpmodel.standard_formula.shocks import (
    EquityShocks,
    Fall,
    InterestShocks,
    LifeShocks,
    SpreadShocks,
)

MARKET_RISKS = ("interest", "equity", "property", "spread", "currency", "concentration")
LIFE_RISKS = ("mortality", "longevity", "disability", "expense", "revision", "lapse", "catastrophe")
MODULES = ("market", "default", "life")

Matrix = dict[str, tuple[Correlation, ...]]
"""A row for each risk. The columns are in the order of the risks above."""


class Correlations(Parameters):
    market_up: Matrix
    """If the rise in interest rates is the shock that counts."""
    market_down: Matrix
    life: Matrix
    modules: Matrix

    @model_validator(mode="after")
    def _are_matrices(self) -> Self:
        for name, risks in _RISKS_OF.items():
            rows = getattr(self, name)
            if set(rows) != set(risks) or any(len(row) != len(risks) for row in rows.values()):
                refuse([((name,), f"needs a row and a column for each of {', '.join(risks)}")])
            matrix = self.matrix(name)
            if (matrix != matrix.T).any() or (np.diag(matrix) != 1).any():
                refuse([((name,), "must be symmetric, with 1 on its diagonal")])
            if not is_possible(matrix):
                refuse([((name,), "has correlations that contradict each other")])
        return self

    def matrix(self, name: str) -> Floats:
        return np.array([getattr(self, name)[risk] for risk in _RISKS_OF[name]], dtype=float)


_RISKS_OF: dict[str, tuple[str, ...]] = {
    "market_up": MARKET_RISKS,
    "market_down": MARKET_RISKS,
    "life": LIFE_RISKS,
    "modules": MODULES,
}


class OperationalRisk(Parameters):
    of_premiums: Proportion
    growth_allowed: Annotated[Number, Field(ge=1)]
    """Premiums above this multiple of the year before's are charged twice."""
    of_provisions: Proportion
    largest_share_of_basic_scr: Proportion


class MinimumCapital(Parameters):
    of_guaranteed_benefits: Proportion
    off_discretionary_benefits: Proportion
    of_other_provisions: Proportion
    of_capital_at_risk: Proportion
    least_share_of_scr: Proportion
    largest_share_of_scr: Proportion
    absolute_floor: Annotated[Number, Field(ge=0)]
    """In the units of the fund's amounts."""


class RiskMarginRates(Parameters):
    cost_of_capital: Proportion
    taper: Proportion
    """The capital of year t has the weight max(taper^t, least_weight)."""
    least_weight: Proportion


class Regime(Parameters):
    title: str
    in_force_from: date
    in_force_until: date | None = None
    """The first day on which later rules apply."""
    interest: InterestShocks
    equity: EquityShocks
    property: Fall
    currency: Fall
    spread: SpreadShocks
    life: LifeShocks
    correlations: Correlations
    operational: OperationalRisk
    minimum_capital: MinimumCapital
    risk_margin: RiskMarginRates

    def is_in_force(self, day: date) -> bool:
        return self.in_force_from <= day < (self.in_force_until or date.max)

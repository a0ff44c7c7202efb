"""The Wilkie model of inflation, dividends, share prices and gilt yields."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from esg.arrays import Floats, running_total
from esg.assets.bond_fund import BondFund
from esg.grid import TimeGrid
from esg.parameters import Correlation, Number, Parameters, Proportion, Rate
from esg.sampling.sampler import Sampler
from esg.scenario_set import Measure, ScenarioModel, ScenarioSet

_Yield = Annotated[Number, Field(gt=0, le=0.25)]
_Weight = Annotated[Number, Field(ge=-3, le=3)]


class WilkieBasis(Parameters):
    """Wilkie's own symbols. The defaults are the standard basis as it is commonly quoted; most
    have not been checked against his 1986 paper."""

    QMU: Rate = 0.05
    """The mean force of inflation, a year."""
    QA: Correlation = 0.6
    """The share of last year's gap between inflation and its mean that carries into this year."""
    QSD: Proportion = 0.05
    """The standard deviation of a year's shock to the force of inflation."""
    YW: _Weight = 1.35
    """The effect of the force of inflation on the log of the dividend yield."""
    YMU: _Yield = 0.04
    """The dividend yield with no inflation and no shocks."""
    YA: Correlation = 0.6
    """The share of last year's disturbance to the log of the dividend yield that carries over."""
    YSD: Proportion = 0.175
    """The standard deviation of a year's shock to the log of the dividend yield."""
    DW: _Weight = 0.8
    """The effect of smoothed inflation on the force of dividend growth."""
    DD: Proportion = 0.2
    """The weight of the latest year in that smoothed inflation."""
    DX: _Weight = 0.2
    """The effect of the year's own inflation on the force of dividend growth."""
    DY: _Weight = -0.2
    """The effect of last year's shock to the dividend yield on the force of dividend growth."""
    DB: _Weight = 0.375
    """The share of last year's shock to dividend growth that is repeated this year."""
    DMU: Rate = 0.0
    """The mean force of dividend growth, a year, apart from the effects of inflation."""
    DSD: Proportion = 0.075
    """The standard deviation of a year's shock to the force of dividend growth."""
    CW: _Weight = 1.0
    """The effect of smoothed inflation on the Consols yield."""
    CD: Proportion = 0.045
    """The weight of the latest year in the smoothed inflation that Consols allow for."""
    CMU: _Yield = 0.035
    """The real yield on Consols with no shocks."""
    CY: _Weight = 0.06
    """The effect of the year's shock to the dividend yield on the log of that real yield."""
    CA1: _Weight = 1.2
    """The weight on the disturbance to the log of the real yield one year ago."""
    CA2: _Weight = -0.48
    """The weight on that disturbance two years ago."""
    CA3: _Weight = 0.2
    """The weight on that disturbance three years ago."""
    CSD: Proportion = 0.14
    """The standard deviation of a year's shock to the log of the real yield."""


@dataclass(frozen=True)
class Wilkie(ScenarioModel):
    """Yearly steps from the neutral state, with independent normal shocks QZ, YZ, DZ and CZ:

        I  = QMU + QA (I[-1] - QMU) + QSD QZ                      force of inflation
        Y  = YMU exp(YW I + YN),  YN = YA YN[-1] + YE             dividend yield; YE = YSD YZ
        DM = DD I + (1 - DD) DM[-1]
        ln(D / D[-1]) = DW DM + DX I + DMU + DY YE[-1] + DB DE[-1] + DE           DE = DSD DZ
        CM = CD I + (1 - CD) CM[-1]
        CN = CA1 CN[-1] + CA2 CN[-2] + CA3 CN[-3] + CY YE + CSD CZ
        C  = CW CM + CMU exp(CN)                                  Consols yield

    The share price is D / Y. The gilt fund's bond is priced at the Consols yield.
    """

    basis: WilkieBasis = field(default_factory=WilkieBasis)
    bond: BondFund = field(default_factory=BondFund)

    def why_no_deflator(self, grid: TimeGrid, measure: Measure) -> str:
        return "the Wilkie model is not arbitrage-free"

    def without_volatility(self) -> Self:
        still = dict.fromkeys(("QSD", "YSD", "DSD", "CSD"), 0.0)
        return replace(self, basis=self.basis.model_copy(update=still))

    def generate(
        self, grid: TimeGrid, measure: Measure, sampler: Sampler, scenarios: range
    ) -> ScenarioSet:
        if grid.steps_per_year != 1 or measure != "real_world":
            raise ValueError("the Wilkie model makes a real-world set in yearly steps only")
        shocks = sampler.drivers(4, grid.steps, scenarios)
        inflation, dividend_yield, dividend_growth, consols = self._series(shocks)
        price = np.exp(running_total(dividend_growth[1:])) * dividend_yield[0] / dividend_yield
        bond_index, _ = self.bond.paths(
            grid, lambda date, terms: (1 + consols[date]) ** -terms[:, None]
        )
        return ScenarioSet(
            equity_index=(price * np.exp(running_total(np.log1p(dividend_yield[1:])))).T,
            bond_index=bond_index.T,
            bond_yield=consols.T,
            equity_price_index=price.T,
            dividend_yield=dividend_yield.T,
            inflation_index=np.exp(running_total(inflation[1:])).T,
        )

    def _series(self, shocks: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        p, (_, steps, width) = self.basis, shocks.shape
        i, dm, cm = np.full((3, steps + 1, width), p.QMU)
        yn, ye, de, growth = np.zeros((4, steps + 1, width))
        cn = np.zeros((steps + 3, width))  # two further lags come first
        for t, (qz, yz, dz, cz) in enumerate(shocks.swapaxes(0, 1), start=1):
            i[t] = p.QMU + p.QA * (i[t - 1] - p.QMU) + p.QSD * qz
            ye[t], de[t] = p.YSD * yz, p.DSD * dz
            yn[t] = p.YA * yn[t - 1] + ye[t]
            dm[t] = p.DD * i[t] + (1 - p.DD) * dm[t - 1]
            lagged = p.DY * ye[t - 1] + p.DB * de[t - 1]
            growth[t] = p.DW * dm[t] + p.DX * i[t] + p.DMU + lagged + de[t]
            cm[t] = p.CD * i[t] + (1 - p.CD) * cm[t - 1]
            carried = p.CA1 * cn[t + 1] + p.CA2 * cn[t] + p.CA3 * cn[t - 1]
            cn[t + 2] = carried + p.CY * ye[t] + p.CSD * cz
        return i, p.YMU * np.exp(p.YW * i + yn), growth, p.CW * cm + p.CMU * np.exp(cn[2:])

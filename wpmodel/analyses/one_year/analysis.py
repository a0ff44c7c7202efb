"""The analysis ``one_year_capital``: the guarantee's value a year on, and the capital for it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from esg.arrays import Floats
from esg.parameters import Fault, Number, Parameters, Proportion, Whole, nearest, refuse
from esg.sampling.estimates import mean
from esg.validation.check import Check
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis, StudyOutline
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.exposures import opening_division
from wpmodel.analyses.layout import Column, Layout, across
from wpmodel.analyses.matched_gilts import MatchedGilts
from wpmodel.analyses.one_year import capital
from wpmodel.analyses.one_year.blocks import Blocks, sampler_for
from wpmodel.analyses.one_year.grouping_gap import capital_gap
from wpmodel.analyses.one_year.hedges import MATCHED, SIMPLE, WITH_BONDS, Hedge, OptionMarket
from wpmodel.analyses.one_year.proxy import Proxy
from wpmodel.analyses.one_year.year_end import YearEnd, checking_states, guarantee_term
from wpmodel.analyses.valuation import Valuation, cost_with_options
from wpmodel.engine.book import Book
from wpmodel.rules.strategy import Assets

if TYPE_CHECKING:
    import xarray as xr

_Count = Annotated[Whole, Field(ge=64, le=1_000_000)]


class OneYearSettings(Parameters):
    method: Literal["regression", "nested"] = "regression"
    """How year-end values are found: from a regression, or by valuing every scenario in full."""
    outer: _Count = 65_536
    """Real-world scenarios for the year."""
    inner: Annotated[Whole, Field(ge=256, le=65_536)] = 4096
    """Paths for a full valuation at the year end: of a checking state, or if nested of each."""
    fitting_states: Annotated[_Count, Field(ge=256)] = 2048
    """Year-end states to which the regression is fitted."""
    fitting_paths: Annotated[Whole, Field(ge=1, le=255)] = 128
    """Risk-neutral paths from each fitting state."""
    checking_states: Annotated[Whole, Field(ge=8, le=1000)] = 24
    """Year-end states that are valued in full, to test the regression."""
    tolerance: Annotated[Number, Field(gt=0, le=1)] = 0.05
    """For the regression's error, as a share of the 99.5% mismatch reserve in cash."""
    volatility_of_volatility: Annotated[Number, Field(ge=0, le=1)] = 0.1
    """The standard deviation of the logarithm of year-end implied equity volatility."""
    backing: str = "estate"
    """The hedge whose mismatch reserve is ``one_year_capital``."""
    option_expiry: Annotated[Whole, Field(ge=2, le=60)] | None = None
    """Years until the hedges' options expire. By default, the guarantees' mean term."""
    bond_term: Annotated[Whole, Field(ge=1, le=60)] | None = None
    """The term of the zero-coupon bond in ``delta_bond``, ``delta_rho`` and any hedge with
    ``rest: bond``. By default, the guarantees' mean term."""
    dealer_margin: Proportion = 0.0
    """The share of each option's fair price that is lost to the dealer, on a purchase or a sale."""
    hedges: dict[str, Hedge] = Field(default_factory=dict)
    """The user's own, beside the standard ones."""

    def expiry_for(self, book: Book) -> int:
        return self.option_expiry or guarantee_term(book)

    def bond_term_for(self, book: Book) -> int:
        return self.bond_term or guarantee_term(book, least=1)

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        standard = (*SIMPLE, *MATCHED)
        refuse(
            (("hedges", name), "is a standard hedge's name")
            for name in self.hedges
            if name in standard
        )
        known = [*standard, *WITH_BONDS, *self.hedges]
        if self.backing not in known:
            refuse([(("backing",), f"unknown hedge; {nearest(self.backing, known)}")])
        return self


class OneYearCapital(Analysis):
    name = "one_year_capital"
    key, Keys = "one_year", OneYearSettings
    keys: OneYearSettings
    needs_values = True
    uses_groups_alone = True
    under_grouping = (
        "the values today and a year from now are both the groups', with no correction. What the "
        "capital would gain policy by policy is estimated as one_year_capital_grouping_gap."
    )
    includes: ClassVar[tuple[type[Analysis], ...]] = (Valuation,)
    headline: ClassVar[Sequence[Column]] = (
        Column("One-year capital, 99.5%", "one_year_capital", at={"confidence": 99.5}),
    )
    standard_hedges: ClassVar[tuple[str, ...]] = SIMPLE
    """The names of those that it gives, beside the user's own."""

    def faults(self, study: StudyOutline) -> Iterator[Fault]:
        if not study.modelled or study.central or study.grid.horizon < 2:
            cause = f"'{self.name}' needs stochastic rate and equity models, and two years or more"
            yield ("analyses",), cause
        if self.keys.backing not in (*self.standard_hedges, *self.keys.hedges):
            yield ("one_year", "backing"), "needs the analysis 'hedging', which sizes it"

    def further_results(self, case: CaseRun) -> Variables:
        keys, valued = self.keys, case.valued
        today = mean(cost_with_options(valued), valued.replicate)
        cost = float(today.value)
        blocks = Blocks(case, partial(_year_end, keys), "year-end values")
        states = blocks.states("outer", np.arange(keys.outer))
        if keys.method == "nested":
            nested = blocks.values("outer", np.arange(keys.outer), keys.inner)
            values, out = nested["value"][None], Variables()
        else:
            values, out = self._by_regression(blocks, states, cost)

        market = _market(keys, case)
        hedges = self.hedges(case, market, cost)
        backings = {name: market.value(hedge, cost, states) for name, hedge in hedges.items()}
        replicate = sampler_for(case, "outer").replicate(range(keys.outer))
        out.update(
            capital.capital(
                today, values, backings, states, replicate, keys.backing, case.percentiles
            )
        )
        out.axis("hedge", list(hedges), "assets that back the guarantees")
        out.update(self.holdings(case, market, hedges, cost))
        if ungrouped := case.ungrouped():
            lost = capital.losses(backings[keys.backing], values[0], states)
            out.update(self._grouping_gap(case, ungrouped, market, lost, cost))
        return out

    def hedges(self, case: CaseRun, market: OptionMarket, cost: float) -> dict[str, Hedge]:
        """The portfolios to try, each of which is bought for the guarantee's ``cost``."""
        return simple_hedges(cost) | self.keys.hedges

    def holdings(
        self, case: CaseRun, market: OptionMarket, hedges: Mapping[str, Hedge], cost: float
    ) -> Variables:
        """What is reported of the hedges themselves."""
        return Variables()

    def checks(self, results: xr.Dataset, replicates: int) -> list[Check]:
        if self.keys.method == "nested":
            return []
        name = "the regression matches full valuations"
        return [capital.fit_check(name, results, "proxy_error", self.keys.tolerance)]

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        columns = [
            Column("Realistic value", "realistic_value"),
            *across(results, "one_year_capital", "confidence", form="Reserve, {}%"),
            Column("Tail mean, 99.5%", "one_year_capital_tail_mean", at={"confidence": 99.5}),
            Column("Regression error", "proxy_error", "percent"),
        ]
        note = (
            "The mismatch reserve is the cash, beyond the guarantees' value, that funds their "
            "value a year from now."
        )
        yield Layout("Capital", "One-year capital", columns, note)

    def _grouping_gap(
        self, case: CaseRun, ungrouped: CaseRun, market: OptionMarket, lost: Floats, cost: float
    ) -> Variables:
        def backing(paid: float, states: Mapping[str, Floats]) -> Floats:
            return market.value(self.hedges(case, market, paid)[self.keys.backing], paid, states)

        # The policies' mean term may round to another year, and both must price the same hedge.
        terms = {"option_expiry": market.expiry, "bond_term": market.bond_term}
        year_end = partial(_year_end, self.keys.model_copy(update=terms))
        groups = Blocks(case, year_end, "year-end values in the tail")
        policies = Blocks(ungrouped, year_end, "policies' year-end values in the tail")
        return capital_gap(groups, policies, lost, cost, backing)

    def _by_regression(
        self, blocks: Blocks, states: Mapping[str, Floats], cost: float
    ) -> tuple[Floats, Variables]:
        """Year-end values (fit, scenario), and their test against full valuations."""
        keys, fitting = self.keys, np.arange(self.keys.fitting_states)
        noisy = blocks.values("fitting", fitting, keys.fitting_paths)["value"]
        values = Proxy(blocks.states("fitting", fitting), noisy).values(states)
        losses = capital.losses(cost * states["cash"], values[0], states)
        chosen = checking_states(losses, keys.checking_states)
        nested = blocks.values("outer", chosen, keys.inner, scattered=True)
        # With next to no guarantee, an error is measured against the fund instead.
        asset_shares = blocks.case.valued["opening_asset_shares"][0]
        scale = max(float(np.percentile(losses, 99.5)), 1e-4 * asset_shares, 1e-300)
        return values, capital.fit_test(values[0, chosen], nested, scale)


def simple_hedges(cost: float) -> dict[str, Hedge]:
    return {"estate": Hedge(estate_mix=cost), "cash": Hedge(), "fund_mix": Hedge(fund_mix=cost)}


def _year_end(keys: OneYearSettings, case: CaseRun, for_states: bool) -> YearEnd:
    assert case.economy
    book = case.book()
    held = [bond.term for hedge in keys.hedges.values() for bond in hedge.bonds]
    return YearEnd(
        book,
        case.strategy,
        case.jump,
        case.economy,
        keys.volatility_of_volatility,
        keys.expiry_for(book),
        bond_terms=(keys.bond_term_for(book), *held) if for_states else (),
    )


def _market(keys: OneYearSettings, case: CaseRun) -> OptionMarket:
    """For options on the asset shares as they stand today, after any stress."""
    assert case.economy
    book, strategy = case.book(), case.strategy
    plain = Assets(property_share=strategy.assets.property_share).own_division
    divided = any(strategy.division_for(pool) != plain for pool in book.pools)
    return OptionMarket(
        case.economy,
        case.valued["opening_asset_shares"][0],
        case.valued["opening_equity_backing_ratio"][0],
        keys.expiry_for(book),
        case.strategy.assets.property_share,
        MatchedGilts.of(book, case.strategy, case.economy),
        keys.bond_term_for(book),
        keys.dealer_margin,
        opening_division(case) if divided else None,
    )

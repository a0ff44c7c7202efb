"""A fund carried from one valuation date to the next, and then moved by the period's markets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.arrays import Flags, Floats
from esg.curves.curve import Curve
from esg.curves.forward import ForwardCurve
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet, arrays_of
from wpmodel.analyses.management.fit import with_weights
from wpmodel.analyses.solvency.basis import closed
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.policy_values import book_by_row, rows_of_segments
from wpmodel.engine.roll_up import fund_as_it_stands, smoothed_values, with_next_dates_put_off
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality import MortalityTable
from wpmodel.fund.model_points import ModelPoints
from wpmodel.kernels.lanes import LANES
from wpmodel.rules.strategy import Strategy

_TERMS = np.arange(1.0, 151)
_SAME_DAY = 3 / 365
"""In years. Months differ in length."""
_ADDED = "term/added"


@dataclass(frozen=True)
class Period:
    """Everything here is as the opening valuation had it."""

    fund: Fund
    strategy: Strategy
    economy: Economy
    """For its curve and its bond funds."""
    scenario: Tiles
    """Any one of the opening scenarios, for its series and their values on that date."""
    months: int

    @property
    def years(self) -> float:
        return self.months / 12

    @property
    def expected_curve(self) -> Curve:
        return ForwardCurve(self.economy.curve, self.years) if self.months else self.economy.curve

    @property
    def expected_return(self) -> float:
        """On every asset, over the period."""
        return float(1 / self.economy.curve.discount(self.years) - 1)

    @cached_property
    def expected(self) -> Fund:
        """The fund at the period's end, had it earned forward rates and met its assumptions."""
        if not self.months:
            return self.fund
        month = (self.fund.valuation_month + self.months - 1) % 12 + 1
        rolled = self._rolled(np.zeros(len(self._in_force), dtype=bool))
        later = replace(_wound_on(rolled, self.years), valuation_month=month)
        return with_future_business_of(self.fund, later)

    def claims_not_made(self, closing: ModelPoints) -> float:
        """What the estate has kept, because policies that fell due in the period are still in
        force. A late retirement's guarantee is then a liability, and no longer a payment."""
        points = self._in_force
        fell_due = points.outstanding <= self.years + _SAME_DAY
        stayed = fell_due & np.isin(points.id, closing.id)
        if not self.months or not stayed.any():
            return 0.0
        return self._rolled(stayed).estate - self.expected.estate

    def moved(self, stress: Stress) -> Fund:
        """The expected fund, after markets have made an instant move at the period's end."""
        jump, fund = self._jump(stress), closed(self.expected)
        if jump is None:
            return self.expected
        book, points = book_by_row(fund, self._grid), fund.model_points
        office = self._office(book, self.expected_curve, jump)
        held, place = office.policies.on_scenario(0), np.zeros(len(points), dtype=np.int64)
        place[rows_of_segments(book)[book.of_policy["segment"]]] = np.arange(len(book.points))
        smoothed = smoothed_values(office, held)
        points = replace(
            points, asset_share=held.asset_share[place], smoothed_value=smoothed[place]
        )
        estate = float(office.ledger.shares[Party.ESTATE, 0])
        later = replace(fund, model_points=points, estate=estate)
        return with_future_business_of(self.expected, later)

    def move_to(self, curve: Curve) -> Stress:
        """From the expected curve."""
        shifts = curve.spot(_TERMS) - self.expected_curve.spot(_TERMS)
        if np.abs(shifts).max() < 1e-12:
            return Stress()
        by_term = dict(zip(_TERMS.tolist(), shifts.tolist(), strict=True))
        return Stress.model_construct(curve_by_term=by_term)

    def surprises(self, returns: Mapping[str, float], of_curve: Stress) -> Stress:
        """The move that gives some assets these total returns, beside that ``of_curve``."""
        jump = self._jump(of_curve)
        from_curve = dict(jump.by_name) if jump else {}
        levels = {
            name: (1 + actual) / (1 + self.expected_return) / (1 + from_curve.get(name, 0.0)) - 1
            for name, actual in returns.items()
        }
        return Stress(asset_levels=levels)

    @cached_property
    def _in_force(self) -> ModelPoints:
        return closed(self.fund).model_points

    def _rolled(self, deferred: Flags) -> Fund:
        """Neither the ``deferred`` rows mature, nor any whose date is in the step after the period.
        The office would pay some of those a step early, so they are given later dates meanwhile."""
        points, beyond = self._in_force, self.years + self._grid.step_length
        held_back = (deferred | (points.term > self.years + _SAME_DAY)) & ~points.whole_of_life
        added = np.where(held_back, np.maximum(beyond - points.term, 0), 0)
        labels = {**points.labels, _ADDED: added.astype(str)}
        longer = replace(points, term=points.term + added, labels=labels)
        longer = with_next_dates_put_off(longer, self.years, self._grid.step_length)
        book = Book(replace(closed(self.fund), model_points=longer), self._grid)
        office = self._office(book, self.economy.curve)
        for _ in range(self.months * self._grid.steps_per_year // 12):
            office.step()
        fund = fund_as_it_stands(office)
        later = fund.model_points
        term = np.maximum(later.term - later.labels[_ADDED].astype(float), 0)
        return replace(fund, model_points=replace(later, term=term, labels={}))

    def _jump(self, stress: Stress) -> Jump | None:
        return stress.jump(replace(self.economy, curve=self.expected_curve))

    @property
    def _grid(self) -> TimeGrid:
        """The study's own steps if the period is a whole number of them, or else months.

        A period of whole years ends at the horizon, where management can be kept from acting.
        """
        own, (years, months) = self.scenario.grid, divmod(self.months, 12)
        steps_per_year = 12 if self.months * own.steps_per_year % 12 else own.steps_per_year
        return TimeGrid(years if years and not months else own.horizon, steps_per_year)

    @cached_property
    def _strategy(self) -> Strategy:
        """The weights of its realistic estate are by date, so they are spread over our steps."""
        if not (weights := self.strategy.fitted_weights):
            return self.strategy
        times = self._grid.steps_per_year // self.scenario.grid.steps_per_year
        return with_weights(self.strategy, np.repeat(weights, times, axis=0))

    def _office(self, book: Book, curve: Curve, jump: Jump | None = None) -> Office:
        grid, terms = self._grid, self.scenario.terms
        path = _forward_path(self.scenario.scenarios, curve, grid, terms)
        rows = np.zeros(LANES, dtype=np.int64)
        equity = self.scenario.markets(rows).equity
        markets = Markets(path, rows, grid, terms, self.economy.curve_terms, equity)
        office = Office(book, self._strategy, markets, jump, every_amount=True)
        office.board.acts_at_horizon = False  # that meeting opens the closing valuation
        return office


def with_future_business_of(source: Fund, fund: Fund) -> Fund:
    """A fund's policies in force, with the plan and the later policies of another."""
    points, later = closed(fund).model_points, source.model_points.entry > 0
    if later.any():
        points = ModelPoints.joined([points, source.model_points.take(later)])
    return replace(fund, model_points=points, new_business=source.new_business)


def _wound_on(fund: Fund, years: float) -> Fund:
    """With the expenses and mortality that its assumptions give for a later date."""

    def later(table: MortalityTable) -> MortalityTable:
        return replace(table, years_improved=table.years_improved + years)

    return replace(
        fund,
        expenses=fund.expenses.scaled((1 + fund.expenses.inflation) ** years, ["per_policy"]),
        mortality=fund.mortality.changed(later),
        annuitant_mortality=fund.annuitant_mortality and fund.annuitant_mortality.changed(later),
    )


def _forward_path(
    like: ScenarioSet, curve: Curve, grid: TimeGrid, terms: tuple[float, ...]
) -> ScenarioSet:
    """One path, on which every asset earns forward rates. Yields and prices stay as they open."""
    opening = {name: paths[0, 0] for name, paths in arrays_of(like).items()}
    discount, steps = curve.discount(grid.times), np.arange(grid.steps + 1)

    def path(name: str) -> Floats:
        if name == "deflator":
            return discount
        if name == "zero_coupon_price":
            return curve.discount(grid.times[:, None] + terms) / discount[:, None]
        if name.endswith("equity_price_index"):
            dividend_yield = opening.get(name.replace("equity_price_index", "dividend_yield"), 0.0)
            return 1 / discount / (1 + dividend_yield * grid.step_length) ** steps
        if name.endswith("_index") and name != "inflation_index":
            return 1 / discount
        return np.full(len(steps), opening[name])

    return ScenarioSet.of({name: path(name)[None] for name in opening})

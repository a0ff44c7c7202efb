"""The steps from the opening run's values to the closing run's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

from esg.asset_names import CASH, GILTS
from esg.economy import Economy
from esg.parameters import nearest
from flows.change.ends import End
from flows.change.states import CannotValue, State, Valuer
from flows.cluster.workers import Workers
from flows.stages.evaluate import tiles_for
from flows.study.user_rules import RuleModules
from storage.problems import Problems, bad_input
from wpmodel.analyses.change import attribution, funds_between
from wpmodel.analyses.change.amounts import Amounts
from wpmodel.analyses.change.matching import (
    ids_match,
    implied_surprise,
    on_growth_assets,
    written_since,
)
from wpmodel.analyses.change.period import Period
from wpmodel.analyses.layout import heading
from wpmodel.engine.stress import NO_STRESS, Stress
from wpmodel.fund import Fund

STEPS = (
    "opening",
    "restatement",
    "expected_roll_forward",
    "markets",
    "experience_and_data",
    "assumptions",
    "management_rules",
    "new_business",
    "unexplained",
    "closing",
)
MARKET_DRIVERS = ("returns", "curve", "volatilities")
_DAYS_A_MONTH = 365.25 / 12


@dataclass(frozen=True)
class Change:
    steps: dict[str, Amounts]
    markets: dict[str, dict[str, Amounts]]
    """By the way that it is shared out, and then by driver."""
    notes: list[str]


class Walk:
    def __init__(self, opening: End, closing: End, returns: Mapping[str, float]) -> None:
        """``returns`` are assets' total returns over the period, by name, if they are known."""
        self._opening, self._closing, self._returns = opening, closing, returns
        self._notes: list[str] = []
        self._funds: dict[tuple[bool, bool], Fund] = {}
        self._on_solvency_basis = closing.has_solvency
        self._both_modelled = bool(opening.scenarios.economy and closing.scenarios.economy)
        self._refuse_faults()
        unstressed = replace(opening.case, stress=NO_STRESS)
        scenario = tiles_for(opening.job, opening.measure, range(1), unstressed, None)
        self._period = Period(
            opening.fund, opening.case.strategy, opening.economy, scenario, self._months
        )

    def taken(self, workers: Workers) -> Change:
        opening, closing, valuer = self._opening, self._closing, self._valuer(workers)
        reached = restated = valuer.value(self._restated, "Restatement")
        steps, carried = dict[str, Amounts](), list[str]()
        for step, state in self._states():
            try:
                value = valuer.value(state, heading(step))
            except CannotValue as why:
                value = reached
                carried.append(f"'{heading(step)}' is within the step after it, because {why}.")
            steps[step], reached = value - reached, value
        steps["opening"] = first = opening.published(self._on_solvency_basis, revalued=restated)
        steps["closing"] = last = closing.published(self._on_solvency_basis, revalued=reached)
        # If this code would change the closing run's values too, only the difference is restated.
        steps["restatement"] = (restated - first) - (reached - last)
        markets = self._shared_out(valuer)
        return Change({name: steps[name] for name in STEPS}, markets, self._all_notes() + carried)

    def _states(self) -> Iterator[tuple[str, State]]:
        """Each step, with the state that it reaches."""
        closing, period = self._closing, self._period
        yield "expected_roll_forward", self._after_markets(frozenset())
        yield "markets", (state := self._after_markets(frozenset(MARKET_DRIVERS)))

        is_new = written_since(period.fund.model_points, closing.fund.model_points, period.years)
        # Over a period the estate is what the steps have led to, and any gap is unexplained.
        fund = funds_between.with_data(state.fund, closing.fund, is_new, not period.months)
        kept = period.claims_not_made(closing.fund.model_points)
        fund = replace(fund, estate=fund.estate + kept)
        yield "experience_and_data", (state := replace(state, fund=fund))

        fund = funds_between.with_assumptions(fund, closing.fund)
        yield "assumptions", (state := replace(state, fund=fund, stress=closing.case.stress))

        fund = funds_between.with_rules(fund, closing.fund)
        state = replace(state, strategy=closing.strategy, economy=closing.scenarios.economy)
        yield "management_rules", (state := replace(state, fund=fund))

        fund = funds_between.with_new_business(fund, closing.fund)
        yield "new_business", replace(state, fund=fund)
        yield "unexplained", replace(state, fund=closing.fund)

    @property
    def _restated(self) -> State:
        """The opening inputs, on the closing run's random numbers if both have models."""
        opening = self._opening
        run = self._closing if self._both_modelled else opening
        stress, economy = opening.case.stress, opening.scenarios.economy
        return State(opening.fund, opening.strategy, stress, run, economy)

    def _after_markets(self, moved: frozenset[str]) -> State:
        """At the closing date, once some of the market drivers have taken their closing values."""
        opening, closing = self._opening, self._closing
        fund = self._fund_after("returns" in moved, "curve" in moved)
        state = replace(self._restated, fund=fund)
        if "curve" in moved and not self._both_modelled:
            return replace(state, run=closing, economy=closing.scenarios.economy)
        if not state.economy:
            return state
        models = opening.economy
        if "volatilities" in moved and self._both_modelled:
            models = _with_terms_of(opening.economy, closing.economy)
        curve = closing.economy.curve if "curve" in moved else self._period.expected_curve
        return replace(state, economy=replace(models, curve=curve))

    def _fund_after(self, returns: bool, curve: bool) -> Fund:
        if (returns, curve) not in self._funds:
            of_curve, of_returns = self._moves
            move = of_curve if curve else NO_STRESS
            move = move.then(of_returns) if returns else move
            self._funds[returns, curve] = self._period.moved(move)
        return self._funds[returns, curve]

    @cached_property
    def _moves(self) -> tuple[Stress, Stress]:
        """What the curve, and the returns on other assets, did beyond what was expected of them."""
        period, closing = self._period, self._closing
        if not period.months and not self._returns:
            return NO_STRESS, NO_STRESS  # on one date, the same asset shares mean the same assets
        of_curve = period.move_to(closing.economy.curve)
        if self._returns:
            given = ", ".join(f"{name} {each:.2%}" for name, each in self._returns.items())
            self._notes.append(
                f"The period's returns are as given: {given}. Gilts follow the two curves, and any "
                "other asset is taken to have earned what the curves imply."
            )
            return of_curve, period.surprises(self._returns, of_curve)
        move = implied_surprise(period, of_curve, closing.fund.model_points)
        if move is None:
            self._notes.append(
                "No returns were given, and the asset shares do not imply one. So equities and "
                f"property are taken to have earned the expected {period.expected_return:.2%}."
            )
            return of_curve, NO_STRESS
        self._notes.append(
            "No returns were given. The asset shares of continuing policies imply "
            f"{(1 + period.expected_return) * (1 + move) - 1:.2%} on equities and property, so "
            "any correction to their total is within 'Markets'."
        )
        return of_curve, on_growth_assets(move)

    def _shared_out(self, valuer: Valuer) -> dict[str, dict[str, Amounts]]:
        @cache
        def value(moved: frozenset[str]) -> Amounts:
            return valuer.value(self._after_markets(moved), "Market drivers")

        try:
            ways = {
                "shapley": attribution.shapley(value, MARKET_DRIVERS),
                "in_order": attribution.in_order(value, MARKET_DRIVERS),
                "in_reverse": attribution.in_order(value, MARKET_DRIVERS[::-1]),
                "one_at_a_time": attribution.one_at_a_time(value, MARKET_DRIVERS),
            }
        except CannotValue:
            return {}
        whole = value(frozenset(MARKET_DRIVERS)) - value(frozenset())
        return {
            way: {driver: parts[driver] for driver in MARKET_DRIVERS}
            | {"residual": whole - sum(parts.values(), whole * 0.0)}
            for way, parts in ways.items()
        }

    def _valuer(self, workers: Workers) -> Valuer:
        modules = RuleModules(self._opening.job.plan.modules | self._closing.job.plan.modules)
        distributions = True
        if self._on_solvency_basis:
            keys = vars(self._closing.job.plan.study.analysis_keys["solvency"])
            distributions = keys["distributions"] == "include"
        return Valuer(workers, modules, self._on_solvency_basis, distributions)

    @property
    def _days(self) -> int:
        first, last = (end.job.plan.study.valuation_date for end in (self._opening, self._closing))
        return (last - first).days

    @property
    def _months(self) -> int:
        return round(self._days / _DAYS_A_MONTH)

    def _refuse_faults(self) -> None:
        opening, closing, problems = self._opening, self._closing, Problems()
        if self._days < 0:
            cause = f"is for an earlier date than {opening.job.folder.url}; give the opening first"
            raise bad_input(closing.job.folder.url, "", cause)
        if self._months >= 12 * opening.scenarios.grid.horizon:
            raise bad_input(closing.job.folder.url, "", "is beyond the opening run's horizon")
        held = opening.case.strategy.assets_held()
        names = [each.name for each in held if each not in (GILTS, CASH)]
        for name, total in self._returns.items():
            if name not in names:
                cause = (
                    "follows from the two curves"
                    if name in (GILTS.name, CASH.name)
                    else f"is not an asset that the opening fund holds; {nearest(name, names)}"
                )
                problems.add("the period's returns", name, cause)
            elif not -1 < total <= 3:
                problems.add("the period's returns", name, "must be a decimal: -5% is -0.05")
        problems.raise_any()

    def _all_notes(self) -> list[str]:
        opening, closing, notes = self._opening, self._closing, list(self._notes)
        if self._on_solvency_basis:
            notes.append(
                "Values are on the closing run's solvency basis, so the estate is its surplus "
                "funds, before the risk margin."
                + " The opening run has no solvency figures: any effect of that basis is restated."
                * (not opening.has_solvency)
            )
        if opening.case.name != closing.case.name:
            notes.append(f"The strategy was '{opening.case.name}', and is '{closing.case.name}'.")
        if abs(self._days - self._months * _DAYS_A_MONTH) > 4:
            notes.append(f"The period of {self._days} days is taken as {self._months} months.")
        if not ids_match(opening.fund.model_points, closing.fund.model_points):
            notes.append("The runs' policy ids differ, so new business is told by duration alone.")
        if not self._both_modelled:
            notes.append(
                "A set that is not from a model cannot be carried forward or taken apart. The "
                "opening set serves until 'Markets', and the whole change of set is under 'Curve'."
            )
        return notes


def _with_terms_of(other: Economy, economy: Economy) -> Economy:
    """The economy, with the bond prices that a strategy of the other's run reads."""
    return replace(economy, terms=other.terms, curve_terms=other.curve_terms)

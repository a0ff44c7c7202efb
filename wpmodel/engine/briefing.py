"""What the rules are shown at a review."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from esg.arrays import Flags, Floats
from wpmodel.engine.book import in_force
from wpmodel.engine.claim_dates import Deaths, claim_dates_of, groups_like
from wpmodel.engine.decisions import Decisions
from wpmodel.engine.foresight import Foresight
from wpmodel.engine.in_force import InForce
from wpmodel.engine.investments import Investments
from wpmodel.engine.ledger import Ledger, Party
from wpmodel.engine.markets import Jump, Markets
from wpmodel.engine.outlook_terms import with_terms_by_date, with_terms_by_tranche
from wpmodel.engine.premiums import premiums_left
from wpmodel.engine.statutory import valuation_of
from wpmodel.kernels.policy_layout import Records, StepBonus, Totals
from wpmodel.rules.look_ahead import Assumptions, Expected
from wpmodel.rules.strategy import Strategy
from wpmodel.rules.views import FundView, PoolView


@dataclass(frozen=True)
class Moment:
    """When a review is held."""

    step: int
    """The step that is about to start, or for a bonus in arrears the one that is ending."""
    assets_before_new_business: Floats
    growth: Floats | None = None
    """In arrears: the factor (account, scenario) that this step is putting on asset shares."""
    steps_due: int = 0
    """In arrears: the steps that the bonus will cover."""
    before: Jump | None = None
    """An instant move to take out of the yields, to show the fund as it was before it."""

    @property
    def yield_change(self) -> float:
        return -self.before.gilt_yield if self.before else 0.0

    @property
    def date(self) -> int:
        return self.step if self.growth is None else self.step + 1


class Briefing:
    """Makes the views of a fund and its pools. Nothing is added up until a rule asks for it."""

    def __init__(
        self,
        policies: InForce,
        strategy: Strategy,
        markets: Markets,
        ledger: Ledger,
        investments: Investments,
        decisions: Decisions,
    ) -> None:
        self.policies, self._book, self.strategy = policies, policies.book, strategy
        self.decisions = decisions
        self.foresight = Foresight(policies.book, strategy, markets, investments)
        self._markets, self._ledger, self._investments = markets, ledger, investments
        self._bonus_rules = [strategy.rules_for(pool)[0] for pool in self._book.pools]

    def view(self, moment: Moment) -> FundView:
        book, fund, markets, date = self._book, self._book.fund, self._markets, moment.date
        per_year = book.grid.steps_per_year
        view = FundView(
            year=date // per_year,
            step_length=book.grid.step_length,
            shareholder_share=fund.shareholder_share,
            assets=self._ledger.assets,
            estate=self._ledger.shares[Party.ESTATE].copy(),
            history=lambda name: markets[name][_yearly_dates(date, per_year)],
            statutory_liability=self._statutory_liability(moment),
            assets_before_new_business=moment.assets_before_new_business,
            position=self.decisions.position,
            curve=lambda years: self.foresight.spot_rates(date, years, moment.before),
        )
        uncut_mix = self.decisions.uncut_mix
        for pool, name in enumerate(book.pools):
            deductions = self.foresight.deductions[pool]
            shown = PoolView.fed_by(
                _PoolPolicies(self, pool, moment),
                name=name,
                fund=view,
                steps_due=moment.steps_due,
                bonus_rate=self.decisions.uncut_bonus_rate[pool].copy(),
                equity_backing_ratio=uncut_mix[pool],
                gilt_yield=markets["bond_yield"][date] + moment.yield_change,
                tax_rate=fund.tax.on_return * book.taxed[pool],
                charges=deductions.of_asset_share + self.foresight.charge(pool, date),
                premium_expense=deductions.of_premium,
                on_bonus_ratio=self._bonus_rules[pool].on_bonus_ratio,
                enhancement=self.decisions.enhancement[pool].copy(),
                charge_rate=self.decisions.charge_rate[pool].copy(),
                payout_ratio=self.decisions.payout_ratio[pool].copy(),
            )
            view.pools.append(shown)
        return view

    def _statutory_liability(self, moment: Moment) -> Callable[[Floats], Floats]:
        book, valued = self._book, list[Callable[[Floats], Floats]]()

        def liability(mix: Floats) -> Floats:
            if not book.fund.statutory:
                raise ValueError("the fund has no statutory basis")
            if not valued:
                live = book.in_force(moment.step)
                totals = self.policies.by_tranche(live)
                prices = self.policies.annuity_prices
                valued.append(valuation_of(book).at(book, moment.date, live, totals, prices))
            running_yield = self._investments.running_yield(
                moment.date, mix, self.decisions.pool_mix, moment.before
            )
            return valued[0](running_yield)

        return liability


def _yearly_dates(date: int, steps_per_year: int) -> list[int]:
    return sorted({0, *range(date, 0, -steps_per_year)})


@dataclass(frozen=True)
class _PoolPolicies:
    """The ``PoolSource`` of one pool at one review."""

    briefing: Briefing
    pool: int
    moment: Moment

    @property
    def offset_surpluses(self) -> bool:
        return self.briefing.strategy.look_ahead.offset_surpluses

    @property
    def pays_for_life_cover(self) -> bool:
        return self.briefing.policies.book.fund.life_cover == "asset_shares"

    def assumptions(self) -> Assumptions:
        moment, mix = self.moment, self.briefing.decisions.pool_mix
        return self.briefing.foresight.assumptions(self.pool, moment.date, mix, moment.before)

    def declared_bonus(self) -> tuple[Floats, Floats]:
        decisions = self.briefing.decisions
        return decisions.bonus_rate[self.pool].copy(), decisions.rate_on_bonus[self.pool].copy()

    def mix_now(self) -> Floats:
        return self.briefing.decisions.pool_mix[self.pool].copy()

    def by_date(self, with_deaths: bool = False, survivors_only: bool = False) -> Expected:
        moment, policies = self.moment, self.briefing.policies
        deaths: Deaths = "all" if with_deaths else "whole_of_life"
        if not self.offset_surpluses:  # or the last survivors' date would decide for everyone
            deaths = "on_the_mean_date"
        name = policies.level, self.pool, moment.step, moment.date, deaths
        grouping = claim_dates_of(policies.book).grouping(policies.book, *name)
        grouping = grouping._replace(survivors_only=survivors_only)
        totals = policies.by_claim_date(grouping, moment.growth, self._premium_expense)
        expected = self._expected(grouping.groups, totals, is_sorted=True)
        return with_terms_by_date(
            expected, policies, grouping, name, moment.step, self._counts_options
        )

    def by_tranche(self) -> Expected:
        moment, policies = self.moment, self.briefing.policies
        book, chosen = policies.book, self._live_tranches
        tranches, totals = book.tranches[chosen], policies.by_tranche(chosen)
        if moment.growth is not None:
            growth = moment.growth[policies.account_of_row[tranches["first"]]]
            net_premium = totals.premium * (1 - self._premium_expense)
            totals = totals._replace(asset_share=(totals.asset_share + net_premium) * growth)
        left = claim_dates_of(book).expected_steps(tranches, moment.step, moment.date)
        expected = self._expected(groups_like(tranches, left), totals, is_sorted=False)
        return with_terms_by_tranche(
            expected, policies, chosen, moment.step, moment.date, self._counts_options
        )

    @property
    def _live_tranches(self) -> Flags:
        tranches = self.briefing.policies.book.tranches
        return in_force(tranches, self.moment.step) & (tranches["pool"] == self.pool)

    @property
    def _premium_expense(self) -> float:
        return self.briefing.foresight.deductions[self.pool].of_premium

    @property
    def _counts_options(self) -> bool:
        return self.briefing.strategy.look_ahead.annuity_options

    def _expected(self, groups: Records, totals: Totals, is_sorted: bool) -> Expected:
        rates = self.briefing.decisions.step_bonus
        interim = (
            StepBonus(*(each[self.pool].copy() for each in rates))
            if self.moment.steps_due > 1
            else None
        )
        return Expected(groups, totals, self.moment.steps_due, interim, is_sorted)

    def tranche_fields(self) -> dict[str, Any]:
        expected = self.by_tranche()
        groups, totals = expected.groups, expected.totals
        unitised, guarantee = groups["has_units"] > 0, totals.guarantee
        if expected.steps_due:
            guarantee = guarantee + totals.premium * unitised[:, None]
        book, moment = self.briefing.policies.book, self.moment
        tranches = book.tranches[self._live_tranches]
        fields = {
            "steps_left": groups["steps_left"].copy(),
            "unitised": unitised,
            "guaranteed_growth": groups["growth"].copy(),
            "asset_share": totals.asset_share,
            "guarantee": guarantee,
            "sum_assured": totals.sum_assured,
            "premium": totals.premium,
            "premium_steps": premiums_left(book, tranches, moment.step, moment.date),
            "option_uplift": expected.option_uplift,
        }
        for values in fields.values():
            if values is not None:
                values.flags.writeable = False
        return fields

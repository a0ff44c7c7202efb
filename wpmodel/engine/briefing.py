"""What the rules are shown at a review."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from esg.arrays import Floats
from wpmodel.engine.book import in_force, steps_left
from wpmodel.engine.claim_dates import groups_like
from wpmodel.engine.in_force import InForce
from wpmodel.engine.investments import Investments
from wpmodel.engine.ledger import Ledger, Party
from wpmodel.engine.markets import Markets
from wpmodel.engine.statutory import valuation_of
from wpmodel.rules.look_ahead import Expected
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
    yield_change: float = 0.0
    """Takes an instant move out of the gilt yield, to show the fund as it was before that."""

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
    ) -> None:
        self._policies, self._book, self._strategy = policies, policies.book, strategy
        self._markets, self._ledger, self._investments = markets, ledger, investments
        self._bonus_rules = [strategy.rules_for(pool)[0] for pool in self._book.pools]

    def view(self, moment: Moment, bonus_rate: Floats, mix: Floats) -> FundView:
        """Given each pool's bonus rate and mix (pool, scenario)."""
        book, fund, markets, date = self._book, self._book.fund, self._markets, moment.date
        per_year = book.grid.steps_per_year
        view = FundView(
            year=date // per_year,
            step_length=book.grid.step_length,
            shareholder_share=fund.shareholder_share,
            assets=self._ledger.assets,
            estate=self._ledger.shares[Party.ESTATE].copy(),
            history=lambda name: markets[name][: date + 1 : per_year].copy(),
            statutory_liability=self._statutory_liability(moment),
            assets_before_new_business=moment.assets_before_new_business,
        )
        for pool, name in enumerate(book.pools):
            shown = PoolView.fed_by(
                _PoolPolicies(self._policies, pool, moment),
                name=name,
                fund=view,
                steps_due=date - moment.step,
                bonus_rate=bonus_rate[pool].copy(),
                equity_backing_ratio=mix[pool].copy(),
                gilt_yield=markets["bond_yield"][date] + moment.yield_change,
                tax_rate=fund.tax.on_return * book.taxed[pool],
                charges=fund.expenses.of_asset_share + self._strategy.charge.rate,
                premium_expense=fund.expenses.of_premium,
                on_bonus_ratio=self._bonus_rules[pool].on_bonus_ratio,
            )
            view.pools.append(shown)
        return view

    def _statutory_liability(self, moment: Moment) -> Callable[[Floats], Floats]:
        policies, book, investments = self._policies, self._book, self._investments

        @cache
        def at_yield() -> Callable[[Floats], Floats]:
            if not book.fund.statutory:
                raise ValueError("the fund has no statutory basis")
            live = book.in_force(moment.step)
            return valuation_of(book).at(book, moment.date, live, policies.by_tranche(live))

        def liability(mix: Floats) -> Floats:
            unmoved = (1 - mix) * moment.yield_change
            return at_yield()(investments.running_yield(moment.date, mix) + unmoved)

        return liability


@dataclass(frozen=True)
class _PoolPolicies:
    """The ``PoolSource`` of one pool at one review."""

    policies: InForce
    pool: int
    moment: Moment

    def by_date(self) -> Expected:
        moment, policies = self.moment, self.policies
        grouping = policies.claim_dates.grouping(self.pool, moment.step, moment.date)
        totals = policies.by_claim_date(grouping, moment.growth)
        return Expected(grouping.groups, totals, moment.date - moment.step)

    def by_tranche(self) -> Expected:
        moment, book = self.moment, self.policies.book
        chosen = in_force(book.tranches, moment.step) & (book.tranches["pool"] == self.pool)
        tranches, totals = book.tranches[chosen], self.policies.by_tranche(chosen)
        if moment.growth is not None:
            growth = moment.growth[self.policies.account_of_row[tranches["first"]]]
            net_premium = totals.premium * (1 - book.fund.expenses.of_premium)
            totals = totals._replace(asset_share=(totals.asset_share + net_premium) * growth)
        left = steps_left(tranches, moment.step) - (moment.date - moment.step)
        return Expected(groups_like(tranches, left), totals, moment.date - moment.step)

    def tranche_fields(self) -> dict[str, Any]:
        expected = self.by_tranche()
        groups, totals = expected.groups, expected.totals
        unitised, guarantee = groups["has_units"] > 0, totals.guarantee
        if expected.steps_due:
            guarantee = guarantee + totals.premium * unitised[:, None]
        fields = {
            "steps_left": groups["steps_left"].copy(),
            "unitised": unitised,
            "guaranteed_growth": groups["growth"].copy(),
            "asset_share": totals.asset_share,
            "guarantee": guarantee,
            "sum_assured": totals.sum_assured,
            "premium": totals.premium,
        }
        for values in fields.values():
            values.flags.writeable = False
        return fields

"""A management strategy: the rules for each pool, and for the fund as a whole."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from esg.asset_names import EQUITY, GILTS, PROPERTY, Asset
from esg.parameters import Fault, Parameters, PositiveRate, Proportion, Whole, nearest, refuse
from wpmodel.fund import Fund
from wpmodel.rules.allocation import Allocation, Division, growth_shares
from wpmodel.rules.bonus import AnyBonusRule
from wpmodel.rules.calendar import Reviews
from wpmodel.rules.charge import AnyChargeRule, Charge, ChargeRule
from wpmodel.rules.estate import EstateRules
from wpmodel.rules.hedge import DeltaHedge, RollingPuts
from wpmodel.rules.investment import AnyInvestmentRule
from wpmodel.rules.investment.solvency import SolvencySwitch
from wpmodel.rules.ladder import AnyRung, ladder_faults
from wpmodel.rules.look_ahead import LookAhead
from wpmodel.rules.payout import AnyPayoutRule, LikePolicies, Payout, PayoutRule
from wpmodel.rules.pricing import Pricing
from wpmodel.rules.realistic_estate import RealisticEstate
from wpmodel.rules.rule import BonusRule, InvestmentRule, Rule


class PoolRules(Parameters):
    """Rules that replace the strategy's own, for one pool."""

    bonus: AnyBonusRule | None = None
    """The pool's own rule for regular bonus."""
    investment: AnyInvestmentRule | None = None
    """The pool's own rule for the equity backing ratio."""
    charge: AnyChargeRule | None = None
    """The pool's own guarantee charge."""
    payout: AnyPayoutRule | None = None
    """The pool's own terms for payouts. They replace the whole of the strategy's, and take none of
    its keys."""
    assets: Allocation = Allocation()
    """How the pool divides its growth assets and its fixed interest, if not as the strategy
    does."""


class Assets(Allocation):
    """What the asset shares hold, where a pool does not say otherwise."""

    property_share: Proportion = 0.0
    """The part of the equity backing ratio that is held in property. Give this or ``growth``."""
    gilts: Literal["fund", "group", "individual"] = "fund"
    """The scenarios' gilt fund, or zero-coupon bonds matched to each tranche's guarantee date.
    Matched, each tranche earns the whole portfolio's return (group) or its own bond's."""
    longest_gilt: Annotated[Whole, Field(ge=1, le=60)] = 30
    """The term of the bond that matches any later date."""
    trading_cost: PositiveRate = 0.0
    """For each unit of equities that is bought or sold to change a mix or to restore it, with the
    opposite trade in gilts. Asset shares and the estate each bear their own, as an expense."""
    rebalancing_cost: PositiveRate = 0.0
    """For each unit that is switched within the growth assets, or within fixed interest, to restore
    their shares at each step. It is borne in the same way."""

    @model_validator(mode="after")
    def _divides_growth_once(self) -> Self:
        if self.property_share and self.growth is not None:
            refuse([(("property_share",), "cannot go with 'growth': list property there")])
        return self

    @property
    def own_division(self) -> Division:
        usual = Division(growth_shares({PROPERTY.name: self.property_share}), {GILTS: 1.0})
        return self.division(otherwise=usual)


class Strategy(Parameters):
    bonus: AnyBonusRule
    """The rule that sets the rate of regular bonus."""
    investment: AnyInvestmentRule
    """The rule that sets the equity backing ratio: the share in equities and property."""
    pools: dict[str, PoolRules] = Field(default_factory=dict)
    """Rules that replace the strategy's own, by the name of a pool."""
    charge: AnyChargeRule = Charge()
    """What asset shares pay the estate for their guarantees. By default, nothing."""
    payout: AnyPayoutRule = Payout()
    """What a claim is paid before its guarantee. By default, its asset share."""
    assets: Assets = Assets()
    """Which growth assets and fixed interest the asset shares hold, and what trading costs."""
    estate: EstateRules = EstateRules()
    """How the estate is invested, hedged, shared out and made good."""
    pricing: Pricing = Pricing()
    """How the terms of new business are set."""
    reviews: Reviews = Reviews()
    """When management resets the mix and declares bonus."""
    look_ahead: LookAhead = LookAhead()
    """What the rules assume when they project the policies to their claims."""
    ladder: Annotated[tuple[AnyRung, ...], Field(max_length=20)] = ()
    """The actions to take as the realistic estate weakens, in order. They are undone in reverse."""
    realistic_estate: RealisticEstate | None = None
    """It is found whenever the ladder or a rule needs it. Give this key to say how, or to have it
    found regardless."""
    fitted_weights: tuple[tuple[float, ...], ...] | None = None
    """The run finds these: for each date, the weight on each term of the realistic estate."""
    discretion: bool = True
    """Without it, the first year's bonus rates, mixes and charges stand for ever, and the ladder is
    never used. A floating mix drifts, with no limit. Payouts and distributions go on as stated."""

    @model_validator(mode="after")
    def _has_its_ladder_in_order(self) -> Self:
        refuse((("ladder", *key), cause) for key, cause in ladder_faults(self.ladder))
        return self

    def rules_for(self, pool: str) -> tuple[BonusRule, InvestmentRule]:
        own = self.pools.get(pool)
        return (own and own.bonus) or self.bonus, (own and own.investment) or self.investment

    def charge_for(self, pool: str) -> ChargeRule:
        own = self.pools.get(pool)
        return (own and own.charge) or self.charge

    def payout_for(self, pool: str) -> PayoutRule:
        own = self.pools.get(pool)
        return (own and own.payout) or self.payout

    def without_distributions(self) -> Self:
        """With no planned distribution of the estate, which then counts as the fund's own.

        Every other rule stays, and still responds to the fund.
        """
        estate = self.estate.model_copy(update={"distribution": None})
        return self.model_copy(update={"estate": estate}) if self.estate.distribution else self

    def division_for(self, pool: str) -> Division:
        usual = self.assets.own_division
        return self.pools[pool].assets.division(otherwise=usual) if pool in self.pools else usual

    def assets_held(self, pools: Iterable[str] | None = None) -> list[Asset]:
        """Whatever the estate or these pools can hold. By default, any pool."""
        divisions = [self.division_for(pool) for pool in pools or ("", *self.pools)]
        divisions.append(self.estate.assets.division(otherwise=self.assets.own_division))
        return list(dict.fromkeys(asset for each in divisions for asset in each.assets))

    def all_rules(self) -> dict[tuple[str, ...], Rule]:
        """Every rule, by its keys within the strategy."""
        holders: dict[tuple[str, ...], Parameters] = {(): self}
        holders[("estate",)] = self.estate
        holders |= {("pools", name): each for name, each in self.pools.items()}
        return {
            (*keys, kind): rule
            for keys, holder in holders.items()
            for kind in ("bonus", "investment", "charge", "payout", "distribution")
            if (rule := vars(holder).get(kind))
        }

    @property
    def payouts(self) -> list[PayoutRule]:
        return [rule for rule in self.all_rules().values() if isinstance(rule, PayoutRule)]

    @property
    def realistic(self) -> RealisticEstate | None:
        """How the realistic estate is found, or None if nothing needs it."""
        is_read = any(rule.READS_REALISTIC_ESTATE for rule in self.all_rules().values())
        is_needed = is_read or (self.discretion and self.ladder)
        return self.realistic_estate or (RealisticEstate() if is_needed else None)

    @property
    def needs_weights(self) -> bool:
        """Whether the run must fit the realistic estate before it projects."""
        keys = self.realistic
        return keys is not None and keys.method == "fitted" and self.fitted_weights is None

    @property
    def assumes_a_volatility(self) -> bool:
        is_neutral = any(isinstance(each.smoothing, LikePolicies) for each in self.payouts)
        return is_neutral or self.realistic is not None

    @property
    def changes_asset_shares(self) -> bool:
        """Whether the estate can add to them or take from them, other than by a charge."""
        recycles = any(each.recycling for each in self.payouts)
        return self.estate.changes_asset_shares or recycles or bool(self.ladder)

    @property
    def sets_mix_by_tranche(self) -> bool:
        rules = self.all_rules().values()
        return any(isinstance(rule, InvestmentRule) and rule.by_tranche for rule in rules)

    @property
    def states_its_opening_mix(self) -> bool:
        rules = self.all_rules().values()
        return all(rule.opening() is not None for rule in rules if isinstance(rule, InvestmentRule))

    @property
    def has_two_tier_bonus(self) -> bool:
        rules = self.all_rules().values()
        return any(isinstance(rule, BonusRule) and rule.two_tier for rule in rules)

    @property
    def reads_curve(self) -> bool:
        """Whether anything in it looks ahead on the scenarios' yield curve."""
        rules = self.all_rules().values()
        looks_ahead = self.pricing.rule != "fixed" or self.estate.hedge is not None
        looks_ahead |= any(each.varies_by_scenario for each in self.payouts) or bool(self.realistic)
        return looks_ahead or any(rule.READS_CURVE for rule in rules)

    @property
    def longest_bond(self) -> int:
        """It needs the price of a zero-coupon bond of every whole term up to this."""
        hedge = self.estate.hedge
        hedges_with_them = isinstance(hedge, DeltaHedge) and hedge.bonds == "zero_coupon"
        return self.assets.longest_gilt if hedges_with_them or self.assets.gilts != "fund" else 0

    @property
    def reads_bond_prices(self) -> bool:
        return self.reads_curve or self.longest_bond > 0

    def series_needed(self, fund: Fund) -> dict[str, str]:
        """The series of a scenario set that this strategy and fund read, each with a reason."""
        needs = {
            name: f"the rule '{rule.rule}'"
            for rule in self.all_rules().values()
            for name in rule.NEEDS
        }
        wants = [
            (self.longest_bond, "zero_coupon_price", "matched gilts"),
            (isinstance(self.estate.hedge, RollingPuts), "cash_index", "the estate's puts"),
            (fund.expenses.follow_prices, "inflation_index", "expenses that follow prices"),
            (
                fund.new_business and fund.new_business.follows_prices,
                "inflation_index",
                "new business",
            ),
            (fund.tax.separates_income, "equity_price_index", "tax on income and gains apart"),
            (fund.statutory, "dividend_yield", "the statutory valuation"),
            (fund.bonus_cost_basis == "running_yield", "dividend_yield", "the cost of bonus"),
        ]
        needs |= {name: reason for wanted, name, reason in wants if wanted}
        for asset in self.assets_held():
            if asset in (EQUITY, GILTS):
                continue
            needs[asset.total_return] = f"the holding of '{asset.name}'"
            taxes_its_income = fund.tax.separates_income and asset.kind in ("equities", "property")
            if taxes_its_income and asset.kind == "equities":
                needs[asset.price_index] = f"tax on the income from '{asset.name}'"
            if fund.uses_running_yield or (taxes_its_income and asset == PROPERTY):
                needs[asset.income_yield] = f"the income from '{asset.name}'"
        return needs

    def faults(
        self, fund: Fund, pools: list[str], horizon: int, steps_per_year: int = 1
    ) -> Iterator[Fault]:
        """What stops this strategy from running in a fund."""
        for name in self.pools.keys() - set(pools):
            yield ("pools", name), f"no model point is in this pool; {nearest(name, pools)}"
        for keys, rule in self.all_rules().items():
            yield from (((*keys, *key), cause) for key, cause in rule.faults(horizon))
            if isinstance(rule, SolvencySwitch) and not fund.statutory:
                yield (*keys, "rule"), "needs a statutory basis: set fund.statutory"
            blends = isinstance(rule, PayoutRule) and rule.surrender_blend
            if blends and fund.model_points.lack_durations:
                yield (*keys, "surrender_blend"), "needs the duration of every model point"
        if self.pricing.needs_loadings and not fund.has_later_business:
            yield ("pricing", "rule"), "prices new business, and the fund has none"
        for key, cause in self.reviews.faults(steps_per_year, fund.valuation_month):
            yield ("reviews", *key), cause

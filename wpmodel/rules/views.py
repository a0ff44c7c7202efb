"""What a rule sees. Nothing here reaches beyond the date of the review."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from esg.arrays import Flags, Floats, Integers
from wpmodel.kernels.policy_layout import Totals
from wpmodel.kernels.prospects import GROUP, Deductions
from wpmodel.rules.look_ahead import Assumptions, Expected, Outlook
from wpmodel.rules.look_ahead import step_rates as step_rates
from wpmodel.rules.premium_stops import PremiumStops
from wpmodel.rules.realistic_estate import RealisticPosition


@dataclass(frozen=True)
class FundView:
    """The whole fund at a review. Arrays are (scenario,)."""

    year: int
    """The whole years since the valuation date."""
    step_length: float
    shareholder_share: float
    assets: Floats
    estate: Floats
    history: Callable[[str], Floats]
    """A series of the scenario set (year, scenario), at yearly intervals up to today.
    The first entry is that of the valuation date."""
    statutory_liability: Callable[[Floats], Floats]
    """Before the day's new business, if the fund had the given equity backing ratio."""
    assets_before_new_business: Floats
    pools: list["PoolView"] = field(default_factory=list)
    _answers: dict[Hashable, Any] = field(default_factory=dict)
    position: RealisticPosition | None = field(default=None, kw_only=True)
    curve: Callable[[Floats], Floats] | None = field(default=None, kw_only=True)

    @property
    def realistic(self) -> RealisticPosition:
        """The realistic balance sheet, as the latest review at the start of a step left it."""
        if self.position is None:
            raise ValueError(
                "the realistic estate is found only for a rule that sets READS_REALISTIC_ESTATE, "
                "or a strategy that has the key 'realistic_estate'"
            )
        return self.position

    def spot_rates(self, terms: Sequence[float]) -> Floats:
        """The day's yield curve (term, scenario): annually compounded rates for terms in years.

        Forward rates are level between the set's own terms and beyond its last. A set with no
        zero-coupon prices has its gilt yield at every term.
        """
        years = np.array(terms, dtype=float, ndmin=1)
        if self.curve is None or not (years > 0).all():
            raise ValueError("spot rates need a fund's own view, and terms above zero")
        return self.curve(years)

    def once(self, question: Hashable, work: Callable[[], Floats]) -> Floats:
        """Work that several pools or rules would otherwise repeat."""
        if question not in self._answers:
            self._answers[question] = work()
        return self._answers[question]

    def close(self) -> None:
        """End the review. Its pools point back here, and that cycle would keep the whole tile in
        memory until the garbage collector came."""
        self.pools.clear()


class PoolSource(Protocol):
    """How the office fetches a pool's policies, in as much detail as a rule asks for."""

    def by_date(self, with_deaths: bool = False, survivors_only: bool = False) -> Expected:
        """In few groups, which is quick. ``with_deaths`` takes in those of policies with a term.

        ``survivors_only`` then leaves those deaths' amounts out of the same groups.
        """

    def by_tranche(self) -> Expected:
        """A group for each tranche. This takes a pass over the policies."""

    def assumptions(self) -> Assumptions:
        """The scenario's own yield curve, and all that the office deducts."""

    def declared_bonus(self) -> tuple[Floats, Floats]:
        """The latest rates on the sum assured and on bonus, with any declared at this review."""

    def mix_now(self) -> Floats:
        """The equity backing ratio, as this review may just have set it."""

    @property
    def pays_for_life_cover(self) -> bool: ...

    @property
    def offset_surpluses(self) -> bool: ...

    def tranche_fields(self) -> dict[str, Any]:
        """The tranches, as the fields of ``PoolView`` that go by tranche."""


@dataclass(frozen=True)
class PoolView:
    """One pool at a review, before any rule has acted.

    A tranche is the pool's policies of one product and start date that mature on one date. Amounts
    are totals (tranche, scenario) over the policies in force, and rates are (scenario,). A real
    fund has thousands of tranches, so they are added up only if a rule reads one of those amounts.
    """

    name: str
    fund: FundView
    steps_left: Integers
    """To each tranche's next guarantee date, or its maturity. For a whole-of-life policy, it is to
    the expected date of its claim."""
    steps_due: int
    """If bonus is declared in arrears, the steps gone by that it will cover. Otherwise none."""
    unitised: Flags
    guaranteed_growth: Floats
    """Of each tranche, for one step."""
    asset_share: Floats
    guarantee: Floats
    """In cash, so a deferred annuity is at its forward price."""
    sum_assured: Floats
    """Kept only under a two-tier bonus."""
    premium: Floats
    """For one step."""
    bonus_rate: Floats
    """As the rule last set it. Like the next, it is before any cut by the ladder."""
    equity_backing_ratio: Floats
    """As last set, or under a floating mix as markets have left it."""
    gilt_yield: Floats
    tax_rate: float
    charges: float
    """The yearly expenses and guarantee charge in proportion to asset share."""
    premium_expense: float
    on_bonus_ratio: float
    """The rate on attached bonus, over that on the sum assured."""
    premium_steps: Floats | None = field(default_factory=lambda: None)
    """How many premiums each tranche has to come, if any cease before maturity. It is infinite for
    those that do not."""
    option_uplift: Floats | None = field(default_factory=lambda: None)
    """What annuity options add to each 1 of guarantee, on forward rates, if the pool has any."""
    enhancement: Floats | float = 0.0
    """The proportion of the asset shares that distributions have added."""
    charge_rate: Floats | float = 0.0
    """The yearly guarantee charge, as its rule last set it."""
    payout_ratio: Floats | float = 1.0
    """The multiple that ``like_policies`` or a user's rule put on the latest step's payouts."""
    source: PoolSource | None = field(default=None, init=False, repr=False)
    """A copy made by ``replace`` has none, and so works from its own fields."""

    @classmethod
    def fed_by(cls, source: PoolSource, **fields: Any) -> Self:
        """From all the fields but those by tranche, which are fetched when one is first read."""
        pool = cls.__new__(cls)
        vars(pool).update(fields, source=source)
        return pool

    def __getattr__(self, name: str) -> Any:
        """Python calls this only for a name that the view does not yet have."""
        if name not in _BY_TRANCHE or not self.source:
            raise AttributeError(f"a pool has no '{name}'")
        vars(self).update(self.source.tranche_fields())
        return vars(self)[name]

    @property
    def year(self) -> int:
        return self.fund.year

    @property
    def years_left(self) -> Floats:
        return self.steps_left * self.fund.step_length

    @property
    def net_gilt_yield(self) -> Floats:
        return self.gilt_yield * (1 - self.tax_rate)

    def resources(self, rate: Floats, charges: float = 0.0) -> tuple[Floats, Floats]:
        """Present values at a yearly ``rate``, of each tranche's asset share and future premiums
        after yearly ``charges``, and of 1 due on its guarantee date.

        There are no decrements, and no expenses per policy.
        """
        outlook = Outlook(self._own_tranches, self.assuming(rate, charges))
        return outlook.resources, outlook.discount

    def promises(self, bonus_rate: Floats | float) -> Floats:
        """Each tranche's guarantee on its date, if bonus continues at a yearly rate."""
        return Outlook(self._own_tranches, self.assuming(self.gilt_yield)).promises(bonus_rate)

    @cached_property
    def shortfall(self) -> Flags:
        """Whether projected asset shares fall short of projected guarantees.

        This is the test of Hibbert and Turnbull (2003), 2.3.2. Asset shares and future premiums
        grow at the net gilt yield less charges, and guarantees at the current bonus rate.
        Different maturities are added as present values at that same rate, if the strategy lets
        surpluses offset shortfalls. Whole-of-life policies claim as they are expected to die.
        """
        outlook = Outlook(self._by_date, self.assuming(self.net_gilt_yield - self.charges))
        held, owed = outlook.to_compare(outlook.resources, outlook.guarantees(self.bonus_rate))
        return held < owed

    @cached_property
    def outlook(self) -> Outlook:
        """The pool's future as the office itself would project it, were there no volatility.

        Assets earn the scenario's forward rates after tax, and bear every expense and charge.
        """
        if self.source and self.source.pays_for_life_cover:
            return Outlook(self.source.by_date(with_deaths=True), self._assumptions)
        return Outlook(self._by_date, self._assumptions)

    @property
    def outlooks_to_meet(self) -> list[Outlook]:
        """A supportable bonus must be supported on each of these.

        Where asset shares pay for life cover, ``outlook`` pays each death its guarantee. But one
        whose asset share is above that takes the excess too, so the outlook with no deaths counts.
        """
        if self.source and self.source.pays_for_life_cover:
            return [self.outlook, Outlook(self._by_date, self._assumptions)]
        return [self.outlook]

    @property
    def outlook_of_survivors(self) -> Outlook | None:
        """``outlook`` without the deaths that asset shares pay for, if they pay for any."""
        if self.source and self.source.pays_for_life_cover:
            survivors = self.source.by_date(with_deaths=True, survivors_only=True)
            return Outlook(survivors, self._assumptions)
        return None

    @property
    def outlook_by_tranche(self) -> Outlook:
        """With each tranche as one policy, whose only claim is on its date."""
        tranches = self.source.by_tranche() if self.source else self._own_tranches
        return Outlook(tranches, self._assumptions)

    @property
    def declared_bonus(self) -> tuple[Floats, Floats]:
        """The rates on the sum assured and on bonus, with any that this review has just set."""
        if self.source:
            return self.source.declared_bonus()
        return self.bonus_rate, self.bonus_rate * self.on_bonus_ratio

    @property
    def mix_now(self) -> Floats:
        """The equity backing ratio, with any change that this review has just made."""
        return self.source.mix_now() if self.source else self.equity_backing_ratio

    def assuming(self, rate: Floats, charges: float = 0.0) -> Assumptions:
        """One yearly return for every term, and no deductions but ``charges`` and on premiums."""
        h, nothing = self.fund.step_length, np.zeros_like(self.gilt_yield)
        deductions = Deductions(
            kept=float(1 - charges) ** h,
            premium_invested=float(1 - self.premium_expense),
            premium_expense=0.0,
            policy_expense=nothing,
            expense_growth=nothing + 1,
        )
        offset = self.source.offset_surpluses if self.source else True
        return Assumptions(h, (rate + nothing)[None], deductions, self.on_bonus_ratio, offset)

    def only(self, tranches: Flags) -> Self:
        fields = {name: getattr(self, name) for name in _BY_TRANCHE}
        return replace(
            self, **{name: each[tranches] for name, each in fields.items() if each is not None}
        )

    @property
    def merged(self) -> Self:
        """With neighbouring tranches of the same terms added up: exact for anything linear."""
        keys = np.stack([getattr(self, name) for name in _TERMS])
        first = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        has_more_terms = any(getattr(self, name) is not None for name in _OPTIONAL)
        if has_more_terms or len(first) == len(self.steps_left):
            return self
        terms = {name: getattr(self, name)[first] for name in _TERMS}
        amounts: dict[str, Any] = {
            name: np.add.reduceat(getattr(self, name), first) for name in _AMOUNTS
        }
        return replace(self, **terms, **amounts)

    @cached_property
    def _by_date(self) -> Expected:
        return self.source.by_date() if self.source else self._own_tranches

    @cached_property
    def _assumptions(self) -> Assumptions:
        if self.source:
            return self.source.assumptions()
        return self.assuming(self.net_gilt_yield, self.charges)

    @cached_property
    def _own_tranches(self) -> Expected:
        groups = np.zeros(len(self.steps_left), GROUP)
        groups["steps_left"], groups["has_units"] = self.steps_left, self.unitised
        groups["growth"] = self.guaranteed_growth
        amounts = {name: np.array(getattr(self, name), dtype=float) for name in _AMOUNTS}
        if self.steps_due:  # the guarantee has the latest premium, which the projection adds again
            amounts["guarantee"] -= self.premium * self.unitised[:, None]
        totals = Totals(in_force=np.zeros_like(amounts["premium"]), **amounts)
        on_bonus = self.bonus_rate * self.on_bonus_ratio
        interim = step_rates(self.bonus_rate, on_bonus, self.fund.step_length)
        stops = PremiumStops.of_groups(self.steps_left, self.premium_steps, totals.premium)
        return Expected(
            groups, totals, self.steps_due, interim, stops=stops, option_uplift=self.option_uplift
        )


_TERMS = ("steps_left", "unitised", "guaranteed_growth")
_AMOUNTS = ("asset_share", "guarantee", "sum_assured", "premium")
_OPTIONAL = ("premium_steps", "option_uplift")
_BY_TRANCHE = _TERMS + _AMOUNTS + _OPTIONAL

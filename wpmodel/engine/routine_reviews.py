"""The reviews that can be held between routine steps: those of fixed and dynamic rules."""

from functools import partial

import numpy as np

from esg.arrays import Flags
from wpmodel.engine.book import Book
from wpmodel.engine.claim_dates import claim_dates_of
from wpmodel.engine.office import Office
from wpmodel.kernels import routine_layout as layout
from wpmodel.kernels.claim_dates import Grouping
from wpmodel.kernels.lanes import LANES, aligned, filled
from wpmodel.kernels.policy_layout import TOTAL
from wpmodel.kernels.prospects import GROUP
from wpmodel.rules.bonus.dynamic import DynamicBonus
from wpmodel.rules.bonus.fixed import FixedBonus
from wpmodel.rules.investment.dynamic import DynamicMix
from wpmodel.rules.investment.fixed import FixedMix

_NONE = np.zeros(0, dtype=np.int64)
_NO_CELLS = Grouping(
    date=0,
    groups=np.zeros(0, GROUP),
    group_at=_NONE[:, None],
    cells=_NONE,
    kind=_NONE,
    kind_on_death=_NONE,
    steps_left=_NONE,
    early_share=np.zeros(0),
    survival_row=_NONE,
    survival=np.ones((0, 1)),
)
"""It gives the kernel arrays of the usual types, where no rule is ever asked."""


def can_review(office: Office) -> bool:
    """Whether the kernel can hold every review, so that Python need not be asked.

    It knows the fixed and dynamic rules, but not a user's subclass of one. It makes no statutory
    valuation. It looks ahead only at yearly steps, on level premiums, and with surpluses offset.
    """
    book, strategy = office.book, office.strategy
    rules = [rule for pool in book.pools for rule in strategy.rules_for(pool)]
    if book.fund.statutory:
        return False
    if not strategy.discretion or all(type(rule) in (FixedBonus, FixedMix) for rule in rules):
        return True
    return (
        all(type(rule) in (FixedBonus, FixedMix, DynamicBonus, DynamicMix) for rule in rules)
        and book.grid.steps_per_year == 1
        and strategy.look_ahead.offset_surpluses
        and not book.has_ceasing_premiums
        and _gives_usable_rates(office, [rule for rule in rules if type(rule) is DynamicBonus])
    )


def _gives_usable_rates(office: Office, rules: list[DynamicBonus]) -> bool:
    """A rate over 100% is an error, which only Python can report."""
    highest = office.markets["bond_yield"].max()
    return all(rule.yield_share * (highest - rule.margin) <= 1 for rule in rules)


def kernel_reviews(office: Office, makes_reviews: bool) -> layout.RoutineReviews:
    book, strategy, foresight = office.book, office.strategy, office.management.briefing.foresight
    pools, bonus_rules, mix_rules = (
        np.zeros(len(book.pools), kind)
        for kind in (layout.POOL, layout.DYNAMIC_BONUS, layout.DYNAMIC_MIX)
    )
    for pool, name in enumerate(book.pools):
        (bonus, mix), deductions = strategy.rules_for(name), foresight.deductions[pool]
        own = pools[pool]
        own["tax_rate"] = book.fund.tax.on_return * book.taxed[pool]
        own["charges"] = deductions.of_asset_share + foresight.charge(pool, 0)
        own["premium_expense"] = deductions.of_premium
        if isinstance(bonus, DynamicBonus):
            own["has_dynamic_bonus"] = True
            most = np.inf if bonus.maximum_rate is None else bonus.maximum_rate
            bonus_rules[pool] = (
                bonus.step,
                bonus.yield_share,
                bonus.margin,
                bonus.on_bonus_ratio,
                most,
            )
        if isinstance(mix, DynamicMix):
            own["has_dynamic_mix"] = True
            mix_rules[pool] = mix.step, mix.relative, mix.minimum, mix.ceiling

    is_dynamic = (pools["has_dynamic_bonus"] | pools["has_dynamic_mix"]) > 0
    is_asked = office.management.can_be_judged[:, :-1].T & is_dynamic
    is_asked = np.ascontiguousarray(is_asked & (makes_reviews and strategy.discretion))
    groupings = book.once(("groupings", is_asked.tobytes()), partial(_joined, book, is_asked))
    grouping_at = np.cumsum(is_asked).reshape(is_asked.shape) - 1
    space = _space(groupings, len(office.policies.accounts), office.markets.width)
    return layout.RoutineReviews(
        is_asked, pools, bonus_rules, mix_rules, groupings, grouping_at, space
    )


def _joined(book: Book, is_asked: Flags) -> layout.Groupings:
    groupings = [
        claim_dates_of(book).grouping(book, "pool", pool, date, date, "whole_of_life")
        for date, pool in np.argwhere(is_asked).tolist()
    ] or [_NO_CELLS]

    def starts(name: str) -> np.ndarray:
        return np.cumsum([0, *(len(getattr(each, name)) for each in groupings)])

    first_kind = starts("group_at")
    group_at = np.zeros((first_kind[-1], max(each.group_at.shape[1] for each in groupings)), int)
    for first, each in zip(first_kind, groupings, strict=False):
        kinds, steps = each.group_at.shape
        group_at[first : first + kinds, :steps] = each.group_at
    end_to_end = ("groups", "cells", "kind", "kind_on_death", "steps_left", "early_share")
    return layout.Groupings(
        first_cell=starts("cells"),
        first_group=starts("groups"),
        first_kind=first_kind,
        group_at=group_at,
        survival=groupings[0].survival,
        **{
            name: np.concatenate([getattr(each, name) for each in groupings])
            for name in (*end_to_end, "survival_row")
        },
    )


def _space(groupings: layout.Groupings, accounts: int, width: int) -> layout.LookAheadSpace:
    most_groups = int(np.diff(groupings.first_group).max())
    return layout.LookAheadSpace(
        totals=aligned(len(TOTAL), most_groups, LANES),
        discount=aligned(groupings.group_at.shape[1], LANES),
        resources=aligned(most_groups, LANES),
        promises=aligned(most_groups, LANES),
        step_discount=aligned(1, LANES),
        on_sum=aligned(LANES),
        on_bonus=aligned(LANES),
        zeros=filled(0.0, LANES),
        ones=filled(1.0, LANES),
        order=np.arange(most_groups),
        no_growth=np.ones((accounts, width)),
    )

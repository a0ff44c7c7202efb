"""What whoever signs a strategy's results should know about how it meets the fund."""

from collections.abc import Iterator

import numpy as np

from wpmodel.engine.asset_notes import asset_notes
from wpmodel.engine.book import Book
from wpmodel.fund.assumptions.mortality_bases import has_deaths
from wpmodel.fund.model_points import OLDEST_POLICYHOLDER
from wpmodel.rules.bonus.fixed import FixedBonus
from wpmodel.rules.bonus.theoretical import TheoreticalBonus
from wpmodel.rules.investment.fixed import FixedMix
from wpmodel.rules.investment.scheduled import ScheduledMix
from wpmodel.rules.investment.theoretical import TheoreticalMix
from wpmodel.rules.rule import BonusRule
from wpmodel.rules.strategy import Strategy

_FAR_SMALLER = 0.1
"""Asset shares under this share of the estate are too small to set its mix unremarked."""
_NO_BONUS = 1000
"""A bonus divisor from which the theoretical bonus is as good as none."""


def strategy_notes(strategy: Strategy, book: Book, has_curve: bool) -> Iterator[str]:
    rules = [strategy.rules_for(pool) for pool in book.pools]
    if any(isinstance(mix, TheoreticalMix) and _mismatched(mix, bonus) for bonus, mix in rules):
        yield (
            "The theoretical mix allows for Spiers's theoretical bonus, which is not the one that "
            "its strategy declares. To allow for that one, set investment.future_bonus to declared."
        )
    looks_ahead = any(rule.judges_its_pool for pair in rules for rule in pair)
    if not has_curve and strategy.reads_curve and (looks_ahead or strategy.pricing.rule != "fixed"):
        yield "A set has no zero-coupon prices, so rules take its gilt yield for every term."
    if looks_ahead and book.of_policy["for_life"].any():
        yield from _whole_of_life_notes(book)
    yield from asset_notes(strategy, book)
    has_own_mix = strategy.estate.equity_backing_ratio is not None
    is_set_out = all(isinstance(mix, FixedMix | ScheduledMix) for _, mix in rules)
    year = None if has_own_mix or is_set_out else _year_that_estate_dwarfs_policies(book)
    if year is not None:
        yield (
            f"From about year {year} the estate follows the mix of asset shares that are far "
            "smaller than itself. To give it a mix of its own, set estate.equity_backing_ratio."
        )


def _mismatched(mix: TheoreticalMix, bonus: BonusRule) -> bool:
    if mix.assumes_declared_bonus:
        return False
    if isinstance(bonus, TheoreticalBonus):
        return bonus.bonus_divisor != mix.bonus_divisor
    declares_none = isinstance(bonus, FixedBonus) and not bonus.rate
    return not (declares_none and mix.bonus_divisor >= _NO_BONUS)


def _whole_of_life_notes(book: Book) -> Iterator[str]:
    ends = [each.last_age for each in book.fund.mortality.tables if not each.is_closed]
    last_age = min(ends, default=OLDEST_POLICYHOLDER)
    if not has_deaths(book.fund.mortality):
        yield (
            "The fund has no mortality, so rules expect whole-of-life policies to claim only on a "
            f"guarantee date, or at age {OLDEST_POLICYHOLDER}."
        )
    elif last_age < OLDEST_POLICYHOLDER - 1:
        yield (
            f"The mortality table ends at age {last_age}. When rules look ahead, they take "
            "whole-of-life policyholders who outlive it to die in the next year."
        )


def _year_that_estate_dwarfs_policies(book: Book) -> int | None:
    """Roughly, from the asset shares and premiums of the policies not yet matured, as of today."""
    cells, paid_in = book.cells(), book.paid_in_by_cell
    dates = book.grid.steps + 1
    written = np.bincount(np.minimum(cells["entry"], dates), paid_in, dates + 1)
    matured = np.bincount(np.minimum(cells["maturity"], dates), paid_in, dates + 1)
    left = np.cumsum(written - matured)[: book.grid.steps]
    dwarfed = book.occupied[:, :-1].any(axis=0) & (left < _FAR_SMALLER * abs(book.fund.estate))
    return int(dwarfed.argmax()) // book.grid.steps_per_year if dwarfed.any() else None

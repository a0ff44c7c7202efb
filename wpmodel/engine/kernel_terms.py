"""A fund and a strategy, put in the terms that the policy kernel takes."""

from functools import partial

import numpy as np

from wpmodel.engine.book import Book
from wpmodel.engine.deductions import expense_rates
from wpmodel.kernels import policy_layout as layout
from wpmodel.kernels.policy_layout import Amounts, Basis, Features
from wpmodel.kernels.step_kernels import Tailoring
from wpmodel.rules.payout import MarketValueReduction, PayoutRule
from wpmodel.rules.strategy import Strategy

FEWEST_ROWS_TO_TAILOR = 1000
"""A smaller book would seldom win back the time that its own kernel takes to compile."""

_USUAL_BANDS = 4
"""The kernel compiles once for each length of its tuple of lapse bands, so it is padded to this."""
_USUAL_REDUCTION = MarketValueReduction()
_JUST_UNDER = 1 - 2.0**-51
"""So that rounding never puts a policy below a band's limit when it is exactly at it."""


def features_of(book: Book, strategy: Strategy, every_amount: bool = False) -> Features:
    """What the projection needs. With ``every_amount`` the state holds all of ``Amounts`` that can
    differ from the others."""
    payouts = [strategy.payout_for(pool) for pool in book.pools]
    sums_assured_matter = strategy.has_two_tier_bonus or strategy.pricing.rule != "fixed"
    needed = {
        "sum_assured_slot": every_amount or sums_assured_matter,
        "smoothed_slot": any(each.smoothing.is_on for each in payouts),
        "vested_slot": every_amount or bool(book.segments),
    }
    held = [name for name, is_needed in needed.items() if is_needed]
    slots = {name: slot for slot, name in enumerate(held, start=layout.GUARANTEE + 1)}
    has_factors = any(each.factor != 1 or each.surrender_factor != 1 for each in payouts)
    reductions = [each.market_value_reduction for each in payouts]
    limits_reductions = any(each != _USUAL_REDUCTION for each in reductions)
    alters_surrenders = any(each.at_most_shortfall or each.reset_on_move for each in reductions)
    has_limits = alters_surrenders or any(
        each.varies_by_scenario or each.binding_range for each in payouts
    )
    in_arrears = any(strategy.rules_for(pool)[0].declared == "in_arrears" for pool in book.pools)
    replaces_interim_bonus = in_arrears and book.grid.steps_per_year > 1
    life_cover = book.fund.life_cover == "asset_shares"
    own_death_benefits = bool(book.cells()["own_death_benefit"].any())
    return Features(
        decrements=book.once("has decrements", partial(_has_decrements, book)),
        **slots,
        uplifts=strategy.changes_asset_shares,
        further_bonus=strategy.has_two_tier_bonus or replaces_interim_bonus,
        payouts_differ=has_factors or alters_surrenders or life_cover or own_death_benefits,
        payout_factors=has_factors or has_limits,
        payout_limits=has_limits,
        surrender_guarantees=limits_reductions or bool(book.points.guarantee_date.any()),
        life_cover=life_cover,
        own_death_benefits=own_death_benefits,
        expense_caps=bool(np.isfinite(expense_rates(book)["cap"]).any()),
    )


def opening_amounts(book: Book, strategy: Strategy) -> Amounts:
    """A model point's ``smoothed_value`` counts only if its pool smooths policy by policy."""
    is_smoothed = np.array([strategy.payout_for(pool).smoothing.is_on for pool in book.pools])
    opening, has_its_own = book.opening, is_smoothed[book.of_policy["pool"]]
    return opening._replace(smoothed=np.where(has_its_own, opening.smoothed, opening.asset_share))


def tailoring_of(book: Book, features: Features) -> Tailoring | None:
    """It does not depend on the scenarios, so neither do the last digits of a result."""
    if len(book.points) < FEWEST_ROWS_TO_TAILOR:
        return None
    return Tailoring(features, len(book.fund.lapses.bands()))


def _has_decrements(book: Book) -> bool:
    can_take_up = book.fund.lapses.at_guarantee_date and book.of_policy["guarantee_date"].any()
    return bool(book.death_rates.any() or book.lapse_rates.any() or can_take_up)


def slots_of(features: Features) -> dict[str, int]:
    """Where the state holds each of the ``Amounts`` that it has."""
    always = {
        "in_force": layout.IN_FORCE,
        "asset_share": layout.ASSET_SHARE,
        "guarantee": layout.GUARANTEE,
    }
    optional = {
        "sum_assured": features.sum_assured_slot,
        "smoothed": features.smoothed_slot,
        "vested": features.vested_slot,
    }
    return always | {name: slot for name, slot in optional.items() if slot}


def basis_of(book: Book, payout: PayoutRule) -> Basis:
    """For the pools that have these terms of payout."""
    fund, grid, reduction = book.fund, book.grid, payout.market_value_reduction
    least_multiple, greatest_multiple = payout.binding_range or (0.0, 0.0)
    bands = fund.lapses.bands()
    padded = bands + [(0.0, 1.0)] * (_USUAL_BANDS - len(bands))
    return Basis(
        lapse_bands=len(bands),
        lapse_limits=tuple(float(limit) * _JUST_UNDER for limit, _ in padded),
        lapse_factors=tuple(float(factor) for _, factor in padded),
        lapse_free_steps=0 if fund.lapses.in_final_year else grid.steps_per_year,
        take_up=float(fund.lapses.at_guarantee_date),
        shareholder_share=float(fund.shareholder_share),
        payout_factor=float(payout.bounded(payout.factor)),
        surrender_factor=float(payout.bounded(payout.surrender_factor)),
        surrender_blend=float(payout.surrender_blend),
        reduction_limit=float(reduction.limit),
        reduction_threshold=float(reduction.threshold),
        reduction_at_most_shortfall=reduction.at_most_shortfall,
        reduction_taper_steps=float(reduction.taper_years * grid.steps_per_year),
        least_multiple=float(least_multiple),
        greatest_multiple=float(greatest_multiple),
        smoothing=layout.Smoothing(*map(float, payout.smoothing.terms(grid.step_length))),
        steps_per_year=grid.steps_per_year,
    )

"""What grouping does with each column of a model point.

Amounts are added up, and terms are averaged. Policies that differ in any other column, such as one
that is new to ``ModelPoints``, are of different *kinds*, and are kept apart.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esg.arrays import Floats
from wpmodel.fund.grouping.packing import columns_of
from wpmodel.fund.model_points import OLDEST_POLICYHOLDER, ModelPoints

AMOUNTS = (
    "asset_share", "sum_assured", "attached_bonus", "premium", "withdrawal", "smoothed_value",
    "minimum_death_benefit",
)  # fmt: skip
"""For one policy. A group has the same total of each as its policies have."""

TERMS = {
    "age": 0.002,
    "second_age": 0.002,
    "term": 0.0,
    "duration": 0.002,
    "premium_term": 0.002,
    "guarantee_date": 0.03,
    "guaranteed_growth": 10.0,
    "lapse_multiplier": 0.2,
    "death_benefit_factor": 0.3,
    "annuity_rate": 10.0,
    "cash_option": 0.1,
}
"""Each with the importance of a difference of 1, on the scale of ``features``. That of the term
is in the feature for the time to the claim."""

_ZERO_IS_A_KIND = (
    "premium", "withdrawal", "minimum_death_benefit", "guarantee_date", "annuity_rate",
    "cash_option", "duration",
)  # fmt: skip
"""A policy with none of one of these is unlike a policy with a little."""

_USUAL_ANNUITY_PRICE = 15.0
_USUAL_GROWTH = 0.02
"""Of asset shares, beyond that of guarantees."""


def essentials(points: ModelPoints, breakdown: Sequence[str]) -> Iterator[NDArray[Any]]:
    """What the policies of a group always share. Policies in force today sort first."""
    yield from (points.entry, points.pool, points.product)
    yield from (points.label(name) for name in breakdown)
    yield from (points.has_annuity_option, np.isnan(points.duration))


def kinds(points: ModelPoints) -> Iterator[NDArray[Any]]:
    """What they share besides, if there are enough points."""
    for name, column in columns_of(points).items():
        if name in _ZERO_IS_A_KIND:
            yield column > 0
        if name in TERMS:
            yield np.isnan(column)
        elif name not in (*AMOUNTS, "count", "entry", "pool", "product"):
            yield column


def paid_in(points: ModelPoints) -> Floats:
    """A policy's size: its asset share and the premiums to come. It is never quite zero."""
    return np.maximum(np.abs(points.asset_share) + _premiums_to_come(points), 1e-9)


def features(points: ModelPoints) -> Iterator[Floats]:
    """The ways in which policies of one kind differ, each scaled by how much it matters.

    A difference of 0.01 is meant to matter as much as 1% in the ratio of guarantee to asset share.
    The scales affect only the size of the standard error, and not the mean. They use no logarithm
    or power, whose last digit could depend on the processor and so move a policy between groups.
    """
    size, premiums, years = paid_in(points), _premiums_to_come(points), _years_to_claim(points)
    guarantee = points.sum_assured + points.attached_bonus
    yield (
        moneyness(points) * 0.75 / np.sqrt(np.sqrt(1 + years))
    )  # an option is less convex if it is long
    yield 0.2 * np.sqrt(years)
    yield 0.3 * premiums / size
    yield np.minimum(points.withdrawal * years / size, 2)
    yield 0.3 * points.minimum_death_benefit / (points.minimum_death_benefit + size)
    yield 0.05 * points.attached_bonus / np.maximum(guarantee, 1e-9)
    yield np.clip(np.nan_to_num(points.smoothed_value - points.asset_share) / size, -1, 1)
    small = np.median(size) / 40
    yield small / (small + size)  # an expense for each policy weighs on the small ones
    for name, importance in TERMS.items():
        yield importance * np.nan_to_num(getattr(points, name))


def moneyness(points: ModelPoints) -> Floats:
    """It moves as the logarithm of guarantee over cover does near 1, and is bounded."""
    guarantee, cover = guarantee_and_cover(points)
    return 4 * guarantee / (guarantee + cover)


def guarantee_and_cover(points: ModelPoints) -> tuple[Floats, Floats]:
    """Roughly what a policy is guaranteed at its claim, and what its asset share will then be."""
    guarantee = (points.sum_assured + points.attached_bonus) * cash_for_each_unit(points)
    cover = paid_in(points) * (1 + _USUAL_GROWTH * _years_to_claim(points))
    return guarantee + points.unitised * _premiums_to_come(points), cover


def cash_for_each_unit(points: ModelPoints) -> Floats:
    """Of a guarantee, which for a deferred annuity is a yearly amount."""
    return np.where(points.product_term("pays_annuity"), _USUAL_ANNUITY_PRICE, 1.0)


def _years_to_claim(points: ModelPoints) -> Floats:
    """For a policy with no term, a rough expectation of life: 22 years at 60, and 10 at 80."""
    to_oldest_age = OLDEST_POLICYHOLDER - points.deciding_age
    return np.where(points.whole_of_life, to_oldest_age * to_oldest_age / 160, points.term)


def _premiums_to_come(points: ModelPoints) -> Floats:
    return points.premium * np.fmin(points.premium_term, _years_to_claim(points))

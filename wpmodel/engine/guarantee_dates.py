"""Guarantee dates that fall between steps."""

from dataclasses import replace

import numpy as np

from esg.arrays import Integers
from wpmodel.fund.between_steps import ROUNDING, either_side
from wpmodel.fund.model_points import ModelPoints


def with_dates_on_steps(points: ModelPoints, steps_per_year: int) -> tuple[ModelPoints, Integers]:
    """The model points with each such row split in two, and the rows whose date is then today.

    One part has every guarantee date at the step before, and the other at the step after. They
    cannot share a row, since those who leave on the first date must not leave again on the second.
    A row whose date is today has its next one in ``guarantee_date``.
    """
    points = _without_dates_from_maturity(points, steps_per_year)
    points = _with_no_date_just_before_retirement(points, steps_per_year)
    last_step, early_share = either_side(points.guarantee_date, steps_per_year)
    between = (points.guarantee_date > 0) & (early_share > 0)
    if not between.any():
        return points, np.zeros(0, dtype=np.int64)
    is_today = last_step == 1
    earlier = np.where(is_today, points.guarantee_interval, (last_step - 1) / steps_per_year)
    later = np.where(between, last_step / steps_per_year, points.guarantee_date)
    late, early = np.flatnonzero(~between | (early_share < 1)), np.flatnonzero(between)
    late_share = np.where(between, 1 - early_share, 1)
    both = points.take(np.append(late, early))
    split = replace(
        both,
        count=both.count * np.append(late_share[late], early_share[early]),
        guarantee_date=np.append(later[late], earlier[early]),
    )
    return split, len(late) + np.flatnonzero(is_today[early])


def _without_dates_from_maturity(points: ModelPoints, steps_per_year: int) -> ModelPoints:
    """A first guarantee date at or after maturity gives nothing that maturity does not.

    It is dropped where it could make policies leave before they mature, or without their annuity
    option. Elsewhere it stays: those who leave on it are paid as a maturity would be.
    """
    too_late = (points.guarantee_date > 0) & (points.guarantee_date > points.outstanding - ROUNDING)
    matures_between_steps = either_side(points.outstanding, steps_per_year)[1] > 0
    dropped = too_late & (matures_between_steps | points.has_annuity_option)
    if not dropped.any():
        return points
    return replace(
        points,
        guarantee_date=np.where(dropped, 0.0, points.guarantee_date),
        guarantee_interval=np.where(dropped, 0.0, points.guarantee_interval),
    )


def _with_no_date_just_before_retirement(points: ModelPoints, steps_per_year: int) -> ModelPoints:
    """A repeated date may come round at retirement, or later in that same step.

    Its early share would leave before they retire, and lose any annuity option. So a row with an
    option then has all its dates at the later step.
    """
    repeats = points.has_annuity_option & (points.guarantee_interval > 0)
    if not repeats.any():
        return points
    first, interval = points.guarantee_date, np.where(repeats, points.guarantee_interval, 1)
    from_retirement = first + interval * np.ceil((points.term - ROUNDING - first) / interval)
    its_step = either_side(from_retirement, steps_per_year)[0]
    put_off = repeats & (its_step == points.steps_outstanding(steps_per_year))
    at_later_step = either_side(first, steps_per_year)[0] / steps_per_year
    return replace(points, guarantee_date=np.where(put_off, at_later_step, first))

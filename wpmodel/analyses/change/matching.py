"""The closing policies set beside the opening ones: which are new, and what the rest earned."""

import numpy as np

from esg.arrays import Flags
from wpmodel.analyses.change.period import Period
from wpmodel.engine.stress import Stress
from wpmodel.fund.model_points import ModelPoints

_GRACE = 1 / 24
"""Years by which a new policy's duration may exceed the period, since that is in whole months."""
_LEAST_SLOPE = 0.01
"""With less of the asset shares than this in growth assets, their return cannot be told."""
_PLAUSIBLE = (-0.9, 3.0)


def ids_match(opening: ModelPoints, closing: ModelPoints) -> bool:
    """Whether most of the closing asset shares are of ids that the opening fund had."""
    size = np.abs(closing.count * closing.asset_share) * (closing.entry == 0)
    return bool(size @ np.isin(closing.id, opening.id) >= size.sum() / 2)


def written_since(opening: ModelPoints, closing: ModelPoints, years: float) -> Flags:
    """The closing rows that have a new id, unless their duration shows them to be older.

    Where the ids do not match at all, only the duration can tell.
    """
    unseen = ~np.isin(closing.id, opening.id[opening.entry == 0]) & (closing.entry == 0)
    young = closing.duration <= years + _GRACE
    return unseen & (young | np.isnan(closing.duration) & ids_match(opening, closing))


def implied_surprise(period: Period, of_curve: Stress, closing: ModelPoints) -> float | None:
    """The move in all equities and property that gives continuing policies their closing asset
    shares in total, or None if there is none. Who has left makes no difference to it."""
    continuing = closing.take(np.isin(closing.id, period.expected.model_points.id))
    if not len(continuing) or not ids_match(period.fund.model_points, closing):
        return None
    actual = continuing.count @ continuing.asset_share

    def modelled(move: float) -> float:
        points = period.moved(of_curve.then(on_growth_assets(move))).model_points
        ids, place = np.unique(points.id, return_inverse=True)
        each = np.bincount(place, points.count * points.asset_share) / np.bincount(
            place, points.count
        ).clip(1e-300)
        return float(continuing.count @ each[np.searchsorted(ids, continuing.id)])

    unmoved = modelled(0.0)
    slope = (modelled(0.1) - unmoved) / 0.1
    if slope <= _LEAST_SLOPE * abs(unmoved):
        return None
    move = (actual - unmoved) / slope
    if not _PLAUSIBLE[0] < move < _PLAUSIBLE[1]:
        return None
    return float(move + (actual - modelled(move)) / slope)  # tax can bend the line a little


def on_growth_assets(move: float) -> Stress:
    return Stress(equity_level=move, property_level=move)

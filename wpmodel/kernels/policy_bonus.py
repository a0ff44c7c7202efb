"""A cell's rates of regular bonus for one step."""

from typing import Any

from wpmodel.kernels.compiling import inline
from wpmodel.kernels.lanes import Lanes, larger, load, spread
from wpmodel.kernels.policy_events import BonusRates
from wpmodel.kernels.policy_layout import StepBonus, StepRates


@inline
def bonus_rates(rates: StepRates, cell: Any, at: int, step: int) -> BonusRates:
    """A bonus that is declared in arrears covers its whole year.

    So its step also undoes the interim bonus of the year's earlier steps, and gives them the new
    rate in its place. That may take back some interim bonus, which was never guaranteed.
    """
    zero = spread(0.0)
    rate, further = _one_step(rates.bonus, cell, at)
    earlier = min(rates.interim_steps[cell.pool], step - cell.entry)
    if not earlier:
        return BonusRates(rate - cell.growth, further, zero)

    interim_rate, interim_further = _one_step(rates.interim_bonus, cell, at)
    interim_growth, interim_series = _compounded(interim_rate, earlier)
    growth, series = _compounded(rate, earlier + 1)
    factor = growth / interim_growth
    on_guarantee = factor - (1 + cell.growth)
    if cell.has_units:
        bought_earlier = factor * (1 + interim_rate) * interim_series
        return BonusRates(on_guarantee, zero, (1 + rate) * series - bought_earlier - factor)
    added_earlier = factor * interim_further * interim_series
    return BonusRates(on_guarantee, further * series - added_earlier, zero)


@inline
def _one_step(bonus: StepBonus, cell: Any, at: int) -> tuple[Lanes, Lanes]:
    """The rate at which the whole guarantee grows, and the further rate on the sum assured."""
    place = (cell.pool, at)
    if cell.has_units:
        return larger(load(bonus.on_units, place), cell.growth), spread(0.0)
    on_bonus = load(bonus.on_bonus, place)
    return on_bonus, load(bonus.on_sum, place) - on_bonus


@inline
def _compounded(rate: Lanes, steps: int) -> tuple[Lanes, Lanes]:
    """What 1 grows to over some steps, and what 1 added at the end of each step grows to."""
    growth, series = spread(1.0), spread(0.0)
    for _ in range(steps):
        growth, series = growth * (1 + rate), series * (1 + rate) + 1
    return growth, series

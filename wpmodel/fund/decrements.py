"""Each model point's chances of death and lapse in each step, and whether the tables have them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from esg.arrays import Flags, Floats, Integers
from esg.grid import TimeGrid
from wpmodel.fund.assumptions.mortality import MortalityTable, whole_years
from wpmodel.fund.fund import Fund
from wpmodel.fund.model_points import OLDEST_POLICYHOLDER, ModelPoints, RowFault, in_steps

_SAME_DAY = 1e-3
"""In years."""
_ULTIMATE = 1000.0
"""A duration beyond every table by duration."""


def distinct_rows(*columns: np.ndarray) -> tuple[Integers, Integers]:
    """One example of each distinct row, in sorted order, and each row's number among them.

    >>> distinct_rows(np.array([2, 1, 2]), np.array([5, 7, 5]))
    (array([1, 0]), array([1, 0, 1]))
    """
    number = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        values, place = np.unique(column, return_inverse=True)
        _, example, number = np.unique(number * len(values) + place, True, True)
    return example, number


def death_rates(fund: Fund, points: ModelPoints, grid: TimeGrid) -> tuple[Floats, Integers]:
    """Chances (step, column) of dying in a step, and each model point's column."""
    age, duration = _on_the_step(points.age, grid), _on_the_step(points.duration, grid)
    duration = np.where(duration < fund.mortality.select.shape[1], duration, _ULTIMATE)
    example, column = distinct_rows(age, duration, points.entry, points.whole_of_life)
    times = grid.times[:-1, None]
    since = times - points.entry[example]
    # A policy for life is paid at the oldest age, so it needs no rate beyond the year before.
    oldest = np.where(points.whole_of_life[example], OLDEST_POLICYHOLDER - 1, np.inf)
    rates = chance_of_death(
        fund.mortality, age[example] + since, duration[example] + since, times, grid, oldest
    )
    return rates, column


def chance_of_death(
    table: MortalityTable,
    age: Floats,
    duration: Floats,
    time: Floats,
    grid: TimeGrid,
    oldest: Floats | float = np.inf,
) -> Floats:
    """In a step that starts at this exact age and duration.

    The force of mortality is constant between one birthday or policy anniversary and the next. So
    a step that holds either is taken in parts, and the result is the same at any step length.
    """
    h = grid.step_length
    birthday, anniversary = _until_whole_year(age, h), _until_whole_year(duration, h)
    cuts: list[Floats | float] = [
        0.0,
        np.minimum(birthday, anniversary),
        np.maximum(birthday, anniversary),
        h,
    ]
    survival = np.ones(np.broadcast(age, duration).shape)
    for start, end in pairwise(cuts):
        if np.any(end - start):
            yearly = table.at(np.minimum(age + start, oldest), duration + start, time)
            survival *= (1 - yearly) ** (end - start)
    return 1 - survival


def lapse_rates(fund: Fund, points: ModelPoints, grid: TimeGrid) -> tuple[Floats, Integers]:
    """Chances (step, column) of lapse in a step, before any band, and each model point's column.

    A step that holds a policy anniversary has each policy year's rate for its part of the step.
    """
    h, lapses, pools = grid.step_length, fund.lapses, points.pools
    pool = np.searchsorted(pools, points.pool)
    years_tabled = np.array([len(lapses.by_policy_year.get(name, ())) for name in pools])[pool]
    today = _on_the_step(points.duration, grid) - points.entry
    today = np.where((years_tabled > 1) & (today < years_tabled), today, _ULTIMATE)
    example, column = distinct_rows(pool, today, points.lapse_multiplier)

    rates = np.empty((grid.steps, len(example)))
    for place, name in enumerate(pools):
        own = pool[example] == place
        duration = today[example[own]] + grid.times[:-1, None]
        multiplier = lapses.multiplier * points.lapse_multiplier[example[own]]
        anniversary = _until_whole_year(duration, h)
        before, after = (
            1 - np.minimum(lapses.at(name, each) * multiplier, 1)
            for each in (duration, duration + anniversary)
        )
        rates[:, own] = 1 - before**anniversary * after ** (h - anniversary)
    return rates, column


def _on_the_step(years: Floats, grid: TimeGrid) -> Floats:
    """Takes an age such as 40.0833 to be the whole number of steps that it was rounded from."""
    nearest = np.rint(years * grid.steps_per_year) * grid.step_length
    return np.where(np.abs(years - nearest) < _SAME_DAY, nearest, years)


def _until_whole_year(years: Floats, step_length: float) -> Floats:
    """How long until the next birthday or anniversary, or the whole step if it has none."""
    wait = whole_years(years) + 1 - years
    return np.where(wait < step_length - 1e-9, wait, step_length)


def table_faults(fund: Fund, points: ModelPoints, grid: TimeGrid) -> Iterator[RowFault]:
    """The rows that need something which the tables or the file do not have."""
    table = fund.mortality
    ages = f"{table.first_age} to {table.last_age}"
    yield from _mortality_faults(fund, points, grid)

    unknown, paying = np.isnan(points.duration), (points.premium > 0) & ~points.unitised
    tabled = np.isin(points.pool, list(fund.lapses.by_policy_year))
    yield unknown & tabled, "duration", "is needed for lapse rates by policy year"
    if table.select.size:
        yield unknown, "duration", "is needed for select mortality"
    if fund.lapses.paid_up:
        yield unknown & paying, "duration", "is needed for a paid-up sum assured"
    if fund.statutory:
        yield unknown & paying, "duration", "is needed for the net premium"
        youngest = points.age - np.where(paying & ~unknown, points.duration, 0)
        outlasts = ~points.whole_of_life & (points.age + points.term > table.last_age + 1)
        outside = (whole_years(youngest) < table.first_age) | (outlasts & (not table.is_closed))
        yield outside, "age", f"is valued at an age outside the mortality table's {ages}"


def _mortality_faults(fund: Fund, points: ModelPoints, grid: TimeGrid) -> Iterator[RowFault]:
    table = fund.mortality
    lacking = _lacks_a_rate(fund, points, grid) | (whole_years(points.age) > table.last_age)
    only_select = np.zeros(len(points), dtype=bool)
    if lacking.any() and table.select.size:
        on_ultimate = replace(points, duration=np.full(len(points), np.nan))
        has_ultimate = ~_lacks_a_rate(fund, on_ultimate, grid)
        only_select = lacking & has_ultimate & (whole_years(points.age) <= table.last_age)
        ages = f"{table.first_select_age} to {table.first_select_age + len(table.select) - 1}"
        kind = "attained ages" if table.select_by_attained_age else "ages at entry"
        cause = (
            f"is in its select period, and has no select rate: the table's select {kind} run from "
            f"{ages}. To use the ultimate rates throughout, set fund.mortality.select to false"
        )
        yield only_select, "age", cause
    ages = f"{table.first_age} to {table.last_age}"
    cause = f"reaches an age outside the mortality table, which runs from {ages}"
    yield lacking & ~only_select, "age", cause


def _lacks_a_rate(fund: Fund, points: ModelPoints, grid: TimeGrid) -> Flags:
    """Whether the table has no rate for some step in which a model point is in force."""
    rates, row = death_rates(fund, points, grid)
    gaps = np.insert(np.isnan(rates).cumsum(axis=0), 0, 0, axis=0)
    first = np.minimum(in_steps(points.entry, grid.steps_per_year), grid.steps)
    end = np.minimum(first + in_steps(points.outstanding, grid.steps_per_year), grid.steps)
    return gaps[end, row] > gaps[first, row]

"""Each model point's chances of death and lapse in each step, and whether the tables have them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from esg.arrays import Flags, Floats, Integers
from esg.grid import TimeGrid
from wpmodel.fund.assumptions.mortality import whole_years
from wpmodel.fund.fund import Fund
from wpmodel.fund.model_points import ModelPoints, RowFault, in_steps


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
    """Chances (step, row) of dying in a step, and each model point's row.

    A step uses the age last birthday at its start, and a constant force within that year of age.
    """
    h, select_years = grid.step_length, fund.mortality.select.shape[1]
    age = whole_years(points.age / h) * h
    duration = np.where(points.duration < select_years, whole_years(points.duration / h) * h, 1e3)
    example, row = distinct_rows(age, duration, points.entry)
    times = grid.times[:-1, None]
    since = times - points.entry[example]
    yearly = fund.mortality.at(age[example] + since, duration[example] + since, times)
    return 1 - (1 - yearly) ** h, row


def lapse_rates(fund: Fund, points: ModelPoints, grid: TimeGrid) -> tuple[Floats, Integers]:
    """Chances (step, row) of lapse in a step, before any band, and each model point's row."""
    h, lapses = grid.step_length, fund.lapses
    tabled = np.isin(points.pool, list(lapses.by_policy_year))
    duration = np.where(tabled, whole_years(points.duration / h) * h - points.entry, 0)
    example, row = distinct_rows(points.pool, duration, points.lapse_multiplier)
    yearly = [lapses.at(points.pool[each], duration[each] + grid.times[:-1]) for each in example]
    scaled = np.stack(yearly, axis=1) * lapses.multiplier * points.lapse_multiplier[example]
    return 1 - (1 - np.minimum(scaled, 1)) ** h, row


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

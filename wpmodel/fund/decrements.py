"""Each model point's chances of death and lapse in each step, and whether the tables have them."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from esg.arrays import Flags, Floats, Integers
from esg.grid import TimeGrid
from wpmodel.fund.assumptions.mortality import whole_years
from wpmodel.fund.assumptions.mortality_bases import NO_BASIS, NO_SEX
from wpmodel.fund.decrement_shock import chosen_among
from wpmodel.fund.distinct import distinct_rows as distinct_rows
from wpmodel.fund.fund import Fund
from wpmodel.fund.lives import ULTIMATE, Lives, on_the_step, until_whole_year
from wpmodel.fund.model_points import ModelPoints, RowFault, in_steps

_LifeFault = tuple[Flags, str, str]
"""As a ``RowFault``, but of lives. For a second life, the column is that of the second life."""


def death_rates(fund: Fund, points: ModelPoints, grid: TimeGrid) -> tuple[Floats, Integers]:
    """Chances (step, column) of a death claim in a step, and each model point's column."""
    rates, column = Lives.of(fund.mortality, points).rounded_to(grid).claim_rates(grid)
    if fund.shock and fund.shock.moves_deaths and (chosen := chosen_among(points)).any():
        lives = Lives.of(fund.shock.on_mortality(fund.mortality), points.take(chosen))
        shocked, own_column = lives.rounded_to(grid).claim_rates(grid)
        column[chosen] = rates.shape[1] + own_column
        rates = np.hstack([rates, shocked])
    return rates, column


def death_rates_from_issue(
    fund: Fund, points: ModelPoints, years_in_force: Floats, steps: int, steps_per_year: int
) -> tuple[Floats, Integers]:
    """As ``death_rates``, but for so many steps from each policy's issue, on today's ultimate
    rates. Both lives of a joint policy are alive at issue. A life that outlives its table dies."""
    lives = Lives.of(fund.mortality, points)
    at_issue = replace(
        lives,
        age=lives.age - years_in_force[lives.row],
        duration=np.full(len(lives.row), np.nan),
        entry=np.zeros(len(lives.row)),
        for_life=np.zeros(len(lives.row), dtype=bool),
    )
    grid = TimeGrid(max(ceil(steps / steps_per_year), 1), steps_per_year)
    rates, column = at_issue.claim_rates(grid, improving=False)
    return np.nan_to_num(rates[:steps], nan=1.0), column


def lapse_rates(fund: Fund, points: ModelPoints, grid: TimeGrid) -> tuple[Floats, Integers]:
    """Chances (step, column) of lapse in a step, before any band, and each model point's column.

    A step that holds a policy anniversary has each policy year's rate for its part of the step.
    """
    h, lapses, pools = grid.step_length, fund.lapses, points.pools
    pool = np.searchsorted(pools, points.pool)
    years_tabled = np.array([len(lapses.by_policy_year.get(name, ())) for name in pools])[pool]
    today = on_the_step(points.duration, grid) - points.entry
    today = np.where((years_tabled > 1) & (today < years_tabled), today, ULTIMATE)
    chosen = chosen_among(points)
    example, column = distinct_rows(pool, today, points.lapse_multiplier, chosen)

    rates = np.empty((grid.steps, len(example)))
    for place, name in enumerate(pools):
        own = pool[example] == place
        duration = today[example[own]] + grid.times[:-1, None]
        multiplier = lapses.multiplier * points.lapse_multiplier[example[own]]
        anniversary = until_whole_year(duration, h)
        before, after = (
            1 - _shocked(fund, lapses.at(name, each) * multiplier, chosen[example[own]])
            for each in (duration, duration + anniversary)
        )
        rates[:, own] = 1 - before**anniversary * after ** (h - anniversary)
    return rates, column


def paid_up_chances(fund: Fund, points: ModelPoints) -> Floats:
    """At each anniversary, for a model point that pays premiums."""
    chance = fund.lapses.paid_up * fund.lapses.multiplier * points.lapse_multiplier
    return _shocked(fund, chance, chosen_among(points))


def _shocked(fund: Fund, yearly: Floats, chosen: Flags) -> Floats:
    """Yearly rates of discontinuance, at most 1, with any shock on those that are ``chosen``."""
    yearly = np.minimum(yearly, 1)
    return np.where(chosen, fund.shock.on_lapses(yearly), yearly) if fund.shock else yearly


def table_faults(fund: Fund, points: ModelPoints, grid: TimeGrid) -> Iterator[RowFault]:
    """The rows that need something which the tables or the file do not have."""
    lives = Lives.of(fund.mortality, points).rounded_to(grid)
    unknown, paying = np.isnan(points.duration), (points.premium > 0) & ~points.unitised
    for among, column, cause in _mortality_faults(lives, points, grid):
        yield from _as_rows(lives, among, column, cause)

    tabled = np.isin(points.pool, list(fund.lapses.by_policy_year))
    yield unknown & tabled, "duration", "is needed for lapse rates by policy year"
    select = np.isin(lives.table, [k for k, table in enumerate(lives.tables) if table.select.size])
    has_select = np.bincount(lives.row[select], minlength=len(points)) > 0
    yield unknown & has_select, "duration", "is needed for select mortality"
    if fund.lapses.paid_up:
        yield unknown & paying, "duration", "is needed for a paid-up sum assured"
    if fund.statutory:
        yield unknown & paying, "duration", "is needed for the net premium"
        youngest = lives.age - np.where(paying & ~unknown, points.duration, 0)[lives.row]
        at_maturity = lives.age + points.term[lives.row]
        for number, table in enumerate(lives.tables):
            outlasts = ~lives.for_life & (at_maturity > table.last_age + 1) & (not table.is_closed)
            outside = (whole_years(youngest) < table.youngest_age) | outlasts
            cause = f"is valued at an age outside the mortality table's {table.ages}"
            yield from _as_rows(lives, outside & (lives.table == number), "age", cause)


def _as_rows(lives: Lives, among: Flags, column: str, cause: str) -> Iterator[RowFault]:
    yield among[: lives.policies], column, cause
    if among[lives.policies :].any():
        rows = np.zeros(lives.policies, dtype=bool)
        rows[lives.joint] = among[lives.policies :]
        yield rows, f"second_{column}" if column in ("age", "sex") else column, cause


def _mortality_faults(lives: Lives, points: ModelPoints, grid: TimeGrid) -> Iterator[_LifeFault]:
    yield lives.table == NO_SEX, "sex", "must be M or F, since mortality is given by sex"
    cause = "has no mortality table: give one for its product or pool, or one for all the others"
    yield lives.table == NO_BASIS, "product", cause

    lacking = lacking_ultimate = _lacks_a_rate(lives, points, grid)
    if lacking.any() and any(table.select.size for table in lives.tables):
        on_ultimate = replace(lives, duration=np.full(len(lives.row), np.nan))
        lacking_ultimate = _lacks_a_rate(on_ultimate, points, grid)
    for number, table in enumerate(lives.tables):
        own, too_old = lives.table == number, whole_years(lives.age) > table.last_age
        only_select = own & lacking & ~lacking_ultimate & ~too_old
        if only_select.any():
            ages = f"{table.first_select_age} to {table.first_select_age + len(table.select) - 1}"
            kind = "attained ages" if table.select_by_attained_age else "ages at entry"
            cause = (
                f"is in its select period, and has no select rate: the table's select {kind} run "
                f"from {ages}. To use the ultimate rates throughout, set fund.mortality.select to "
                "false"
            )
            yield only_select, "age", cause
        cause = f"reaches an age outside the mortality table, which runs from {table.ages}"
        yield own & (lacking | too_old) & ~only_select, "age", cause


def _lacks_a_rate(lives: Lives, points: ModelPoints, grid: TimeGrid) -> Flags:
    """Whether a life's table has no rate for some step in which its policy is in force."""
    rates, column = lives.each_alone(grid)
    gaps = np.insert(np.isnan(rates).cumsum(axis=0, dtype=np.int16), 0, 0, axis=0)
    first = np.minimum(in_steps(points.entry, grid.steps_per_year), grid.steps)
    end = np.minimum(first + points.steps_outstanding(grid.steps_per_year), grid.steps)
    return gaps[end[lives.row], column] > gaps[first[lives.row], column]

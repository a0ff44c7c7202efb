"""What each policy's annuity is expected to pay, for each 1 a year, from its retirement."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from esg.arrays import Floats, Integers
from esg.grid import TimeGrid
from wpmodel.fund.assumptions.annuities import Annuities
from wpmodel.fund.assumptions.mortality import MortalityTable
from wpmodel.fund.assumptions.mortality_bases import NO_BASIS, NO_SEX, has_deaths, table_numbers
from wpmodel.fund.distinct import distinct_rows
from wpmodel.fund.fund import Fund
from wpmodel.fund.lives import chance_of_death
from wpmodel.fund.model_points import ModelPoints, RowFault

_LIVES_AT_ONCE = 1000
_SAME_DAY = 1e-6


def expected_payments(fund: Fund, points: ModelPoints) -> tuple[Floats, Integers]:
    """Payments (life, whole years from retirement), and each model point's life.

    A payment between two whole years is split between them. A life is NaN where its table has no
    rate. The age at retirement is taken to a hundredth of a year, and its date to the nearest
    year, so that like lives are worked out once.
    """
    mortality, terms = fund.annuitant_tables, fund.annuities
    table = table_numbers(mortality, points.sex, points.product, points.pool)
    age, year = np.round(points.age + points.term, 2), np.rint(points.entry + points.term)
    if not any(each.improvement or each.improvement_table for each in mortality.tables):
        year = np.zeros(len(points))
    example, life = distinct_rows(table, age, year)

    years = max(ceil(terms.last_age - age.min()), terms.certain_years, 1)
    grid, payments = TimeGrid(years, terms.payments_per_year), np.zeros((len(example), years + 1))
    for number, own_table in enumerate(mortality.tables):
        own = np.flatnonzero(table[example] == number)
        for start in range(0, len(own), _LIVES_AT_ONCE):
            lives = own[start : start + _LIVES_AT_ONCE]
            rows = example[lives]
            alive = _alive(own_table, age[rows], year[rows], grid)
            payments[lives] = _by_whole_year(_amounts(terms, alive, age[rows], grid), grid)
    return payments * (1 + terms.loading), life


def _alive(table: MortalityTable, age: Floats, year: Floats, grid: TimeGrid) -> Floats:
    """The chance of being alive (life, date), at each date on which a payment may fall.

    Any select period starts at retirement.
    """
    since = grid.times[:-1]
    dying = chance_of_death(table, age[:, None] + since, since, year[:, None] + since, grid)
    return np.insert(np.cumprod(1 - dying, axis=1), 0, 1.0, axis=1)


def _amounts(terms: Annuities, alive: Floats, age: Floats, grid: TimeGrid) -> Floats:
    """The expected payment (life, date)."""
    # Each payment is for the interval that starts at its date, or in arrears that ends there.
    interval = np.arange(grid.steps + 1) - (terms.timing == "in_arrears")
    policy_year = interval // grid.steps_per_year
    amount = (interval >= 0) * (1 + terms.escalation) ** policy_year * grid.step_length
    within_last_age = age[:, None] + grid.times <= terms.last_age + _SAME_DAY
    chance = np.where(policy_year < terms.certain_years, 1.0, np.where(within_last_age, alive, 0))
    return amount * chance


def _by_whole_year(amounts: Floats, grid: TimeGrid) -> Floats:
    within_years = amounts[:, :-1].reshape(len(amounts), grid.horizon, grid.steps_per_year)
    later_share = np.arange(grid.steps_per_year) * grid.step_length
    payments = np.column_stack([(within_years * (1 - later_share)).sum(axis=2), amounts[:, -1]])
    payments[:, 1:] += (within_years * later_share).sum(axis=2)
    return payments


def annuity_faults(fund: Fund, points: ModelPoints) -> Iterator[RowFault]:
    """The rows whose annuity cannot be priced."""
    buys = points.buys_annuity
    if not buys.any():
        return
    mortality = fund.annuitant_tables
    if not has_deaths(mortality):
        cause = "buys an annuity, which needs a mortality table: give fund.annuities.mortality"
        yield buys, "product", cause
        return
    table = table_numbers(mortality, points.sex, points.product, points.pool)
    yield buys & (table == NO_SEX), "sex", "must be M or F, since annuities are priced by sex"
    yield buys & (table == NO_BASIS), "product", "has no mortality table for its annuity"
    too_old = buys & (points.age + points.term >= fund.annuities.last_age)
    yield too_old, "term", f"ends after age {fund.annuities.last_age}, when annuities stop"

    priced, lacking = buys & (table >= 0) & ~too_old, np.zeros(len(points), dtype=bool)
    if priced.any():
        payments, life = expected_payments(fund, points.take(priced))
        lacking[priced] = np.isnan(payments.sum(axis=1))[life]
    for number, own in enumerate(mortality.tables):
        cause = (
            f"buys an annuity at an age for which its table, from {own.ages}, lacks rates. They "
            f"are needed from retirement to fund.annuities.last_age, {fund.annuities.last_age}"
        )
        yield lacking & (table == number), "age", cause

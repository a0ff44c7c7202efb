"""The lives that model points insure, and the chance that a policy on them pays a death claim.

A policy is on one life, or on two that are independent. With S for the chance of being alive, a
policy on the first death stays in force with chance S1 S2, and one on the last death with chance
S1 + S2 - S1 S2.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from esg.arrays import Flags, Floats, Integers
from esg.grid import TimeGrid
from wpmodel.fund.assumptions.mortality import MortalityTable, whole_years
from wpmodel.fund.assumptions.mortality_bases import Mortality, table_numbers
from wpmodel.fund.distinct import distinct_rows
from wpmodel.fund.model_points import OLDEST_POLICYHOLDER, ModelPoints

ULTIMATE = 1000.0
"""A duration beyond every table by duration."""

_SAME_DAY = 1e-3
"""In years."""
_RATES_AT_ONCE = 1_000_000
"""Keeps the working arrays small, where a fund has a different age for every date of birth."""


@dataclass(frozen=True)
class Lives:
    """The first life of every model point, followed by the second life of each that has one."""

    tables: tuple[MortalityTable, ...]
    row: Integers
    """Each life's model point."""
    table: Integers
    """Each life's place in ``tables``."""
    age: Floats
    duration: Floats
    entry: Floats
    for_life: Flags
    """Whether its policy has no term, so that the life ends at the oldest age."""
    joint: Integers
    """The model points that have a second life, in the order of those lives."""
    on_last_death: Flags
    """Of each of those model points."""

    @classmethod
    def of(cls, mortality: Mortality, points: ModelPoints) -> Self:
        joint = np.flatnonzero(points.has_second_life)
        row = np.append(np.arange(len(points)), joint)
        first = table_numbers(mortality, points.sex, points.product, points.pool)
        second = table_numbers(
            mortality, points.second_sex[joint], points.product[joint], points.pool[joint]
        )
        return cls(
            mortality.tables,
            row,
            table=np.append(first, second),
            age=np.append(points.age, points.second_age[joint]),
            duration=points.duration[row],
            entry=points.entry[row],
            for_life=points.whole_of_life[row],
            joint=joint,
            on_last_death=points.joint_life[joint] == "last",
        )

    @property
    def policies(self) -> int:
        """How many model points there are. The second lives start at this place."""
        return len(self.row) - len(self.joint)

    def rounded_to(self, grid: TimeGrid) -> Self:
        """With each age or duration that was rounded from a whole number of steps restored."""
        return replace(
            self, age=on_the_step(self.age, grid), duration=on_the_step(self.duration, grid)
        )

    def each_alone(self, grid: TimeGrid, improving: bool = True) -> tuple[Floats, Integers]:
        """Chances (step, column) of dying in a step, and each life's column.

        They are NaN where its table has no rate. Unless ``improving``, they stay at today's.
        """
        select_years = np.array([each.select.shape[1] for each in self.tables])[self.table]
        duration = np.where(self.duration < select_years, self.duration, ULTIMATE)
        example, column = distinct_rows(self.table, self.age, duration, self.entry, self.for_life)
        rates, times = np.full((grid.steps, len(example)), np.nan), grid.times[:-1, None]
        # A policy for life is paid at the oldest age, so it needs no rate beyond the year before.
        oldest = np.where(self.for_life, OLDEST_POLICYHOLDER - 1, np.inf)
        for number, table in enumerate(self.tables):
            for own in _in_parts(np.flatnonzero(self.table[example] == number), grid):
                life = example[own]
                since = times - self.entry[life]
                rates[:, own] = chance_of_death(
                    table,
                    self.age[life] + since,
                    duration[life] + since,
                    times if improving else np.zeros(()),
                    grid,
                    oldest[life],
                )
        return rates, column

    def claim_rates(self, grid: TimeGrid, improving: bool = True) -> tuple[Floats, Integers]:
        """Chances (step, column) of a death claim in a step, and each model point's column.

        Both lives of a joint policy are alive today, or on the later day when it is written.
        """
        alone, column_alone = self.each_alone(grid, improving)
        if not self.joint.size:
            return alone, column_alone
        is_single = np.ones(self.policies, dtype=bool)
        is_single[self.joint] = False
        column = np.empty(self.policies, dtype=np.int64)
        singles, column[is_single] = np.unique(
            column_alone[: self.policies][is_single], return_inverse=True
        )
        first, second = self.joint, np.arange(self.policies, len(self.row))
        example, pair = distinct_rows(column_alone[first], column_alone[second], self.on_last_death)
        column[self.joint] = len(singles) + pair

        rates = np.empty((grid.steps, len(singles) + len(example)))
        rates[:, : len(singles)] = alone[:, singles]
        for pairs in _in_parts(np.arange(len(example)), grid):
            chosen = example[pairs]
            one, other = (
                self.while_insured(alone[:, column_alone[lives]], lives, grid)
                for lives in (first[chosen], second[chosen])
            )
            rates[:, len(singles) + pairs] = np.where(
                self.on_last_death[chosen], _last_death(one, other), 1 - (1 - one) * (1 - other)
            )
        return rates, column

    def while_insured(self, rates: Floats, lives: Integers, grid: TimeGrid) -> Floats:
        """Some lives' rates (step, life): none before entry, and 1 once past the oldest age."""
        since = grid.times[:-1, None] - self.entry[lives] + _SAME_DAY
        too_old = self.for_life[lives] & (since > OLDEST_POLICYHOLDER - np.floor(self.age[lives]))
        return np.where(since < 0, 0.0, np.where(too_old, 1.0, rates))


def _last_death(one: Floats, other: Floats) -> Floats:
    """The chance that the last life dies in a step, given that either was alive at its start."""
    first, second = (np.insert(np.cumprod(1 - q, axis=0), 0, 1.0, axis=0) for q in (one, other))
    either = first + second - first * second
    before, after = either[:-1], either[1:]
    staying = np.divide(after, before, out=np.zeros_like(after), where=before != 0)
    return np.clip(1 - staying, 0, 1)  # against rounding


def _in_parts(columns: Integers, grid: TimeGrid) -> list[Integers]:
    size = max(_RATES_AT_ONCE // grid.steps, 1)
    return [columns[start : start + size] for start in range(0, len(columns), size)]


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
    birthday, anniversary = until_whole_year(age, h), until_whole_year(duration, h)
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


def on_the_step(years: Floats, grid: TimeGrid) -> Floats:
    """Takes an age such as 40.0833 to be the whole number of steps that it was rounded from."""
    nearest = np.rint(years * grid.steps_per_year) * grid.step_length
    return np.where(np.abs(years - nearest) < _SAME_DAY, nearest, years)


def until_whole_year(years: Floats, step_length: float) -> Floats:
    """How long until the next birthday or anniversary, or the whole step if it has none."""
    wait = whole_years(years) + 1 - years
    return np.where(wait < step_length - 1e-9, wait, step_length)

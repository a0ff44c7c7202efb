"""Policies on the last of two deaths, split by who is alive after some years."""

from dataclasses import replace

import numpy as np

from esg.arrays import Floats, Integers
from esg.grid import TimeGrid
from wpmodel.fund.assumptions.mortality_bases import Mortality
from wpmodel.fund.lives import Lives
from wpmodel.fund.model_points import ModelPoints


def split_by_survivor(
    mortality: Mortality,
    before: ModelPoints,
    after: ModelPoints,
    grid: TimeGrid,
    steps: int | None = None,
) -> ModelPoints:
    """``after`` holds the rows of ``before`` after so many ``steps``, with their ages then. By
    default that is at the end of ``grid``.

    A joint-life row stands for two people who are both alive. So a row on the last death becomes
    three: one with both lives, and one on each life alone, with '/1' or '/2' after its id.
    """
    rows = np.flatnonzero(before.on_last_death)
    if not rows.size:
        return after
    first, second = _chances_alive(mortality, before, rows, grid, steps)
    either = np.maximum(first + second - first * second, 1e-300)
    couples, count = after.take(rows), after.count.copy()
    count[rows] *= first * second / either
    nobody = np.full(len(rows), "")
    alone = replace(
        couples, second_age=np.full(len(rows), np.nan), second_sex=nobody, joint_life=nobody
    )
    only_first = replace(
        alone, id=np.char.add(couples.id, "/1"), count=couples.count * first * (1 - second) / either
    )
    only_second = replace(
        alone,
        id=np.char.add(couples.id, "/2"),
        count=couples.count * second * (1 - first) / either,
        age=couples.second_age,
        sex=couples.second_sex,
    )
    every = ModelPoints.joined([replace(after, count=count), only_first, only_second])
    return every.take(every.count > 0)


def _chances_alive(
    mortality: Mortality, points: ModelPoints, rows: Integers, grid: TimeGrid, steps: int | None
) -> tuple[Floats, Floats]:
    """Of the first lives of some joint rows, and of their second lives, after those steps."""
    lives = Lives.of(mortality, points.take(rows)).rounded_to(grid)
    rates, column = lives.each_alone(grid)
    insured = lives.while_insured(rates[:, column], np.arange(len(column)), grid)
    alive = np.prod(1 - insured[:steps], axis=0)
    return alive[: len(rows)], alive[len(rows) :]

"""A fund's policies, arranged for the kernel."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from esg.arrays import Flags, Floats, Integers
from esg.grid import TimeGrid
from wpmodel.fund import Fund, decrements
from wpmodel.fund.decrements import distinct_rows
from wpmodel.fund.model_points import ModelPoints, RowFault, in_steps
from wpmodel.kernels.policy_layout import POLICY, RUN


def row_faults(fund: Fund, points: ModelPoints, grid: TimeGrid) -> Iterator[RowFault]:
    """Every reason that these rows cannot be projected in this fund."""
    sound = np.ones(len(points), dtype=bool)
    for rows, column, cause in points.faults(grid.steps_per_year):
        sound &= ~rows
        yield rows, column, cause
    if sound.any():
        for among, column, cause in decrements.table_faults(fund, points.take(sound), grid):
            rows = np.zeros(len(points), dtype=bool)
            rows[sound] = among
            yield rows, column, cause


class Book:
    """Model points sorted into tranches, which is as finely as rules can see them.

    A tranche's policies share a pool, their dates and their kind. A segment's share their value
    in each of the ``breakdown`` columns; segments are for reporting, and change no result.
    """

    def __init__(self, fund: Fund, grid: TimeGrid, breakdown: Sequence[str] = ()) -> None:
        points = fund.all_model_points(grid.horizon)
        for rows, column, cause in row_faults(fund, points, grid):
            if rows.any():
                raise ValueError(f"model point {points.id[rows][0]}: {column} {cause}")
        self.fund, self.grid, self.pools = fund, grid, points.pools

        paying = np.flatnonzero((points.premium > 0) & (fund.lapses.paid_up > 0))
        twin_of = np.concatenate([np.full(len(points), -1), paying])
        points = ModelPoints.joined([points, points.take(paying)])
        labels = [points.label(name) for name in breakdown]
        example, segment = distinct_rows(np.zeros(len(points)), *labels)
        self.segments = {name: each[example] for name, each in zip(breakdown, labels, strict=True)}
        """Each segment's value in each breakdown column."""
        self.segment_count = len(example)
        points.count[twin_of >= 0] = points.premium[twin_of >= 0] = 0

        runs = self._describe(points, twin_of >= 0)
        runs["segment"] = segment
        order = np.lexsort((segment, runs["tranche"]))
        self.points, place = points.take(order), np.argsort(order)
        self.paying, self.paid_up = place[paying], place[twin_of >= 0]
        """The rows that can become paid-up, and the rows that they then join."""
        self.of_policy = runs[order]
        """Each row's dates, tranche and segment."""
        first = distinct_rows(self.of_policy["tranche"], self.of_policy["segment"])[0]
        self.runs = self.of_policy[first]
        self.runs["first"], self.runs["end"] = first, np.append(first[1:], len(points))
        self.runs["withdraws"] = np.add.reduceat(self.points.withdrawal, first) > 0
        self.tranches = self.runs[distinct_rows(self.runs["tranche"])[0]]

        self.policies = np.zeros(len(points), POLICY)
        self.policies["premium"] = self.points.premium * grid.step_length
        self.policies["withdrawal"] = self.points.withdrawal * grid.step_length
        self.policies["asset_share"], self.policies["guarantee"] = self.opening[:, 1:3].T
        self.death_rates, self.policies["death_row"] = decrements.death_rates(
            fund, self.points, grid
        )
        self.lapse_rates, self.policies["lapse_row"] = decrements.lapse_rates(
            fund, self.points, grid
        )

    @cached_property
    def needs_full_state(self) -> bool:
        points = self.points
        extras = (points.entry, points.guaranteed_growth, points.guarantee_date, points.withdrawal)
        wanted = (self.fund.statutory, self.segments, self.paid_up.size)
        return any(wanted) or any(column.any() for column in extras)

    @cached_property
    def opening(self) -> Floats:
        """A full state (policy, quantity) on the day that each policy is first in force."""
        points = self.points
        guarantee = points.sum_assured + points.attached_bonus
        smoothed = np.where(
            np.isnan(points.smoothed_value), points.asset_share, points.smoothed_value
        )
        columns = (points.count, points.asset_share, guarantee, points.sum_assured, smoothed)
        return np.stack([*columns, guarantee], axis=1)

    @cached_property
    def taxed(self) -> Flags:
        """Of each pool."""
        return ~np.isin(self.pools, self.fund.tax.exempt_pools)

    def in_force(self, date: int) -> Flags:
        """Of each tranche, once the day's new business is written."""
        return (self.tranches["entry"] <= date) & (date < self.tranches["maturity"])

    def steps_left(self, date: int) -> Integers:
        """From ``date`` to each tranche's next guarantee date, or else its maturity."""
        first, interval = self.tranches["guarantee_date"], self.tranches["interval"]
        passed = np.maximum(date - first, -1) // np.maximum(interval, 1) + 1
        following = first + passed * interval
        maturity = self.tranches["maturity"]
        applies = (first > 0) & (following > date)
        return np.where(applies, np.minimum(following, maturity), maturity) - date

    def _describe(self, points: ModelPoints, paid_up: Flags) -> np.ndarray:
        def steps(years: Floats) -> Integers:
            return in_steps(years, self.grid.steps_per_year)

        rows, entry = np.zeros(len(points), RUN), steps(points.entry)
        rows["pool"], rows["entry"] = np.searchsorted(self.pools, points.pool), entry
        rows["maturity"] = entry + steps(points.outstanding)
        rows["unitised"], rows["whole_of_life"] = points.unitised, points.whole_of_life
        rows["growth"] = (1 + points.guaranteed_growth) ** self.grid.step_length - 1
        rows["guarantee_date"] = (entry + steps(points.guarantee_date)) * (
            points.guarantee_date > 0
        )
        rows["interval"] = steps(points.guarantee_interval)
        rows["issue"] = entry - steps(points.duration)
        keys = ("pool", "maturity", "unitised", "whole_of_life", "growth", "guarantee_date")
        rows["regular"] = (points.premium > 0) & ~np.isnan(points.duration)
        columns = [rows[key] for key in (*keys, "interval", "entry", "issue")]
        rows["tranche"] = distinct_rows(*columns, rows["regular"], paid_up)[1]
        return rows

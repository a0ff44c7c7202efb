"""A vendor's long table of scenarios, streamed into arrays on disk."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage.input_file import InputFile
from storage.problems import bad_input
from storage.tables.layout import Column, Options
from storage.tables.sheets import Sheet
from storage.tables.table import read_tables

SCENARIO = Column("scenario", aliases=("trial", "simulation", "path"))
TIME_TOLERANCE = 0.005
"""In years, so that 0.083 stands for a month."""

_Floats = NDArray[np.float64]
_ROWS = 16_384
_TIME = Column("time", "years")


def on_disk(shape: tuple[int, ...], dtype: type = np.float64) -> NDArray[Any]:
    """Zeros in a temporary file, which goes when the array does."""
    with tempfile.TemporaryFile() as file:
        return np.memmap(file, dtype, "w+", shape=shape)


def read_long_table(
    file: InputFile,
    variables: Sequence[Column],
    options: Options,
    times: _Floats,
    limit: int | None,
) -> dict[str, _Floats]:
    """Each variable (scenario, time), from rows keyed by scenario and time in any order.

    Scenarios are taken in the order of their numbers, up to ``limit``. Rows at other times than
    ``times`` are passed over.
    """
    keys = replace(options, columns={k: v for k, v in options.columns.items() if k == "scenario"})
    numbers = np.empty(0)
    for table in read_tables(file, [SCENARIO], keys, _ROWS):
        table.require("scenario")
        table.problems.raise_any()
        numbers = np.union1d(numbers, table["scenario"])
    if limit is not None and limit > len(numbers):
        raise bad_input(file.name, "", f"has {len(numbers)} scenarios, and {limit} are asked for")
    numbers, step = numbers[:limit], times[1] - times[0]
    filled, paths = on_disk((len(numbers), len(times)), np.bool_), dict[str, _Floats]()
    own_times = np.empty(0)
    for table in read_tables(file, [SCENARIO, _TIME, *variables], options, _ROWS):
        table.require("time")
        table.problems.raise_any()
        table.note_unused()
        own_times = np.union1d(own_times, table["time"].round(3))
        date = np.rint(table["time"] / step)
        used = (
            (np.abs(table["time"] - date * step) < TIME_TOLERANCE)
            & (date >= 0)
            & (date < len(times))
        )
        used &= table["scenario"] <= numbers[-1]
        place = np.searchsorted(numbers, table["scenario"][used]), date[used].astype(int)
        again = np.zeros(len(table), dtype=bool)
        again[used] = filled[place]
        table.refuse(again, "time", "is a duplicate for this scenario")
        table.require_distinct("scenario", "time", among=used)
        filled[place] = True
        for name in (each.name for each in variables if each.name in table):
            table.require(name, among=used)
            if name not in paths:
                paths[name] = on_disk(filled.shape)
            paths[name][place] = table[name][used]
        table.problems.raise_any()
    if not filled.all():
        scenario, missing = np.unravel_index(filled.argmin(), filled.shape)
        cause = (
            f"has no row for time {times[missing]:g}; the file's times run from {own_times[0]:g} "
            f"to {own_times[-1]:g}, and are in years from now unless 'columns' gives a 'scale'"
        )
        raise bad_input(file.name, f"scenario {numbers[scenario]:g}", cause)
    note_unused_times(table.block.sheet, own_times, len(times))
    return paths


def note_unused_times(sheet: Sheet, times: _Floats, used: int) -> None:
    """``times`` are all of a file's, in order. Months read as years leave most of them unused."""
    if len(times) > used:
        sheet.note(
            f"only {used:,} of its {len(times):,} times or terms were used. They are read in "
            f"years, and run from {times[0]:g} to {times[-1]:g}"
        )

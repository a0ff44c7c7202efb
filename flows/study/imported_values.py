"""Whether the numbers in a vendor's files can be what their names say."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from esg.arrays import Floats
from esg.asset_names import assets_in
from esg.grid import TimeGrid
from storage.problems import bad_input
from storage.readers.wide_scenarios import RETURNS_ARE_NO_INDEX

PRICES = "zero_coupon_price"
_BLOCK = 4096


def check_range(file: str, name: str, values: Floats) -> None:
    """Refuse a series (path, time) with a value that it cannot have."""
    for start in range(0, len(values), _BLOCK):
        block = np.asarray(values[start : start + _BLOCK])
        if name.endswith("yield"):
            wrong = (block <= -0.5) | (np.median(block[:, 0]) > 0.25)
            cause = "is not a decimal rate"
        else:
            wrong, cause = block <= 0, "must be above zero"
            if name.endswith("_index") and np.median(block) < 0.5:
                cause += f". The values look like returns, and {RETURNS_ARE_NO_INDEX}"
            starts_at_one = name == "deflator" and np.abs(block[:, 0] - 1).max() > 1e-6
            if starts_at_one or (name.startswith(PRICES) and np.median(block[:, 0]) > 3):
                wrong, cause = block > -np.inf, "must be per unit: a deflator starts from 1"
        if wrong.any():
            path, column = np.unravel_index(wrong.argmax(), wrong.shape)
            place = f"path {start + path + 1}, value {column + 1}"
            raise bad_input(file, place, f"{name} of {block[path, column]:g} {cause}")


def doubts(
    series: Mapping[str, Any], prices: Mapping[float, Floats], grid: TimeGrid
) -> Iterator[str]:
    """Signs, in the first few thousand paths, that a set is not in our units."""
    yield from _earns_too_little(series, prices, grid)
    for asset in assets_in(list(series)):
        name = asset.total_return
        if asset.kind in ("equities", "property") and grid.steps >= 5 and len(series[name]) >= 16:
            spread = np.log(series[name][:_BLOCK]).std(axis=0)
            # An index's spread grows as the root of time, so has doubled by the fourth step.
            if spread[1] > 1e-6 and spread[-1] < 1.3 * spread[1]:
                yield (
                    f"{name} spreads no further after {grid.steps} steps than after one. It is "
                    "read as a cumulative index, and may be each step's growth"
                )


def _earns_too_little(
    series: Mapping[str, Any], prices: Mapping[float, Floats], grid: TimeGrid
) -> Iterator[str]:
    """With months or quarters read as years, money grows at a twelfth or a quarter of its yield."""
    if "bond_yield" in series:
        gilt_yield = np.median(series["bond_yield"][:_BLOCK])
    elif prices:
        term = min(prices, key=lambda each: abs(each - 10))
        gilt_yield = np.median(prices[term][:_BLOCK]) ** (-1 / term) - 1
    else:
        return
    if "deflator" in series:
        name, growth = "deflator", 1 / np.mean(series["deflator"][:_BLOCK, -1])
    elif "bond_index" in series:
        index = series["bond_index"][:_BLOCK]
        name, growth = "bond_index", np.median(index[:, -1] / index[:, 0])
    else:
        return
    earned = growth ** (1 / grid.horizon) - 1
    if gilt_yield > 0.005 and earned < gilt_yield / 3:
        yield (
            f"the {name} implies {earned:.2%} a year, beside a gilt yield of {gilt_yield:.2%}. "
            "Times are read in years. If they are months, give 'time' a scale of 0.083333333 "
            "under 'columns'; if quarters, 0.25"
        )

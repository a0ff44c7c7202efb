"""Run the office over a scenario set, tile by tile, and record what happens."""

from collections.abc import Collection, Sequence

import numpy as np

from esg.arrays import Floats
from wpmodel.engine import outputs
from wpmodel.engine.book import Book
from wpmodel.engine.in_force import numbers_per_scenario
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.recorder import Recorder
from wpmodel.kernels.lanes import LANES
from wpmodel.rules.strategy import Strategy

_TILE_BYTES = 192 * 2**20
"""State for one tile. A wide tile spreads Python's cost, which matters more than the cache does."""
_NARROWEST_TILE, _WIDEST_TILE = 32, 4096
_CACHE_BYTES, _WIDEST_TILE_IN_CACHE = 4 * 2**20, 16384
"""A book so small that a wider tile would still fit the cache has one."""
_MOST_TILE_BYTES = 256 * 2**20
"""A book so large that its narrowest tile would take more has a narrower one, down to one block."""

USUAL = (*outputs.BALANCES, "bonus_rate", "equity_backing_ratio")
"""The paths that are recorded unless others are asked for."""


def tile_width(book: Book, strategy: Strategy) -> int:
    size = 8 * numbers_per_scenario(book, strategy)
    narrowest = np.clip(_MOST_TILE_BYTES // size, LANES, _NARROWEST_TILE)
    widest = np.clip(_CACHE_BYTES // size, _WIDEST_TILE, _WIDEST_TILE_IN_CACHE)
    return int(np.clip(_TILE_BYTES // size, narrowest, widest))


def project(
    book: Book,
    strategy: Strategy,
    tiles: Tiles,
    wanted: Collection[str] = USUAL,
    jump: Jump | None = None,
    terminal_bonus_terms: Sequence[int] = (),
) -> dict[str, Floats]:
    """Arrays (scenario, ...) as ``outputs.OUTPUTS`` describes them: every outcome, the present
    values if the set has deflators, and the paths that are ``wanted``.

    Each scenario's result is independent of the others.
    """
    if strategy.pricing.needs_loadings:
        raise ValueError("market-consistent pricing needs its loadings, which a study's run finds")
    priced = tiles.scenarios.deflator is not None

    def on_tile(markets: Markets) -> dict[str, Floats]:
        office = Office(book, strategy, markets, jump)
        found = Recorder(office, wanted, priced, terminal_bonus_terms).run()
        ruined = np.isfinite(found["ruin_time"])
        if strategy.estate.shortfall != "estate" and ruined.any():
            # A fund with the capital would have had no levy or closure, nor their later effects.
            estate = strategy.estate.model_copy(update={"shortfall": "estate"})
            office = Office(book, strategy.model_copy(update={"estate": estate}), markets, jump)
            found["capital_needed"] = (
                ruined * Recorder(office, (), False, ()).run()["capital_needed"]
            )
        return found

    recorded = tiles.map(tile_width(book, strategy), on_tile)
    outputs.all_finite(recorded)
    return recorded

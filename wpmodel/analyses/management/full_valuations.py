"""The realistic estate that rules see, beside full valuations of the same states."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from esg.arrays import Floats
from esg.economy import Economy
from esg.grid import TimeGrid
from esg.sampling.estimates import mean
from esg.sampling.nested import Branches
from esg.sampling.sampler import Sampler
from wpmodel.analyses.management.trial import without_actions
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.principles.realistic_terms import PARTS
from wpmodel.engine.projection import tile_width
from wpmodel.rules.strategy import Strategy

LEVELS = (10.0, 50.0, 95.0, 99.5)
"""The percentiles, of the value of guarantees over asset shares, whose states are valued."""
FALLS = (0.0, 0.25)
"""In asset shares, for the states that are valued today."""
SCRAMBLES = 4
"""Independent groups of paths for each state, which give its standard error."""
_CANDIDATES = 512
_GUARANTEES = [list(PARTS).index(name) for name in ("guarantees", "options")]


@dataclass(frozen=True)
class FullValuations:
    """Each method gives, for each of its states, the estate's net outgo as rules see it (``seen``)
    and in full (``full``, with its ``error``), and the full value of ``guarantees`` and options."""

    book: Book
    strategy: Strategy
    jump: Jump | None

    def today(self, tiles: Tiles) -> dict[str, Floats]:
        """The paths are dealt to the states in turn."""
        jump = self.jump or Jump()

        def on_tile(markets: Markets) -> dict[str, Floats]:
            kept = 1 - np.tile(FALLS, markets.width // len(FALLS))
            fall = replace(jump, asset_shares=(1 + jump.asset_shares) * kept - 1)
            return self._valued_from(0, Office(self.book, self.strategy, markets, fall))

        return self._by_state(tiles, on_tile, len(FALLS))

    def later(self, year: int, economy: Economy, sampler: Sampler, paths: int) -> dict[str, Floats]:
        """States that the real world reaches, each valued on ``paths`` risk-neutral paths."""
        grid, outer = self.book.grid, sampler.fresh("states", year)
        every = Branches(outer, np.arange(_CANDIDATES))
        so_far = self._tiles(TimeGrid(year, grid.steps_per_year), economy, every, outer, year)
        strain = so_far.map(tile_width(self.book, self.strategy), lambda m: self._strain(year, m))
        ranks = np.rint(np.array(LEVELS) / 100 * (_CANDIDATES - 1)).astype(int)
        chosen = np.argsort(strain["strain"], kind="stable")[ranks]

        inner = sampler.fresh("paths", year, method="sobol", replicates=len(LEVELS) * SCRAMBLES)
        tiles = self._tiles(grid, economy, Branches(outer, np.tile(chosen, paths)), inner, year)

        def on_tile(markets: Markets) -> dict[str, Floats]:
            return self._valued_from(year, Office(self.book, self.strategy, markets, self.jump))

        return self._by_state(tiles, on_tile, len(LEVELS))

    def _tiles(
        self, grid: TimeGrid, economy: Economy, branches: Branches, sampler: Sampler, year: int
    ) -> Tiles:
        rows = range(len(branches.outer))
        paths, _ = economy.restart(grid, branches, sampler, rows, real_years=year)
        return Tiles(paths, grid, economy.terms, economy.curve_terms, economy.equity)

    def _strain(self, year: int, markets: Markets) -> dict[str, Floats]:
        office = Office(self.book, self.strategy, markets, self.jump)
        for _ in range(year * self.book.grid.steps_per_year):
            office.step()
        valuation = office.board.valuation
        assert valuation
        guarantees = valuation.parts["guarantees"] + valuation.parts["options"]
        return {"strain": guarantees / np.maximum(valuation.asset_shares, 1e-100)}

    def _valued_from(self, year: int, office: Office) -> dict[str, Floats]:
        run = without_actions(office, year)
        deflator = run["deflator"]
        outgo = run["outgo"][-1] - run["outgo"][0] + deflator[-1] * run["parts"][-1]
        return {
            "seen": run["parts"][0].sum(axis=0),
            "full": outgo.sum(axis=0) / deflator[0],
            "guarantees": outgo[_GUARANTEES].sum(axis=0) / deflator[0],
            "hedge_gains": run["hedge_gains"].sum(axis=0) / deflator[0],
        }

    def _by_state(
        self, tiles: Tiles, on_tile: Callable[[Markets], dict[str, Floats]], states: int
    ) -> dict[str, Floats]:
        found = tiles.map(tile_width(self.book, self.strategy), on_tile)
        columns = []
        for state in range(states):
            own = {name: values[state::states] for name, values in found.items()}
            scramble = np.arange(len(own["full"])) % SCRAMBLES
            full = mean(_hedged(own["full"], own["hedge_gains"]), scramble)
            guarantees = _hedged(own["guarantees"], own["hedge_gains"]).mean()
            columns.append((own["seen"][0], *full, guarantees))
        return dict(zip(("seen", "full", "error", "guarantees"), np.array(columns).T, strict=True))


def _hedged(values: Floats, gains: Floats) -> Floats:
    """With as much noise taken out as the gains (path, hedge) explain."""
    moves = gains - gains.mean(axis=0)
    sizes = np.sqrt((moves**2).mean(axis=0))
    is_random = sizes > 1e-9 * np.abs(values).mean()
    if not is_random.any():
        return values
    moves, gains = (each[:, is_random] / sizes[is_random] for each in (moves, gains))
    normal = np.einsum("si,sj->ij", moves, moves) + 0.1 * np.eye(moves.shape[1])
    hedge = np.linalg.solve(normal, np.einsum("si,s->i", moves, values - values.mean()))
    return values - (gains * hedge).sum(axis=1)

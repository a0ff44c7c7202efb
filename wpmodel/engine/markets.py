"""A tile of scenarios, by date, as the office meets them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from esg.arrays import Floats, Integers
from esg.asset_names import EQUITY, GILTS, Asset, assets_in
from esg.assets.lognormal import Lognormal
from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet
from wpmodel.fund.assumptions.annuities import ANNUITY_TERMS
from wpmodel.kernels.lanes import LANES, aligned


@dataclass(frozen=True)
class Jump:
    """An instant move on the valuation date, before the first premiums."""

    equity: float = 0.0
    """The return on every equity index."""
    property: float = 0.0
    gilts: float = 0.0
    """The return on the gilt fund."""
    zero_coupon: tuple[float, ...] = ()
    """The change in ln P for each whole term from 0, for matched gilts."""
    gilt_yield: float = 0.0
    """The part of the scenarios' opening gilt yield that the move brought about."""
    asset_shares: Floats | float = 0.0
    """A further proportional change in every asset share, or one for each scenario of a tile."""
    dividend_yield: float = 1.0
    """The multiple of every dividend yield, where dividends do not move with the price."""
    by_name: tuple[tuple[str, float], ...] = ()
    """A further proportional change in some assets."""
    yields: tuple[tuple[str, float], ...] = ()
    """As ``gilt_yield``, for cash and for corporate bond funds by name."""

    def return_on(self, asset: Asset) -> float:
        by_kind = {"equities": self.equity, "property": self.property, "gilts": self.gilts}
        first, further = by_kind.get(asset.kind, 0.0), dict(self.by_name).get(asset.name, 0.0)
        return first + further + first * further

    def rise_in_yield(self, asset: Asset) -> float:
        return self.gilt_yield if asset == GILTS else dict(self.yields).get(asset.name, 0.0)

    def in_log_price(self, years: Floats) -> Floats:
        """The change in ln P for bonds of any terms."""
        moves = self.zero_coupon or (0.0,)
        return np.interp(years, np.arange(len(moves)), moves)


class Markets:
    """Any series of a scenario set as (time, scenario), fetched when it is first asked for."""

    def __init__(
        self,
        scenarios: ScenarioSet,
        rows: Integers,
        grid: TimeGrid,
        terms: tuple[float, ...] = (),
        curve_terms: tuple[float, ...] | None = None,
        equity: Lognormal | None = None,
    ) -> None:
        self.equity = equity
        """The model that prices options on the equity index, if the set came from one."""
        self._curve_terms = terms if curve_terms is None else curve_terms
        self._scenarios, self._rows, self._grid, self._terms = scenarios, rows, grid, terms
        self._series: dict[str, Floats] = {}
        self._returns: dict[str, Floats] = {}
        self.width = len(rows)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._series:
            self._series[name] = series = np.ascontiguousarray(self._by_date(name))
            series.flags.writeable = False
        return self._series[name]

    def _by_date(self, name: str) -> Floats:
        """It is a view of the set's own paths, where the tile's scenarios allow that."""
        paths = self._scenarios.get(name)
        if paths is None and name != "deflator":
            raise ValueError(f"the scenario set has no {name}, which this study needs")
        if paths is None:
            paths = np.broadcast_to(1.0, self._scenarios.equity_index.shape)
        paths, count = np.asarray(paths, dtype=np.float64), len(self._scenarios.equity_index)
        if len(paths) < count or paths.shape[1] <= self._grid.steps:  # kernels check no bounds
            raise ValueError(
                f"the scenario set's {name} has {len(paths)} scenarios and {paths.shape[1]} dates, "
                f"where {count} and {self._grid.steps + 1} are needed"
            )
        rows, by_date = self._rows, np.moveaxis(paths, 0, -1)
        if (np.diff(rows) == 1).all() and 0 <= rows[0] <= rows[-1] < count:
            return by_date[..., rows[0] : rows[-1] + 1]
        if by_date.flags.c_contiguous:
            return by_date.take(rows, axis=-1)
        return np.moveaxis(paths[rows], 0, -1)

    def has(self, name: str) -> bool:
        return self._scenarios.get(name) is not None

    def copy(self) -> "Markets":
        """For a projection that changes its markets, which other projections share."""
        return Markets(
            self._scenarios, self._rows, self._grid, self._terms, self._curve_terms, self.equity
        )

    def scale_dividend_yield(self, multiple: float) -> None:
        """From today on. The total return stays, so more of it is income and less is gain."""
        named = assets_in(list(self._scenarios.named))
        for asset in (EQUITY, *(each for each in named if each.kind == "equities")):
            if self._scenarios.get(asset.income_yield) is not None:
                self._series[asset.income_yield] = multiple * self[asset.income_yield]
            if self._scenarios.get(asset.price_index) is not None:
                returns, prices = self[asset.total_return], self[asset.price_index].copy()
                growth = returns[1:] / returns[:-1]
                income = growth * prices[:-1] / prices[1:] - 1
                prices[1:] = prices[0] * np.cumprod(growth / (1 + multiple * income), axis=0)
                self._series[asset.price_index] = prices

    def growth(self, index: str, step: int | Integers) -> Floats:
        """The factor by which an index moves over a step."""
        return self[index][step + 1] / self[index][step]

    def total_return(self, asset: Asset, step: int | slice) -> Floats:
        """Over one step or several. All are worked out at once, and serve every strategy."""
        name = asset.total_return
        if name not in self._returns:
            index = self._by_date(name)
            self._returns[name] = returns = aligned(len(index) - 1, self.width)
            np.divide(index[1:], index[:-1], out=returns)
            returns -= 1
            returns.flags.writeable = False
        return self._returns[name][step]

    @cached_property
    def discount_at_gilt_yield(self) -> Floats:
        """One step's factor (time, scenario)."""
        factors = 1 / (1 + self["bond_yield"]) ** self._grid.step_length
        factors.flags.writeable = False
        return factors

    def curve(self, date: int, matched: int = 0) -> tuple[Integers, Floats] | None:
        """Terms in steps, and ln P (term, scenario), or None if the set has no such prices.

        A fund that holds matched gilts sees every whole term up to the ``matched`` one as well.
        """
        if self._scenarios.zero_coupon_price is None:
            return None
        per_year, seen = self._grid.steps_per_year, {*self._curve_terms, *range(1, matched + 1)}
        on_a_step = [term for term in self._terms if abs(term * per_year % 1) < 1e-9]
        terms = sorted(seen.intersection(on_a_step))
        if not terms:
            return None
        prices = self["zero_coupon_price"][date, [self._terms.index(term) for term in terms]]
        return np.rint(np.array(terms) * per_year).astype(np.int64), np.log(prices)

    def annuity_curve(self, date: int) -> tuple[Floats, Floats] | None:
        """Terms in years, and ln P (term, scenario), or None if the set has no such prices.

        It leaves out any terms that were added for one strategy's gilts.
        """
        terms = sorted({*self._curve_terms, *ANNUITY_TERMS}.intersection(self._terms) - {0.0})
        if self._scenarios.zero_coupon_price is None or not terms:
            return None
        prices = self["zero_coupon_price"][date, [self._terms.index(term) for term in terms]]
        return np.array(terms), np.log(prices)

    def one_year_rate(self, date: int) -> Floats:
        return np.expm1(-self._log_prices(date, np.ones(1))[0])

    def matched_steps(self, step: int, steps_left: Integers, longest_years: int) -> Integers:
        """The terms of the bonds that match some dates.

        For a date beyond the longest term, the longest bond is bought at each anniversary and held
        for the year. To sell it sooner would be to trade at an interpolated price, which is not
        fair.
        """
        per_year = self._grid.steps_per_year
        return np.clip(steps_left, 1, longest_years * per_year - step % per_year)

    def zero_coupon_return(self, step: int, steps_left: Integers) -> Floats:
        """Returns (bond, scenario) over a step. ln P is linear between whole terms."""
        years = steps_left / self._grid.steps_per_year
        later = self._log_prices(step + 1, years - self._grid.step_length)
        return np.expm1(later - self._log_prices(step, years))

    def _log_prices(self, date: int, years: Floats) -> Floats:
        whole = range(1, int(np.ceil(years.max())) + 1)
        if missing := [term for term in whole if term not in self._terms]:
            raise ValueError(f"matched gilts need the zero-coupon price for {missing[0]} years")
        logs = np.zeros((len(whole) + 2, self.width))
        logs[1:-1] = np.log(self["zero_coupon_price"][date, [self._terms.index(t) for t in whole]])
        below = np.floor(years + 1e-9).astype(int)
        return logs[below] + (years - below)[:, None] * (logs[below + 1] - logs[below])


class Tiles:
    """A scenario set, cut into tiles that any number of projections can share."""

    def __init__(
        self,
        scenarios: ScenarioSet,
        grid: TimeGrid,
        terms: tuple[float, ...] = (),
        curve_terms: tuple[float, ...] | None = None,
        equity: Lognormal | None = None,
    ) -> None:
        """The last three are those of the scenarios' model."""
        self.count, dates = scenarios.equity_index.shape
        if dates != grid.steps + 1:
            raise ValueError(f"the scenarios have {dates} dates, and the grid {grid.steps + 1}")
        self.scenarios, self.grid, self.terms = scenarios, grid, terms
        self._curve_terms, self._equity, self._widest = curve_terms, equity, 0
        self._tiles: list[tuple[int, Markets]] = []
        """Each with the number of its scenarios that are not padding."""

    def markets(self, rows: Integers) -> Markets:
        return Markets(self.scenarios, rows, self.grid, self.terms, self._curve_terms, self._equity)

    def map(self, widest: int, work: Callable[[Markets], dict[str, Floats]]) -> dict[str, Floats]:
        """Join the arrays (..., scenario) that ``work`` gives for each tile, as (scenario, ...)."""
        if widest != self._widest:
            blocks = ceil(self.count / LANES)
            # The last block is filled with copies of the last scenario, which are then dropped.
            rows = np.minimum(np.arange(blocks * LANES), self.count - 1).reshape(blocks, LANES)
            parts = np.array_split(rows, ceil(blocks / max(widest // LANES, 1)))
            self._tiles = [(each.size, self.markets(_off_the_stride(each))) for each in parts]
            self._widest = widest
        joined: dict[str, Floats] = {}
        start = 0
        for size, tile in self._tiles:
            used = min(size, self.count - start)
            for name, values in work(tile).items():
                if name not in joined:
                    joined[name] = np.empty((self.count, *values.shape[:-1]))
                joined[name][start : start + used] = np.moveaxis(values[..., :used], -1, 0)
            start += used
        return joined


def _off_the_stride(blocks: Integers) -> Integers:
    """A tile's scenarios, with a spare block if its width would be a multiple of 256.

    At such a width every row of an array competes for the same few places in the cache.
    """
    return np.append(blocks, blocks[-1]) if blocks.size % 256 == 0 else blocks.ravel()

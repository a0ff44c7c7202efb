"""The projection against tiled NumPy: 10,000 model points x 1,000 scenarios x 40 years.

The NumPy version has the same dynamic bonus, mix and lapses. It skips matured policies, works in
place on blocks that fit the cache, adds up by matrix product, and is given its best block size.
"""

import re
from functools import partial

import numba
import numpy as np

from benchmarks.setting import GRID, RULES, best_times, fund, policies, scenarios
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.projection import project
from wpmodel.rules.strategy import Strategy


def tiled_numpy(office, paths, width):
    """The estate at the horizon."""
    points = office.model_points.take(np.argsort(office.model_points.term, kind="stable"))
    edges = np.searchsorted(points.term, np.arange(1, 42))
    tiles = (slice(start, start + width) for start in range(0, len(paths.equity_index), width))
    series = (paths.equity_index, paths.bond_index, paths.bond_yield)
    return np.concatenate(
        [_tile(office, points, edges, *(each[tile].T.copy() for each in series)) for tile in tiles]
    )


def _tile(office, points, edges, equity, gilts, yields):
    width = equity.shape[1]
    opening = (points.count, points.asset_share, points.sum_assured + points.attached_bonus)
    number, share, guarantee = (np.repeat(each[:, None], width, axis=1) for each in opening)
    bonus, mix, estate = np.full(width, 0.02), np.full(width, 0.6), np.full(width, office.estate)
    totals = np.zeros((40, 3, width))
    for year in range(40):
        if year:
            v, left = 1 / (1 + yields[year] - 0.005), np.arange(1, 41 - year)[:, None]
            held, promised, premiums = totals[year:].swapaxes(0, 1)
            short = (
                held + premiums * (1 - v**left) / (1 - v) - promised * ((1 + bonus) * v) ** left
            ).sum(axis=0) < 0
            target = np.clip(0.8 * (yields[year] - 0.01), bonus - 0.01, bonus + 0.01)
            bonus = np.maximum(np.where(short, bonus - 0.01, target), 0)
            mix = np.clip(mix + np.where(short, -0.1, 0.1), 0, 0.6)
        growth = mix * equity[year + 1] / equity[year] + (1 - mix) * gilts[year + 1] / gilts[year]
        estate *= growth
        for last in range(year, 40):
            rows = slice(edges[last], edges[last + 1])
            n, a, g, premium = number[rows], share[rows], guarantee[rows], points.premium[rows]
            q = office.mortality.rates[points.age[rows].astype(int) + year]
            a += premium[:, None]
            a *= growth * 0.995
            a -= g * (bonus / (1 + yields[year + 1]) ** (last - year) / 9)
            g *= 1 + bonus
            ratio, staying = a / g, np.full(a.shape, 0.96)
            for limit, kept in office.lapses.bands():
                np.putmask(staying, ratio < limit, 1 - 0.04 * kept)
            top_up = np.maximum(g - a, 0, out=ratio)
            estate -= np.einsum("p,ps,ps->s", q, n, top_up)
            n *= (1 - q)[:, None]
            n *= staying
            if last == year:
                estate -= np.einsum("ps,ps->s", n, top_up)
            totals[last] = np.einsum("ps,ps->s", n, a), np.einsum("ps,ps->s", n, g), premium @ n
    return estate


@numba.njit
def one_pass(state, first_live):
    """Read and write each live policy's state once a year, and do nothing else."""
    for block in range(16):
        for first in first_live:
            row = state[block % len(state), first:].ravel()
            for k in range(len(row)):
                row[k] *= 1.0000001


def vectorised(office, rules):
    """What the assembly shows of the loops over policies, in the kernel that this fund uses."""
    markets = Tiles(scenarios(8), GRID).markets(np.arange(8))
    running = Office(Book(office, GRID), rules, markets)
    running.step()
    cached = running.policies.kernel  # whose assembly cannot be read, so it is compiled afresh
    options = {key: value for key, value in cached.targetoptions.items() if key != "nopython"}
    kernel = numba.njit(**options)(cached.py_func)
    kernel.compile(cached.signatures[0])
    assembly = next(iter(kernel.inspect_asm().values()))
    loops = [
        each
        for each in re.split(r"\n(?=\.?LBB)", assembly)
        if len(re.findall(r"(?:mul|madd\d*|msub\d*)pd\s.*[yz]mm", each)) > 8
    ]
    scalar = sum(len(re.findall(r"(?:mul|madd\d*|add|div)sd\s", each)) for each in loops)
    width = 512 if any("zmm" in each for each in loops) else 256
    return (
        f"{len(loops)} large loop bodies in the assembly use {width}-bit vectors, with {scalar} "
        "scalar operations among them"
    )


def measure():
    office, paths, rules = fund(policies(10_000)), scenarios(1000), Strategy.model_validate(RULES)

    def ours():
        return project(Book(office, GRID), rules, Tiles(paths, GRID))["closing_estate"]

    first_live = np.searchsorted(np.sort(office.model_points.term), np.arange(1, 41))
    state = np.ones((1, 10_000, 3 * 64))
    ours(), one_pass(state, first_live)
    versions = [partial(tiled_numpy, office, paths, width) for width in (50, 125, 250)]
    times, answers = best_times(ours, partial(one_pass, state, first_live), *versions)
    np.testing.assert_allclose(answers[0], answers[2], rtol=1e-9, atol=1e-9 * office.assets)
    each = 1e9 / (1000 * office.model_points.term.sum())
    yield (
        f"{times[2:].min() / times[0]:.1f} times as fast as NumPy ({times[0] * each:.2f} against "
        f"{times[2:].min() * each:.1f} ns a live policy, scenario and step)"
    )
    yield (
        f"{times[0] / times[1]:.1f} times one in-place pass over the state ({times[1] * each:.2f} "
        "ns)"
    )
    yield vectorised(office, rules)

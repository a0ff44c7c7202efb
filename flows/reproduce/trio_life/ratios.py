"""The theoretical equity backing ratio: the worked examples, and Appendix E's cohorts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from flows.reproduce.lines import Line, Runner, on_invented_inputs
from flows.reproduce.trio_life import published
from wpmodel.rules.theoretical_ratio import theoretical_ratio

VOLATILITY = 0.17


def largest_gap(
    quantity: str, ours: ArrayLike, theirs: ArrayLike, tolerance: int | None = None
) -> Line:
    """Between our decimals and a table in percent, over the cells that are legible."""
    legible = ~np.isnan(np.array(theirs, dtype=float))
    gaps = np.abs(100 * np.asarray(ours) - theirs)[legible]
    line = Line(f"{quantity}: largest gap in points", "", "", f"{gaps.max():.1f}")
    if tolerance is None:
        return line._replace(
            quantity=f"{quantity}: largest and mean gap in points",
            ours=f"{gaps.max():.1f}, {gaps.mean():.1f}",
        )
    return line.claiming(f"within {tolerance}", gaps.max() <= tolerance)


def ratios_today(
    runner: Runner, name: str, study: str, settings: dict[str, Any], **terms: Any
) -> xr.DataArray:
    """The theoretical ratio (strategy, pool) at the end of 2002, at the levels pool and fund."""
    rule = {"rule": "theoretical", "volatility": VOLATILITY} | terms
    central = {
        "horizon": 1,
        "scenarios.central": True,
        "scenarios.sets": ["real_world"],
        "analyses": ["estate"],
        "breakdown": [],
        "strategies": {
            level: {"bonus": {"rule": "fixed", "rate": 0}, "investment": rule | {"level": level}}
            for level in ("pool", "fund")
        },
    }
    runner.run(name, study, central | settings)
    return runner.paths(name)["equity_backing_ratio"].isel(scenario=0, year=0)


def _by_row(runner: Runner, study: str, file: str, **settings: Any) -> xr.DataArray:
    """Each model point's ratio, by making it a pool of its own."""
    settings["fund.model_points"] = {"file": file, "columns": {"pool": "id"}}
    return ratios_today(runner, f"cohorts of {file}", study, settings).sel(strategy="pool")


def worked_examples(runner: Runner) -> Iterator[Line]:
    """Section 3.2 and Appendix F."""
    example = theoretical_ratio(10_000, 6_700, VOLATILITY, 7), 0
    yield Line.near("Theoretical ratio, example of 3.2", "77%", example, (0.780, 0.0005), ".2%")
    for volatility, target in ((0.15, 0.647), (0.3, 0.441)):
        ratio = theoretical_ratio(1, np.exp(-0.3), volatility, 10), 0
        quantity = f"Appendix F, volatility {volatility:.0%}"
        yield Line.near(quantity, "a chart", ratio, (target, 0.0005), ".2%")


def bond_cohorts(runner: Runner) -> Iterator[Line]:
    """Table E.2."""
    ratios = _by_row(runner, "bonds.yaml", "bonds.csv")
    ours = ratios.sel(pool=[f"bond {year}" for year in range(1993, 2003)])
    yield largest_gap("Table E.2, ratio of 10 cohorts of bonds", ours, published.E2_BONDS, 6)


def pension_cohorts(runner: Runner) -> Iterator[Line]:
    """Table E.1."""
    ratios = _by_row(runner, "pensions.yaml", "pensions.csv")
    ours = {
        bought: ratios.sel(pool=[f"{bought} to {2003 + n}" for n in range(len(cells))]).values
        for bought, cells in published.E1_PENSIONS.items()
    }
    for bought in (1991, 1995, 1998, 2002):
        quantity = f"Table E.1, pension units of {bought}, by maturity, %"
        yield Line.row(quantity, published.E1_PENSIONS[bought], 100 * ours[bought], ".0f")
    cells, theirs = (np.concatenate(list(each.values())) for each in (ours, published.E1_PENSIONS))
    yield largest_gap("Table E.1, all 116 legible cells", cells, theirs)


@on_invented_inputs
def endowment_cohorts(runner: Runner) -> Iterator[Line]:
    """Table E.3. Past returns are credited untaxed, as for the other two tables.

    With each row a pool, the other products take these bonuses too, and go unread.
    """
    past = runner.keys()["fund"]["roll_up"]["strategy"]
    settings = {
        "fund.tax.exempt_pools": [],
        "fund.roll_up.taxed": False,
        "fund.roll_up.strategy": {key: past[key] for key in ("bonus", "investment")},
    }
    ratios = _by_row(runner, "study.yaml", "policies.csv", **settings)
    ours = ratios.sel(pool=[f"endowment {year}" for year in range(1978, 2001)]).values
    quantity = "Table E.3, endowments of 1978, 1980 and so on, %"
    yield Line.row(quantity, published.E3_ENDOWMENTS[::2], 100 * ours[::2], ".0f")
    yield largest_gap("Table E.3, all 23 cohorts", ours, published.E3_ENDOWMENTS)

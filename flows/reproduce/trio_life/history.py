"""Sections 4.2 and 4.3: where other strategies would have left the office by 2002."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from esg.arrays import Floats
from flows.reproduce.lines import Line, Runner, on_invented_inputs
from flows.reproduce.trio_life import published
from flows.reproduce.trio_life.ratios import VOLATILITY, largest_gap, ratios_today
from wpmodel.subjects.with_profits_fund import FundSubject

_CAP = 0.7


def _dynamic_bonus() -> dict[str, Any]:
    """The rule of A4 in every pool. It limits each change, so it starts from Table C.2's first."""
    rule = {"rule": "theoretical", "volatility": VOLATILITY, "maximum": _CAP}
    bonus = {pool: rule | {"rate": rates[0] / 100} for pool, rates in published.C2_BONUSES.items()}
    pools = {pool: {"bonus": bonus[pool]} for pool in ("pension", "bond")}
    return {"bonus": bonus["endowment"], "pools": pools}


def floating_ratio(runner: Runner) -> Iterator[Line]:
    """Table C.1."""
    runner.run("history", "history.yaml")
    ratio = runner.paths("history")["equity_backing_ratio"]
    floating = ratio.sel(strategy="floating", pool="endowment", scenario=0)
    yield largest_gap("Table C.1, floating ratio in 24 years", floating, published.C1_FLOATING, 3)


@on_invented_inputs
def position_in_2002(runner: Runner) -> Iterator[Line]:
    """Tables 4.1 and 4.4. Each row gives endowments, pensions, bonds and the whole fund."""
    past = runner.keys("history.yaml")["strategies"]
    overall: dict[tuple[str, str], float] = {}
    for (table, strategy), (their_shares, their_ratios) in published.POSITION_IN_2002.items():
        rules = past[strategy] | (_dynamic_bonus() if table == "4.4" else {})
        settings = {"fund.roll_up.strategy": rules}
        ratios = ratios_today(runner, f"{table} {strategy}", "study.yaml", settings, maximum=_CAP)
        overall[table, strategy] = float(ratios.sel(strategy="fund", pool="endowment"))
        ours = [*ratios.sel(strategy="pool", pool=list(published.POOLS)), overall[table, strategy]]
        asset_shares, guarantees = _balances(runner, settings)
        if strategy == "fixed":
            theirs = published.GUARANTEES_IN_2002[table]
            yield Line.row(f"Table {table}: guarantees, £bn", theirs, guarantees, ".1f")
        name = f"Table {table}, {strategy}"
        yield Line.row(f"{name}: asset shares, £bn", their_shares, asset_shares, ".1f")
        yield Line.row(f"{name}: theoretical ratio, %", their_ratios, 100 * np.array(ours), ".0f")

    strategies = ("floating", "model_office", "dynamic")
    ranked = np.array([overall["4.1", each] for each in strategies])
    quantity = "Table 4.1, whole fund's ratio: floating, model office, dynamic"
    line = Line.row(quantity, (0.14, 0.24, 0.29), ranked, ".0%")
    yield line.claiming("in that order", (np.diff(ranked) > 0).all())
    rises = np.array([overall["4.4", each] - overall["4.1", each] for each in strategies])
    line = Line.row("Their rise under dynamic bonuses", (0.14, 0.14, 0.10), rises, ".0%")
    yield line.claiming("all rise", (rises > 0).all())


def _balances(runner: Runner, settings: dict[str, Any]) -> tuple[Floats, Floats]:
    """Asset shares and guarantees after the roll-up, in £bn: each pool's, and their total."""
    brief = {"horizon": 1, "strategies": {"any": runner.keys()["strategies"]["fixed"]}}
    subject = runner.plan(settings=settings | brief).subject
    assert isinstance(subject, FundSubject)
    points = subject.fund.model_points
    counted = [points.count * (points.pool == pool) for pool in published.POOLS] + [points.count]
    billions = np.array(counted) / 1e9
    return billions @ points.asset_share, billions @ (points.sum_assured + points.attached_bonus)


@on_invented_inputs
def dynamic_bonuses(runner: Runner) -> Iterator[Line]:
    """Table C.2, under the fixed mix."""
    fixed = runner.keys("history.yaml")["strategies"]["fixed"]
    settings = {
        "strategies": {"fixed": fixed | _dynamic_bonus()},
        "fund.tax": runner.keys()["fund"]["tax"],
    }
    runner.run("bonuses", "history.yaml", settings)
    declared = runner.paths("bonuses")["bonus_rate"].isel(strategy=0, scenario=0)
    for pool, theirs in published.C2_BONUSES.items():
        ours = declared.sel(pool=pool).values[-len(theirs) :]
        every_fourth = slice((len(theirs) - 1) % 4, None, 4)
        quantity = f"Table C.2, {pool} bonus in every fourth year to 2002, %"
        yield Line.row(quantity, theirs[every_fourth], 100 * ours[every_fourth], ".1f")
        yield largest_gap(f"Table C.2, {pool}, all {len(theirs)} years", ours, theirs)

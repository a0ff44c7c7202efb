"""The study's fund, from its keys and files."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from esg.grid import TimeGrid
from esg.parameters import nearest
from esg.sampling.sampler import Sampler
from esg.scenario_set import arrays_of
from flows.study.file_keys import FileKeys
from flows.study.fund_keys import FundKeys, LapseKeys, RollUpKeys
from flows.study.mortality import load_mortality
from flows.study.sets import load_history
from flows.study.source import StudySource, read_once
from flows.study.user_rules import RuleModules
from storage.problems import Problems, listed
from storage.readers.decrements import read_lapses
from storage.readers.model_points import ModelPointFile, read_model_points
from storage.tables.titles import note_other_date
from wpmodel.engine.book import row_faults
from wpmodel.engine.roll_up import roll_up
from wpmodel.engine.wind_back import depends_on_estate, wound_back
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import NO_DEATHS
from wpmodel.fund.assumptions.mortality_bases import Mortality
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.fund.model_points import AMOUNTS, OPTIONAL, PRODUCTS, ModelPoints
from wpmodel.fund.new_business import NewBusiness
from wpmodel.rules.strategy import Strategy


def load_fund(
    source: StudySource,
    keys: FundKeys,
    grid: TimeGrid,
    today: date,
    modules: RuleModules,
    breakdown: Collection[str] = (),
) -> Fund:
    """Every fault in every one of its files is reported at once.

    ``breakdown`` names the columns that the study uses as labels.
    """
    problems, plan, past = Problems(), None, None
    mortality: Mortality = NO_DEATHS
    lapses = Lapses(**{name: value for name, value in vars(keys.lapses).items() if name != "table"})
    with problems.gathering():
        if keys.mortality:
            mortality = load_mortality(source, "fund.mortality", keys.mortality, today)
    with problems.gathering():
        if keys.new_business:
            plan = read_points(
                source, "fund.new_business.model_points", keys.new_business.model_points, breakdown
            )
    with problems.gathering():
        past = (
            keys.roll_up and load_history(source, "fund.roll_up.history", keys.roll_up.history)[1]
        )
    in_force = None
    with problems.gathering():
        in_force = read_points(source, "fund.model_points", keys.model_points, breakdown)
    if not in_force:
        problems.raise_any()
    assert in_force
    pools = sorted({pool for each in (in_force, plan) if each for pool in each[1].pools})
    with problems.gathering():
        lapses = _with_table(source, keys.lapses, lapses, pools)
    naming_pools = {
        "lapses": lapses.by_policy_year,
        "tax": keys.tax.exempt_pools,
        "mortality": keys.mortality.by_pool if keys.mortality else (),
    }
    for key, names in naming_pools.items():
        for name in set(names) - set(pools):
            problems.append(
                source.problem(
                    ("fund", key), f"no model point is in the pool '{name}'; {nearest(name, pools)}"
                )
            )

    fund = Fund(
        in_force[1],
        estate=keys.estate,
        other_liabilities=keys.other_liabilities,
        non_profit_liabilities=keys.non_profit_liabilities,
        asset_classes=keys.asset_classes,
        shareholder_share=keys.shareholder_share,
        bonus_cost_basis=keys.bonus_cost_basis,
        mortality=mortality,
        lapses=lapses,
        expenses=keys.expenses,
        tax=keys.tax,
        statutory=keys.statutory,
        life_cover=keys.life_cover,
        # A date early in a month stands for the end of the month before.
        valuation_month=(today - timedelta(days=15)).month,
    )
    years = len(past.equity_return) if past else 0
    problems += row_problems(
        *in_force, fund, TimeGrid(grid.horizon + years, 1 if past else grid.steps_per_year)
    )
    if plan and keys.new_business:
        plan[0].table.refuse(plan[1].entry > 0, "entry", "must be 0: these are written every year")
        plan[0].table.refuse(
            plan[1].asset_share < 0, "asset_share", "is a single premium: it must be zero or more"
        )
        unwritten = replace(plan[1], duration=np.zeros(len(plan[1])))
        problems += row_problems(plan[0], unwritten, fund, grid)
    problems.raise_any()
    table = in_force[0].table
    if late := table.block.rows[in_force[1].entry > grid.horizon + years].tolist():
        table.note(f"these rows enter after the horizon, so are never written: {listed(late)}")
    if not past:
        note_other_date(table.block.sheet.source, table.titles, today)
    if past and keys.roll_up:
        fund = _rolled_up(source, keys.roll_up, fund, today, modules)
    if plan and (sales := keys.new_business):
        years = grid.horizon if sales.years is None else sales.years
        fund = replace(
            fund, new_business=NewBusiness(plan[1], years, sales.growth, sales.follows_prices)
        )
    return fund


@read_once
def read_points(
    source: StudySource, key: str, keys: FileKeys, breakdown: Collection[str] = ()
) -> tuple[ModelPointFile, ModelPoints]:
    file = source.file(key, keys.file)
    read = read_model_points(
        file, keys.options(), PRODUCTS, AMOUNTS, OPTIONAL, "whole_of_life", breakdown
    )
    return read, ModelPoints.of(labels=read.labels, **read.columns)


def row_problems(read: ModelPointFile, points: ModelPoints, fund: Fund, grid: TimeGrid) -> Problems:
    """The file's own faults, and those that the model finds in its other cells."""
    for rows, column, cause in row_faults(fund, points, grid):
        unread = (
            (points.product == "")
            if column == "product"
            else ~read.sound & np.isnan(read.columns.get(column, 0.0))
        )
        if column == "term":
            unread = unread | (points.term < 0) & ("zero or more" not in cause)
        read.table.refuse(rows & ~unread, column, cause)
    return read.table.problems


def _with_table(source: StudySource, keys: LapseKeys, lapses: Lapses, pools: list[str]) -> Lapses:
    if not keys.table:
        return lapses
    read = read_lapses(source.file("fund.lapses.table", keys.table.file), keys.table.options())
    by_pool = dict.fromkeys(pools, read[""]) if "" in read else read
    if "rate" not in keys.model_fields_set:
        absent = set(pools) - by_pool.keys() - keys.by_policy_year.keys()
        source.refuse(
            ("fund", "lapses"),
            [
                (("table",), f"has no rates for the pool '{each}', and there is no 'rate'")
                for each in absent
            ],
        )
    tables = {pool: tuple(rates) for pool, rates in by_pool.items()} | keys.by_policy_year
    return lapses.model_copy(update={"by_policy_year": tables})


def _rolled_up(
    source: StudySource, keys: RollUpKeys, fund: Fund, today: date, modules: RuleModules
) -> Fund:
    """The study's estate and book values are today's, so the history's own are set aside."""
    within = ("fund", "roll_up")
    first, history = load_history(source, "fund.roll_up.history", keys.history)
    grid = TimeGrid(len(history.equity_return))
    if today != date(first + grid.horizon - 1, 12, 31):
        raise source.fault(
            (*within, "history"), f"ends with {first + grid.horizon - 1}, not on the valuation date"
        )
    load = partial(modules.load, source)
    strategy = source.validate(Strategy, keys.strategy, (*within, "strategy"), load_module=load)
    path = history.generate(grid, "real_world", Sampler(0), range(1))
    source.refuse(
        (*within, "strategy"), strategy.faults(fund, fund.model_points.pools, grid.horizon)
    )
    absent = [
        (name, why)
        for name, why in strategy.series_needed(fund).items()
        if name not in arrays_of(path)
    ]
    source.refuse(
        within, [(("history",), f"has no {name}, which {why} needs") for name, why in absent]
    )
    if keys.estate is None and depends_on_estate(strategy):
        raise source.fault(within, "needs its own opening 'estate', which its strategy depends on")
    then = wound_back(fund, path, grid, keys.estate or 0.0)
    try:
        later = roll_up(then if keys.taxed else replace(then, tax=Tax()), strategy, path, grid)
    except ValueError as error:
        raise source.fault(within, str(error)) from None
    return replace(fund, model_points=later.model_points)

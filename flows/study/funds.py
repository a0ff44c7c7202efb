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
from flows.study.extracts import Extract, all_points, exempt_pools, read_extracts, tells_sexes_apart
from flows.study.fund_keys import FundKeys, LapseKeys, RollUpKeys
from flows.study.mortality import load_mortality
from flows.study.sets import load_history
from flows.study.source import StudySource
from flows.study.user_rules import RuleModules
from storage.problems import Problems, listed
from storage.readers.decrements import read_lapses
from storage.tables.titles import note_other_date
from wpmodel.engine.roll_up import roll_up
from wpmodel.engine.wind_back import depends_on_estate, wound_back
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.annuities import Annuities
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import NO_DEATHS
from wpmodel.fund.assumptions.mortality_bases import Mortality
from wpmodel.fund.assumptions.tax import Tax
from wpmodel.fund.new_business import NewBusiness
from wpmodel.fund.past_actions import PastActions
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
    problems, past = Problems(), None
    in_force, plan = list[Extract](), list[Extract]()
    mortality: Mortality = NO_DEATHS
    lapses = Lapses(**{name: value for name, value in vars(keys.lapses).items() if name != "table"})
    with problems.gathering():
        if keys.mortality:
            mortality = load_mortality(source, "fund.mortality", keys.mortality, today)
    annuitants, annuity_terms = None, vars(keys.annuities).copy()
    with problems.gathering():
        if of_annuitants := annuity_terms.pop("mortality"):
            annuitants = load_mortality(source, "fund.annuities.mortality", of_annuitants, today)
    read = partial(read_extracts, source, breakdown=breakdown, with_sexes=tells_sexes_apart(keys))
    with problems.gathering():
        if keys.new_business:
            plan = read("fund.new_business.model_points", keys.new_business.model_points, today)
    with problems.gathering():
        past = (
            keys.roll_up and load_history(source, "fund.roll_up.history", keys.roll_up.history)[1]
        )
    years_past = len(past.equity_return) if past else 0
    date_of_points = date(today.year - years_past, 12, 31) if past else today
    with problems.gathering():
        in_force = read("fund.model_points", keys.model_points, date_of_points)
    if not in_force:
        problems.raise_any()
    pools = sorted({pool for each in (*in_force, *plan) for pool in each.points.pools})
    exempt = exempt_pools([*in_force, *plan], keys.tax.exempt_pools)
    with problems.gathering():
        lapses = _with_table(source, keys.lapses, lapses, pools)
    naming_pools = {
        "lapses": lapses.by_policy_year,
        "tax": keys.tax.exempt_pools,
        "mortality": keys.mortality.by_pool if keys.mortality else (),
        "annuities": keys.annuities.mortality.by_pool if keys.annuities.mortality else (),
        "expenses": keys.expenses.by_pool,
    }
    naming_pools |= {"past_actions": keys.past_actions.pools_named()}
    for key, names in naming_pools.items():
        for name in set(names) - set(pools):
            problems.append(
                source.problem(
                    ("fund", key), f"no model point is in the pool '{name}'; {nearest(name, pools)}"
                )
            )

    fund = Fund(
        all_points(in_force),
        estate=keys.estate,
        other_liabilities=keys.other_liabilities,
        non_profit_liabilities=keys.non_profit_liabilities,
        asset_classes=keys.asset_classes,
        past_actions=keys.past_actions,
        shareholder_share=keys.shareholder_share,
        bonus_cost_basis=keys.bonus_cost_basis,
        mortality=mortality,
        annuities=Annuities(**annuity_terms),
        annuitant_mortality=annuitants,
        lapses=lapses,
        expenses=keys.expenses,
        tax=keys.tax.model_copy(update={"exempt_pools": exempt}),
        statutory=keys.statutory,
        life_cover=keys.life_cover,
        # A date early in a month stands for the end of the month before.
        valuation_month=(today - timedelta(days=15)).month,
    )
    whole_span = TimeGrid(grid.horizon + years_past, 1 if past else grid.steps_per_year)
    for each in in_force:
        problems += each.problems(fund, whole_span)
    for each in plan:
        problems += _new_business_problems(each, fund, grid)
    problems.raise_any()
    source.reconciliation = [each.totals for each in in_force]
    for each in in_force:
        table = each.read.table
        if late := table.block.rows[each.points.entry > whole_span.horizon].tolist():
            table.note(f"these rows enter after the horizon, so are never written: {listed(late)}")
        if not past:
            note_other_date(table.block.sheet.source, table.titles, today)
    if past and keys.roll_up:
        fund = _rolled_up(source, keys.roll_up, fund, today, modules)
    if plan and (sales := keys.new_business):
        years = grid.horizon if sales.years is None else sales.years
        fund = replace(
            fund,
            new_business=NewBusiness(all_points(plan), years, sales.growth, sales.follows_prices),
        )
    return fund


def _new_business_problems(plan: Extract, fund: Fund, grid: TimeGrid) -> Problems:
    points = plan.points
    plan.read.refuse(points.entry > 0, "entry", "must be 0: these are written every year")
    overdrawn = points.asset_share < 0
    plan.read.refuse(overdrawn, "asset_share", "is a single premium: it must be zero or more")
    return plan.problems(fund, grid, replace(points, duration=np.zeros(len(points))))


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
    then = replace(wound_back(fund, path, grid, keys.estate or 0.0), past_actions=PastActions())
    try:
        later = roll_up(then if keys.taxed else replace(then, tax=Tax()), strategy, path, grid)
    except ValueError as error:
        raise source.fault(within, str(error)) from None
    past = fund.past_actions if fund.past_actions.model_fields_set else later.past_actions
    return replace(fund, model_points=later.model_points, past_actions=past)

"""A fund carried through one path, such as history, to give later model points."""

from dataclasses import replace

import numpy as np

from esg.arrays import Floats
from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet
from wpmodel.engine.book import Book, steps_left
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Markets
from wpmodel.engine.office import Office
from wpmodel.fund import Fund
from wpmodel.fund.between_steps import ROUNDING
from wpmodel.fund.model_points import ModelPoints
from wpmodel.fund.past_actions import PastActions
from wpmodel.fund.survivors import split_by_survivor
from wpmodel.kernels.lanes import LANES
from wpmodel.kernels.policy_layout import Amounts
from wpmodel.rules.payout import LikePolicies
from wpmodel.rules.strategy import Strategy

_TRUE_DATE = "years from the end of the roll-up to a guarantee date that was put off"


def roll_up(fund: Fund, strategy: Strategy, path: ScenarioSet, grid: TimeGrid) -> Fund:
    """The fund at the end of the first scenario in ``path``, with the policies then in force
    or still to be written."""
    points = with_next_dates_put_off(fund.model_points, grid.horizon, grid.step_length)
    book = Book(replace(fund, model_points=points), grid)
    markets = Markets(path, np.zeros(LANES, dtype=np.int64), grid)
    office = Office(book, strategy, markets, every_amount=True)
    office.board.acts_at_horizon = False  # that meeting opens the projection which follows
    for _ in range(grid.steps):
        office.step()
    return fund_as_it_stands(office)


def with_next_dates_put_off(points: ModelPoints, years: float, step_length: float) -> ModelPoints:
    """For an office that will stop after so many years.

    It would let some policies leave on its last day for a guarantee date in the step after. So
    such a date is put off to that step's end, and ``fund_as_it_stands`` puts it back.
    """
    first, interval = points.guarantee_date, points.guarantee_interval
    years_in_force = years - points.entry
    since_first = years_in_force + ROUNDING - first
    dates_passed = np.maximum(np.ceil(since_first / np.where(interval > 0, interval, 1)), 0)
    next_date = first + interval * dates_passed
    ahead = next_date - years_in_force

    has_date_before_maturity = (first > 0) & (next_date < points.outstanding - ROUNDING)
    is_in_the_step_after = (ahead > ROUNDING) & (ahead < step_length - ROUNDING)
    put_off = (years_in_force > 0) & has_date_before_maturity & is_in_the_step_after
    if not put_off.any():
        return points
    return replace(
        points,
        guarantee_date=np.where(put_off, first + step_length - ahead, first),
        labels={**points.labels, _TRUE_DATE: np.where(put_off, ahead, 0).astype(str)},
    )


def _with_true_dates(points: ModelPoints) -> ModelPoints:
    labels = dict(points.labels)
    if _TRUE_DATE not in labels:
        return points
    true_date = np.where(labels[_TRUE_DATE] == "", "0", labels.pop(_TRUE_DATE)).astype(float)
    dates = np.where(true_date > 0, true_date, points.guarantee_date)
    return replace(points, guarantee_date=dates, labels=labels)


def fund_as_it_stands(office: Office) -> Fund:
    """On an office's first scenario. The office must hold every amount."""
    book, date = office.book, office.date
    fund, grid = book.fund, book.grid
    state, points, h = office.policies.on_scenario(0), book.points, grid.step_length
    dates = book.of_policy
    size = 1 / office.policies.policies_per_unit[dates["entry_year"], 0]
    # A deferred annuity goes back to its yearly amounts.
    guarantee_size, deferred = size.copy(), book.policies["pays_annuity"]
    guarantee_size[deferred] /= office.policies.annuity_prices[
        book.policies["annuity"][deferred], 0
    ]
    guarantee = guarantee_size * state.guarantee
    years = np.maximum(date - dates["entry"], 0) * h
    sum_assured = np.where(points.unitised, guarantee, guarantee_size * state.sum_assured)
    left = (steps_left(dates, date) - np.maximum(dates["entry"] - date, 0)) * h
    has_date_ahead = steps_left(dates, date) < dates["maturity"] - date
    term = points.outstanding - years
    # Policies that were taken to mature a step early are in truth still in force.
    not_early = np.where(dates["maturity"] == date + 1, 1 - book.early_share, 1.0)
    premium_term = np.maximum(points.premium_term - years, 0)
    later = replace(
        points,
        count=state.in_force / size / not_early,
        age=points.age + years,
        second_age=points.second_age + years,
        term=np.where(points.whole_of_life, 0, term),
        asset_share=size * state.asset_share,
        sum_assured=sum_assured,
        attached_bonus=np.maximum(guarantee - sum_assured, 0),
        premium=np.where(premium_term == 0, 0, size * points.premium),
        premium_term=premium_term,
        minimum_death_benefit=size * points.minimum_death_benefit,
        duration=points.duration + years,
        entry=np.maximum(points.entry - date // grid.steps_per_year, 0),
        guarantee_date=np.where(has_date_ahead, left, 0),
        guarantee_interval=np.where(has_date_ahead, points.guarantee_interval, 0),
        withdrawal=size * points.withdrawal,
        smoothed_value=size * smoothed_values(office, state),
    )
    later = _with_true_dates(later)
    in_force = (dates["maturity"] > date) & (later.count > 0)
    if not in_force.any():
        raise ValueError("no policy is still in force at the end of the history")
    estate = float(office.ledger.shares[Party.ESTATE, 0])
    later = split_by_survivor(
        fund.mortality, points.take(in_force), later.take(in_force), grid, date
    )
    past = _past_actions(office, pools=later.pools)
    return replace(fund, model_points=later, estate=estate, new_business=None, past_actions=past)


def smoothed_values(office: Office, state: Amounts) -> Floats:
    """Of each row, or NaN in a pool that has no smoothing."""
    rules = [office.strategy.payout_for(pool).smoothing for pool in office.book.pools]
    pool = office.book.of_policy["pool"]
    has_own = np.array([rule.is_on for rule in rules])[pool]
    has_ratio = np.array([isinstance(rule, LikePolicies) for rule in rules])[pool]
    ratio = office.management.briefing.decisions.payout_ratio[pool, 0]
    return np.where(has_own, state.smoothed, np.where(has_ratio, ratio * state.asset_share, np.nan))


def _past_actions(office: Office, pools: list[str]) -> PastActions:
    """For the ``pools`` that still have policies. A cap is judged on what its payers have paid
    most."""
    board, before = office.board, office.book.fund.past_actions

    def of_pools(amounts: Floats) -> dict[str, float]:
        found = dict(zip(office.book.pools, amounts.tolist(), strict=True))
        return {pool: found[pool] for pool in pools if found[pool]}

    charges = np.zeros(len(office.book.pools))
    np.maximum.at(charges, office.policies.pool_of_account, board.charges.taken[:, 0])
    return PastActions(
        enhancements=of_pools(board.adjustments.enhancement[:, 0]) or 0.0,
        charges=of_pools(charges) or 0.0,
        raised_charges=board.ladder.raised_charges(before.raised_charges),
        levies=board.ladder.levies(float(office.estate.levied[0])),
        support=float(board.loan.owed[0]),
        smoothing_account=of_pools(board.account.balance[:, 0]),
    )

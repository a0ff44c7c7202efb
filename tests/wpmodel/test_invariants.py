"""What must hold for any fund under any combination of rules."""

import gc
import weakref
from collections import Counter
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.strategies import integers

from esg.scenario_set import ScenarioSet, arrays_of
from tests.effort import trials
from tests.wpmodel import building, scalar
from tests.wpmodel.building import ECONOMY, EVERY_ASSET, EVERYTHING, is_zero
from tests.wpmodel.random_offices import random_office
from wpmodel.engine.book import Book, in_force
from wpmodel.engine.in_force import InForce
from wpmodel.engine.ledger import TO_POLICYHOLDERS, Reason
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.outputs import BALANCES, CASH_FLOWS
from wpmodel.engine.principles.board import Board
from wpmodel.engine.projection import project
from wpmodel.fund.model_points import ModelPoints
from wpmodel.kernels.policy_layout import Amounts

seeds = integers(0, 2**32)
tiles = partial(building.tiles, economy=EVERY_ASSET)


def outputs_of(fund, strategy, grid, scenarios=None, breakdown=(), jump=None):
    scenarios = scenarios or tiles(grid, measure="real_world")
    return project(Book(fund, grid, breakdown), strategy, scenarios, EVERYTHING, jump)


def assert_same(first, second, names=None):
    for name in names or first.keys() & second.keys() - {"imbalance"}:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-8, atol=1e-7, err_msg=name)


@given(seeds)
@settings(max_examples=trials(60))
def test_the_books_balance_and_cash_flows_explain_the_assets(seed):
    fund, strategy, grid = random_office(seed, every_asset=True)
    jump = Jump(equity=-0.2, gilts=0.05, by_name=(("overseas", 0.1), ("BB", -0.2)))
    jump = jump if seed % 3 == 0 else None
    out = outputs_of(fund, strategy, grid, breakdown=("product", "cohort"), jump=jump)
    assert out["imbalance"].max() < 1e-11
    assert all(np.isfinite(out[name]).all() for name in (*BALANCES, *CASH_FLOWS))
    if not fund.tax.realisation:
        np.testing.assert_allclose(out["assets"], out["asset_shares"] + out["estate"], atol=1e-8)
    stakes = out["deflated_transfers"]
    np.testing.assert_allclose(stakes.sum(axis=1), out["opening_assets"], atol=1e-7)
    opening = out["opening_estate"] - out["deflated_estate_outgo"].sum(axis=1)
    np.testing.assert_allclose(stakes[:, -1], opening, atol=1e-7)

    to_groups = out["deflated_estate_outgo_by_group"].sum(axis=2) / 2
    to_policies = out["deflated_estate_outgo"] * np.isin(list(Reason), TO_POLICYHOLDERS)
    np.testing.assert_allclose(
        to_groups[:, TO_POLICYHOLDERS], to_policies[:, TO_POLICYHOLDERS], atol=1e-7
    )

    _, premiums, benefits, _, top_ups, options = out["deflated_by_group"].sum(axis=2).T / 2
    np.testing.assert_allclose(benefits - premiums, out["deflated_cash_flows"][:, 0], atol=1e-7)
    np.testing.assert_allclose(top_ups, out["deflated_guarantee_payments"].sum(axis=1), atol=1e-7)
    np.testing.assert_allclose(options, to_policies[:, Reason.ANNUITY_OPTIONS], atol=1e-7)


@given(seeds)
@settings(max_examples=trials(35))
def test_the_kernel_agrees_with_the_scalar_version_and_pays_every_guarantee(seed):
    fund, strategy, grid = random_office(seed, every_asset=True)
    advance, lane, compared = InForce.advance, 5, []
    breakdown, meet, boards = ("pool",) * (seed % 2), Board.meet, []

    def noting_the_board(self, date):
        boards.append(self)
        meet(self, date)

    def spy(self, rates):
        book, step, h = self.book, self.date, grid.step_length
        before, deferred = self.on_scenario(lane), book.policies["pays_annuity"]
        if deferred.any() and not self.features.sum_assured_slot:
            price = np.where(deferred, self.annuity_prices[book.policies["annuity"], lane], 1)
            before = before._replace(sum_assured=before.sum_assured * price)
        before = np.transpose(before)
        movements = advance(self, rates)
        points, moved, owed, policies = scalar.rows_of(book.points), Counter(), 0, {}
        for row in np.flatnonzero(in_force(book.of_policy, step)):
            policies[row] = policy = scalar.Policy(*before[row])
            terms, number = book.of_policy[row], policy.number
            account, pool = self.account_of_row[row], terms["pool"]
            bonus, interim = (
                [
                    (each.on_units if terms["has_units"] else each.on_sum)[pool, lane],
                    each.on_bonus[pool, lane],
                ]
                for each in (rates.bonus, rates.interim_bonus)
            )
            earlier = min(rates.interim_steps[pool], step - terms["entry"])
            point = points[row]
            expenses = fund.expenses.of(point["pool"], point["product"])
            charge = np.broadcast_to(boards[-1].charges.rate, rates.growth.shape)[account, lane]
            kept = ((1 - expenses.of_asset_share) * (1 - charge)) ** h
            prices = {"early_in_group": terms["early_share"]}
            prices["ratio"] = rates.payout_ratio[account, lane]
            prices["lag"] = rates.reduction_lag[account, lane]
            prices["gross_growth"] = rates.growth[account, lane] / kept
            if book.points.buys_annuity[row]:
                prices["annuity"] = self.annuity_prices[book.policies["annuity"][row], lane]
            if point["product"] == "conventional_whole_life":
                prices["assurance"] = self._policies.assurances[terms["group"], lane]
            per_policy = expenses.per_policy * rates.expense_index[lane]
            own = [
                *(each[account, lane] for each in (rates.growth, rates.trend)),
                *bonus,
                rates.bonus_discount[pool, lane],
                per_policy * self.policies_per_unit[terms["entry_year"], lane],
            ]
            moved.update(
                scalar.policy_step(
                    policy,
                    point,
                    fund,
                    strategy.payout_for(point["pool"]),
                    step * h,
                    h,
                    *own,
                    interim,
                    earlier,
                    **prices,
                )
            )
            dying = book.death_rates[step, book.policies["death_column"][row]]
            owed += number * dying * policy.guarantee * (point["product"] != "deferred_annuity")
        for row, twin in zip(book.paying, book.paid_up, strict=True):
            if row in policies and self.date % grid.steps_per_year == 0:
                scalar.make_paid_up(
                    policies[row], policies[twin], points[row], fund, self.date * h, h
                )

        closing, features = self.on_scenario(lane), self.features
        held = ["in_force", "asset_share", "guarantee", "smoothed"]
        held += ["sum_assured"] * bool(features.sum_assured_slot) + ["vested"] * bool(breakdown)
        for row, policy in policies.items():
            expected = Amounts(*vars(policy).values())
            for name in held if policy.number else held[:1]:
                found = getattr(closing, name)[row]
                assert found == pytest.approx(getattr(expected, name), rel=1e-10, abs=1e-10), name
        for name, amounts in movements._asdict().items():
            if breakdown or name != "vested_claims":
                found = amounts[:, lane].sum()
                assert found == pytest.approx(moved[name], rel=1e-10, abs=1e-10), name
        paid = (
            moved["released"] + moved["smoothing"] - fund.shareholder_share * moved["final_bonus"]
        )
        paid += moved["life_cover"] + moved["annuity_options"]
        paid += sum(moved[f"{event}_top_ups"] for event in ("death", "surrender", "maturity"))
        assert paid >= max(owed, moved["vested_claims"] * bool(breakdown)) - 1e-9
        compared.append(step)
        return movements

    with patch.object(InForce, "advance", spy), patch.object(Board, "meet", noting_the_board):
        outputs_of(fund, strategy, grid, breakdown=breakdown)
    # After a levy the fund is projected a second time, for its run-off capital.
    assert len(compared) in (grid.steps, 2 * grid.steps)


@given(seeds)
@settings(max_examples=trials(25))
def test_splitting_a_model_point_or_reporting_by_group_changes_nothing(seed):
    fund, strategy, grid = random_office(seed, every_asset=True)
    points = fund.model_points
    parts = [
        replace(points, count=points.count * share, id=np.char.add(points.id, name))
        for name, share in (("a", 0.3), ("b", 0.7))
    ]
    split = replace(fund, model_points=ModelPoints.joined(parts))
    assert_same(
        outputs_of(fund, strategy, grid), outputs_of(split, strategy, grid, breakdown=("id",))
    )


@given(seeds)
@settings(max_examples=trials(35))
def test_no_rule_sees_the_future(seed):
    fund, strategy, grid = random_office(seed, every_asset=True)
    original, year = tiles(grid), 1 + seed % (grid.horizon - 1)
    date, changed = year * grid.steps_per_year, {}
    for name, paths in arrays_of(original.scenarios).items():
        changed[name] = np.concatenate(
            [paths[:, : date + 1], 0.9 * paths[::-1, date + 1 :]], axis=1
        )
    first = outputs_of(fund, strategy, grid, original)
    second = outputs_of(fund, strategy, grid, Tiles(ScenarioSet.of(changed), grid, ECONOMY.terms))
    for name in (*BALANCES, *CASH_FLOWS):
        np.testing.assert_array_equal(first[name][:, : date + 1], second[name][:, : date + 1])
    for name, known in (("equity_backing_ratio", year + 1), ("bonus_rate", year)):
        np.testing.assert_array_equal(first[name][..., :known], second[name][..., :known])
    assert (
        not np.array_equal(first["assets"], second["assets"])
        or first["assets"][:, date].max() < 1e-6
    )


@given(seeds)
@settings(max_examples=trials(20))
def test_a_scenario_gives_the_same_bits_whatever_it_is_run_with(seed):
    fund, strategy, grid = random_office(seed, every_asset=True)
    whole = tiles(grid, 150)
    some = ScenarioSet.of(
        {name: paths[71:90] for name, paths in arrays_of(whole.scenarios).items()}
    )
    first = outputs_of(fund, strategy, grid, whole)
    for name, values in outputs_of(fund, strategy, grid, Tiles(some, grid, ECONOMY.terms)).items():
        np.testing.assert_array_equal(first[name][71:90], values, err_msg=name)


@pytest.mark.parametrize("seed", range(trials(8)))
def test_nothing_leaks_and_both_valuations_of_stakes_agree(seed):
    fund, strategy, grid = random_office(seed, every_asset=True)
    measure = "real_world" if seed % 2 else "risk_neutral"
    out = outputs_of(fund, strategy, grid, tiles(grid, 2048, measure))
    assert is_zero(out["opening_assets"] - out["deflated_cash_flows"].sum(axis=1))
    assert is_zero(out["deflated_cash_flows"] - out["deflated_transfers"])


@given(seeds)
@settings(max_examples=trials(12))
def test_a_tile_is_freed_without_waiting_for_the_garbage_collector(seed):
    fund, strategy, grid = random_office(seed, every_asset=True)
    markets = Markets(tiles(grid).scenarios, np.arange(8), grid, ECONOMY.terms)
    gc.disable()
    try:
        office = Office(Book(fund, grid), strategy, markets)
        for _ in range(grid.steps):
            office.step()
        policies = weakref.ref(office.policies)
        del office
        assert policies() is None
    finally:
        gc.enable()

"""What must hold for any fund under any combination of rules."""

import gc
import weakref
from collections import Counter
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.strategies import integers

from esg.scenario_set import ScenarioSet, arrays_of
from tests.wpmodel import scalar
from tests.wpmodel.building import ECONOMY, EVERYTHING, is_zero, tiles
from tests.wpmodel.random_offices import random_office
from wpmodel.engine.book import Book
from wpmodel.engine.in_force import InForce
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.outputs import BALANCES, CASH_FLOWS
from wpmodel.engine.projection import project
from wpmodel.fund.model_points import ModelPoints

seeds = integers(0, 2**32)
MOVEMENTS = "bonus_cost released surplus death surrender maturity smoothing guaranteed paid_in"


def outputs_of(fund, strategy, grid, scenarios=None, breakdown=(), jump=None):
    scenarios = scenarios or tiles(grid, measure="real_world")
    return project(Book(fund, grid, breakdown), strategy, scenarios, EVERYTHING, jump)


def assert_same(first, second, names=None):
    for name in names or first.keys() & second.keys() - {"imbalance"}:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-8, atol=1e-7, err_msg=name)


@given(seeds)
@settings(max_examples=150)
def test_the_books_balance_and_cash_flows_explain_the_assets(seed):
    fund, strategy, grid = random_office(seed)
    jump = Jump(equity=-0.2, gilts=0.05) if seed % 3 == 0 else None
    out = outputs_of(fund, strategy, grid, breakdown=("product", "cohort"), jump=jump)
    assert out["imbalance"].max() < 1e-11
    assert all(np.isfinite(out[name]).all() for name in (*BALANCES, *CASH_FLOWS))
    if not fund.tax.realisation:
        np.testing.assert_allclose(out["assets"], out["asset_shares"] + out["estate"], atol=1e-8)
    stakes = out["deflated_transfers"]
    np.testing.assert_allclose(stakes.sum(axis=1), out["opening_assets"], atol=1e-7)
    opening = out["opening_estate"] - out["deflated_estate_outgo"].sum(axis=1)
    np.testing.assert_allclose(stakes[:, -1], opening, atol=1e-7)

    _, premiums, benefits, _, top_ups = out["deflated_by_group"].sum(axis=2).T / 2
    np.testing.assert_allclose(benefits - premiums, out["deflated_cash_flows"][:, 0], atol=1e-7)
    np.testing.assert_allclose(top_ups, out["deflated_guarantee_payments"].sum(axis=1), atol=1e-7)


@given(seeds)
@settings(max_examples=80)
def test_the_kernel_agrees_with_the_scalar_version_and_pays_every_guarantee(seed):
    fund, strategy, grid = random_office(seed)
    advance, lane, compared = InForce.advance, 5, []

    def spy(self, step, year, keep_tranches):
        before = self.on_scenario(lane)
        movements = advance(self, step, year, keep_tranches)
        closing = self.on_scenario(lane)
        moved, book, owed = Counter(), self.book, 0
        points = scalar.rows_of(book.points)
        for row in self.rows_in_force(step):
            state = before[row]
            policy = scalar.Policy(*state)
            account = self.account_of_policy[row]
            dates = book.of_policy[row]
            rates = [each[account, lane] for each in year[:2]] + [
                each[dates["pool"], lane]
                for each in (
                    year.bonus_on_units if dates["unitised"] else year.bonus,
                    year.bonus_on_bonus,
                    year.discount,
                )
            ]
            expense = year.policy_expense[lane] * (
                self.per_unit[dates["tranche"], lane] if dates["entry"] else 1
            )
            h, number = grid.step_length, policy.number
            moved.update(
                scalar.policy_step(
                    policy, points[row], fund, strategy.payout, step * h, h, *rates, expense
                )
            )
            after = closing[row, : 6 if self.full else 3]
            assert after == pytest.approx(
                list(vars(policy).values())[: len(after)], rel=1e-10, abs=1e-10
            )
            owed += (
                number * book.death_rates[step, book.policies["death_row"][row]] * policy.guarantee
            )
        names = MOVEMENTS.split()[: 9 if self.full else 6]
        expected = [moved[name] for name in names]
        assert movements[: len(names), 0, lane] == pytest.approx(expected, rel=1e-10, abs=1e-10)
        paid = sum(
            moved[name] for name in ("released", "smoothing", "death", "surrender", "maturity")
        )
        paid -= fund.shareholder_share * moved["surplus"]
        assert paid >= max(owed, moved["guaranteed"] * self.full) - 1e-9
        compared.append(step)
        return movements

    with patch.object(InForce, "advance", spy):
        outputs_of(fund, strategy, grid)
    # After a levy the fund is projected a second time, for its run-off capital.
    assert len(compared) in (grid.steps, 2 * grid.steps)


@given(seeds)
@settings(max_examples=60)
def test_splitting_a_model_point_or_reporting_by_group_changes_nothing(seed):
    fund, strategy, grid = random_office(seed)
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
@settings(max_examples=80)
def test_no_rule_sees_the_future(seed):
    fund, strategy, grid = random_office(seed)
    original, year = tiles(grid), 1 + seed % (grid.horizon - 1)
    date, changed = year * grid.steps_per_year, {}
    for name, paths in arrays_of(original.scenarios).items():
        changed[name] = np.concatenate(
            [paths[:, : date + 1], 0.9 * paths[::-1, date + 1 :]], axis=1
        )
    first = outputs_of(fund, strategy, grid, original)
    second = outputs_of(fund, strategy, grid, Tiles(ScenarioSet(**changed), grid, ECONOMY.terms))
    for name in (*BALANCES, *CASH_FLOWS):
        np.testing.assert_array_equal(first[name][:, : date + 1], second[name][:, : date + 1])
    for name, known in (("equity_backing_ratio", year + 1), ("bonus_rate", year)):
        np.testing.assert_array_equal(first[name][..., :known], second[name][..., :known])
    assert (
        not np.array_equal(first["assets"], second["assets"])
        or first["assets"][:, date].max() < 1e-6
    )


@given(seeds)
@settings(max_examples=40)
def test_a_scenario_gives_the_same_bits_whatever_it_is_run_with(seed):
    fund, strategy, grid = random_office(seed)
    whole = tiles(grid, 150)
    some = ScenarioSet(**{name: paths[71:90] for name, paths in arrays_of(whole.scenarios).items()})
    first = outputs_of(fund, strategy, grid, whole)
    for name, values in outputs_of(fund, strategy, grid, Tiles(some, grid, ECONOMY.terms)).items():
        np.testing.assert_array_equal(first[name][71:90], values, err_msg=name)


@pytest.mark.parametrize("seed", range(24))
def test_nothing_leaks_and_both_valuations_of_stakes_agree(seed):
    fund, strategy, grid = random_office(seed)
    measure = "real_world" if seed % 2 else "risk_neutral"
    out = outputs_of(fund, strategy, grid, tiles(grid, 2048, measure))
    assert is_zero(out["opening_assets"] - out["deflated_cash_flows"].sum(axis=1))
    assert is_zero(out["deflated_cash_flows"] - out["deflated_transfers"])


@given(seeds)
@settings(max_examples=30)
def test_a_tile_is_freed_without_waiting_for_the_garbage_collector(seed):
    fund, strategy, grid = random_office(seed)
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

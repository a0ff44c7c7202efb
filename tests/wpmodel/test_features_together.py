"""Where one feature of a policy meets another."""

import numpy as np
import pytest

from esg.grid import TimeGrid
from tests.wpmodel.building import certain, cost, on_path, points, run, strategy, tiles
from tests.wpmodel.test_annuities import ANNUITY, FLAT, SURVIVAL, TABLE, option_cost
from wpmodel.engine.roll_up import roll_up
from wpmodel.engine.todays_claims import todays_claims
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.lapses import Lapses


def pension(steps=1, **columns):
    """Units whose guarantee bites, with a guaranteed annuity rate at 65."""
    usual = {"age": 65 - columns["term"], "asset_share": 50, "annuity_rate": 1 / 9}
    fund = Fund(points("unitised", **usual | columns), mortality=TABLE)
    return run(fund, strategy(0, 1), steps=steps, wanted=(), economy=FLAT, count=8)


@pytest.mark.parametrize(("first", "interval"), [(10, 0), (5, 5)])
def test_a_guarantee_date_at_retirement_does_not_cost_the_annuity_option(first, interval):
    """The units are worth more than their guarantee until they fall in the last year."""
    dates = {"guarantee_date": first, "guarantee_interval": interval}
    fund = Fund(points("unitised", age=55, annuity_rate=1 / 9, **dates), mortality=TABLE)
    out = on_path(fund, strategy(0, 1), [0.01] * 9 + [-0.5], bond_yield=0.04)
    expected = SURVIVAL * 100 * (ANNUITY / 9 - 1)
    assert out["annuity_option_payments"][10] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("annuity_rate", [0, 1 / 9])
@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize(("term", "date"), [(9.4, 9.4), (9.4, 9.45), (0.1, 0.1), (0.4, 0.7)])
def test_no_one_leaves_early_for_a_date_at_or_after_maturity(term, date, steps, annuity_rate):
    dated, undated = (
        pension(steps, term=term, guarantee_date=each, annuity_rate=annuity_rate)
        for each in (date, 0)
    )
    np.testing.assert_allclose(
        [cost(dated), option_cost(dated)], [cost(undated), option_cost(undated)], rtol=1e-12
    )


@pytest.mark.parametrize("steps", [1, 12])
def test_a_roll_up_gives_no_guarantee_date_to_a_policy_that_had_none(steps):
    terms, grid = np.append(np.arange(400, 3650, 7) / 365.25, 7 + 5 / 12), TimeGrid(1, steps)
    fund = Fund(points(term=terms))
    later = roll_up(fund, strategy(), tiles(grid, 8).scenarios, grid).model_points
    np.testing.assert_allclose(np.sort(later.term), np.sort(terms) - 1)
    assert not later.guarantee_date.any()


def claims_today(rows, **payout):
    scenarios = tiles(TimeGrid(1), 8, economy=certain())
    return todays_claims(
        Fund(rows, shareholder_share=0.1), strategy(payout=payout), scenarios, None
    )


def test_on_a_death_today_shareholders_share_only_what_is_above_guarantee_and_minimum():
    rows = points(
        asset_share=500,
        sum_assured=210,
        minimum_death_benefit=[420, 0],
        death_benefit_factor=[1, 1.5],
    )
    expected = [500 - 0.1 * (500 - 420), 750 - 0.1 * (750 - 315)]
    assert claims_today(rows).on_death == pytest.approx(expected)


def test_a_policy_that_is_due_today_has_a_surrender_value_though_its_duration_is_unknown():
    claims = claims_today(points(term=0, asset_share=90), on_surrender=0.9, surrender_blend=0.2)
    assert claims.on_surrender == pytest.approx([90])


def test_a_repeated_date_at_a_retirement_between_steps_does_not_cost_the_option():
    def paid(**dates):
        rows = points("unitised", age=55.6, term=9.4, annuity_rate=1 / 9, **dates)
        out = on_path(Fund(rows, mortality=TABLE), strategy(0, 1), [0.01] * 8 + [-0.5, 0])
        return out["annuity_option_payments"]

    assert paid().sum() > 40
    np.testing.assert_allclose(paid(guarantee_date=4.4, guarantee_interval=5), paid())


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize(("term", "interval"), [(10, 0), (10, 2), (5.2, 0)])
def test_no_one_leaves_a_roll_up_for_a_guarantee_date_that_is_still_to_come(term, interval, steps):
    dates = {"term": term, "guarantee_date": [5.1, 0], "guarantee_interval": [interval, 0]}
    lapses, grid = Lapses(at_guarantee_date=1), TimeGrid(5, steps)
    fund = Fund(points("unitised", asset_share=10, **dates), lapses=lapses)
    later = roll_up(fund, strategy(), tiles(grid, 8).scenarios, grid).model_points
    later = later.take(np.argsort(later.id))
    np.testing.assert_allclose(later.count, 1)
    np.testing.assert_allclose(later.guarantee_date, [0.1, 0])
    assert later.guarantee_interval[0] == interval
    assert not later.labels

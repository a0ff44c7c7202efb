"""Tables by sex, product and pool, improvement by age and year, and joint lives."""

from dataclasses import replace

import numpy as np
import pytest

from esg.grid import TimeGrid
from tests.wpmodel.building import ECONOMY, SAMPLER, points, run, strategy
from wpmodel.engine.book import Book, row_faults
from wpmodel.engine.claim_dates import survival
from wpmodel.engine.roll_up import roll_up
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.improvement import ImprovementTable
from wpmodel.fund.assumptions.mortality import Makeham, MortalityTable
from wpmodel.fund.assumptions.mortality_bases import ByBusiness, BySex
from wpmodel.fund.assumptions.statutory import StatutoryBasis
from wpmodel.fund.decrements import death_rates

MEN, WOMEN = (Makeham(a=0.002, b=b, c=1.1).table() for b in (4e-5, 2e-5))
BY_SEX = BySex(MEN, WOMEN)
COUPLE = {"age": 75, "sex": "M", "second_age": 70, "second_sex": "F"}


def flat(rate):
    return MortalityTable(0, np.full(151, rate))


def in_force(mortality, policies, years=10, steps=1):
    """The chance of no death claim in so many years, for each row."""
    rates, column = death_rates(
        Fund(policies, mortality=mortality), policies, TimeGrid(years, steps)
    )
    return np.prod(1 - rates, axis=0)[column]


def alive(table, age, years=10):
    return np.prod(1 - table.rates[age : age + years])


def faults(policies, mortality):
    found = row_faults(Fund(policies, mortality=mortality), policies, TimeGrid(10))
    return [f"{column} {cause}" for rows, column, cause in found if rows.any()]


def test_a_pools_basis_comes_before_a_products_and_that_before_the_usual_one():
    bases = ByBusiness(
        BySex(flat(0.1), flat(0.2)), {"unitised": flat(0.3)}, {"b": BySex(flat(0.4), flat(0.5))}
    )
    policies = points(
        ["conventional", "conventional", "unitised", "unitised", "conventional"],
        pool=["a", "a", "a", "b", "b"],
        sex=["M", "female", "", "Male", "f"],
    )
    assert 1 - in_force(bases, policies, 1) == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_joint_lives_survive_as_two_independent_people_do(steps):
    policies = points(
        **COUPLE | {"second_age": [70, 70, np.nan]}, joint_life=["first", "last", "last"]
    )
    his, hers = alive(MEN, 75), alive(WOMEN, 70)
    expected = [his * hers, 1 - (1 - his) * (1 - hers), his]
    assert in_force(BY_SEX, policies, steps=steps) == pytest.approx(expected, rel=1e-12)


def test_a_later_couple_are_both_alive_on_the_day_that_their_policy_is_written():
    later = points(**COUPLE, joint_life="last", entry=4)
    expected = 1 - (1 - alive(MEN, 75, 6)) * (1 - alive(WOMEN, 70, 6))
    assert in_force(BY_SEX, later) == pytest.approx([expected])


def test_a_bond_on_the_last_death_runs_until_the_younger_life_is_120():
    table = MortalityTable(0, np.full(120, 0.01))
    bonds = points("whole_of_life", age=118, second_age=110, joint_life=["first", "last"], term=0)
    assert bonds.outstanding.tolist() == [2, 10]
    assert not faults(bonds, table)
    assert in_force(table, bonds, 5)[1] == pytest.approx(0.99**5)


def test_a_first_and_a_last_death_cost_what_the_two_single_lives_do():
    def cost(**lives):
        fund = Fund(points(asset_share=60, **lives), mortality=BY_SEX)
        return run(fund, strategy())["deflated_guarantee_payments"]

    joint = sum(cost(**COUPLE, joint_life=each) for each in ("first", "last"))
    np.testing.assert_allclose(joint, cost(age=75, sex="M") + cost(age=70, sex="F"), rtol=1e-10)


def test_the_statutory_reserve_of_a_first_death_is_that_of_one_life_with_both_risks():
    def reserve(mortality, **lives):
        policy = points(premium=6, duration=5, **lives)
        fund = Fund(policy, mortality=mortality, statutory=StatutoryBasis())
        return run(fund, strategy(), wanted=["statutory_liability"])["statutory_liability"]

    both = MortalityTable(5, 1 - (1 - MEN.rates[5:]) * (1 - WOMEN.rates[:-5]))
    joint = reserve(BY_SEX, **COUPLE, joint_life="first")
    np.testing.assert_allclose(joint, reserve(both, age=75), rtol=1e-10)
    assert not np.allclose(joint, reserve(MEN, age=75))


def test_rules_look_ahead_with_both_lives():
    bond = points("whole_of_life", **COUPLE, joint_life="last", term=0)
    expected = 1 - (1 - alive(MEN, 75, 20)) * (1 - alive(WOMEN, 70, 20))
    book = Book(Fund(bond, mortality=BY_SEX), TimeGrid(3))
    assert survival(book, np.array([0]), np.array([0]))[0, 20] == pytest.approx(expected)


def test_a_stress_reaches_every_table():
    bases = ByBusiness(BY_SEX, {"unitised": MEN}, {"b": BY_SEX})
    stressed = Stress(mortality=1.15).fund(Fund(points(), mortality=bases))
    assert [each.multiplier for each in stressed.mortality.tables] == [1.15] * 5


def test_a_roll_up_remembers_that_one_of_a_couple_may_have_died():
    fund = Fund(points(**COUPLE, joint_life="last", term=20), mortality=BY_SEX)
    grid = TimeGrid(8)
    later = roll_up(
        fund, strategy(), ECONOMY.generate(grid, "real_world", SAMPLER, range(1)), grid
    ).model_points
    assert later.id.tolist() == ["1", "1/1", "1/2"]
    assert later.age.tolist() == [83, 83, 78]
    expected = 1 - (1 - alive(MEN, 75, 18)) * (1 - alive(WOMEN, 70, 18))
    assert later.count @ in_force(BY_SEX, later) == pytest.approx(expected)


def test_improvement_follows_a_life_along_the_diagonal_of_its_table():
    falls = np.random.default_rng(1).uniform(-0.02, 0.05, (60, 8))
    table = replace(MEN, improvement_table=ImprovementTable(40, -1, falls), years_improved=3)
    expected = 1.0
    for year in range(10):
        rate = MEN.rates[50 + year]
        for passed in range(1, 3 + year + 1):
            rate *= 1 - falls[10 + year, min(passed + 1, 7)]
        expected *= 1 - rate
    assert in_force(table, points(age=50), steps=4) == pytest.approx([expected], rel=1e-12)


def test_a_level_improvement_table_is_a_level_improvement():
    table = replace(MEN, improvement_table=ImprovementTable(0, 1, np.full((151, 3), 0.02)))
    level = replace(MEN, improvement=0.02)
    assert in_force(table, points(age=50.4)) == pytest.approx(in_force(level, points(age=50.4)))


@pytest.mark.parametrize(
    ("columns", "mortality", "fault"),
    [
        ({"sex": "U"}, BY_SEX, "sex must be M or F"),
        (COUPLE | {"second_sex": "", "joint_life": "last"}, BY_SEX, "second_sex must be M or F"),
        (COUPLE, MEN, "joint_life must be first or last"),
        ({}, ByBusiness(None, {"unitised": MEN}), "product has no mortality table"),
        (
            COUPLE | {"joint_life": "first"},
            BySex(MEN, MortalityTable(0, np.full(76, 0.01))),
            "second_age reaches an age outside the mortality table, which runs from 0 to 75",
        ),
        (
            {},
            replace(MEN, improvement_table=ImprovementTable(20, 1, np.zeros((36, 2)))),
            "and its improvement from 20 to 55",
        ),
    ],
)
def test_a_life_without_a_table_is_refused(columns, mortality, fault):
    (found,) = faults(points(**columns), mortality)
    assert fault in found

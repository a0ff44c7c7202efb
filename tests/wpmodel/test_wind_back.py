"""A fund is taken back to the start of a history so that it arrives at today's assumptions."""

import numpy as np
import pytest

from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet
from tests.wpmodel.building import points, strategy
from wpmodel.engine.wind_back import depends_on_estate, wound_back
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.mortality import MortalityTable
from wpmodel.rules.investment.solvency import SolvencySwitch


def test_expenses_and_mortality_arrive_at_todays_levels():
    level = np.ones((1, 3))
    history = ScenarioSet(level, level, level, inflation_index=np.array([[1, 1.1, 1.25]]))
    today = Fund(
        points(),
        estate=7,
        expenses=Expenses(per_policy=60.5, inflation=0.1, follow_prices=True),
        mortality=MortalityTable(50, np.array([0.0081]), improvement=0.1),
    )
    then = wound_back(today, history, TimeGrid(2), estate=3)
    assert (then.estate, then.expenses.per_policy) == pytest.approx((3, 40))
    rates = then.mortality.at(np.array(50), np.array(np.nan), np.array([0, 2]))
    assert rates == pytest.approx([0.01, 0.0081])


def test_a_rule_says_for_itself_whether_it_reads_the_estate():
    class Renamed(SolvencySwitch):
        rule: str = "ours"

    assert not depends_on_estate(strategy())
    assert depends_on_estate(strategy().model_copy(update={"investment": Renamed()}))
    assert depends_on_estate(strategy(estate={"distribution": {"above": 0.1}}))
    assert depends_on_estate(strategy(estate={"shortfall": "policyholders"}))

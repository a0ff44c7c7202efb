"""Values by model point, the fund's flows by year, and shocks to chosen model points."""

from dataclasses import replace

import numpy as np
import pytest

from esg.grid import TimeGrid
from tests.wpmodel.building import certain, points, run, strategy, tiles
from wpmodel.analyses.policy_values import PolicyValues
from wpmodel.engine import policy_values
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party, Reason
from wpmodel.engine.run_off import Flow
from wpmodel.engine.todays_claims import todays_claims
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.expenses import Expenses
from wpmodel.fund.assumptions.lapses import Lapses
from wpmodel.fund.assumptions.mortality import Makeham, MortalityTable
from wpmodel.fund.decrement_shock import DecrementShock, with_chosen
from wpmodel.fund.new_business import NewBusiness

GRID = TimeGrid(10)
POINTS = points(
    product=["unitised", "conventional", "conventional", "conventional"],
    count=[2, 3, 1, 5],
    age=[50, 55, 65, 40],
    term=[9, 6.4, 0, 14],
    asset_share=[100, 80, 90, 40],
    sum_assured=[95, 160, 100, 200],
    premium=[0, 9, 0, 12],
    duration=[5, 8, 20, 3],
    guarantee_date=[2.5, 0, 0, 0],
    annuity_rate=[0, 0.1, 0.1, 0],
)
FUND = Fund(
    POINTS,
    estate=100,
    shareholder_share=0.1,
    mortality=Makeham(a=0.002, b=2.7e-6, c=1.124).table(),
    lapses=Lapses(rate=0.05, paid_up=0.03),
    expenses=Expenses(per_policy=1, cap=0.008),
    new_business=NewBusiness(points(asset_share=50), years=2),
)
RULES = strategy(charge={"rate": 0.004}, payout={"on_surrender": 0.95})


def values_of(fund, count=40):
    group = np.arange(count) % 4
    book = policy_values.book_by_row(fund, GRID)
    totals = policy_values.policy_totals(book, RULES, tiles(GRID, count), None, group, 4)
    return PolicyValues(totals, np.bincount(group))


def test_policies_values_add_up_to_the_funds_however_narrow_the_tiles(monkeypatch):
    values, whole = values_of(FUND), run(FUND, RULES, count=40, breakdown=["pool"])
    stakes, flows = whole["deflated_cash_flows"].mean(axis=0), whole["deflated_flows"].mean(axis=0)
    outgo = whole["deflated_estate_outgo"].mean(axis=0)
    liability = values["benefits"] - values["premiums"]
    assert liability.sum() == pytest.approx(stakes[Party.POLICYHOLDERS])
    assert liability.sum() == pytest.approx(flows[Flow.BENEFITS] - flows[Flow.PREMIUMS])
    assert values["guaranteed_benefits"].sum() == pytest.approx(flows[Flow.GUARANTEED_BENEFITS])
    assert values["shareholder_transfers"].sum() == pytest.approx(stakes[Party.SHAREHOLDERS])
    assert flows[Flow.EXPENSES] == pytest.approx(stakes[Party.EXPENSES])
    assert outgo[Reason.EXPENSES] > 0 and values.cost_to_estate.sum() == pytest.approx(outgo.sum())
    assert values["asset_share"].tolist() == pytest.approx([200, 240, 90, 200, 0])
    assert whole["deflated_flows_by_year"].sum(axis=-1) == pytest.approx(whole["deflated_flows"])

    monkeypatch.setattr(policy_values, "_TILE_BYTES", 1)
    assert values_of(FUND).totals == pytest.approx(values.totals)


def test_a_model_point_is_worth_what_it_would_be_alone_under_fixed_rules():
    alone = replace(FUND, model_points=POINTS.take(np.array([1])), new_business=None)
    net = (
        np.sum(
            run(alone, RULES, count=40)["deflated_cash_flows"][:, Party.POLICYHOLDERS].reshape(
                10, 4
            ),
            axis=0,
        )
        / 10
    )
    value, error = values_of(FUND).estimate(benefits=1, premiums=-1)
    assert (value[1], error[1]) == pytest.approx((net.mean(), net.std(ddof=1) / 2))


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_a_shock_moves_the_yearly_rates_of_chosen_model_points_alone(steps):
    two = with_chosen(points(term=[3, 3], premium=5, duration=2), np.array([False, True]))
    shock = DecrementShock(1.15, 0.0015, lapse_change=-0.5, largest_lapse_fall=0.2)
    table, lapses = MortalityTable(0, np.full(100, 0.02)), Lapses(rate=0.6, paid_up=0.1)
    book = Book(Fund(two, mortality=table, lapses=lapses, shock=shock), TimeGrid(3, steps))

    def yearly(rates, column):
        return 1 - (1 - rates[:, column[book.paying]]).reshape(3, steps, 2).prod(axis=1)

    deaths = yearly(book.death_rates, book.policies["death_column"])
    assert deaths == pytest.approx(np.array([[0.02, 0.0245], [0.02, 0.023], [0.02, 0.023]]))
    assert yearly(book.lapse_rates, book.policies["lapse_column"])[0] == pytest.approx([0.6, 0.4])
    assert book.policies["paid_up_chance"][book.paying] == pytest.approx([0.1, 0.05])


PAYOUTS = [
    {"on_surrender": 0.7, "target_range": [0.8, 1.2]},
    {"on_surrender": 0.9, "market_value_reduction": {"at_most_shortfall": True}},
    {"market_value_reduction": {"taper_years": 20}},
    {"factor": 0.98, "on_surrender": 0.9},
    {"market_value_reduction": {"limit": 0.15, "threshold": 0.06}},
]


@pytest.mark.parametrize("payout", PAYOUTS)
def test_todays_claims_are_what_the_office_pays_when_nothing_moves(payout):
    rows = points(
        product=["conventional", "unitised", "unitised", "unitised", "conventional"],
        count=2,
        asset_share=[130, 96, 90, 60, -5],
        minimum_death_benefit=[0, 0, 0, 150, 0],
        death_benefit_factor=[1, 1.01, 1, 1, 1],
    )
    rules, still = strategy(bonus=0, payout=payout), tiles(GRID, 8, economy=certain(rates=(0.0,)))
    fund, group = Fund(rows, shareholder_share=0.1), np.zeros(8, dtype=int)
    a_year_on = replace(fund, model_points=replace(rows, term=rows.term - 1))
    claims = todays_claims(a_year_on, rules, still, None)

    def paid(**everyone):
        book = policy_values.book_by_row(replace(fund, **everyone), GRID)
        return PolicyValues(
            policy_values.policy_totals(book, rules, still, None, group, 1), np.array([8])
        )

    lapsed = paid(lapses=Lapses(rate=1))
    assert claims.on_surrender == pytest.approx(lapsed["benefits"][:-1])
    assert claims.guaranteed_on_surrender == pytest.approx(lapsed["guaranteed_benefits"][:-1])
    assert claims.surrender_cost_to_estate == pytest.approx(lapsed.cost_to_estate[:-1])
    died = paid(mortality=MortalityTable(0, np.ones(100)))
    assert claims.on_death == pytest.approx(died["benefits"][:-1])

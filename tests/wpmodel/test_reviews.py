"""How often management meets, when it declares, and what its trades cost."""

from typing import ClassVar

import numpy as np
import pytest

from esg.grid import TimeGrid
from tests.wpmodel.building import certain, cost, equity_risk, on_path, points, run, strategy, tiles
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Jump
from wpmodel.engine.projection import project
from wpmodel.fund import Fund
from wpmodel.rules import BonusRule, InvestmentRule

FLAT = certain(rates=[0.04])


def shortfalls(trading_cost):
    """The value of the top-ups and of the trading costs, by the number of reviews in a year."""
    grid, found = TimeGrid(5, 12), {}
    book = Book(Fund(points("unitised", term=5, sum_assured=110)), grid)
    paths = tiles(grid, 2048, economy=equity_risk(FLAT))
    for per_year in (1, 4, 12):
        mix = {"rule": "theoretical", "volatility": 0.2, "bonus_divisor": 1e6}
        rules = strategy(
            0, mix, reviews={"per_year": per_year}, assets={"trading_cost": trading_cost}
        )
        out = project(book, rules, paths, ())
        found[per_year] = cost(out) + out["deflated_cash_flows"][:, Party.EXPENSES].mean()
    return found


def test_with_no_costs_the_theoretical_mix_falls_short_less_as_reviews_grow_more_frequent():
    lost = shortfalls(0.0)
    assert lost[1] > 1.5 * lost[4] > 1.5**2 * lost[12] > 0


def test_with_costs_there_is_a_best_frequency():
    assert [min((1, 4, 12), key=shortfalls(each).get) for each in (0.0002, 0.005, 0.05)] == [
        12,
        4,
        1,
    ]


def test_a_trade_costs_its_rate_on_the_equities_bought_or_sold():
    rules = strategy(0, 0.5, assets={"trading_cost": 0.01}, estate={"equity_backing_ratio": 0.2})
    out = on_path(Fund(points(), 50), rules, [1.0, 0.0])
    sold_by_asset_shares, sold_by_estate = 100 - 75, 20 - 12
    assert out["expenses"] == pytest.approx([0, 0, 0.01 * (sold_by_asset_shares + sold_by_estate)])
    assert out["estate"][2] == pytest.approx(60 - 0.01 * sold_by_estate)
    assert out["imbalance"] < 1e-14


def test_restoring_the_mix_after_a_stress_is_a_trade_and_a_floating_mix_makes_none():
    def spent(mix):
        rules = strategy(0, mix, assets={"trading_cost": 0.01})
        out = run(Fund(points(term=1)), rules, 1, economy=FLAT, jump=Jump(equity=-0.4), count=8)
        return out["deflated_cash_flows"][0, Party.EXPENSES]

    assert spent(0.5) == pytest.approx(0.01 * (40 - 30))
    assert spent({"rule": "floating", "equity_backing_ratio": 0.5}) == pytest.approx(0, abs=1e-14)


class Diary(BonusRule, InvestmentRule):
    cash: ClassVar[list] = []

    def review(self, pool):
        self.cash.append(pool.fund.history("cash_index")[:, 0])
        return 0.05


def months_seen(kind, reviews, valuation_month=12, **keys):
    """At each review, the months of the history that the rule is shown."""
    Diary.cash.clear()
    rule = Diary(rate=0.01, equity_backing_ratio=0.5, **keys)
    rules = strategy(reviews=reviews).model_copy(update={kind: rule})
    out = run(Fund(points(), valuation_month=valuation_month), rules, 2, 12, economy=FLAT, count=8)
    return [np.rint(12 * np.log(each) / np.log(1.04)).tolist() for each in Diary.cash], out


def test_the_mix_is_reviewed_as_often_as_is_asked():
    seen, _ = months_seen("investment", {"per_year": 4})
    assert [each[-1] for each in seen] == [3, 6, 9, 12, 15, 18, 21]
    assert seen[-1] == [0, 9, 21]


@pytest.mark.parametrize(("declared", "months_at_old_rate"), [("in_advance", 6), ("in_arrears", 0)])
def test_bonus_is_declared_in_its_calendar_month(declared, months_at_old_rate):
    seen, out = months_seen("bonus", {"bonus_month": 3, "per_year": 12}, 9, declared=declared)
    assert [each[-1] for each in seen] == [6, 18]
    old = months_at_old_rate / 12
    assert out["guarantees"][0, -1] == pytest.approx(100 * 1.01**old * 1.05 ** (2 - old))


@pytest.mark.parametrize(
    ("reviews", "cause"),
    [({"per_year": 12}, "needs steps_per_year of 12"), ({"bonus_month": 2}, "end of a step")],
)
def test_a_review_between_steps_is_refused(reviews, cause):
    fund, rules = Fund(points()), strategy(reviews=reviews)
    ((key, found),) = rules.faults(fund, ["conventional"], 10, steps_per_year=4)
    assert key == ("reviews", *reviews) and cause in found
    with pytest.raises(ValueError, match=cause):
        run(fund, rules, steps=4, count=8)

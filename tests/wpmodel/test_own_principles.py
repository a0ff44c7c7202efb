"""Users' own rules for charges, payouts and distribution, and what rules see."""

import numpy as np
import pytest

from tests.wpmodel.building import certain, points, run, strategy
from wpmodel.fund import Fund
from wpmodel.rules import BonusRule, ChargeRule, DistributionRule, PayoutRule, RuleError

FUND = Fund(points(term=[2, 4], sum_assured=1), estate=50)
NO_INTEREST = certain(rates=(0.0,))


class RisingCharge(ChargeRule):
    def review(self, pool):
        return pool.charge_rate + 0.01


class FallingPayout(PayoutRule):
    step: float = 0.1

    def review(self, pool):
        return pool.payout_ratio - self.step


class HalfTheCover(DistributionRule):
    READS_REALISTIC_ESTATE = True

    def review(self, pool):
        return pool.fund.realistic.cover / 2


class Undeclared(DistributionRule):
    def review(self, pool):
        return pool.fund.realistic.cover


class SpotRate(BonusRule):
    term: float

    def review(self, pool):
        return pool.fund.spot_rates([1, self.term])[1]


def named(kind, **keys):
    return {"rule": f"{__name__}:{kind.__name__}", **keys}


def still(rules, steps=1, economy=NO_INTEREST):
    return {
        name: each[0] for name, each in run(FUND, rules, 4, steps, count=8, economy=economy).items()
    }


@pytest.mark.parametrize("steps", [1, 4])
def test_a_users_charge_is_held_to_its_lifetime_cap(steps):
    out = still(strategy(0, charge=named(RisingCharge, rate=0.01, lifetime_cap=0.05)), steps)
    assert out["charge_rate"][0] == pytest.approx([0.01, 0.02, 0.02, 0])
    assert out["benefits"][-1] == pytest.approx(100 * 0.99 * 0.98**2)


def test_a_users_payout_is_held_to_the_target_range():
    out = still(strategy(0, payout=named(FallingPayout, target_range=[0.7, 1.2])))
    assert out["benefits"][[2, 4]] == pytest.approx([80, 70])


def test_a_users_distribution_sees_the_realistic_estate():
    out = still(strategy(0, estate={"distribution": named(HalfTheCover)}))
    assert out["distributions"][:4] == pytest.approx([25, 12.5, 6.25, 3.125])


def test_a_rule_that_reads_the_realistic_estate_must_ask_for_it():
    with pytest.raises(
        RuleError, match=r"enhancement of 'conventional' in year 0.*READS_REALISTIC"
    ):
        still(strategy(estate={"distribution": named(Undeclared)}))
    assert still(strategy(estate={"distribution": named(Undeclared)}, realistic_estate={}))


def test_a_wrong_answer_names_the_rule_and_the_year():
    with pytest.raises(RuleError, match=r"FallingPayout', setting the payout ratio .* year 2"):
        still(strategy(payout=named(FallingPayout, step=0.6)))


@pytest.mark.parametrize("term", [0.5, 7, 12.5, 45])
def test_rules_see_the_days_yield_curve(term):
    economy = certain((1, 10, 20), (0.02, 0.04, 0.05))
    rates = still(strategy(named(SpotRate, rate=0.0, term=term)), economy=economy)["bonus_rate"][0]
    years = np.arange(1.0, 4)
    forward = economy.curve.discount(years) / economy.curve.discount(years + term)
    assert rates[1:] == pytest.approx(forward ** (1 / term) - 1)

"""The check that the books balance fails when they do not."""

import pytest

from tests.wpmodel.building import points, run, strategy
from wpmodel.engine import investments, office
from wpmodel.engine.in_force import InForce
from wpmodel.engine.ledger import Ledger, Party
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.tax import Tax

FUND = Fund(
    points(term=[3, 8], premium=5), 30, 0.1, tax=Tax(on_return=0.2, realisation={"churn": 0.2})
)
RULES = strategy(estate={"equity_backing_ratio": 0.2})


def worst_imbalance():
    return run(FUND, RULES, count=8)["imbalance"].max()


def test_sound_books_balance():
    assert worst_imbalance() < 1e-13


@pytest.mark.parametrize("party", [Party.ESTATE, Party.POLICYHOLDERS, Party.TAX])
def test_a_return_that_the_assets_did_not_earn_is_found(monkeypatch, party):
    earn = Ledger.earn
    monkeypatch.setattr(
        Ledger, "earn", lambda self, to, gain: earn(self, to, gain * (3 if to == party else 1))
    )
    assert worst_imbalance() > 1e-3


def test_a_wrong_return_that_is_credited_to_everyone_alike_is_found(monkeypatch):
    returns_over = investments.returns_over

    def overstated(*arguments):
        return {asset: each + 1e-4 for asset, each in returns_over(*arguments).items()}

    monkeypatch.setattr(investments, "returns_over", overstated)
    assert worst_imbalance() > 1e-5


def test_a_cash_flow_that_the_ledger_does_not_have_is_found(monkeypatch):
    def overstated(moved, share, ledger, flows, pay=office.pay_claims):
        paid = pay(moved, share, ledger, flows)
        flows["benefits"] = flows["benefits"] * 1.001
        return paid

    monkeypatch.setattr(office, "pay_claims", overstated)
    assert worst_imbalance() > 1e-4


def test_policies_that_are_credited_with_more_than_the_ledger_gave_them_are_found(monkeypatch):
    advance = InForce.advance
    monkeypatch.setattr(
        InForce,
        "advance",
        lambda self, rates: advance(self, rates._replace(growth=rates.growth * 1.001)),
    )
    assert worst_imbalance() > 1e-4

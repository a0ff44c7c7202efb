"""Cash paid into or out of the estate."""

import pytest

from tests.wpmodel.building import points
from wpmodel.engine.stress import Stress
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.tax import Tax


def fund(book_value_ratio):
    gains = {"churn": 0.1, "book_value_ratio": book_value_ratio, "equity_backing_ratio": 0.6}
    return Fund(points(), estate=50, tax=Tax(on_return=0.2, realisation=gains))


@pytest.mark.parametrize("cash", [-40, 25])
@pytest.mark.parametrize("book_value_ratio", [0.75, 1, 1.3])
def test_it_changes_the_assets_by_its_amount_and_leaves_the_gains(book_value_ratio, cash):
    before = fund(book_value_ratio)
    after = Stress(estate_cash=cash).fund(before)
    assert (after.assets - before.assets, after.estate) == pytest.approx((cash, 50 + cash))
    assert after.unrealised_gains == pytest.approx(before.unrealised_gains)


def test_a_change_of_estate_brings_its_provision_for_tax_as_well():
    lost = fund(0.75).assets - Stress(estate=-10).fund(fund(0.75)).assets
    assert lost == pytest.approx(10 / (1 - 0.2 * 0.6 * 0.25))


def test_it_cannot_take_all_the_assets_and_leave_their_gains():
    with pytest.raises(ValueError, match="all the taxed assets"):
        Stress(estate_cash=-200).fund(fund(0.75))

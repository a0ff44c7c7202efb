"""Each payment is what its key says, and falls on its own date."""

import pytest

from tests.wpmodel.building import certain, points, run, strategy
from wpmodel.fund import Fund

FLAT = certain()


@pytest.mark.parametrize("steps", [1, 4, 12])
@pytest.mark.parametrize("asset_share", [20_000, 8000])
def test_a_withdrawal_pays_its_whole_amount_whatever_shareholders_take(steps, asset_share):
    bond = points("unitised", asset_share=asset_share, sum_assured=10_000, withdrawal=1000)
    out = run(Fund(bond, shareholder_share=0.1), strategy(0, 0), 3, steps, economy=FLAT)
    assert out["benefits"][0, 1:] == pytest.approx(1000 / steps)
    assert (out["shareholder_transfers"].sum() > 0) == (asset_share > 10_000)

"""Rules see the world that the office projects."""

import pytest

from tests.wpmodel.building import certain, points, run, strategy
from wpmodel.fund import Fund

FLAT = certain(rates=[0.04])


@pytest.mark.parametrize(
    "bonus",
    [
        {"rule": "theoretical", "volatility": 0.17},
        {"rule": "dynamic"},
        {"rule": "bonus_reserve", "proportion": 0.9, "declared": "in_advance"},
    ],
)
def test_a_pool_with_no_policies_yet_starts_on_the_rates_that_it_was_given(bonus):
    fund = Fund(points(pool=["old", "new"], entry=[0, 5], sum_assured=150))
    mix = {"rule": "dynamic", "equity_backing_ratio": 0.4, "maximum": 0.9}
    out = run(fund, strategy(bonus | {"rate": 0.054}, mix), economy=FLAT, count=8)
    rates, mixes = out["bonus_rate"][0, 0], out["equity_backing_ratio"][0, 0]
    assert rates[:6].tolist() == [0.054] * 6 and rates[6] < 0.054
    assert mixes[:6].tolist() == [0.4] * 6 and mixes[6] < 0.4


def test_a_schedule_keeps_to_its_calendar_in_an_empty_pool():
    fund = Fund(points(pool=["old", "new"], entry=[0, 2]))
    out = run(fund, strategy({"rule": "scheduled", "rates": [0.05, 0.04, 0.03]}), 3, economy=FLAT)
    assert out["bonus_rate"][0, 0].tolist() == [0.05, 0.04, 0.03]

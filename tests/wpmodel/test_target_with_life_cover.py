"""The terminal bonus target, where asset shares pay for life cover."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.wpmodel.building import on_path, points, strategy
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality import MortalityTable

TERM, DEATHS, GROWTH = 20, 0.01, 1.09 * 1.04
RULE = {"rule": "terminal_bonus_target", "rate": 0, "dividend_growth": 0.09, "dividend_yield": 0.04}
PRICES = {"equity_price_index": 0.09, "dividend_yield": 0.04}


def test_its_first_rate_if_kept_gives_survivors_their_target():
    policy = points(term=TERM, asset_share=0, premium=10, sum_assured=300)
    # Nobody dies in the first year, which is over when the rule is first asked.
    mortality = MortalityTable(0, np.where(np.arange(300) > 50, DEATHS, 0))
    fund = Fund(policy, mortality=mortality, life_cover="asset_shares")
    out = on_path(fund, strategy(RULE, 1), [GROWTH - 1], **PRICES)

    def terminal_bonus(rate):
        asset_share, guarantee = 0.0, 300.0
        for year in range(TERM):
            asset_share, guarantee = (asset_share + 10) * GROWTH, guarantee * (1 + rate)
            asset_share -= (year > 0) * DEATHS / (1 - DEATHS) * max(guarantee - asset_share, 0)
        return asset_share / guarantee - 1

    exact = brentq(lambda rate: terminal_bonus(rate) - 0.4, 0, 0.1)
    assert out["bonus_rate"][0, 0] == pytest.approx(exact, abs=0.0005)
    assert terminal_bonus(out["bonus_rate"][0, 0]) == pytest.approx(0.4, abs=0.015)

    blind = RULE | {"allows_for_life_cover": False}
    rates = [
        on_path(each, strategy(blind, 1), [GROWTH - 1], **PRICES)["bonus_rate"][0, 0]
        for each in (fund, Fund(policy))
    ]
    assert rates[0] == pytest.approx(rates[1]) and rates[0] > exact + 0.005

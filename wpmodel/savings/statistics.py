"""The paper's statistics for a savings account, with standard errors by linearisation.

Each statistic is held as its value plus its influence on every scenario. The mean of that array
is the statistic, and the array's standard error is the statistic's, to first order.
"""

import numpy as np

from esg.arrays import Flags, Floats
from esg.scenario_set import MONEY
from wpmodel.analyses.sample import Mean, Sample
from wpmodel.savings.payments import Payments

ACCOUNTS = ["liability", "guaranteed_liability"]
SIDES = ["down", "up"]
QUINTILES = [1, 2, 3, 4, 5]

_ACCOUNT = ("account",)


def values(sample: Sample) -> dict[str, Mean]:
    deflator, accounts = sample["closing_deflator"][:, None], sample["closing_accounts"]
    shortfall = np.maximum(accounts - sample["closing_assets"][:, None], 0)
    worth, paid = deflator * accounts, sample["deflated_payments"]
    return {
        "liability_value": Mean(worth[:, 0], "value of the account"),
        "guaranteed_liability_value": Mean(worth[:, 1], "value of the guaranteed account"),
        "payments_value": Mean(paid, "value of the deposit and the premiums"),
        "net_value": Mean(
            worth - paid[:, None], "value of the account less its payments", MONEY, _ACCOUNT
        ),
        "account_leakage": Mean(
            sample["deflated_leakage"], "net value of an account that should have none"
        ),
        "investment_guarantee_reserve": Mean(
            deflator * shortfall,
            "value of the excess of the account over its assets",
            MONEY,
            _ACCOUNT,
        ),
    }


def expectations(sample: Sample, payments: Payments, watermark: float) -> dict[str, Mean]:
    accounts, assets = sample["closing_accounts"], sample["closing_assets"]
    sides = [assets < watermark, assets >= watermark]
    quintile = np.searchsorted(np.percentile(assets, [20, 40, 60, 80]), assets)
    quintiles = [quintile == each for each in range(5)]
    returns = _rate(payments, accounts)
    years_at_risk = payments.years_at_risk(np.nan_to_num(returns.mean(axis=0)))
    coverage = accounts / assets[:, None]
    sd = _deviation(accounts, np.ones(len(assets), dtype=bool))
    by_side, by_quintile = (*_ACCOUNT, "side"), (*_ACCOUNT, "quintile")
    return {
        "mean_liability": Mean(accounts[:, 0], "mean account at the horizon"),
        "mean_guaranteed_liability": Mean(accounts[:, 1], "mean guaranteed account at the horizon"),
        "standard_deviation": Mean(sd, "standard deviation at the horizon", MONEY, _ACCOUNT),
        "conditional_mean": Mean(
            np.stack([_given(accounts, each) for each in sides], axis=-1),
            "mean, given assets below or above the watermark",
            MONEY,
            by_side,
        ),
        "conditional_deviation": Mean(
            np.stack([_deviation(accounts, each) for each in sides], axis=-1),
            "standard deviation, given assets below or above the watermark",
            MONEY,
            by_side,
        ),
        "conditional_coverage": Mean(
            np.stack([_given(coverage, each) for each in quintiles], axis=-1),
            "mean of account over assets, given the quintile of assets",
            "1",
            by_quintile,
        ),
        "conditional_coverage_deviation": Mean(
            np.stack([_deviation(coverage, each) for each in quintiles], axis=-1),
            "standard deviation of account over assets, given the quintile of assets",
            "1",
            by_quintile,
        ),
        "negative_account_probability": Mean(
            (accounts[:, 0] < 0).astype(float), "chance that the account ends below zero", "1"
        ),
        "annual_return": Mean(
            returns, "yield of the mean account on the payments", "1/year", _ACCOUNT
        ),
        "annual_volatility": Mean(
            _ratio(sd, accounts) / np.sqrt(years_at_risk),
            "deviation / (mean sqrt years at risk)",
            "1",
            _ACCOUNT,
        ),
    }


def performance(
    valued: dict[str, Mean], real: dict[str, Mean], sample: Sample, payments: Payments
) -> dict[str, Mean]:
    """Statistics that draw on both sets, whose scenarios share their random numbers.

    The net return is the yield if every payment were loaded to pay for the guarantee reserve.
    With one deposit, the cost is then ln(1 + reserve / deposit) / years.
    """
    reserve, paid = valued["investment_guarantee_reserve"].values, valued["payments_value"].values
    loading = 1 + _ratio(reserve, paid[:, None])
    net = _rate(payments, _ratio(sample["closing_accounts"], loading))
    cost = real["annual_return"].values - net
    amounts, place = np.unique(sample["closing_payments_in_cash"], return_inverse=True)
    on_cash = payments.rate_of(amounts)[place, None]
    sharpe = _ratio(net - on_cash, real["annual_volatility"].values)
    return {
        "annual_guarantee_cost": Mean(
            cost, "fall in yield that would pay for the guarantee reserve", "1/year", _ACCOUNT
        ),
        "net_return": Mean(net, "annual return less guarantee cost", "1/year", _ACCOUNT),
        "sharpe_ratio": Mean(sharpe, "net return over cash, per unit of volatility", "1", _ACCOUNT),
    }


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """NaN where the denominator is nothing but rounding."""
    scale = bottom.mean(axis=0)
    scale = np.where(np.abs(scale) > 1e-12, scale, np.nan)
    value = top.mean(axis=0) / scale
    return value + (top - value * bottom) / scale


def _rate(payments: Payments, closing: Floats) -> Floats:
    """The yield of the mean closing amount, or NaN if that is not positive."""
    level = closing.mean(axis=0)
    rate = payments.rate_of(level)
    return rate + (closing / np.where(level > 0, level, np.nan) - 1) / payments.mean_term(rate)


def _given(values: Floats, condition: Flags) -> Floats:
    weight = condition[:, None].astype(float)
    return _ratio(values * weight, weight)


def _deviation(values: Floats, condition: Flags) -> Floats:
    variance = _given((values - _given(values, condition).mean(axis=0)) ** 2, condition)
    root = np.sqrt(np.maximum(variance.mean(axis=0), 0))
    return root + (variance - root**2) / (2 * np.where(root > 0, root, np.inf))

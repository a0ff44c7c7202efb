"""The published targets, through the ordinary pipeline, beyond those that ``reproduce`` prints."""

import pandas as pd
import pytest
import xarray as xr

from flows.reproduce import smoothed_savings
from flows.tools.examples import example
from tests.effort import IS_THOROUGH

_STATISTICS = {
    "IGR": ("investment_guarantee_reserve", 1),
    "sd": ("standard_deviation", 1),
    "ret": ("annual_return", 100),
    "vol": ("annual_volatility", 100),
    "igr_pa": ("annual_guarantee_cost", 100),
    "net_ret": ("net_return", 100),
    "sharpe": ("sharpe_ratio", 100),
}


def statistic(results, name):
    account, _, rest = name.partition("_")
    account = {"L": "liability", "G": "guaranteed_liability"}[account]
    if rest in ("mean", "EQ", "rho"):
        return {
            "mean": results[f"mean_{account}"],
            "EQ": results[f"{account}_value"],
            "rho": 100 * results["participation"],
        }[rest]
    if rest in _STATISTICS:
        return _STATISTICS[rest][1] * results[_STATISTICS[rest][0]].sel(account=account)
    kind, side = rest.split("_")
    return results["conditional_mean" if kind == "mean" else "conditional_deviation"].sel(
        account=account, side=side
    )


def test_the_cells_of_van_rooyens_tables(shared, run):
    targets = pd.read_csv(shared / "papers/van-rooyen-targets.csv")
    assert len(targets) == 432
    case_of_cell = list(zip(targets["a_over_b"], targets["a_plus_b"], strict=True))
    cases = list(dict.fromkeys(case_of_cell))[:: 1 if IS_THOROUGH else 3]
    targets = targets[[each in cases for each in case_of_cell]]
    results = run(
        example("smoothed-savings") / "study.yaml",
        {"strategies": smoothed_savings.strategies(cases)},
        small=False,
    )
    missed, worst = [], 0
    for cell in targets.itertuples():
        ours = float(
            statistic(
                results.isel(strategy=cases.index((cell.a_over_b, cell.a_plus_b))), cell.statistic
            )
        )
        used = (
            abs(ours - (cell.published if cell.published_is_usable == "yes" else cell.recomputed))
            / cell.tolerance
        )
        missed, worst = missed + [(cell, ours)] * (not used <= 1), max(worst, used)
    print(
        f"{len(targets) - len(missed)} of {len(targets)} cells; the worst uses {worst:.0%} of "
        "its tolerance"
    )
    assert missed == []


def test_every_accrual_rule_finds_its_fair_participation(run):
    results = run(example("smoothed-savings") / "study.yaml", {"scenarios.count": 2048})
    assert results["guaranteed_liability_value"].values == pytest.approx(100, abs=0.01)
    self_financing = results.sel(strategy=["bounded", "sensitive", "cpli", "cppi"])
    assert (
        abs(self_financing["liability_value"] - 100) < 4 * self_financing["liability_value_se"]
    ).all()
    coverage = results["conditional_coverage"].sel(
        strategy="bounded", account="guaranteed_liability"
    )
    assert (coverage.diff("quintile") < 0).all()


def test_on_the_specimen_hedges_rank_as_in_the_paper(run):
    settings = {
        "analyses": ["valuation", "hedging"],
        "scenarios.count": 16384,
        "scenarios.sets": ["risk_neutral"],
    }
    settings |= {
        "greeks.asset_share_multiples": [],
        "one_year": {"outer": 16384, "fitting_states": 1024, "checking_states": 12},
    }
    rules = {
        "bonus": {"rule": "dynamic", "rate": 0.04},
        "investment": {"rule": "dynamic", "equity_backing_ratio": 0.8},
    }
    results = run(
        example("specimen-policy") / "study.yaml",
        settings | {"strategies": {"one": rules}},
        small=False,
    ).isel(strategy=0)
    capital = (
        results["total_capital"].sel(confidence=99.5, hedge=["fund_mix", "cash", "collar"]).values
    )
    assert capital[0] > capital[1] > capital[2]
    points = results[["year_end_profit", "year_end_volatility"]]
    slopes = (
        xr.cov(points["year_end_profit"], points["year_end_volatility"], "year_end")
        / points["year_end_volatility"].var()
    )
    print(
        f"capital {capital.round()}; profit per 10% of volatility "
        f"{(slopes.sel(hedge=['delta', 'collar']).values / 10).round()}"
    )
    assert slopes.sel(hedge="delta") < -2 * abs(slopes.sel(hedge="collar"))

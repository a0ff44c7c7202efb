"""Studies that hold named assets, or have other liabilities."""

import re

import numpy as np
import pytest
import yaml

import flows
from flows.study.consistency import _outline
from storage.problems import BadInput
from tests.flows.conftest import ROOT
from tests.flows.small_studies import loaded, written
from tests.flows.test_named_asset_sets import MODELS
from wpmodel.analyses.exposures import exposures, unclassified
from wpmodel.analyses.valuation import Valuation

HOLDS = MODELS | {
    "strategies.current.assets": {"growth": {"overseas": 0.3}, "fixed_interest": {"A": 0.5}},
    "fund.estate": 40.0,
}


@pytest.fixture
def results_of(tmp_path, monkeypatch):
    monkeypatch.setattr("flows.report.documents", lambda *_: {})

    def results(settings):
        study = written(tmp_path, settings=settings)
        flows.run_study(study, tmp_path / "run", workers=1, prefect=False)
        return flows.open_results(tmp_path / "run").load()

    return results


def test_holdings_are_given_by_asset_and_their_risk_is_shared_among_the_parties(
    results_of, monkeypatch
):
    seen = {}

    def spy(case):
        seen.update({each.name: each for each in exposures(case)})
        return list(seen.values())

    monkeypatch.setattr("wpmodel.analyses.holdings.exposures", spy)
    classes = {"overseas": {"equity_type": 2, "currencies": {"USD": 0.6}}}
    settings = {"analyses": ["holdings", "greeks"], "fund.asset_classes": classes}
    settings["greeks"] = {"asset_share_multiples": []}
    results = results_of(HOLDS | settings).isel(strategy=0)

    held = results["holding"].sum("holder") / results["initial_assets"]
    shares = {"cash": 0, "gilts": 0.25, "equity": 0.35, "A": 0.25, "overseas": 0.15}
    assert held.to_series().to_dict() == pytest.approx(shares)
    effective = results["effective_holding"]
    for name in ("equity", "overseas", "A"):
        in_all = effective.sel(risky_asset=name).sum() / results["initial_assets"]
        assert in_all == pytest.approx(shares[name])
    equities = effective.sel(risky_asset=["equity", "overseas"]).sum("risky_asset")
    np.testing.assert_allclose(equities, results["effective_equities"], rtol=0.02, atol=1e-9)

    assert (seen["equity"].equity_type, seen["overseas"].equity_type) == (1, 2)
    assert seen["overseas"].currencies == {"USD": 0.6}
    assert (seen["A"].credit_quality_step, seen["A"].estate) == (2, pytest.approx(10))
    assert seen["A"].modified_duration == pytest.approx(10 / 1.0523)


def test_one_year_capital_sees_the_risk_of_an_index_that_is_held(results_of):
    """The fund holds none of the main index, with which this one is uncorrelated."""
    one_year = {"outer": 512, "inner": 1024, "fitting_states": 1024, "fitting_paths": 32}
    settings = {
        "horizon": 4,
        "scenarios.equities": {"overseas": {"volatility": 0.25, "equity_correlation": 0}},
        "strategies.current.assets": {"growth": {"overseas": 1}, "fixed_interest": {"A": 0.5}},
        "analyses": ["hedging"],
        "greeks": {"asset_share_multiples": []},
        "one_year": one_year | {"checking_states": 8},
        "fund.model_points": {
            "file": "policies.csv",
            "columns": {"term": {"value": 4}, "sum_assured": {"formula": "1.1 * asset_share"}},
        },
    }
    results = results_of(HOLDS | settings).isel(strategy=0)
    assert results["proxy_error"] < 0.05
    reserves = results["mismatch_reserve"].sel(confidence=99.5)
    assert reserves.sel(hedge="put") < 0.5 * reserves.sel(hedge="cash")


def test_other_liabilities_stand_on_the_balance_sheet_and_everything_adds_up(results_of):
    owed = {"fund.other_liabilities": 7.0, "fund.non_profit_liabilities": 20.0}
    sweep = {"list": [owed, dict.fromkeys(owed, 0.0)]}
    results = results_of(
        owed | {"analyses": ["valuation", "horizons"], "strategies.current.sweep": sweep}
    )
    first, without = results.isel(strategy=0), results.isel(strategy=-1)
    assert first["opening_assets"] == pytest.approx(float(without["opening_assets"]) + 27)
    assert first["stake"].sum() + first["leakage"] == pytest.approx(float(first["initial_assets"]))
    assert first["leakage"] == pytest.approx(float(without["leakage"]))
    assert first["stake"].sel(party="other_creditors") == 7
    assert all(each.passed for each in Valuation().checks(results, 32))
    sheet = next(iter(Valuation.layouts(results)))
    headings = [column.heading for column in sheet.columns]
    assert headings[2:5] == ["Non-profit business", "Other liabilities", "Cost of guarantees"]
    lines = first["opening_asset_shares"] + 27 + first["estate_outgo"].sum()
    assert sheet.derived["liabilities"][0] == pytest.approx(float(lines))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"strategies.current.assets": {"growth": {"oversees": 0.3}}}, "did you mean 'overseas'"),
        ({"strategies.current.assets": {"growth": {"A": 0.3}}}, "belongs under 'fixed_interest'"),
        ({"stresses": {"s": {"asset_levels": {"AA": -0.1}}}}, "no asset named 'AA'"),
        ({"stresses": {"s": {"asset_levels": {"gilts": -0.1}}}}, "use 'curve'"),
        ({"stresses": {"s": {"credit_spreads": {"overseas": 0.01}}}}, "no spread for 'overseas'"),
        ({"stresses": {"s": {"credit_spreads": {"A": -0.02}}}}, "leaves spread out of range"),
        ({"fund.asset_classes": {"B": {}}}, "no asset of this name"),
        ({"fund.asset_classes": {"A": {"equity_type": 1}}}, "is for equities alone"),
        ({"fund.asset_classes": {"A": {"currencies": {"X": 0.6, "Y": 0.6}}}}, "more than 1"),
        (
            {
                "strategies.current.estate": {"assets": {"fixed_interest": {"cash": 1}}},
                "fund.statutory": {},
                "fund.bonus_cost_basis": "running_yield",
                "scenarios.terms": [5, 10],
            },
            "no one-year price",
        ),
    ],
)
def test_a_name_that_is_wrong_is_refused(tmp_path, settings, cause):
    with pytest.raises(BadInput, match=cause):
        loaded(tmp_path, settings=HOLDS | settings)


def test_the_manuals_keys_make_a_sound_study(tmp_path):
    page, settings = (ROOT / "docs/assets.md").read_text(encoding="utf-8"), {}
    first, _, *of_fund = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", page, re.DOTALL))
    for block in (first, *of_fund):
        for section, keys in block.items():
            is_extended = section in ("scenarios", "fund")
            settings |= (
                {f"{section}.{k}": keys[k] for k in keys} if is_extended else {section: keys}
            )
    plan, _ = loaded(tmp_path, settings=settings)
    assert len(plan.cases) == 3
    assert plan.subject.fund.matched_liabilities == 41_500_000


def test_whatever_sees_less_than_the_whole_portfolio_says_so(tmp_path):
    settings = {
        "analyses": ["greeks"],
        "fund.bonus_cost_basis": "running_yield",
        "fund.other_liabilities": 1.0,
        "strategies.current.assets.trading_cost": 0.005,
        "strategies.current.bonus": {"rule": "terminal_bonus_target", "rate": 0.01},
        "strategies.current.estate": {"hedge": {"rule": "puts", "volatility": 0.2}},
        "scenarios.corporate_bonds.ratings.BB": {"spread": 0.04},
        "stresses": {"wider": {"credit_spreads": {"BB": 0.01}}},
    }
    plan, notes = loaded(tmp_path, settings=HOLDS | settings)
    for words in (
        "matched by assets of their own",
        "no allowance for the spreads",
        "long-term basis",
        "main equity index alone",
        "whole spread on A",
        "rebalancing_cost",
        "every equity index together",
        "'BB' changes nothing",
    ):
        assert words in notes
    lacking = [cause for _, cause in unclassified(_outline(plan, plan.subject, plan.cases))]
    assert len(lacking) == 2
    assert "overseas.equity_type" in lacking[0]
